"""The parameters of a hidden MTD: their names, priors and labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Params
from bayesmtd.errors import DataError, whole_number
from bayesmtd.kernels.hidden import expand_chain
from bayesmtd.params import given
from bayesmtd.params.blocks import Simplices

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


@dataclass(frozen=True)
class HiddenChain:
    """``size`` hidden states, which lie along ``dim``."""

    size: int
    order: int
    stickiness: float
    dim: str

    def __post_init__(self) -> None:
        whole_number(self.order, "hidden_order", 1)
        check_state_space(self.size, self.order, "The chain", "Use fewer hidden states, or a lower hidden_order.")

    @property
    def labels(self) -> pd.Index:
        return pd.RangeIndex(1, self.size + 1, name=self.dim)

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        lags = {"hidden_weights": ("hidden_lag",)} if self.order > 1 else {}
        return {"hidden_transition": MOVE_DIMS, **lags, "initial": (self.dim,)}

    @property
    def coords(self) -> dict[str, pd.Index]:
        lags = {"hidden_lag": pd.RangeIndex(1, self.order + 1)} if self.order > 1 else {}
        return {dim: self.labels.rename(dim) for dim in (self.dim, *MOVE_DIMS)} | lags

    @property
    def defaults(self) -> Params:
        """For a user's parameters."""
        return {"initial": np.full(self.size, 1 / self.size)}

    def describe(self, hidden: str = "h") -> list[str]:
        law = f"hidden_transition[{hidden}[t-1], j]"
        if self.order > 1:
            law = f"sum over g = 1 to {self.order} of hidden_weights[g] * hidden_transition[{hidden}[t-g], j]"
        sticky = f", plus {self.stickiness:g} for staying" * bool(self.stickiness)
        return [
            f"P({hidden}[t] = j | its past) = {law}, for {self.size} hidden states",
            f"initial{', hidden_weights' * (self.order > 1)} and each row of hidden_transition ~ Dirichlet(1){sticky}",
        ]

    def blocks(self) -> list[Simplices]:
        return [
            Simplices("raw_initial", np.ones((1, self.size))),
            Simplices("raw_hidden_weights", np.ones((1, self.order))),
            Simplices("raw_hidden_transition", 1 + self.stickiness * np.eye(self.size)),
        ]

    def report(self, values: Sequence[Any]) -> dict[str, Any]:
        found = {"initial": values[0][0], "hidden_weights": values[1][0], "hidden_transition": values[2]}
        return {name: found[name] for name in self.dims}

    def start(self, number: int, rng: np.random.Generator) -> list[Floats]:
        """Starts take turns: two of three are sticky, and each leans on one of the lags."""
        rows = rng.dirichlet(np.ones(self.size), self.size)
        staying = (0.9, 0.0, 0.6)[number % 3]
        weights = 0.3 / self.order + 0.7 * np.eye(self.order)[[number // 3 % self.order]]
        return [np.full((1, self.size), 1 / self.size), weights, staying * np.eye(self.size) + (1 - staying) * rows]

    def checked(self, values: Params) -> Params:
        return values | {name: given.probabilities(values[name], f"Each row of {name}") for name in self.dims}

    def expand(self, batch: Params) -> tuple[Floats, Floats]:
        """``start`` and ``moves``, by draw."""
        weights = batch.get("hidden_weights", np.ones((len(batch["initial"]), 1)))
        return expand_chains(batch["initial"], weights, batch["hidden_transition"])

    def occupancy(self, batch: Params) -> Floats:
        """By draw, the share of each state over about the first thousand steps from anywhere."""
        system = np.eye(self.size) - 0.999 * batch["hidden_transition"].swapaxes(1, 2)
        return np.linalg.solve(system, np.full(self.size, 0.001 / self.size))


def expand_chains(initial: Floats, weights: Floats, transition: Floats) -> tuple[Floats, Floats]:
    n_states = initial.shape[1] ** weights.shape[1]
    if len(initial) * n_states * initial.shape[1] > limits.MAX_STORED_VALUES:
        raise DataError(f"{len(initial):,} draws of {n_states:,} joint hidden states are too many. Use fewer draws.")
    arrays = (np.array(array, dtype=np.float64, order="C") for array in (initial, weights, transition))
    start, moves = zip(*map(expand_chain, *arrays), strict=True)
    return np.array(start), np.array(moves)


def free_entries(*rows: Floats) -> int:
    """The parameters in some probability vectors, leaving out those at zero."""
    return sum(int(np.count_nonzero(own)) - len(own) for own in rows)
