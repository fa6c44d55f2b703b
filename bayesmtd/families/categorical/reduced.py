"""Mixtures in which each component has a table of its own, reported in their identified form.

A vector can move from every row of one weighted table to every row of another without changing any
probability. Moving all that can move into an intercept leaves a unique form (Tank, Li, Fox & Shojaie 2021),
in which a component's weight is zero exactly when it has no effect.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.families.categorical import given
from bayesmtd.families.categorical.mixture import Mixture

# At a maximum, entries of a column that agree to this share are taken as equal.
_TIE = 1e-7


def reduce(weights: Any, transition: Any, xp: Any) -> dict[str, Any]:
    """The identified form, in NumPy or PyTensor. A component with no effect gets uniform rows."""
    weighted = weights[..., :, None, None] * transition
    common = weighted.min(axis=-2, keepdims=True)
    effect = weighted - common
    strength = effect.sum(axis=-1, keepdims=True)
    filled = xp.where(strength > 0, effect, 1.0)
    return {
        "weights": strength.max(axis=(-2, -1)),
        "intercept": common.sum(axis=(-3, -2)),
        "transition": filled / filled.sum(axis=-1, keepdims=True),
    }


@dataclass(frozen=True, eq=False)
class ReducedMixture(Mixture):
    """``P(c | past) = intercept[c] + sum over g of weights[g] * transition[g, row of source g, c]``."""

    raw = "raw_"

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        plain = super().dims
        return {"weights": plain["weights"], "intercept": ("to_state",), "transition": plain["transition"]}

    def report(self, weights: Floats, tables: Floats) -> Params:
        return reduce(weights, tables.reshape(len(tables), *self.transition_shape), np)

    def unpack(self, batch: Params) -> tuple[Floats, Floats]:
        # The intercept goes to the components that have an effect, or to all if none has.
        weights, intercept = batch["weights"], batch["intercept"]
        takes = (weights > 0) | ~(weights > 0).any(axis=1, keepdims=True)
        share = takes / takes.sum(axis=1, keepdims=True)
        weighted = weights[:, :, None, None] * batch["transition"] + share[:, :, None, None] * intercept[:, None, None]
        totals = weighted.sum(axis=-1, keepdims=True)
        tables = np.divide(weighted, totals, out=batch["transition"].copy(), where=totals > 0)
        return totals.max(axis=(-2, -1)), tables.reshape(len(weights), -1, len(self.states))

    def checked(self, params: Mapping[Any, Any]) -> Params:
        given.check_names(params, ["weights", "transition"], ["intercept"])
        values = {"intercept": np.zeros(len(self.states)), **params}
        arrays = {name: given.aligned(values[name], name, dims, self.coords) for name, dims in self.dims.items()}
        if (arrays["intercept"] < 0).any():
            raise DataError(f"The intercept must not be negative; got {arrays['intercept'].min():g}.")
        shares = given.probabilities(
            np.append(arrays["weights"], arrays["intercept"]), "The weights and the intercept together"
        )
        return {
            "weights": shares[: self.n_components],
            "intercept": shares[self.n_components :],
            "transition": given.probabilities(arrays["transition"], "Each row of the transition probabilities"),
        }

    def at_estimate(self, weights: Floats, table: Floats, informed: Bools) -> tuple[Params, int]:
        tables = table.reshape(self.n_components, -1, len(self.states)).copy()
        informed = informed.reshape(self.n_components, -1)
        for own, known in zip(tables, informed, strict=True):
            # A row that the data say nothing about must not make its component look stronger.
            own[~known] = own[known].mean(axis=0) if known.any() else 1 / len(self.states)
            lowest = own.min(axis=0)
            own[:] = np.where(own - lowest <= _TIE * own, lowest, own)
            if (own == lowest).all(axis=1).any():
                own[:] = lowest
        batch = self.report(weights[None], tables[None])

        active = batch["weights"][0] > 0
        rows = informed & active[:, None]
        constraints = rows.sum() - active.sum() + 1
        return batch, int(
            np.count_nonzero(batch["transition"][0][rows]) + np.count_nonzero(batch["intercept"]) - constraints
        )

    def variables(self, flat: bool) -> tuple[Tensor, Tensor]:
        import pymc as pm
        import pytensor.tensor as pt

        weights, transition = super().variables(flat)
        for name, value in reduce(weights, transition.reshape(self.transition_shape), pt).items():
            pm.Deterministic(name, value, dims=self.dims[name])
        return weights, transition
