"""The components of the moving-average MTD: one for each value of the present innovation and the ``ma`` before it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params
from bayesmtd.components.tables import Tables
from bayesmtd.kernels.hidden_models import moving_average_loglik
from bayesmtd.params import given
from bayesmtd.params.blocks import Block, Simplices, free_entries
from bayesmtd.params.tables import row_prior
from bayesmtd.params.weight_block import Weights
from bayesmtd.params.weights import weight_form
from bayesmtd.weights.base import WeightPrior

_RANDOM_STARTS = 6


class MovingAverages(Tables):
    def __init__(
        self, states: pd.Index, lags: tuple[int, ...], ma: int, prior: WeightPrior | str, concentration: Any
    ) -> None:
        super().__init__(states, lags, True, pd.RangeIndex(len(states) ** (ma + 1), name="innovations"))
        self.order, self._depth = len(lags), ma + 1
        self._shapes = np.tile(row_prior(concentration, states)[0], (len(states), 1))
        self._weights = weight_form(prior, pd.RangeIndex(self.order + ma + 1, name="part"), pd.RangeIndex(1))
        self.dims = {"weights": ("lag",)} if lags else {}
        self.dims |= {"ma_weights": ("ma_lag",), "transition": ("from_state", "to_state")}
        self.coords |= {"ma_lag": pd.RangeIndex(ma + 1), "from_state": states, "to_state": states}

    def valid(self, values: Params) -> Params:
        weights = np.append(values.get("weights", []), values["ma_weights"])
        weights = given.probabilities(weights, "Together, weights and ma_weights")
        return self.report([weights[None], given.probabilities(values["transition"], "Each row of transition")], np)

    def blocks(self) -> Sequence[Block]:
        return (Weights("raw_weights", self._weights), Simplices("raw_transition", self._shapes))

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        weights = values[0][0]
        found = {"weights": weights[: self.order], "ma_weights": weights[self.order :], "transition": values[1]}
        return {name: found[name] for name in self.dims}

    def parts(self, batch: Mapping[str, Any], xp: Any = np) -> Any:
        """The innovations' part is added to each row of the first component."""
        (m, depth, n_columns), transition, own = (
            (len(self.states), self._depth, len(self.labels)),
            batch["transition"],
            batch["ma_weights"],
        )
        digits = np.arange(n_columns)[:, None] // m ** np.arange(depth) % m
        earlier = (own[:, None, 1:, None] * transition[:, digits[:, 1:]]).sum(axis=2)
        by_innovations = (own[:, :1, None] * np.eye(m)[digits[:, 0]] + earlier)[:, :, None, None]
        if not self.order:
            return by_innovations
        by_lags = batch["weights"][:, None, :, None, None] * transition[:, None, None]
        return by_lags + by_innovations * (np.arange(self.order) == 0)[:, None, None]

    def starts(self, rng: np.random.Generator) -> Iterable[tuple[Floats, Sequence[Floats]]]:
        size, m = len(self._weights.labels), len(self.states)
        counted = (self.counts[0] + 1) / (self.counts[0] + 1).sum(axis=1, keepdims=True) * np.ones((m, 1))
        matrices = (0.5 * counted + 0.5 * np.eye(m), 0.9 * counted + 0.1 / m)
        leaning = 0.3 / size + 0.35 * np.eye(size) + 0.35 * np.eye(size)[0]
        starts = [[weights[None], matrix] for weights in leaning[:12] for matrix in matrices]
        starts += [[rng.dirichlet(np.ones(size), 1), rng.dirichlet(np.ones(m), m)] for _ in range(_RANDOM_STARTS)]
        return [(np.ones(1), start) for start in starts]

    def table_data(self, rows: Ints) -> tuple[list[np.ndarray], Ints]:
        (sources, targets), patterns = super().table_data(rows)
        return [np.ascontiguousarray(sources[:, : self.order]), targets], patterns

    def fused_kernel(self, is_chain: bool) -> Callable[..., Any]:
        return moving_average_loglik

    def n_params(self, values: Sequence[Floats], active: Bools, n_mixing: int) -> int:
        return free_entries(*values)
