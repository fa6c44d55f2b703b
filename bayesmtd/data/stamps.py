"""Times that are packed into one number, written as weeks or on a clock, or spread over several columns."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.data.names import calendar_units

_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_WEEK = r"(\d{4})[ _-]?[Ww](\d\d?)(?:-?([1-7]))?"
_MONTH = r"(\d{4})[ _-]?[Mm](\d\d?)"
_CLOCK = r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AaPp][Mm])?"
# The units that follow the year in a packed stamp, with their digits.
_PACKINGS: tuple[dict[str, int], ...] = (
    {"quarter": 1},
    {"month": 2},
    {"week": 2},
    {"day of year": 3},
    {"month": 2, "day": 2},
    {"month": 2, "day": 2, "hour": 2},
    {"month": 2, "day": 2, "hour": 2, "minute": 2},
    {"month": 2, "day": 2, "hour": 2, "minute": 2, "second": 2},
)
_RANGES = {"year": (1, 9999), "quarter": (1, 4), "month": (1, 12), "week": (1, 53), "day of year": (1, 366)}
_RANGES |= {"day": (1, 31), "hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
SECONDS_IN = {"hour": 3600, "minute": 60, "second": 1}
_DAY, _HALF_DAY = np.timedelta64(1, "D"), np.timedelta64(12, "h")


def are_years(numbers: Any) -> bool:
    return bool(np.min(numbers) >= _FIRST_YEAR and np.max(numbers) < _LAST_YEAR)


def from_units(parts: Mapping[str, Any]) -> pd.DatetimeIndex:
    """The dates that a year and smaller units make, with NaT where there is no such date."""
    valid = np.logical_and.reduce(
        [
            (_RANGES[unit][0] <= own) & (own <= _RANGES[unit][1]) & ((own % 1 == 0) | (unit == "second"))
            for unit, own in parts.items()
        ]
    )
    whole = {unit: np.where(valid, own, _RANGES[unit][0]).astype(np.int64) for unit, own in parts.items()}
    years = (whole["year"] - 1970).astype("datetime64[Y]")
    if "week" in whole:
        days = _mondays(whole["year"], whole["week"], valid) + _DAY * (whole.get("day", 1) - 1)
        valid &= whole.get("day", 1) <= 7
    else:
        month = whole.get("month", 3 * whole.get("quarter", 1) - 2)
        start = (
            years if "day of year" in whole else years.astype("datetime64[M]") + np.timedelta64(1, "M") * (month - 1)
        )
        days = start.astype("datetime64[D]") + _DAY * (whole.get("day of year", whole.get("day", 1)) - 1)
        valid &= days.astype(start.dtype) == start
    seconds = sum(np.where(valid, parts[unit], 0) * size for unit, size in SECONDS_IN.items() if unit in parts)
    return pd.DatetimeIndex(
        days.astype("datetime64[us]") + np.rint(1e6 * seconds).astype(np.int64) * np.timedelta64(1, "us")
    ).where(valid)


def _mondays(years: Ints, weeks: Ints, valid: Any) -> Any:
    """By ISO 8601. If the data have a week 53 that it lacks, as health statistics do, they say which years are long."""
    span, long = range(years[valid].min(initial=9999), years.max() + 1), set(years[weeks == 53].tolist())
    starts = np.array([date.fromisocalendar(year, 1, 1) for year in span or [2000]], dtype="datetime64[D]")
    if any(date(year, 12, 28).isocalendar().week < 53 for year in long):
        starts = starts[0] + 7 * _DAY * np.cumsum([0, *(52 + (year in long) for year in span[:-1])])
    return starts[np.maximum(years - span.start, 0)] + 7 * _DAY * (weeks - 1)


def packed(numbers: pd.Index) -> pd.DatetimeIndex | None:
    """Whole numbers such as 20240131 or 202401, which as numbers would leap at each month or year."""
    if numbers.dtype.kind not in "iu":
        return None
    is_weekly = calendar_units([str(numbers.name)]) == ["week"] or "week" in str(numbers.name).lower()
    for packing in _PACKINGS:
        scale = 10 ** sum(packing.values())
        if not are_years([int(numbers.min()) // scale, int(numbers.max()) // scale]):
            continue
        rest, parts = numbers.to_numpy(dtype=np.int64), {}
        # Digits that never leap may be a counter, and give the same order and gaps as one.
        leaps = np.ptp(rest // 10 ** list(packing.values())[-1]) > 0 or list(packing) == ["month", "day"]
        for unit, digits in reversed(packing.items()):
            rest, parts[unit] = np.divmod(rest, 10**digits)
        is_meant = leaps and not (is_weekly and list(packing) == ["month"])
        if is_meant and not (dates := from_units(parts | {"year": rest})).hasnans:
            return dates
    return None


def written(texts: pd.Index) -> pd.Index | None:
    """Times such as ``2020-W01``, ``2020m1`` or ``23:59``, if all are of one such form."""
    form = next((own for own in (_WEEK, _MONTH, _CLOCK) if re.fullmatch(own, texts[0], re.ASCII)), None)
    if form is None or not texts.str.fullmatch(form).all():
        return None
    codes, distinct = pd.factorize(texts)
    fields = distinct.str.extract(f"^{form}$")
    numbers = fields.iloc[:, :3].astype(float).to_numpy().T
    if form == _CLOCK:
        half = fields[3].fillna("").str.lower().to_numpy()
        hours = np.where(half == "", numbers[0], numbers[0] % 12 + 12 * (half == "pm"))
        microseconds = np.rint(1e6 * (3600 * hours + 60 * numbers[1] + np.nan_to_num(numbers[2])))
        return pd.TimedeltaIndex(microseconds.astype("timedelta64[us]"))[codes]
    units = ("year", "week", "day") if form == _WEEK else ("year", "month")
    dates = from_units(dict(zip(units, np.nan_to_num(numbers, nan=1), strict=True)))
    return None if dates.hasnans else dates[codes]


def past_midnight(clock: pd.TimedeltaIndex, sequence: Ints) -> pd.TimedeltaIndex:
    """Times of day that run on through midnight, in each sequence whose rows are then in order."""
    if clock.max() > pd.Timedelta(days=1):
        return clock
    order = np.argsort(sequence, kind="stable")
    own, ordered = sequence[order], clock.to_numpy()[order]
    moves = np.diff(ordered, prepend=ordered[:1])
    moves[np.diff(own, prepend=-1) != 0] = np.timedelta64(0, "s")
    days = np.zeros(len(clock), dtype=np.int64)
    settled = np.bincount(own, moves < np.timedelta64(0, "s")) == 0
    for direction in (1, -1):
        against = direction * moves < np.timedelta64(0, "s")
        wraps = direction * moves <= -_HALF_DAY
        # A few rows may be out of place in a long record.
        fits = ~settled & (20 * np.bincount(own, against & ~wraps) <= np.bincount(own))
        passed = pd.Series(direction * (wraps & fits[own])).groupby(own).cumsum()
        days[order] += (passed - passed.groupby(own).transform("min")).to_numpy()
        settled |= fits
    return clock + pd.to_timedelta(days, unit="D")


def nested(parts: list[Any]) -> pd.Index:
    """Numbers such as a year and its period, the largest unit first, as the first with a fraction."""
    steps = [np.diff(distinct).min() if len(distinct := np.unique(own)) > 1 else 1 for own in parts]
    fraction = np.zeros(len(parts[0]))
    for own, step in zip(parts[:0:-1], steps[:0:-1], strict=True):
        fraction = (own - own.min() + step * fraction) / (np.ptp(own) + step)
    return pd.Index(parts[0] + steps[0] * fraction)
