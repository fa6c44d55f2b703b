"""All that inference and results know of a family: a model bound to its data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.process import Derived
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

    height: float
    params: Params
    point: Any
    units: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Measure:
    """What the likelihood is. A mass is that of a state, or of a cell of the given ``width``.

    A pseudo-likelihood multiplies masses that each depend on the others' values. A censored series has a mass at its
    limit, and a density above it.
    """

    kind: Literal["mass", "density", "pseudo", "censored"]
    width: float | None = None


class Graph(NamedTuple):
    """A model in PyTensor: its reported variables, and the log-likelihood as one cheap ``total``.

    ``observe`` adds the observed variable, with a term for each observation. It takes that total, or None.
    """

    reported: Mapping[str, Tensor]
    total: Tensor
    observe: Callable[[Tensor | None], None]


class Problem(ABC):
    """A model and the terms of its likelihood. Terms that are bound to be equal form one *pattern*.

    Attributes
    ----------
    states
        The labels of a categorical response.
    dims, coords
        The reported variables, which are identified, and their dimensions.
    fixed
        The entries of the variables that are not estimated, and so have no row in a summary.
    methods
        The point estimates on offer. The first stands for the model in a comparison.
    choices
        What the data decided about the parameters' layout or priors, as JSON values; or None.
    pattern_of_row, pattern_counts
        The pattern of each of ``terms.rows``, and the observations of each pattern.
    """

    terms: Terms
    label: str
    states: pd.Index | None = None
    dims: Mapping[str, tuple[str, ...]]
    coords: Mapping[str, pd.Index]
    fixed: Mapping[str, Bools] = {}
    measure = Measure("mass")
    methods: tuple[Method, ...] = ("mle", "map")
    choices: Any = None
    pattern_of_row: Ints
    pattern_counts: Floats

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of parameters that these data identify, whether or not they are estimated as zero."""

    @abstractmethod
    def held_out(self, terms: Terms) -> Self:
        """The same parameters, with other data."""

    @abstractmethod
    def observed(self) -> Any:
        """The response at each observation, as numbers; with a second axis if there are several series."""

    @abstractmethod
    def caveats(self) -> list[str]:
        """What the user should be told before estimates are made from these data."""

    @abstractmethod
    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        """The log-likelihood by draw and pattern, a bounded block of patterns at a time."""

    @abstractmethod
    def process(self, batch: Params, is_sample: bool = True) -> Any:
        """The `Process` at these parameters, which are posterior draws or else one point."""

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
    def _graph(self, for_sampler: bool) -> Graph:
        """Add the parameters to the PyMC model in context."""

    def pymc_model(self, likelihood: LikelihoodForm) -> "pm.Model":
        """The sampler's holds data and settings as shared variables, so one compiled function serves all sizes."""
        import pymc as pm

        with pm.Model(coords=dict(self.coords)) as model:
            graph = self._graph(for_sampler=likelihood == "total")
            for name, value in graph.reported.items():
                if name in self.dims and name not in model.named_vars:
                    pm.Deterministic(name, value, dims=self.dims[name])
            if likelihood == "total":
                pm.Potential(OBSERVED, graph.total)
            else:
                graph.observe(graph.total if likelihood == "both" else None)
        return model

    def _one_pattern_each(self) -> None:
        self.pattern_of_row = np.arange(len(self.terms.rows))
        self.pattern_counts = self.terms.frequencies.astype(np.float64)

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

    def start_for_optimisers(self) -> Params:
        """Values of free variables, inside their ranges, from which a local search reaches the posterior mode."""
        return {}

    def relabelled(self, draws: Params, mode: Mode) -> Params:
        """The draws, with components that the model cannot tell apart in the order that they have at ``mode``.

        Any free variables among them move along.
        """
        return draws

    def identified(self, params: Params) -> Params:
        """A user's parameters in the form that draws are reported in."""
        return params

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        """What the family finds wrong with draws, even if they converged."""
        return []

    def predict(self, batch: Params, rng: np.random.Generator, free_running: bool) -> Any:
        """New responses by draw and observation."""
        return self.process(batch).predict(self.terms, free_running, rng)

    def responsibilities(self, batch: Params) -> Derived:
        raise DataError(f"{self.label} is no mixture of lags, so no one lag produces an observation. Use MTD or MTDg.")

    @property
    def has_lag_weights(self) -> bool:
        return self.dims.get("weights") == ("lag",)

    def lag_weights(self, batch: Params) -> Derived:
        if "lag" not in self.dims.get("weights", ()):
            raise DataError(f"{self.label} has no weight for each lag. See its summary(), or compare orders.")
        return Derived([batch["weights"][:, None]], {dim: self.coords[dim] for dim in self.dims["weights"]})


@runtime_checkable
class Sourced(Protocol):
    """The further method of a problem whose sources are other series, covariates or neighbours."""

    def influence(self, batch: Params, by_lag: bool) -> Derived: ...


@runtime_checkable
class Filtered(Protocol):
    """The further members of a problem with a hidden chain, which is filtered through the values conditioned on."""

    @property
    def skips_history(self) -> bool:
        """Whether the chain starts only after those values, as it did in the fits of file format 1."""

    def skipping_history(self) -> Problem: ...
