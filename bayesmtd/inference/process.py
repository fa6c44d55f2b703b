"""All that results know of a model at given parameters."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError


@dataclass(frozen=True, eq=False)
class Derived:
    """A quantity for each draw, in blocks, so that its summary needs bounded memory.

    Each block has the axes draw, item and then those of ``coords``. Entry ``i`` of ``index`` is item
    ``item_of[i]``, or just item ``i``. Without an index there is one item, and no axis for it in results.
    A draw for which the quantity does not exist is NaN throughout.
    """

    blocks: Iterable[Floats]
    coords: Mapping[str, pd.Index] = field(default_factory=dict)
    index: pd.Index | None = None
    item_of: Ints | None = None


class Process(ABC):
    """A model at a batch of ``size`` sets of parameter values. States are their codes, from 0."""

    states: Any = None
    size: int

    @abstractmethod
    def forecast(self, data: Data, steps: int) -> Derived:
        """From the end of each sequence."""

    @abstractmethod
    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        """The sequences that can be continued, and for each of ``draws`` a path by sequence and step."""

    @abstractmethod
    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Any:
        """From the first draw, a value for each row of ``table``, which holds any covariates."""

    @abstractmethod
    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Any:
        """New responses by draw and observation."""

    @abstractmethod
    def transition_table(self) -> Derived: ...

    @abstractmethod
    def stationary(self) -> Derived: ...

    @abstractmethod
    def joint(self, max_lag: int) -> Derived: ...

    @abstractmethod
    def autocorrelation(self, max_lag: int, scores: Any) -> Derived: ...

    def missing_states(self, data: Data) -> Derived:
        raise DataError(
            "Missing states are inferred for MTD, MTDg, Pegram and first-order chains, on one series with no "
            "covariates. Fit one of those."
        )


def check_stored(n_values: int, remedy: str) -> None:
    if n_values > limits.MAX_STORED_VALUES:
        raise DataError(
            f"That would take {n_values:,} values over all draws, and the limit is {limits.MAX_STORED_VALUES:,}. "
            f"Use {remedy}, or a fit with fewer draws."
        )


def by_step(
    blocks: Iterable[Floats], steps: int, data: Data, ids: pd.Index, item_of: Ints | None = None, **coords: pd.Index
) -> Derived:
    """A forecast of ``data``, from blocks by draw, sequence and step. Only a panel's names its sequences."""
    coords = {"step": pd.RangeIndex(1, steps + 1), **coords}
    return Derived(blocks, coords) if len(data.ids) == 1 else Derived(blocks, coords, ids.rename("sequence"), item_of)


@runtime_checkable
class Sourced(Protocol):
    """The further method of a process whose sources are other series, covariates or neighbours."""

    def influence(self, terms: Terms, by_lag: bool) -> Derived: ...


@runtime_checkable
class Quantitative(Protocol):
    """The further methods of a process whose values are numbers.

    A table has a row for each predicted value: its mean, standard deviation and quantiles at ``probabilities``.
    """

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]: ...

    def one_step(self, terms: Terms, probabilities: Floats) -> Floats: ...

    def pit(self, terms: Terms, rng: np.random.Generator) -> Floats: ...

    def stationarity(self) -> Floats:
        """The shares of the draws that are first-order and second-order stationary."""

    def near_unit_root(self, n_obs: int) -> float:
        """The share of the draws that so many observations could not tell from a process with a unit root."""


@runtime_checkable
class Conditional(Protocol):
    """The further methods of a process that may have several series, or covariates."""

    @property
    def series(self) -> pd.Index: ...

    def given(self, covariates: Any) -> Process:
        """The same process, with the covariates of the steps to come."""

    def transition_at(self, values: Any) -> Derived: ...


@runtime_checkable
class Hidden(Protocol):
    """The further methods of a process with a hidden chain."""

    def hidden_states(self, data: Data) -> Derived: ...

    def hidden_path(self, data: Data) -> pd.Series: ...


@runtime_checkable
class Latent(Protocol):
    """The further methods of a process that is seen through thresholds."""

    @property
    def n_dynamic_params(self) -> int: ...

    def residuals(self, terms: Terms) -> Floats:
        """For each of ``terms.rows``, averaged over the draws."""

    def latent_autocorrelation(self, max_lag: int) -> Derived: ...
