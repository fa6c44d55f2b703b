"""Where the sequences of some data can be continued from."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Ints
from bayesmtd.data.container import Data
from bayesmtd.errors import DataError, counted, listing, warn


def last_windows(data: Data, present: Bools, memory: int, reach: Literal["end", "last value", "any"]) -> Ints:
    """For each sequence, the row after its latest ``memory`` values in a row; or -1 if there are none.

    Those must lie at its ``"end"``, or before the gap that follows its ``"last value"``, or at ``"any"`` place.
    """
    rows, starts, ends = np.arange(len(data)), data.bounds[:-1], data.bounds[1:]
    if not memory:
        return np.array(ends)
    run = np.minimum(rows - np.maximum.accumulate(np.where(present, -1, rows)), data.positions + 1)
    marked: Any = {"end": True, "last value": present, "any": run >= memory}[reach]
    latest = np.maximum.accumulate(np.where(marked, rows, -1))[ends - 1]
    return np.where((latest >= starts) & (run[latest] >= memory), latest + 1, -1)


def continued(data: Data, usable: Bools, memory: int, also: str = "") -> pd.Index:
    """The ids of the ``usable`` sequences. The user hears of any others."""
    need = f"A forecast needs a past that ends in {counted(memory, 'value')} without a gap{also}"
    if not usable.any():
        raise DataError(f"{need}. Give a longer or complete history=.")
    if not usable.all():
        warn(f"{need}, so {counted(int((~usable).sum()), 'sequence')} got none ({listing(data.ids[~usable], 5)}).")
    return data.ids[usable].rename("sequence")


def burn_in(memory: int) -> int:
    """Enough steps to forget a start, unless a root lies within 0.01 of the unit circle."""
    return 1000 + 100 * memory


def distinct_arrays(arrays: list[Ints]) -> tuple[list[Ints], Ints]:
    """The distinct ones, and which of them each array is."""
    numbers: dict[bytes, int] = {}
    item_of = np.array([numbers.setdefault(array.tobytes(), len(numbers)) for array in arrays], dtype=np.int64)
    return [arrays[i] for i in np.unique(item_of, return_index=True)[1]], item_of


def forecast_index(data: Data, ids: pd.Index, steps: int) -> pd.Index:
    index = pd.RangeIndex(1, steps + 1, name="step")
    return index if len(data.ids) == 1 else pd.MultiIndex.from_product([ids, index])
