"""The identified form of a sum of weighted tables (Tank, Li, Fox & Shojaie 2021).

A vector can move from every row of one weighted table to every row of another without changing any probability.
Moving all that can move into an intercept leaves a unique form, in which a table's weight is zero exactly when it has
no effect. Tables have the last axes row and state, and ``exists`` marks their entries.
"""

from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats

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


def tidied(tables: Floats, read: Bools, flattens: Any = True) -> Floats:
    """At a maximum, rows that the data never ``read``, and rounding, must not make a table look stronger."""
    read = read[..., None]
    seen = (tables * read).sum(axis=-2, keepdims=True) / np.maximum(read.sum(axis=-2, keepdims=True), 1)
    tables = np.where(read, tables, np.where(read.any(axis=-2, keepdims=True), seen, 1 / tables.shape[-1]))
    lowest = tables.min(axis=-2, keepdims=True)
    tables = np.where(tables - lowest <= _TIE * tables, lowest, tables)
    return np.where((tables == lowest).all(axis=-1).any(axis=-1)[..., None, None] & flattens, lowest, tables)
