"""Putting rows in time order, and finding the steps that were skipped."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Ints
from bayesmtd.data.times import row_name, ticks_of, weekday_ticks
from bayesmtd.errors import DataError, counted, show, warn

STEPS = ("auto", "weekdays", "rows")


@dataclass(frozen=True)
class Timeline:
    """Input row ``order[i]`` belongs at row ``slots[i]`` of the data, whose rows have ``times``."""

    order: Ints
    slots: Ints
    times: pd.Index


def arrange(times: pd.Index, sequence: Ints, step: str, index: pd.Index, noun: str = "row") -> Timeline:
    """Sort the rows within each sequence, leaving room for the steps that a regular grid skips."""
    ticks = _weekday_ticks(times, index) if step == "weekdays" else ticks_of(times)
    order = np.lexsort((ticks, sequence))
    times, ticks = times[order], ticks[order]
    continues = np.diff(sequence[order]) == 0
    gaps = np.diff(ticks)

    repeated = np.flatnonzero(continues & (gaps == 0))
    if repeated.size and step == "rows":
        _report_doubtful_ties(times, order, sequence, repeated, index)
    elif repeated.size:
        first, second = (row_name(index, int(order[repeated[0] + i])) for i in (0, 1))
        raise DataError(
            f"The time {show(times[repeated[0]])} occurs twice in one sequence, at {first} and {second}. "
            "If the rows are of different sequences, name the column that tells them apart with id=. If they follow "
            "each other, pass step='rows' to keep their order, or list the columns that make the time in time=."
        )

    unbroken = Timeline(order, np.arange(len(order)), times)
    if step == "rows" or not continues.any():
        return unbroken
    spacing = gaps[continues].min()
    steps = np.where(continues, gaps / spacing, 1.0)
    whole = np.rint(steps)
    sizes, occurrences = np.unique(whole[continues], return_counts=True)
    if not np.allclose(steps, whole, rtol=1e-6, atol=0) or sizes[occurrences.argmax()] != 1:
        other = "; or, if the rows are dated changes, give the length of a step in every=" * (noun == "row")
        warn(
            f"The times are not evenly spaced, so each {noun} is taken as one step after the one before. "
            f"Pass step='rows' to confirm this{other}."
        )
        return unbroken

    skipped = int((whole - 1).sum())
    if not skipped:
        return unbroken
    before = int(np.argmax(whole > 1))
    where = f"{counted(skipped, 'step')}, first between {times[before]} and {times[before + 1]}"
    example = ", as on trading days" * (noun == "row")
    remedy = f"If each {noun} simply follows the one before{example}, pass step='rows'."
    if isinstance(times, pd.DatetimeIndex) and spacing == 1 and times.day_of_week.max() == 4:
        remedy += " To skip only the weekends, pass step='weekdays'."
    if noun == "row" and skipped > len(order):
        remedy += " If the rows are dated changes, give the length of a step in every=."
    if skipped > limits.MAX_GAP_ROWS:
        raise DataError(f"The times skip {where}: more than the limit of {limits.MAX_GAP_ROWS:,}. {remedy}")
    warn(f"The times skip {where}. Skipped steps are taken as missing values. {remedy}")
    slots = np.concatenate([[0], np.cumsum(whole)]).astype(np.int64)
    return Timeline(order, slots, pd.Index(pd.Series(times, index=slots).reindex(range(slots[-1] + 1))))


def _report_doubtful_ties(times: pd.Index, order: Ints, sequence: Ints, tied: Ints, index: pd.Index) -> None:
    """Ties keep the order of their rows, which means little unless the rows are in order of time."""
    rank = np.empty(len(order), dtype=np.int64)
    rank[np.argsort(sequence, kind="stable")] = np.arange(len(order))
    moves = np.diff(rank[order])
    is_unsorted = np.isin(sequence[order[tied]], sequence[order[1:][moves < 0]])
    if is_unsorted.any():
        first = tied[is_unsorted.argmax()]
        places = " and ".join(row_name(index, int(order[first + i])) for i in (0, 1))
        warn(
            f"The time {show(times[first])} occurs twice, at {places}, among rows that are not in order of time. Ties "
            "keep the order of their rows. Sort the rows oldest first or, if they are of several sequences, pass id=."
        )


def _weekday_ticks(times: pd.Index, index: pd.Index) -> Ints:
    if not isinstance(times, pd.DatetimeIndex):
        raise DataError("step='weekdays' needs times that are dates. Use step='rows'.")
    if (weekend := times.day_of_week > 4).any():
        row = int(weekend.argmax())
        raise DataError(f"step='weekdays', but {times[row]:%Y-%m-%d} at {row_name(index, row)} is a {times[row]:%A}.")
    return weekday_ticks(times)
