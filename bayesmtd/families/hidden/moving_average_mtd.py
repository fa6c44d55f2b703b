"""The moving-average MTD (Raftery 1985; Berchtold & Raftery 2002, section 6.2)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.errors import DataError, whole_number
from bayesmtd.families import given
from bayesmtd.families.categorical.process.equilibrium import smooth_stationary
from bayesmtd.families.hidden.core.chain import check_state_space, free_entries
from bayesmtd.families.hidden.states.layout import StatesLayout
from bayesmtd.families.hidden.states.model import StatesModel
from bayesmtd.inference.coordinates import Simplices, Space
from bayesmtd.kernels.hidden_models import moving_average_loglik
from bayesmtd.weights import Dirichlet, WeightPrior
from bayesmtd.weights.base import describe_dirichlet
from bayesmtd.weights.names import dirichlet_prior

_RANDOM_STARTS = 6


class MovingAverageLayout(StatesLayout):
    """A hidden state is the present innovation with the ``ma`` before it, and each has a column."""

    kernel = staticmethod(moving_average_loglik)

    def __init__(self, states: pd.Index, order: int, ma: int, weight_shapes: Floats, concentration: Any) -> None:
        m = len(states)
        check_state_space(m, ma + 1, f"The innovations of {m} states", "Use a lower ma, or fewer states.")
        super().__init__(states, order, True, (m, ma + 1, m ** (ma + 1)))
        self._weight_shapes, self._shapes = weight_shapes[None], self._row_shapes(concentration, m)
        self.hidden_labels = states.rename("innovation")
        self.dims = {"weights": ("lag",)} if order else {}
        self.dims |= {"ma_weights": ("ma_lag",), "transition": ("from_state", "to_state")}
        self.coords = {"lag": pd.RangeIndex(1, order + 1)} if order else {}
        self.coords |= {"ma_lag": pd.RangeIndex(ma + 1), "from_state": states, "to_state": states}

    def _valid(self, values: Params) -> Params:
        weights = np.append(values.get("weights", []), values["ma_weights"])
        weights = given.probabilities(weights, "Together, weights and ma_weights")
        return self.report([weights[None], given.probabilities(values["transition"], "Each row of transition")])

    def space(self) -> Space:
        return Space(Simplices("raw_weights", self._weight_shapes), Simplices("raw_transition", self._shapes))

    def report(self, values: Sequence[Any]) -> dict[str, Any]:
        weights = values[0][0]
        found = {"weights": weights[: self.order], "ma_weights": weights[self.order :], "transition": values[1]}
        return {name: found[name] for name in self.dims}

    def chain(self, batch: Mapping[str, Any], xp: Any = np) -> tuple[Any, Any, Any]:
        law = xp.maximum(smooth_stationary(batch["transition"], xp), 0.0)
        return law, xp.ones_like(batch["ma_weights"]) / self.sizes[1], law[:, None] + 0 * batch["transition"]

    def parts(self, batch: Mapping[str, Any], xp: Any = np) -> Any:
        """The innovations' part is added to each row of the first component."""
        (m, depth, n_columns), transition, own = self.sizes, batch["transition"], batch["ma_weights"]
        digits = np.arange(n_columns)[:, None] // m ** np.arange(depth) % m
        earlier = (own[:, None, 1:, None] * transition[:, digits[:, 1:]]).sum(axis=2)
        by_innovations = (own[:, :1, None] * np.eye(m)[digits[:, 0]] + earlier)[:, :, None, None]
        if not self.order:
            return by_innovations
        by_lags = batch["weights"][:, None, :, None, None] * transition[:, None, None]
        return by_lags + by_innovations * (np.arange(self.order) == 0)[:, None, None]

    def kernel_sources(self, sources: Ints) -> Ints:
        return np.ascontiguousarray(sources[:, : self.order])

    def starts(self, counts: Floats, rng: np.random.Generator) -> list[list[Floats]]:
        size, m = self._weight_shapes.size, len(self.states)
        counted = (counts[0] + 1) / (counts[0] + 1).sum(axis=1, keepdims=True) * np.ones((m, 1))
        matrices = (0.5 * counted + 0.5 * np.eye(m), 0.9 * counted + 0.1 / m)
        leaning = 0.3 / size + 0.35 * np.eye(size) + 0.35 * np.eye(size)[0]
        starts = [[weights[None], matrix] for weights in leaning[:12] for matrix in matrices]
        return starts + [[rng.dirichlet(np.ones(size), 1), rng.dirichlet(np.ones(m), m)] for _ in range(_RANDOM_STARTS)]

    def n_params(self, values: Sequence[Floats], counts: Floats) -> int:
        return free_entries(*values)


@dataclass(frozen=True, repr=False)
class MovingAverageMTD(StatesModel):
    """An MTD whose components include hidden innovations ``e``, as an ARMA model has past errors.

    Each step moves on from an earlier state, or from an earlier innovation, or is the present innovation. The
    innovations are independent draws from the stationary law of ``transition``.

    Parameters
    ----------
    order, ma
        How many earlier states, from 0, and how many earlier innovations, from 1.
    weights
        The Dirichlet prior on all weights: those of the lags, and then of the innovations from the present one back.
    concentration
        The Dirichlet prior on each row of the matrix: one number, or one for each next state.
    """

    order: int
    ma: int
    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)

    def __post_init__(self) -> None:
        self._set(order=whole_number(self.order, "order", 0), ma=whole_number(self.ma, "ma", 1))
        if self.order > limits.MAX_NUMERIC_LAGS:
            raise DataError(f"MovingAverageMTD takes up to {limits.MAX_NUMERIC_LAGS} lags; got {self.order:,}.")
        check_state_space(2, self.ma + 1, "Even for two states, the innovations", "Use a lower ma.")
        self._set(weights=dirichlet_prior(self.weights, "MovingAverageMTD"))
        _ = self._weight_shapes
        super().__post_init__()

    @property
    def _weight_shapes(self) -> Floats:
        return dirichlet_prior(self.weights, "MovingAverageMTD")._shapes(self.order + self.ma + 1)

    @property
    def _memory(self) -> int:
        return self.order

    def _layout(self, states: pd.Index) -> MovingAverageLayout:
        return MovingAverageLayout(states, self.order, self.ma, self._weight_shapes, self.concentration)

    def _describe(self) -> list[str]:
        lags = f"sum over g = 1 to {self.order} of weights[g] * transition[y[t-g], c] + " * bool(self.order)
        return [
            f"P(y[t] = c | past, e) = {lags}ma_weights[0] * (e[t] = c)",
            f"  + sum over h = 1 to {self.ma} of ma_weights[h] * transition[e[t-h], c]",
            "e[t] ~ the stationary law of transition, independently",
            f"all weights together ~ {dirichlet_prior(self.weights, 'MovingAverageMTD')._describe()}",
            f"each row of transition ~ {describe_dirichlet(self.concentration)}",
        ]
