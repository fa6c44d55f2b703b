"""Components that a hidden chain chooses."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, batch_size
from bayesmtd.errors import DataError, whole_number
from bayesmtd.inference import relabelling
from bayesmtd.inference.process import check_stored
from bayesmtd.kernels.hidden import expand_chain, mtd_chain_loglik
from bayesmtd.mixing.base import Mixing
from bayesmtd.params import given
from bayesmtd.params.blocks import Simplices
from bayesmtd.params.equilibrium import smooth_stationary
from bayesmtd.params.switching import log_tilted
from bayesmtd.sources.context_trees import all_contexts
from bayesmtd.sources.regressors import NO_REGRESSORS, Regression

MOVE_DIMS = ("from_hidden", "to_hidden")
# The axes of the chain's free variables, as far as they follow the labels of its states.
FREE_DIMS: dict[str, tuple[str, ...]] = {"raw_initial": ("", "hidden"), "raw_hidden_transition": MOVE_DIMS}


def check_state_space(size: int, depth: int, what: str, remedy: str) -> None:
    """For a chain that remembers ``depth`` of ``size`` values."""
    is_vast = depth * np.log10(size) > 15
    if is_vast or size**depth > limits.MAX_HIDDEN_STATES:
        total = "" if is_vast else f" = {size**depth:,}"
        raise DataError(
            f"{what} would have {size}^{depth}{total} joint hidden states, and the limit is "
            f"{limits.MAX_HIDDEN_STATES:,}. {remedy}"
        )


def checked_stickiness(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 <= value < np.inf:
        raise DataError(f"stickiness must be a number, 0 or more; got {value!r}.")
    return float(value)


class Chain(Mixing):
    """It remembers the last ``order`` of its values, which have ``labels``. There are ``n_columns`` components."""

    def __init__(self, labels: pd.Index, order: int, n_columns: int) -> None:
        self.labels, self.size, self.order, self.n_columns = labels, len(labels), order, n_columns

    @abstractmethod
    def chain(self, batch: Mapping[str, Any], xp: Any = np) -> tuple[Any, Any, Any]:
        """By draw, as `expand_chain` takes it; in NumPy or PyTensor."""

    def expand(self, batch: Params) -> tuple[Floats, Floats]:
        """``start`` and ``moves``, by draw. Under a formula, those at its centre."""
        check_stored(batch_size(batch) * self.size ** (self.order + 1), "fewer hidden states")
        initial, weights, transition = (np.array(array, dtype=np.float64, order="C") for array in self.chain(batch))
        start, moves = zip(*map(expand_chain, initial, weights, transition[:, None]), strict=True)
        return np.array(start), np.concatenate(moves)

    def log_moves_at(self, batch: Mapping[str, Any], z: Any, xp: Any = np) -> Any:
        """By draw, row of ``z``, state and next value. ``z`` is centred, and may have a first axis for the draw."""
        assert self.switching is not None
        _, weights, transition = self.chain(batch, xp)
        logs = (batch[self.switching.regression.name][:, None] * z[..., None, None, :]).sum(axis=-1)
        rows, states = log_tilted(transition[:, None], logs, xp), np.arange(self.size**self.order)
        digits = [states // self.size**g % self.size for g in range(self.order)]
        with np.errstate(divide="ignore"):
            by_lag = [xp.log(weights[:, g, None, None, None]) + rows[:, :, digit] for g, digit in enumerate(digits)]
        return reduce(xp.logaddexp, by_lag)


class HiddenChain(Chain):
    """A hidden MTD. Its states have ``labels``, whose own name is their dimension's."""

    kernel, n_arguments = staticmethod(mtd_chain_loglik), 4

    def __init__(
        self, labels: pd.Index, order: int, stickiness: float, regression: Regression = NO_REGRESSORS.z
    ) -> None:
        size, dim, order = len(labels), str(labels.name), whole_number(order, "hidden_order", 1)
        check_state_space(size, order, "The chain", "Use fewer hidden states, or a lower hidden_order.")
        super().__init__(labels, order, size)
        self.stickiness, self.kinds, self.defaults = stickiness, [0] * size, {"initial": 1 / size}
        lags = {"hidden_lag": pd.RangeIndex(1, order + 1)} if order > 1 else {}
        self.coords = {name: self.labels.rename(name) for name in (dim, *MOVE_DIMS)} | lags
        self.dims = {
            "hidden_transition": MOVE_DIMS,
            **({"hidden_weights": tuple(lags)} if lags else {}),
            "initial": (dim,),
        }
        self.blocks = [
            Simplices("raw_initial", np.ones((1, size))),
            Simplices("raw_hidden_weights", np.ones((1, order))),
            Simplices("raw_hidden_transition", 1 + stickiness * np.eye(size)),
        ]
        self._probabilities = tuple(self.dims)
        self._switch_by(regression, MOVE_DIMS, size)

    def arguments(self, values: Sequence[Any]) -> Sequence[Any]:
        return super().arguments([values[0][0], values[1][0], *values[2:]])

    def pullback(self, gradients: Sequence[Floats]) -> Sequence[Floats]:
        return super().pullback([gradients[0][None], gradients[1][None], *gradients[2:]])

    def describe(self, hidden: str = "h") -> list[str]:
        law = f"hidden_transition[{hidden}[t-1], j]"
        if self.order > 1:
            law = f"sum over g = 1 to {self.order} of hidden_weights[g] * hidden_transition[{hidden}[t-g], j]"
        sticky = f", plus {self.stickiness:g} for staying" * bool(self.stickiness)
        return [
            f"P({hidden}[t] = j | its past) = {law}, for {self.size} hidden states",
            f"initial{', hidden_weights' * (self.order > 1)} and each row of hidden_transition ~ Dirichlet(1){sticky}",
        ]

    def report(self, values: Sequence[Any]) -> dict[str, Any]:
        found = {"initial": values[0][0], "hidden_weights": values[1][0], "hidden_transition": values[2]}
        return self._with_slopes({name: found[name] for name in self._probabilities}, values)

    def start(self, number: int, shares: Floats, rng: np.random.Generator) -> list[Floats]:
        """Starts take turns: two of three are sticky, and each leans on one of the lags."""
        rows = rng.dirichlet(np.ones(self.size), self.size)
        staying = (0.9, 0.0, 0.6)[number % 3]
        weights = 0.3 / self.order + 0.7 * np.eye(self.order)[[number // 3 % self.order]]
        rows = staying * np.eye(self.size) + (1 - staying) * rows
        return [np.full((1, self.size), 1 / self.size), weights, rows, *self._level_start()]

    def valid(self, values: Params) -> Params:
        return values | {name: given.probabilities(values[name], f"Each row of {name}") for name in self._probabilities}

    def occupancy(self, batch: Params) -> Floats:
        """By draw, the share of each state over about the first thousand steps from anywhere."""
        system = np.eye(self.size) - 0.999 * batch["hidden_transition"].swapaxes(1, 2)
        return np.linalg.solve(system, np.full(self.size, 0.001 / self.size))

    def chain(self, batch: Mapping[str, Any], xp: Any = np) -> tuple[Any, Any, Any]:
        initial = batch["initial"]
        return initial, batch.get("hidden_weights", xp.ones_like(initial[:, :1])), batch["hidden_transition"]

    def reordered_free(self, draws: Params, order: Ints) -> Params:
        return relabelling.reordered(super().reordered_free(draws, order), FREE_DIMS, order)


class Innovations(Chain):
    """Independent draws from the stationary law of the components' ``transition``. It has no parameters of its own."""

    def __init__(self, states: pd.Index, ma: int) -> None:
        m = len(states)
        check_state_space(m, ma + 1, f"The innovations of {m} states", "Use a lower ma, or fewer states.")
        super().__init__(states.rename("innovation"), ma + 1, m ** (ma + 1))

    def chain(self, batch: Mapping[str, Any], xp: Any = np) -> tuple[Any, Any, Any]:
        law = xp.maximum(smooth_stationary(batch["transition"], xp), 0.0)
        return law, xp.ones_like(batch["ma_weights"]) / self.order, law[:, None] + 0 * batch["transition"]

    def arguments(self, values: Sequence[Any]) -> Sequence[Any]:
        return []

    def report(self, values: Sequence[Any]) -> dict[str, Any]:
        return {}

    def start(self, number: int, shares: Floats, rng: np.random.Generator) -> list[Floats]:
        return []

    def occupancy(self, batch: Params) -> Floats:
        law = self.chain(batch)[0]
        return law[:, all_contexts(self.order, self.size)].prod(axis=-1)
