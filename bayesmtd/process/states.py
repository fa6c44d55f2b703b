"""What follows from the joint laws of a series of states."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.states import encode
from bayesmtd.errors import DataError, listing
from bayesmtd.inference.process import Derived, Process, check_stored


class StateProcess(Process):
    def __init__(self, states: pd.Index, size: int) -> None:
        self.states: pd.Index = states
        self.size = size

    @abstractmethod
    def _marginal(self) -> Floats:
        """The stationary law, by draw."""

    @abstractmethod
    def _joint(self, max_lag: int) -> Floats:
        """``P(y[t - lag] = i, y[t] = j)`` by draw, lag from 1, ``i`` and ``j``."""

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
        check_stored(self.size * max_lag * len(self.states) ** 2, "a smaller max_lag")
        return np.maximum(self._joint(max_lag), 0.0)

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
