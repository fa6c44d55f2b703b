"""The times in one column or in several."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data import dates, stamps
from bayesmtd.data.names import calendar_units
from bayesmtd.errors import DataError, listing, show

_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_DATE_UNITS = [{"month"}, {"quarter"}, {"week"}, {"month", "day"}, {"week", "day"}, {"day of year"}]


def row_name(index: pd.Index, row: int) -> str:
    """Where a row of the user's table is: its line in a file, or else its position."""
    return f"line {index[row]}" if index.name == "line" else f"row {row}"


def refuse_missing(values: pd.Series, remedy: str) -> None:
    if values.isna().any():
        place = row_name(values.index, int(values.isna().argmax()))
        raise DataError(f"The time {show(values.name)} is missing at {place}. {remedy}")


def checked_times(values: pd.Series, date_format: str | None = None) -> pd.Index:
    """Times as numbers, dates, periods or ordered categories."""
    name = show(values.name)
    refuse_missing(values, "Fill it in, or drop the row.")
    times = pd.Index(values).infer_objects()
    if isinstance(times, pd.CategoricalIndex) and not times.ordered:
        times = pd.Index(np.asarray(times))
    if pd.api.types.is_numeric_dtype(times.dtype) and not date_format:
        times = pd.Index(times.to_numpy())
        if not np.isfinite(times).all():
            place = row_name(values.index, int(np.argmin(np.isfinite(times))))
            raise DataError(f"The time {name} is infinite at {place}. Correct it, or drop the row.")
        # Some programs store every number as a float.
        is_whole = times.dtype.kind == "f" and (times % 1 == 0).all() and np.abs(times).max() < 2**53
        unpacked = stamps.packed((times.astype(np.int64) if is_whole else times).rename(values.name))
        return times if unpacked is None else unpacked
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex | pd.CategoricalIndex):
        return times
    if all(isinstance(time, date) for time in times):
        return pd.DatetimeIndex(pd.to_datetime(times, utc=getattr(times[0], "tzinfo", None) is not None))

    return _written_times(times.astype(str), values, date_format)


def _written_times(texts: pd.Index, values: pd.Series, date_format: str | None) -> pd.Index:
    name = show(values.name)
    if not date_format and (stamped := stamps.written(texts)) is not None:
        return stamped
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
    regular = [own for own in found.values() if len(set(np.diff(np.unique(ticks_of(own))))) == 1]
    # A year of two digits seldom comes first.
    likely = regular if len(regular) == 1 else [own for order, own in found.items() if order != "ymd"] or [found["ymd"]]
    if not likely[0].equals(likely[-1]):
        row = int(np.argmax(likely[0] != likely[-1]))
        raise DataError(
            f"In the time {name}, {show(texts[row])} could be {likely[0][row]:%d %B} or {likely[-1][row]:%d %B}, and "
            "no other date tells. Give the spelling, as in date_format='%d/%m/%Y' or date_format='%m/%d/%Y'."
        )
    return likely[0]


def ticks_of(times: pd.Index) -> Any:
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


def weekday_ticks(times: pd.DatetimeIndex) -> Any:
    return np.busday_count(np.datetime64("1970-01-01"), times.tz_localize(None).to_numpy().astype("datetime64[D]"))


def combined_times(columns: Sequence[pd.Series], date_format: str | None = None) -> pd.Index:
    """Parts of the calendar, a date and its time of day, or any counters with the largest unit first."""
    if len(columns) == 1:
        return checked_times(columns[0], date_format)
    names = [str(own.name) for own in columns]
    parts = [_part(own, date_format if i == 0 else None) for i, own in enumerate(columns)]
    units = _units(names, parts)
    days = [own for own in parts if isinstance(own, pd.DatetimeIndex)]
    clocks = [own for own in parts if isinstance(own, pd.TimedeltaIndex)]
    numbers = {unit: own.to_numpy() for unit, own in zip(units, parts, strict=True) if own.dtype.kind in "iuf"}
    if None in numbers or len(numbers) + len(days) + len(clocks) < len(parts):
        return stamps.nested([ticks_of(own) for own in parts])
    if "hour" in numbers and "minute" not in numbers and numbers["hour"].max() >= 100:
        numbers["hour"], numbers["minute"] = np.divmod(numbers["hour"], 100)
    if len(days) == 1 and set(numbers) <= set(stamps.SECONDS_IN):
        clocks += [pd.to_timedelta(own * stamps.SECONDS_IN[str(unit)], unit="s") for unit, own in numbers.items()]
        return sum(clocks, days[0])
    if days or "year" not in numbers or set(numbers) - {"year", *stamps.SECONDS_IN} not in _DATE_UNITS:
        return stamps.nested([ticks_of(own) for own in parts])
    if numbers["year"].min() >= 0 and numbers["year"].max() < 100:
        numbers["year"] = dates.full_years(numbers["year"])
    found = stamps.from_units({str(unit): own for unit, own in numbers.items()})
    if found.hasnans:
        row = int(found.isna().argmax())
        raise DataError(
            f"The time {listing(names)} is {listing(own.iloc[row] for own in columns)} at "
            f"{row_name(columns[0].index, row)}, which is not in the calendar. Correct it, or drop the row."
        )
    return sum(clocks, found)


def _part(values: pd.Series, date_format: str | None) -> pd.Index:
    if values.dtype.kind == "O" and values.notna().all() and dates.month_number(str(values.iloc[0])):
        months = values.astype(str).map({text: dates.month_number(text) for text in values.astype(str).unique()})
        values = months if months.notna().all() else values
    return checked_times(values, date_format)


def _units(names: list[str], parts: list[pd.Index]) -> list[str | None]:
    """By name; or by place, where the numbers are those of a year, a month, a day and so on."""
    units = calendar_units(names)
    if not all(own.dtype.kind in "iuf" for own in parts):
        return units
    if "day" in units and not {"month", "week"} & set(units) and parts[units.index("day")].max() > 31:
        units[units.index("day")] = "day of year"
    by_place = list(_CALENDAR[: len(parts)])
    if None in units and len(by_place) == len(parts) > 2 and stamps.are_years(parts[0]):
        is_calendar = not stamps.from_units(dict(zip(by_place, map(np.asarray, parts), strict=True))).hasnans
        if is_calendar and parts[2].max() >= 28:
            return [*by_place]
    return units
