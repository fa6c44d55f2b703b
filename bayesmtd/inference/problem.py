"""All that inference and results know of a family: a model bound to its data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_of_one
from bayesmtd.data.container import is_weighted
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.counted_mixture import CountedMixture
from bayesmtd.inference.parameters import Parameters
from bayesmtd.inference.process import Derived
from bayesmtd.inference.sandwich import Sandwich
from bayesmtd.inference.settings import SEARCH_SEED, Seed

if TYPE_CHECKING:
    import pymc as pm

OBSERVED = "y"
OBS_DIM = "obs"
SERIES_DIM = "series"
# The shared variable that holds the first and last pattern of a likelihood that can be summed in parts.
SPAN = "span"

# How the likelihood enters a PyMC model: its fused total alone, an observed variable with one term for
# each observation, or that variable with the fused total standing in for its sum.
type LikelihoodForm = Literal["total", "pointwise", "both"]


# What a point estimate optimises: the posterior, the likelihood, or Pearson's statistic. The last two estimate each
# component by itself, and then the weights: by likelihood, or by a linear programme.
type Method = Literal["map", "mle", "chi2", "two-step", "minimax"]


@dataclass(frozen=True)
class GoodnessOfFit:
    """Pearson's test of a model against the full chain over the same lags.

    ``sparse_share`` is the share of cells whose expected count is below 5. The p-value needs it to be small.
    """

    statistic: float
    dof: int
    p_value: float
    sparse_share: float


@dataclass(frozen=True, eq=False)
class Optimum:
    """``caveats`` are about the parameters alone; ``doubt`` says why the log-likelihood, too, may mislead."""

    params: Params
    loglik: float
    n_params: int
    converged: bool
    goodness_of_fit: GoodnessOfFit | None = None
    caveats: tuple[str, ...] = ()
    doubt: str | None = None


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum of the posterior. ``point`` is the family's own record of it.

    ``units`` say what counts as a difference of 1 between modes, for variables that are not pure numbers.
    """

    log_density: float
    params: Params
    point: Any
    units: Mapping[str, float] = field(default_factory=dict)


class Graph(NamedTuple):
    """A model in PyTensor: its reported variables, and the log-likelihood as one cheap ``total``.

    ``observe`` adds the observed variable, with a term for each observation. It takes that total, or None.
    """

    reported: Mapping[str, Tensor]
    total: Tensor
    observe: Callable[[Tensor | None], None]


class Problem[P: Parameters](ABC):
    """Parameters and the terms of their likelihood. Terms that are bound to be equal form one *pattern*.

    Attributes
    ----------
    states, dims, coords, fixed, measure
        Those of the parameters.
    values
        The data as the parameters read them.
    methods
        The point estimates on offer. The first stands for the model in a comparison.
    pattern_of_row, pattern_counts
        The pattern of each of ``terms.rows``, and the observations of each pattern.
    """

    methods: tuple[Method, ...] = ("mle", "map")

    def __init__(self, parameters: P, terms: Terms, label: str, values: Any = None) -> None:
        self.parameters, self.terms, self.label = parameters, terms, label
        self.states, self.dims, self.coords = parameters.states, parameters.dims, parameters.coords
        self.fixed, self.measure = parameters.fixed, parameters.measure
        self.values = parameters.read(terms.data) if values is None else values
        self.pattern_of_row, self.pattern_counts = self._find_patterns()

    def _find_patterns(self) -> tuple[Ints, Floats]:
        return np.arange(len(self.terms.rows)), self.terms.weights

    @property
    def choices(self) -> Any:
        return self.parameters.choices

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of parameters that these data identify, whether or not they are estimated as zero."""

    def held_out(self, terms: Terms) -> Self:
        """The same parameters, with other terms."""
        return type(self)(self.parameters, terms, self.label, self.values if terms.data is self.terms.data else None)

    def to_power(self, power: float) -> Self:
        """The same free variables, with every term's weight multiplied by ``power``."""
        return self.held_out(replace(self.terms, mean_weight=self.terms.mean_weight / power))

    def observed(self) -> Any:
        """The response at each observation."""
        return self.parameters.responses(self.values, self.terms.rows[self.terms.observations])

    def check_given(self) -> None:
        """Refuse data that a user's parameters cannot score."""
        return

    @abstractmethod
    def caveats(self) -> list[str]:
        """What the user should be told before estimates are made from these data."""

    @abstractmethod
    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        """The log-likelihood by draw and pattern, a bounded block of patterns at a time."""

    def sequence_logliks(self, batch: Params) -> Floats:
        """By draw and each sequence that has terms."""
        from scipy.sparse import csr_array

        sequence = np.unique(self.terms.data.sequence_of(self.terms.rows), return_inverse=True)[1]
        uses, totals, done = csr_array((np.ones(len(sequence)), (self.pattern_of_row, sequence))), 0.0, 0
        for block in self.pattern_logliks(batch):
            totals = totals + block @ uses[done : (done := done + block.shape[1])]
        return np.asarray(totals)

    def sandwich(self, report: Callable[[Floats], Params]) -> Sandwich | None:
        """For the errors of any maximum, if its curvature will not do. ``report`` gives a point's parameters."""
        from scipy.sparse import diags_array

        if not is_weighted(self.terms.data):
            return self._sandwich_of_terms(report)
        counts, weights = self.terms.used_sequences
        # The sequences are the independent units, and one alone shows no spread.
        squares = diags_array(counts * np.square(weights) * (counts.sum() > 1))
        return Sandwich(lambda point: self.sequence_logliks(batch_of_one(report(point)))[0], squares)

    def _sandwich_of_terms(self, report: Callable[[Floats], Params]) -> Sandwich | None:
        """If the sum of the terms is no true likelihood."""
        return None

    def undeclared_ends(self) -> pd.Index:
        """The states that the data never leave, although the model can."""
        return pd.Index([])

    def logliks_at(self, params: Params) -> Floats:
        """By pattern."""
        return np.concatenate([block[0] for block in self.pattern_logliks(batch_of_one(params))])

    def loglik_at(self, params: Params) -> float:
        return float(self.pattern_counts @ self.logliks_at(params))

    def process(self, batch: Params, is_sample: bool = True) -> Any:
        return self.parameters.process(batch, is_sample)

    @abstractmethod
    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum: ...

    @abstractmethod
    def standard_errors(self, params: Params, method: Method) -> Params:
        """At a maximum of the likelihood; NaN where there is no valid one."""

    @abstractmethod
    def modes(self, progressbar: bool) -> list[Mode]:
        """The distinct modes found. The chains start at the first."""

    @abstractmethod
    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        """A random start for a chain: a value for each free variable of the PyMC model."""

    @abstractmethod
    def _graph(self) -> Graph:
        """Add the parameters to the PyMC model in context."""

    def pymc_model(self, likelihood: LikelihoodForm) -> "pm.Model":
        import pymc as pm

        from bayesmtd.inference.observed import refuse_idle_interventions

        with pm.Model(coords=dict(self.coords)) as model:
            graph = self._graph()
            for name, value in graph.reported.items():
                if name in self.dims and name not in model.named_vars:
                    pm.Deterministic(name, value, dims=self.dims[name])
            if likelihood == "total":
                pm.Potential(OBSERVED, graph.total)
            else:
                graph.observe(graph.total if likelihood == "both" else None)
                refuse_idle_interventions(model)
        return model

    def settings(self) -> Mapping[str, Any]:
        """The values of the model's arguments that by default are scaled to the data."""
        return {}

    def has_flat_prior(self) -> bool:
        return False

    def loglik_by_series(self, params: Params) -> pd.Series | None:
        """If there are several."""
        return None

    def exact_draws(self, size: int, rng: np.random.Generator) -> Params | None:
        """Independent posterior draws of the reported and the free variables, if the model is conjugate."""
        return None

    def counted_mixture(self) -> CountedMixture | None:
        """The model as the Gibbs sampler takes it, if it mixes tables and all its priors are Dirichlet."""
        return None

    def exact_sensitivities(self, draws: Params) -> Params | None:
        """How fast each posterior mean moves with the log of the likelihood's power, if a formula says."""
        return None

    @property
    def can_learn_concentration(self) -> bool:
        """Whether ``concentration="learned"`` is a further choice."""
        return False

    def exact_evidence(self) -> float | None:
        """The log of the marginal likelihood, if the model is conjugate."""
        return None

    @property
    def has_labels_that_swap(self) -> bool:
        """Whether there is a `label_order`, and so each mode has copies."""
        return False

    def start_for_optimisers(self) -> Params:
        """Values of free variables, inside their ranges, from which a local search reaches the posterior mode."""
        return {}

    def label_order(self, draws: Params, pivot: Params) -> Ints:
        """By draw, the order that components which the model cannot tell apart need, to be as they are at ``pivot``."""
        raise NotImplementedError

    def reordered(self, draws: Params, order: Ints) -> Params:
        """With the components in an order for each draw, in the reported variables and in any free ones."""
        raise NotImplementedError

    def relabelled(self, draws: Params, mode: Mode) -> Params:
        return self.reordered(draws, self.label_order(draws, mode.params)) if self.has_labels_that_swap else draws

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        """What the family finds wrong with draws, even if they converged."""
        return []

    def predict(self, batch: Params, rng: np.random.Generator, free_running: bool) -> Any:
        """New responses by draw and observation."""
        return self.process(batch).predict(self.terms, free_running, rng)

    def responsibilities(self, batch: Params) -> Derived:
        raise DataError(f"{self.label} is no mixture of lags, so no one lag produces an observation. Use MTD or MTDg.")


@runtime_checkable
class Filtered(Protocol):
    """The further members of a problem with a hidden chain, which is filtered through the values conditioned on."""

    @property
    def skips_history(self) -> bool:
        """Whether the chain starts only after those values, as it did in the fits of file format 1."""

    def skipping_history(self) -> Problem: ...
