"""What every categorical process does in the same way."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.states import encode
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, listing
from bayesmtd.inference.process import Derived


class CategoricalProcess(ABC):
    """The `Process` protocol, for ``size`` sets of parameters."""

    def __init__(self, states: pd.Index, size: int) -> None:
        self.states: pd.Index = states
        self.size = size

    @abstractmethod
    def forecast(self, data: Data, steps: int) -> Derived: ...

    @abstractmethod
    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]: ...

    @abstractmethod
    def transition_table(self) -> Derived: ...

    @abstractmethod
    def simulate(self, n: int, history: Ints | None, rng: np.random.Generator) -> Ints:
        """From the first set of parameters."""

    @abstractmethod
    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Ints:
        """New states by draw and observation."""

    @abstractmethod
    def _marginal(self) -> Floats:
        """The stationary law, by draw."""

    @abstractmethod
    def _joint(self, max_lag: int) -> Floats:
        """``P(y[t - lag] = i, y[t] = j)`` by draw, lag from 1, ``i`` and ``j``."""

    def missing_states(self, data: Data) -> Derived:
        raise DataError("Missing states are inferred for MTD, MTDg, Pegram and first-order chains. Fit one of those.")

    def stationary(self) -> Derived:
        return Derived([self._marginal()[:, None]], {"state": self.states})

    def joint(self, max_lag: int) -> Derived:
        coords = {"lag": pd.RangeIndex(1, max_lag + 1), "from_state": self.states, "to_state": self.states}
        return Derived([self._checked_joint(max_lag)[:, None]], coords)

    def autocorrelation(self, max_lag: int, scores: Any) -> Derived:
        values = self._scores(scores)
        joint = self._checked_joint(max_lag)
        marginal = joint[:, 0].sum(axis=-1)
        centred = values - (marginal @ values)[:, None]
        variance = (marginal * np.square(centred)).sum(axis=-1, keepdims=True)
        if not (variance > 0).all():
            raise DataError("In the long run the scores are constant, so they have no autocorrelation.")
        correlation = np.einsum("dkij,di,dj->dk", joint, centred, centred) / variance
        return Derived([correlation[:, None]], {"lag": pd.RangeIndex(1, max_lag + 1)})

    def _sequences(self, data: Data) -> list[Ints]:
        return np.split(encode(data, self.states).codes, data.bounds[1:-1])

    def _checked_joint(self, max_lag: int) -> Floats:
        self._check_size(max_lag * len(self.states) ** 2, "a smaller max_lag")
        return np.maximum(self._joint(max_lag), 0.0)

    def _check_size(self, per_draw: int, remedy: str) -> None:
        if self.size * per_draw > limits.MAX_STORED_VALUES:
            raise DataError(
                f"That would take {self.size * per_draw:,} values over all draws, and the limit is "
                f"{limits.MAX_STORED_VALUES:,}. Use {remedy}, or a fit with fewer draws."
            )

    def _scores(self, scores: Any) -> Floats:
        example = f"such as scores={{{listing(self.states[:1])}: 1, ...}}"
        if scores is None:
            if len(self.states) == 2:
                return np.array([0.0, 1.0])
            if not pd.api.types.is_numeric_dtype(self.states):
                raise DataError(f"A correlation needs numbers. Give one for each state, {example}, or use joint.")
            scores = self.states
        try:
            by_label = isinstance(scores, Mapping | pd.Series)
            values = np.array([scores[state] for state in self.states] if by_label else scores, dtype=np.float64)
        except (KeyError, TypeError, ValueError):
            values = np.array(np.nan)
        if values.shape != (len(self.states),) or not np.isfinite(values).all():
            raise DataError(f"scores must give a number for each of the states {listing(self.states)}, {example}.")
        return values

    def _forecast_of(self, blocks: Any, steps: int, data: Data, ids: pd.Index, item_of: Ints) -> Derived:
        """``blocks`` hold probabilities by draw, distinct past, step and state."""
        coords = {"step": pd.RangeIndex(1, steps + 1), "state": self.states}
        return (
            Derived(blocks, coords) if len(data.ids) == 1 else Derived(blocks, coords, ids.rename("sequence"), item_of)
        )


def distinct_arrays(arrays: list[Ints]) -> tuple[list[Ints], Ints]:
    """The distinct ones, and which of them each array is."""
    numbers: dict[bytes, int] = {}
    item_of = np.array([numbers.setdefault(array.tobytes(), len(numbers)) for array in arrays], dtype=np.int64)
    return [arrays[i] for i in np.unique(item_of, return_index=True)[1]], item_of
