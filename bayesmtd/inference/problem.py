"""All that inference and results know of a family: a model bound to its data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params
from bayesmtd.data.terms import Terms
from bayesmtd.inference.process import Derived, Process
from bayesmtd.inference.settings import SEARCH_SEED, Seed

if TYPE_CHECKING:
    import pymc as pm

OBSERVED = "y"
OBS_DIM = "obs"
SERIES_DIM = "series"
# The shared variable that holds the first and last pattern of a likelihood that can be summed in parts.
SPAN = "span"
# The sampler's one variable for all rows of probabilities, which the model that users get has under their own names.
ALL_ROWS = "table"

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


class Problem(Protocol):
    """A model and the terms of its likelihood. Terms that are bound to be equal form one *pattern*."""

    @property
    def terms(self) -> Terms: ...

    @property
    def states(self) -> pd.Index | None:
        """The labels of a categorical response."""

    @property
    def dims(self) -> Mapping[str, tuple[str, ...]]:
        """The reported variables, which are identified, and their dimensions."""

    @property
    def coords(self) -> Mapping[str, pd.Index]: ...

    @property
    def fixed(self) -> Mapping[str, Bools]:
        """The entries of the variables that are not estimated, and so have no row in a summary."""

    @property
    def measure(self) -> Measure: ...

    @property
    def dimension(self) -> int:
        """The number of parameters that these data identify, whether or not they are estimated as zero."""

    @property
    def methods(self) -> tuple[Method, ...]:
        """The point estimates on offer. The first stands for the model in a comparison."""

    @property
    def choices(self) -> Any:
        """What the data decided about the parameters' layout or priors, as JSON values; or None."""

    def settings(self) -> Mapping[str, Any]:
        """The values of the model's arguments that by default are scaled to the data."""

    @property
    def pattern_of_row(self) -> Ints:
        """The pattern of each of ``terms.rows``."""

    @property
    def pattern_counts(self) -> Floats: ...

    def observed(self) -> Any:
        """The response at each observation, as numbers; with a second axis if there are several series."""

    def caveats(self) -> list[str]:
        """What the user should be told before estimates are made from these data."""

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        """The log-likelihood by draw and pattern, a bounded block of patterns at a time."""

    def loglik_by_series(self, params: Params) -> pd.Series | None:
        """If there are several."""

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum: ...

    def standard_errors(self, params: Params, method: Method) -> Params:
        """At a maximum of the likelihood; NaN where there is no valid one."""

    def has_flat_prior(self) -> bool: ...

    def pymc_model(self, likelihood: LikelihoodForm) -> "pm.Model":
        """Data and prior shapes are shared variables, so that one compiled function serves all sizes."""

    def exact_draws(self, size: int, rng: np.random.Generator) -> Params | None:
        """Independent posterior draws of the reported and the free variables, if the model is conjugate."""

    def modes(self, progressbar: bool) -> list[Mode]:
        """The distinct modes found. The chains start at the first."""

    def relabelled(self, draws: Params, mode: Mode) -> Params:
        """The draws, with components that the model cannot tell apart in the order that they have at ``mode``.

        Any free variables among them move along.
        """

    def identified(self, params: Params) -> Params:
        """A user's parameters in the form that draws are reported in."""

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        """What the family finds wrong with draws, even if they converged."""

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        """A random start for a chain: a value for each free variable of the PyMC model."""

    def start_for_optimisers(self) -> Params:
        """Values of free variables, inside their ranges, from which a local search reaches the posterior mode."""

    def predict(self, batch: Params, rng: np.random.Generator, free_running: bool) -> Any:
        """New responses by draw and observation."""

    def process(self, batch: Params, is_sample: bool) -> Process:
        """The model at these parameters, which are posterior draws or else one point."""

    def responsibilities(self, batch: Params) -> Derived: ...

    @property
    def has_lag_weights(self) -> bool: ...

    def lag_weights(self, batch: Params) -> Derived: ...

    def held_out(self, terms: Terms) -> "Problem":
        """The same parameters, with other data."""


class PlainDefaults:
    """The parts of `Problem` that most families have no use for."""

    fixed: Mapping[str, Bools] = {}
    measure = Measure("mass")
    methods: tuple[Method, ...] = ("mle", "map", "chi2")

    def loglik_by_series(self, params: Params) -> pd.Series | None:
        return None

    def settings(self) -> Mapping[str, Any]:
        return {}

    def relabelled(self, draws: Params, mode: Mode) -> Params:
        return draws

    def start_for_optimisers(self) -> Params:
        return {}

    def identified(self, params: Params) -> Params:
        return params

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        return []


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
