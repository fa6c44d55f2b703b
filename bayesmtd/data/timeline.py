"""Putting rows in time order, and finding the steps that were skipped."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Ints
from bayesmtd.data import dates
from bayesmtd.errors import DataError, counted, show, warn

STEPS = ("auto", "weekdays", "rows")
_TIME_LIKE = re.compile(r"(date|datum|time|datetime|timestamp|year|day|hour|week|month|t)", re.IGNORECASE)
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


def checked_times(values: pd.Series, date_format: str | None = None) -> pd.Index:
    """Times as numbers, dates, periods or ordered categories."""
    name = show(values.name)
    if values.isna().any():
        place = row_name(values.index, int(values.isna().argmax()))
        raise DataError(f"The time {name} is missing at {place}. Fill it in, or drop the row.")
    times = pd.Index(values).infer_objects()
    if isinstance(times, pd.CategoricalIndex) and not times.ordered:
        times = pd.Index(np.asarray(times))
    if pd.api.types.is_numeric_dtype(times.dtype) and not date_format:
        times = pd.Index(times.to_numpy())
        if not np.isfinite(times).all():
            place = row_name(values.index, int(np.argmin(np.isfinite(times))))
            raise DataError(f"The time {name} is infinite at {place}. Correct it, or drop the row.")
        return times if (unpacked := dates.packed(times)) is None else unpacked
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex | pd.CategoricalIndex):
        return times
    if all(isinstance(time, date) for time in times):
        return pd.DatetimeIndex(pd.to_datetime(times, utc=getattr(times[0], "tzinfo", None) is not None))

    return _written_times(times.astype(str), values, date_format)


def _written_times(texts: pd.Index, values: pd.Series, date_format: str | None) -> pd.Index:
    name = show(values.name)
    if not date_format and texts.str.fullmatch(r"\d+:\d\d(:\d\d(\.\d+)?)?").all():
        return pd.to_timedelta(texts.str.replace(r"^\d+:\d\d$", r"\g<0>:00", regex=True))
    try:
        found = (
            {"given": pd.to_datetime(texts, format=date_format, errors="coerce", utc="%z" in date_format)}
            if date_format
            else dates.readings(texts)
        )
    except ValueError as error:
        cause = f"date_format={date_format!r} is unusable: {error}" if date_format else "only some have a time zone"
        raise DataError(f"Cannot read the dates of {name}: {cause}.") from None
    if whole := {order: own for order, own in found.items() if not own.hasnans}:
        return _one_reading(whole, texts, name)
    unread = min((own.isna() for own in found.values()), key=np.sum)
    suspects = unread & pd.isna(pd.to_numeric(texts, errors="coerce"))
    row = int(np.argmax(suspects if suspects.any() else unread))
    raise DataError(
        f"Cannot tell the order of the time {name}: {show(texts[row])} at {row_name(values.index, row)} is neither a "
        "number nor a date like the others. Correct it, give the spelling as in date_format='%d.%m.%Y', or leave "
        "out time= if the rows are in order."
    )


def _one_reading(found: dict[str, pd.DatetimeIndex], texts: pd.Index, name: str) -> pd.Index:
    regular = [own for own in found.values() if len(set(np.diff(np.unique(_ticks(own))))) == 1]
    # A year of two digits seldom comes first.
    likely = regular if len(regular) == 1 else [own for order, own in found.items() if order != "ymd"] or [found["ymd"]]
    if not likely[0].equals(likely[-1]):
        row = int(np.argmax(likely[0] != likely[-1]))
        raise DataError(
            f"In the time {name}, {show(texts[row])} could be {likely[0][row]:%d %B} or {likely[-1][row]:%d %B}, and "
            "no other date tells. Give the spelling, as in date_format='%d/%m/%Y' or date_format='%m/%d/%Y'."
        )
    return likely[0]


def report_disorder(others: pd.DataFrame, sequence: Ints) -> None:
    """For rows that are taken as they come, within each of the sorted ``sequence``."""
    continues = np.diff(sequence) == 0
    for name, values in others.items():
        is_named = bool(_TIME_LIKE.fullmatch(str(name)))
        candidates = _possible_times(values, is_named)
        moves = [np.sign(np.diff(_ticks(own))[continues & own.notna()[1:] & own.notna()[:-1]]) for own in candidates]
        share = min(((own < 0).sum() / max(np.count_nonzero(own), 1) for own in moves), default=0)
        if share > 0.75 or (share and is_named and values.dtype.kind not in "iuf"):
            warn(
                f"The column {show(name)} {'runs backwards' if share > 0.75 else 'is not in order'}, and the rows are "
                f"taken as they come, oldest first. To sort them by it, pass time={name!r} to bm.read."
            )


def _possible_times(values: pd.Series, is_named: bool) -> list[pd.Index]:
    if values.dtype.kind == "M" or (is_named and isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf"):
        return [pd.Index(values)] if values.notna().any() else []
    if values.dtype.kind != "O" or not dates.is_date(str(values.iloc[0])):
        return []
    try:
        found = dates.readings(pd.Index(values.astype(str).fillna("")))
    except ValueError:
        return []
    return [own for own in found.values() if own.isna().sum() == values.isna().sum()]


def arrange(times: pd.Index, sequence: Ints, step: str, index: pd.Index) -> Timeline:
    """Sort the rows within each sequence, leaving room for the steps that a regular grid skips."""
    ticks = _weekday_ticks(times, index) if step == "weekdays" else _ticks(times)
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


def _weekday_ticks(times: pd.Index, index: pd.Index) -> Ints:
    if not isinstance(times, pd.DatetimeIndex):
        raise DataError("step='weekdays' needs times that are dates. Use step='rows'.")
    if (weekend := times.day_of_week > 4).any():
        row = int(weekend.argmax())
        raise DataError(f"step='weekdays', but {times[row]:%Y-%m-%d} at {row_name(index, row)} is a {times[row]:%A}.")
    return np.busday_count(np.datetime64("1970-01-01"), times.tz_localize(None).to_numpy().astype("datetime64[D]"))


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
