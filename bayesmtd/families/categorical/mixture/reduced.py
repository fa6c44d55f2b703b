"""Mixtures in which each component has a table of its own, reported in their reduced form."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor, batch_size
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.mixture.layout import TableMixture
from bayesmtd.params import given
from bayesmtd.params.reduced import reduced, tidied


@dataclass(frozen=True, eq=False)
class ReducedMixture(TableMixture):
    """``P(c | past) = intercept[c] + sum over g of weights[g] * transition[row of source g, c]``.

    ``dimension`` is that of the model, where components that share a lag make it less than their rows suggest.
    """

    dimension: int | None = None

    raw = "raw_"

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {**self.weights.dims, "intercept": ("to_state",), **self.table.dims}

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.dims["transition"])

    @cached_property
    def _lengths(self) -> Ints:
        return np.diff(self.offsets, append=self.table.n_rows)

    @cached_property
    def _owner(self) -> Ints:
        return np.repeat(np.arange(len(self.sources)), self._lengths)

    @cached_property
    def _members(self) -> Ints:
        """Each component's rows; a short list repeats its last."""
        return self.offsets[:, None] + np.minimum(np.arange(self._lengths.max()), self._lengths[:, None] - 1)

    def common(self, weights: Any, table: Any) -> Any:
        """What all rows of each weighted table have in common."""
        return weights[..., None] * table.take(self._members, axis=-2).min(axis=-2)

    @cached_property
    def _places(self) -> Ints:
        """Where each row is among the members."""
        return self._owner * self._members.shape[1] + np.arange(self.table.n_rows) - self.offsets[self._owner]

    def _stacked(self, by_member: Any) -> Any:
        return by_member.reshape((*by_member.shape[:-3], -1, len(self.states))).take(self._places, axis=-2)

    def _reduced(self, weights: Any, table: Any, xp: Any) -> tuple[Any, Any, Any]:
        """Weights, intercept and table, in NumPy or PyTensor."""
        weighted = weights[..., None, None] * table.take(self._members, axis=-2)
        strength, rows, common = reduced(weighted, np.ones((1, len(self.states)), dtype=bool), xp)
        return strength, common.sum(axis=-2), self._stacked(rows)

    def report(self, weight_points: Floats, table_points: Floats) -> Params:
        weights, intercept, tables = self._reduced(weight_points, self.table.tables(table_points), np)
        return {"weights": weights, "intercept": intercept, "transition": tables.reshape(len(tables), *self._shape)}

    def points(self, batch: Params) -> tuple[Floats, Floats]:
        # The intercept goes to the components that have an effect, or to all if none has.
        weights, intercept = batch["weights"], batch["intercept"]
        tables = self.table.tables(self.table.points(batch))
        takes = (weights > 0) | ~(weights > 0).any(axis=1, keepdims=True)
        share = takes / takes.sum(axis=1, keepdims=True)
        weighted = weights[:, self._owner, None] * tables + share[:, self._owner, None] * intercept[:, None]
        totals = weighted.sum(axis=-1, keepdims=True)
        tables = np.divide(weighted, totals, out=tables.copy(), where=totals > 0)
        return totals[:, self.offsets, 0], tables.reshape(batch_size(batch), -1)

    def checked(self, params: Mapping[Any, Any]) -> Params:
        given.check_names(params, ["weights", "transition"], ["intercept"])
        values = {"intercept": np.zeros(len(self.states)), **params}
        weights, intercept = (
            given.aligned(values[name], name, self.dims[name], self.coords) for name in ("weights", "intercept")
        )
        if (intercept < 0).any():
            raise DataError(f"The intercept must not be negative; got {intercept.min():g}.")
        shares = given.probabilities(np.append(weights, intercept), "The weights and the intercept together")
        return {"weights": shares[: len(weights)], "intercept": shares[len(weights) :], **self.table.checked(params)}

    def at_estimate(self, point: Floats, informed: Bools) -> tuple[Params, int]:
        weights, table_point = self.split(point)
        informed, is_member = informed[1:], np.arange(self._members.shape[1]) < self._lengths[:, None]
        table = self._stacked(
            tidied(self.table.tables(table_point)[self._members], informed[self._members] & is_member)
        )
        batch = self.report(weights[None], table.reshape(1, -1))

        active = batch["weights"][0] > 0
        rows = informed & active[self._owner]
        entries = np.count_nonzero(batch["transition"].reshape(table.shape)[rows]) + np.count_nonzero(
            batch["intercept"]
        )
        n_params = int(entries - (rows.sum() - active.sum() + 1))
        return batch, n_params if self.dimension is None else min(n_params, self.dimension)

    def variables(self, for_sampler: bool, n_obs: int) -> tuple[Tensor, Tensor]:
        import pymc as pm
        import pytensor.tensor as pt

        weights, table = super().variables(for_sampler, n_obs)
        own, intercept, rows = self._reduced(weights, table, pt)
        for name, value in {
            "weights": own,
            "intercept": intercept,
            "transition": rows.reshape(self._shape),
        }.items():
            pm.Deterministic(name, value, dims=self.dims[name])
        return weights, table
