"""The identified form of a sum of weighted tables (Tank, Li, Fox & Shojaie 2021).

A vector can move from every row of one weighted table to every row of another without changing any probability.
Moving all that can move into an intercept leaves a unique form, in which a table's weight is zero exactly when it has
no effect. Tables have the last axes row and state, and ``exists`` marks their entries.
"""

from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, Params
from bayesmtd.errors import DataError
from bayesmtd.params import given

# At a maximum, entries of a column that agree to this share are taken as equal.
_TIE = 1e-7


def reduced(tables: Any, exists: Bools, xp: ModuleType = np) -> tuple[Any, Any, Any]:
    """For each table: the share that depends on the row, that part as probabilities, and what the rows have in common.

    A table with no effect gets uniform rows.
    """
    common = (tables + 1e300 * ~exists.any(axis=-1, keepdims=True)).min(axis=-2)
    effect = (tables - common[..., None, :]) * exists
    strength = effect.sum(axis=-1).max(axis=-1)
    filled = xp.where(strength[..., None, None] > 0, effect, 1.0 * exists)
    return strength, filled / xp.maximum(filled.sum(axis=-1, keepdims=True), 1e-300), common


def tidied(tables: Floats, read: Bools) -> Floats:
    """At a maximum, rows that the data never ``read``, and rounding, must not make a table look stronger."""
    read = read[..., None]
    seen = (tables * read).sum(axis=-2, keepdims=True) / np.maximum(read.sum(axis=-2, keepdims=True), 1)
    tables = np.where(read, tables, np.where(read.any(axis=-2, keepdims=True), seen, 1 / tables.shape[-1]))
    lowest = tables.min(axis=-2, keepdims=True)
    tables = np.where(tables - lowest <= _TIE * tables, lowest, tables)
    return np.where((tables == lowest).all(axis=-1).any(axis=-1)[..., None, None], lowest, tables)


def with_intercept(values: Params) -> Params:
    """A user's weights and intercept, which together must be probabilities."""
    weights, intercept = values["weights"], values["intercept"]
    if (intercept < 0).any():
        raise DataError(f"The intercept must not be negative; got {intercept.min():g}.")
    what = "The weights and the intercept together" if intercept.any() else "The weights"
    shares = given.probabilities(np.concatenate([weights, intercept], axis=-1), what)
    return {"weights": shares[..., : weights.shape[-1]], "intercept": shares[..., weights.shape[-1] :]}


class Reduction:
    """That form for a mixture, whose tables are stacked and whose weights are those of each series in turn.

    ``offsets`` holds the first row of the table that each series and component reads. ``exists`` marks the entries.
    """

    def __init__(self, offsets: Ints, exists: Bools) -> None:
        starts, table_of = np.unique(offsets.ravel(), return_inverse=True)
        lengths = np.diff(starts, append=len(exists))
        self.table_of, self.owner, self._exists = table_of, np.repeat(np.arange(len(starts)), lengths), exists
        # Each table's rows; a short list repeats its last.
        self._members = starts[:, None] + np.minimum(np.arange(lengths.max()), lengths[:, None] - 1)
        self._is_member = np.arange(lengths.max()) < lengths[:, None]
        self._reads = 1.0 * (table_of[:, None] == np.arange(len(starts)))
        self._series_of = self._reads.argmax(axis=0) // offsets.shape[1]
        self._serves = 1.0 * (self._series_of[:, None] == np.arange(len(offsets)))

    def _stacked(self, by_member: Any) -> Any:
        rows = by_member.reshape((*by_member.shape[:-3], -1, self._exists.shape[1]))
        return rows.take(np.flatnonzero(self._is_member), axis=-2)

    def used(self, weights: Any) -> Any:
        """Each table's weight."""
        return (weights[..., None] * self._reads).sum(axis=-2)

    def common(self, weights: Floats, table: Floats) -> Floats:
        """By component, what all rows of its weighted table have in common."""
        return weights[..., None] * table.take(self._members[self.table_of], axis=-2).min(axis=-2)

    def reduce(self, weights: Any, table: Any, xp: ModuleType = np) -> tuple[Any, Any, Any]:
        """The weights, each series' intercept, and the table; in NumPy or PyTensor."""
        used = self.used(weights)
        tables = table.take(self._members, axis=-2) * (used > 0)[..., None, None]
        strength, rows, common = reduced(tables, self._exists[self._members], xp)
        intercept = (self._serves[:, :, None] * (used[..., None] * common)[..., None, :]).sum(axis=-3)
        return weights * strength.take(self.table_of, axis=-1), intercept, self._stacked(rows)

    def expand(self, weights: Floats, intercept: Floats, table: Floats) -> tuple[Floats, Floats]:
        """A batch's inverse. A series' intercept goes to its tables that have an effect, or to all if none has."""
        used = self.used(weights)
        takes = (used > 0) | (used @ self._serves == 0)[:, self._series_of]
        added = (takes / (takes @ self._serves)[:, self._series_of])[..., None] * intercept[:, self._series_of]
        weighted = (used[:, self.owner, None] * table + added[:, self.owner]) * self._exists
        totals = weighted.sum(axis=-1, keepdims=True)
        even = np.tile(1 / self._reads.sum(axis=0)[self.table_of], (len(weights), 1))
        shares = np.divide(weights, used[:, self.table_of], out=even, where=used[:, self.table_of] > 0)
        whole = (used + added.sum(axis=-1))[:, self.table_of]
        return shares * whole, np.divide(weighted, totals, out=table.copy(), where=totals > 0)

    def tidied(self, table: Floats, read: Bools) -> Floats:
        return self._stacked(tidied(table[self._members], read[self._members] & self._is_member)) * self._exists
