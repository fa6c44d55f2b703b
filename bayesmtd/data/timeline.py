"""Putting rows in time order, and finding the steps that were skipped."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Ints
from bayesmtd.errors import DataError, counted, show, warn

STEPS = ("auto", "rows")
_ISO_DATE = r"\d{4}[-/.]\d{1,2}([-/.]\d{1,2}([ T].*)?)?"
_REMEDY = "If each row simply follows the one before, as on trading days, pass step='rows'."


@dataclass(frozen=True)
class Timeline:
    """Input row ``order[i]`` belongs at row ``slots[i]`` of the data, whose rows have ``times``."""

    order: Ints
    slots: Ints
    times: pd.Index


def row_name(index: pd.Index, row: int) -> str:
    """Where a row of the user's table is: its line in a file, or else its position."""
    return f"line {index[row]}" if index.name == "line" else f"row {row}"


def checked_times(values: pd.Series) -> pd.Index:
    """Times as numbers, dates, periods or ordered categories."""
    name = show(values.name)
    if values.isna().any():
        place = row_name(values.index, int(values.isna().argmax()))
        raise DataError(f"The time {name} is missing at {place}. Fill it in, or drop the row.")
    times = pd.Index(values).infer_objects()
    if isinstance(times, pd.CategoricalIndex) and not times.ordered:
        times = pd.Index(np.asarray(times))
    if pd.api.types.is_numeric_dtype(times.dtype):
        times = pd.Index(times.to_numpy())
        if not np.isfinite(times).all():
            place = row_name(values.index, int(np.argmin(np.isfinite(times))))
            raise DataError(f"The time {name} is infinite at {place}. Correct it, or drop the row.")
        return times
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex | pd.CategoricalIndex):
        return times
    if all(isinstance(time, date) for time in times):
        return pd.DatetimeIndex(pd.to_datetime(times, utc=getattr(times[0], "tzinfo", None) is not None))

    # Day and month can be told apart only when the year comes first.
    text = times.astype(str)
    zoned = bool(text.str.contains(r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)$").all())
    try:
        dates = pd.to_datetime(text.where(text.str.fullmatch(_ISO_DATE)), format="ISO8601", errors="coerce", utc=zoned)
    except ValueError:
        raise DataError(f"Only some values of the time {name} have a time zone. Give all of them one.") from None
    if dates.hasnans:
        numeric = pd.notna(pd.to_numeric(text, errors="coerce"))
        suspects = dates.isna() & ~numeric
        row = int(np.argmax(suspects if suspects.any() else dates.isna()))
        raise DataError(
            f"Cannot tell the order of the time {name}: {show(times[row])} at {row_name(values.index, row)} is "
            "neither a number nor a date written year first (2024-01-31). Convert the column, or leave out "
            "time= if the rows are in order."
        )
    return dates


def arrange(times: pd.Index, sequence: Ints, step: str, index: pd.Index) -> Timeline:
    """Sort the rows within each sequence, leaving room for the steps that a regular grid skips."""
    ticks = _ticks(times)
    order = np.lexsort((ticks, sequence))
    times, ticks = times[order], ticks[order]
    continues = np.diff(sequence[order]) == 0
    gaps = np.diff(ticks)

    repeated = np.flatnonzero(continues & (gaps == 0))
    if repeated.size:
        first, second = (row_name(index, int(order[repeated[0] + i])) for i in (0, 1))
        raise DataError(
            f"The time {show(times[repeated[0]])} occurs twice in one sequence, at {first} and {second}. "
            "If the rows are of different sequences, name the column that tells them apart with id=."
        )

    unbroken = Timeline(order, np.arange(len(order)), times)
    if step == "rows" or not continues.any():
        return unbroken
    spacing = gaps[continues].min()
    steps = np.where(continues, gaps / spacing, 1.0)
    whole = np.rint(steps)
    sizes, occurrences = np.unique(whole[continues], return_counts=True)
    if not np.allclose(steps, whole, rtol=1e-6, atol=0) or sizes[occurrences.argmax()] != 1:
        warn(
            "The times are not evenly spaced, so each row is taken as one step after the one before. "
            "Pass step='rows' to confirm this, or number the steps in a column of their own."
        )
        return unbroken

    skipped = int((whole - 1).sum())
    if not skipped:
        return unbroken
    before = int(np.argmax(whole > 1))
    where = f"{counted(skipped, 'step')}, first between {times[before]} and {times[before + 1]}"
    if skipped > limits.MAX_GAP_ROWS:
        raise DataError(f"The times skip {where}: more than the limit of {limits.MAX_GAP_ROWS:,}. {_REMEDY}")
    warn(f"The times skip {where}. Skipped steps are taken as missing values. {_REMEDY}")
    slots = np.concatenate([[0], np.cumsum(whole)]).astype(np.int64)
    return Timeline(order, slots, pd.Index(pd.Series(times, index=slots).reindex(range(slots[-1] + 1))))


def _ticks(times: pd.Index) -> Any:
    """Times as numbers on a scale where regular steps are equal, though months and days are not."""
    if isinstance(times, pd.CategoricalIndex):
        return times.codes.astype(np.int64)
    if isinstance(times, pd.DatetimeIndex):
        local = times.tz_localize(None)
        clock = local - local.normalize()
        if (clock == clock[0]).all():
            monthly = (local.day == local.day[0]).all() or local.is_month_end.all()
            return local.to_period("M" if monthly else "D").asi8
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return times.asi8
    return times.to_numpy(dtype=np.float64 if times.dtype.kind == "f" else np.int64)
