"""The parameters of the log-linear model, and the law that they define."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.data.in_memory import DEFAULT_NAME
from bayesmtd.inference.parameters import Parameters
from bayesmtd.kernels.conditional import SOFTMAX
from bayesmtd.process.chain import ChainProcess
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources
from bayesmtd.sources.listing import Sources


def effect_rows(lags: tuple[int, ...], n_states: int, codes: Ints, times: Ints) -> Ints:
    """By time and lag, the row of the stacked effects that is added."""
    return codes[times[:, None] - np.array(lags)] + n_states * np.arange(len(lags))


def stacked(batch: Params) -> tuple[Floats, Floats]:
    """The intercepts and the effects as the kernels take them."""
    intercept = np.ascontiguousarray(batch["intercept"])
    return intercept, np.ascontiguousarray(batch["effect"]).reshape(len(intercept), -1, intercept.shape[1])


class LogLinear(Parameters):
    """The optimiser's *point* holds coordinates in an orthonormal basis of the values that sum to zero."""

    def __init__(self, states: pd.Index, lags: tuple[int, ...], scale: float) -> None:
        self.states, self.lags, self.scale = states, lags, scale
        self.dims = {"intercept": ("to_state",), "effect": ("lag", "from_state", "to_state")}
        self.coords = {"lag": pd.Index(lags), "from_state": states, "to_state": states}

    @cached_property
    def _basis(self) -> Floats:
        from scipy.linalg import helmert

        return helmert(len(self.states))

    @property
    def size(self) -> int:
        return (len(self.states) - 1) * (1 + len(self.lags) * (len(self.states) - 1))

    def report(self, point: Floats) -> Params:
        free = len(self._basis)
        return {
            "intercept": point[:free] @ self._basis,
            "effect": self._basis.T @ point[free:].reshape(-1, free, free) @ self._basis,
        }

    def point(self, intercept: Floats, effect: Floats) -> Floats:
        """The inverse of `report`, and so also what carries a gradient back."""
        effects = effect.reshape(len(self.lags), len(self.states), -1)
        return np.append(self._basis @ intercept, self._basis @ effects @ self._basis.T)

    def checked(self, params: Mapping[Any, Any]) -> Params:
        return self.aligned(params, {})

    def process(self, batch: Params, is_sample: bool = True) -> ChainProcess:
        has = np.ones((1, len(self.states)), dtype=bool)
        coded = CodedSources(Sources("LogLinearMTD", self.lags), pd.Index([DEFAULT_NAME]), self.states, has)
        law = TransitionLaw.empty(coded, len(batch["intercept"]), SOFTMAX)
        law.weights[:], law.tables[:, 0, 0, :-1, :, 0], law.tables[:, 0, 0, -1, 0, 0] = (
            1.0,
            batch["effect"],
            batch["intercept"],
        )
        return ChainProcess(coded, lambda *_: law, batch)
