"""The moving-average MTD (Raftery 1985; Berchtold & Raftery 2002, section 6.2)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.errors import whole_number
from bayesmtd.families.categorical.process.equilibrium import smooth_stationary
from bayesmtd.families.hidden.states.layout import StatesLayout
from bayesmtd.families.hidden.states.model import StatesModel
from bayesmtd.kernels.hidden_models import moving_average_loglik
from bayesmtd.mixing.hidden_chain import check_state_space, free_entries
from bayesmtd.params import given
from bayesmtd.params.blocks import Simplices, Space
from bayesmtd.params.refusals import Refused, checked_prior
from bayesmtd.params.weight_block import Weights
from bayesmtd.params.weights import describe_weights, weight_form
from bayesmtd.sources.lags import describe_lags, few_lags, lags_of
from bayesmtd.weights import Dirichlet, WeightPrior
from bayesmtd.weights.base import describe_dirichlet

_RANDOM_STARTS = 6


class MovingAverageLayout(StatesLayout):
    """A hidden state is the present innovation with the ``ma`` before it, and each has a column."""

    kernel = staticmethod(moving_average_loglik)

    def __init__(
        self, states: pd.Index, lags: tuple[int, ...], ma: int, prior: WeightPrior | str, concentration: Any
    ) -> None:
        m = len(states)
        check_state_space(m, ma + 1, f"The innovations of {m} states", "Use a lower ma, or fewer states.")
        super().__init__(states, lags, True, (m, ma + 1, m ** (ma + 1)))
        self.order, self._shapes = len(lags), self._row_shapes(concentration, m)
        self._weights = weight_form(prior, pd.RangeIndex(self.order + ma + 1, name="part"), pd.RangeIndex(1))
        self.hidden_labels = states.rename("innovation")
        self.dims = {"weights": ("lag",)} if lags else {}
        self.dims |= {"ma_weights": ("ma_lag",), "transition": ("from_state", "to_state")}
        self.coords = {"lag": pd.Index(lags)} if lags else {}
        self.coords |= {"ma_lag": pd.RangeIndex(ma + 1), "from_state": states, "to_state": states}

    def _valid(self, values: Params) -> Params:
        weights = np.append(values.get("weights", []), values["ma_weights"])
        weights = given.probabilities(weights, "Together, weights and ma_weights")
        return self.report([weights[None], given.probabilities(values["transition"], "Each row of transition")])

    def space(self) -> Space:
        return Space(Weights("raw_weights", self._weights), Simplices("raw_transition", self._shapes))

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
        size, m = len(self._weights.labels), len(self.states)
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

    order: int | None = None
    ma: int | None = None
    lags: Sequence[int] | None = field(default=None, kw_only=True)
    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)

    _UNNAMED = ("ma",)

    def __post_init__(self) -> None:
        if self.lags is None:
            self._set(order=whole_number(self.order, "order", 0))
        if self.lags is not None or self.order:
            self._set(**few_lags(self.order, self.lags, "MovingAverageMTD"))
        self._set(ma=whole_number(self.ma, "ma", 1))
        check_state_space(2, self._ma + 1, "Even for two states, the innovations", "Use a lower ma.")
        refusals, size = (Refused.SIGNED_MATRICES, Refused.CURVE_WITHOUT_LAGS), len(lags_of(self)) + self._ma + 1
        self._set(weights=checked_prior(self.weights, size, "MovingAverageMTD", *refusals))
        super().__post_init__()

    @property
    def _ma(self) -> int:
        return self.ma or 0

    @property
    def _memory(self) -> int:
        return max(lags_of(self), default=0)

    def _layout(self, states: pd.Index) -> MovingAverageLayout:
        return MovingAverageLayout(states, lags_of(self), self._ma, self.weights, self.concentration)

    def _describe(self) -> list[str]:
        lags = (
            f"sum over {describe_lags(lags_of(self))} of weights[g] * transition[y[t-g], c] + " if self._memory else ""
        )
        return [
            f"P(y[t] = c | past, e) = {lags}ma_weights[0] * (e[t] = c)",
            f"  + sum over h = 1 to {self.ma} of ma_weights[h] * transition[e[t-h], c]",
            "e[t] ~ the stationary law of transition, independently",
            describe_weights("all weights together", self.weights),
            f"each row of transition ~ {describe_dirichlet(self.concentration)}",
        ]
