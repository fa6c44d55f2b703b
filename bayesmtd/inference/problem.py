"""All that inference and results know of a family: a model bound to its data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.data.terms import Terms
from bayesmtd.inference.process import Derived, Process

if TYPE_CHECKING:
    import pymc as pm

OBSERVED = "y"
OBS_DIM = "obs"

# How the likelihood enters a PyMC model: its fused total alone, an observed variable with one term for
# each observation, or that variable with the fused total standing in for its sum.
type LikelihoodForm = Literal["total", "pointwise", "both"]


# What a point estimate optimises: the posterior, the likelihood, or Pearson's statistic.
type Method = Literal["map", "mle", "chi2"]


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
    """``caveat`` is about the parameters alone, and does not touch the log-likelihood."""

    params: Params
    loglik: float
    n_params: int
    converged: bool
    goodness_of_fit: GoodnessOfFit | None = None
    caveat: str | None = None


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum of the posterior. ``point`` is the family's own record of it."""

    height: float
    params: Params
    point: Any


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
    def choices(self) -> Any:
        """What a search of the data decided about the parameters' layout, as JSON values; usually None."""

    @property
    def pattern_of_row(self) -> Ints:
        """The pattern of each of ``terms.rows``."""

    @property
    def pattern_counts(self) -> Floats: ...

    def observed(self) -> Any:
        """The response at each observation, as numbers."""

    def caveats(self) -> list[str]:
        """What the user should be told before estimates are made from these data."""

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        """The log-likelihood by draw and pattern, a bounded block of patterns at a time."""

    def maximize(self, method: Method, progressbar: bool) -> Optimum: ...

    def standard_errors(self, params: Params, method: Method) -> Params:
        """At a maximum of the likelihood; NaN where there is no valid one."""

    def has_flat_prior(self) -> bool: ...

    def pymc_model(self, likelihood: LikelihoodForm) -> "pm.Model":
        """Data and prior shapes are shared variables, so that one compiled function serves all sizes."""

    def exact_draws(self, size: int, rng: np.random.Generator) -> Params | None:
        """Independent posterior draws, if the model is conjugate."""

    def modes(self, progressbar: bool) -> list[Mode]:
        """The distinct modes found, highest first."""

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        """A random start for a chain: a value for each free variable of the PyMC model."""

    def predict(self, batch: Params, rng: np.random.Generator, free_running: bool) -> Any:
        """New responses by draw and observation."""

    def process(self, batch: Params, is_sample: bool) -> Process:
        """The model at these parameters, which are posterior draws or else one point."""

    def responsibilities(self, batch: Params) -> Derived: ...

    def lag_weights(self, batch: Params) -> Derived: ...

    def held_out(self, terms: Terms) -> "Problem":
        """The same parameters, with other data."""
