"""Weights and tables for each series, reported in their identified form.

Where there are several tables, they are reported in the reduced form.

The optimisers see a *point*: each series' weights, and then its rows, for the series with the fewest states first.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.errors import DataError
from bayesmtd.families.conditional.core.layout import ConditionalLayout, TransitionLaw
from bayesmtd.kernels.conditional import MIXTURE
from bayesmtd.params import given
from bayesmtd.params.blocks import Simplices, Space
from bayesmtd.params.reduced import reduced
from bayesmtd.sources.coding import CodedSources
from bayesmtd.weights import WeightPrior


@dataclass(frozen=True)
class TablePrior:
    """With ``shared``, all lags or neighbours read one matrix."""

    weights: WeightPrior | str
    concentration: Any
    shared: bool

    def row_shapes(self, n_states: int) -> Floats:
        shapes = np.asarray(self.concentration, dtype=np.float64)
        if shapes.shape not in ((), (n_states,)):
            raise DataError(f"Here concentration must be one number, or one for each of the {n_states} states.")
        return np.full(n_states, shapes)


class TableLayout(ConditionalLayout):
    """``table_of`` is each source's table. ``entry`` is the place in the point of each probability, by series, table,
    level and state; one that does not exist has the place after the end.
    """

    link = MIXTURE

    def __init__(self, scheme: CodedSources, prior: TablePrior) -> None:
        n_own, n_factors, m = scheme.n_state_sources, len(scheme.factors), len(scheme.states)
        self._n_matrices = min(n_own, 1) if prior.shared else n_own
        self.table_of = np.append(np.arange(n_own) * (not prior.shared), self._n_matrices + np.arange(n_factors))
        self.has_level = scheme.has_level[np.unique(self.table_of, return_index=True)[1]]
        if (size := int(self.has_level.sum()) * scheme.has.size) > limits.MAX_PARAMETERS:
            raise DataError(
                f"{scheme.reading.label} would have {size:,} parameters, and the limit is {limits.MAX_PARAMETERS:,}."
            )
        self.exists = self.has_level[None, :, :, None] & scheme.has[:, None, None]
        self.is_reduced = len(self.has_level) > 1

        dims: dict[str, tuple[str, ...]] = {"weights": ("series", "component")}
        dims |= {"intercept": ("series", "to_state")} if self.is_reduced else {}
        fixed: dict[str, Any] = {"weights": len(self.table_of) == 1, "intercept": ~scheme.has}
        self._by_level = "covariate_transition" if n_own else "transition"
        if n_own:
            each = () if prior.shared else ("lag",) if n_factors else ("component",)
            dims["transition"] = ("series", *each, "from_state", "to_state")
            fixed["transition"] = ~self.exists[:, 0 if prior.shared else slice(n_own), :m]
        if n_factors:
            dims[self._by_level] = ("level", "to_state")
        super().__init__(scheme, dims, fixed)
        self._lay_out(prior)

    def _lay_out(self, prior: TablePrior) -> None:
        """The point is the values of the space's blocks, end to end."""
        has, lengths = self.scheme.has, self.scheme.has.sum(axis=1)
        self.weights = self.weights_by_series(prior.weights)
        self._rows: list[Simplices] = []
        self.entry, filled = np.full(self.exists.shape, -1), self.n_series * self.n_sources
        rows, row_prior = int(self.has_level.sum()), prior.row_shapes(self.n_states)
        for length in np.unique(lengths):
            members = np.flatnonzero(lengths == length)
            name = "raw_rows" if len(members) == self.n_series else f"raw_rows_of_{length}"
            self._rows.append(Simplices(name, np.concatenate([np.tile(row_prior[has[j]], (rows, 1)) for j in members])))
            for j in members:
                self.entry[j][self.exists[j]] = np.arange(filled, filled := filled + rows * length)
        self.entry[~self.exists] = filled
        self.space = Space(self.weights, *self._rows)
        self._parts = [block.shapes for block in (self.weights.points, *self._rows)]
        self.sizes = np.concatenate([np.full(len(part), part.shape[1]) for part in self._parts])

    def shapes(self, for_mode: bool) -> Floats:
        """The point's Dirichlet prior: for the posterior mode, or near enough to start the chains."""
        weights = self.weights.points_for_mode if for_mode else self.weights.points
        shapes = np.concatenate([block.shapes.ravel() for block in (weights, *self._rows)])
        return np.where(np.repeat(self.sizes > 1, self.sizes), shapes, 1.0)

    def values(self, point: Floats) -> list[Floats]:
        parts = np.split(point, np.cumsum([part.size for part in self._parts])[:-1])
        return [own.reshape(part.shape) for own, part in zip(parts, self._parts, strict=True)]

    def dense(self, point: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        """The weights by series and source, and the tables with the axes of ``entry``.

        The points of the groups of one series can be the rows of a matrix, and the groups then stand for series.
        """
        weights = point[..., : self.n_series * self.n_sources].reshape((-1, self.n_sources))
        padded = xp.concatenate([point, 0 * point[..., :1]], axis=-1)
        return weights, padded.take(self.entry, axis=-1).reshape((-1, *self.entry.shape[1:]))

    def point(self, weights: Floats, tables: Floats) -> Floats:
        point = np.append(weights, np.empty(self.exists.sum()))
        point[self.entry[self.exists]] = tables[self.exists]
        return point

    def reduced(self, weights: Any, tables: Any, xp: ModuleType = np) -> tuple[Any, Any, Any]:
        """Weights, tables and intercept. A table with no effect gets uniform rows."""
        if not self.is_reduced:
            return weights, tables, 0 * tables[:, 0, 0]
        strength, rows, common = reduced(tables, self.exists, xp)
        intercept = (weights[:, :, None] * common.take(self.table_of, axis=1)).sum(axis=1)
        return weights * strength.take(self.table_of, axis=1), rows, intercept

    def by_name(self, weights: Any, tables: Any, intercept: Any) -> dict[str, Any]:
        """Each with a first axis for the series."""
        values = {"weights": weights, "intercept": intercept}
        values["transition"] = tables[:, : self._n_matrices, : self.n_states]
        if self.scheme.factors:
            stacked = tables[:, self._n_matrices :].reshape((tables.shape[0], -1, self.n_states))
            values[self._by_level] = stacked.take(np.flatnonzero(self.has_level[self._n_matrices :]), axis=1)
        return values

    def variables(self, weights: Any, tables: Any, intercept: Any, xp: ModuleType = np) -> dict[str, Any]:
        return self.named(self.by_name(weights, tables, intercept), xp)

    def report(self, point: Any, xp: ModuleType = np) -> dict[str, Any]:
        return self.variables(*self.reduced(*self.dense(point, xp), xp), xp)

    def fill(self, rule: TransitionLaw, batch: Params, groups: Ints, rng: np.random.Generator | None) -> None:
        tables, n_own, m = rule.tables[:, 0, :, :, :, 0], self.scheme.n_state_sources, self.n_states
        rule.weights[:, 0, :, :-1], rule.weights[..., -1] = self.by_series(batch, "weights"), 1.0
        if n_own:
            tables[:, :, :n_own, :m] = batch["transition"].reshape(rule.size, self.n_series, -1, m, m)
        if self.scheme.factors:
            tables[:, 0, n_own:-1][:, self.has_level[self._n_matrices :]] = batch[self._by_level]
        if self.is_reduced:
            tables[:, :, -1, 0] = self.by_series(batch, "intercept")

    def checked(self, params: Mapping[Any, Any]) -> Params:
        values = self._aligned(params, {"intercept": 0.0} | ({"weights": 1.0} if self.n_sources == 1 else {}))
        values |= {name: self._rows_of_probabilities(values, name) for name in values if name.endswith("transition")}
        if not self.is_reduced:
            return values | {"weights": given.probabilities(values["weights"], "The weights")}
        if values["intercept"][self.fixed["intercept"]].any():
            raise DataError("params['intercept'] gives a probability to a state that its series does not have.")
        what = "The weights and the intercept together" if values["intercept"].any() else "The weights"
        shares = given.probabilities(np.concatenate([values["weights"], values["intercept"]], axis=-1), what)
        return values | {"weights": shares[..., : self.n_sources], "intercept": shares[..., self.n_sources :]}
