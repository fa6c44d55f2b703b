"""Putting rows in time order, and finding the steps that were skipped."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Ints
from bayesmtd.data.container import Data
from bayesmtd.data.names import parted
from bayesmtd.data.times import row_name, ticks_of, weekday_ticks
from bayesmtd.errors import DataError, counted, show, warn

STEPS = ("auto", "weekdays", "rows")
CALENDAR_TIMES = pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex
# Steps that differ from the usual one by less than this share are equal, as months are.
UNEVEN = 0.2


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


def check_continues(past: Data, future: pd.Index, steps: int) -> None:
    """Refuse times of covariates, ``steps`` for each sequence in turn, that are not those after its end.

    Where the past has no regular step, any later times will do.
    """
    rows = np.flatnonzero([] if past.times is None else past.times.notna())
    if past.times is None or (times := _joined(past, past.times[rows], future)) is None:
        return
    step = "rows" if past.read_options.get("every") else past.read_options.get("step")
    ticks = _weekday_ticks(times, pd.RangeIndex(-len(rows), len(future))) if step == "weekdays" else ticks_of(times)
    seen = (np.diff(ticks[: len(rows)]) / np.diff(rows))[np.diff(past.sequence_of(rows)) == 0]
    places = np.column_stack(
        [np.searchsorted(rows, past.bounds[1:]) - 1, np.arange(len(rows), len(times)).reshape(-1, steps)]
    )
    gaps = np.diff(ticks[places]).astype(np.float64)
    gaps[:, 0] /= past.bounds[1:] - rows[places[:, 0]]
    is_regular = step != "rows" and seen.size and np.allclose(seen, np.median(seen), UNEVEN, 0)
    wrong = ~np.isclose(gaps, np.median(seen), UNEVEN, 0) if is_regular else gaps < 0 if step == "rows" else gaps <= 0
    if wrong.any():
        i, k = np.argwhere(wrong)[0]
        whose = f" of sequence {show(past.ids[i])}" * (len(past.ids) > 1)
        raise DataError(
            f"The covariates do not continue the data: step {k + 1}{whose} has the time {times[places[i, k + 1]]}, "
            f"which is not the step after {times[places[i, k]]}. Give a row for each step after the end, or leave out "
            "the times to use these rows as they are. To forecast from another time, give the values up to it in "
            "history=."
        )


def _joined(past: Data, earlier: pd.Index, later: pd.Index) -> pd.Index | None:
    """On one scale; or None if they have none, as with counters in several columns."""
    if isinstance(earlier, pd.DatetimeIndex) and isinstance(later, pd.DatetimeIndex):
        if earlier.tz and later.tz:
            return earlier.append(later.tz_convert(earlier.tz))
        return earlier.tz_localize(None).append(later.tz_localize(None))
    if isinstance(earlier, pd.PeriodIndex) and isinstance(later, pd.DatetimeIndex):
        later = later.tz_localize(None).to_period(earlier.freq)
    elif isinstance(earlier, pd.PeriodIndex) and isinstance(later, pd.PeriodIndex):
        later = later.asfreq(earlier.freq)
    elif isinstance(earlier, pd.DatetimeIndex) and isinstance(later, pd.PeriodIndex):
        earlier = earlier.tz_localize(None).to_period(later.freq)
    times = earlier.append(later)
    is_nested = times.dtype.kind in "iuf" and len(parted(past.read_options.get("time") or "")) > 1
    return None if times.dtype == object or is_nested else times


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
