"""Dates in the usual spellings. Where day and month could be swapped, the other dates must decide."""

import re
from typing import Any

import numpy as np
import pandas as pd

_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september", "october"]
_MONTHS += ["november", "december"]
_ISO = r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d[\d:.]*( ?Z| ?[+-]\d\d:?\d\d)?)?"
_CLOCK = re.compile(
    r"(?:^|[ ,T]+)(\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?) ?([ap]m)? ?(Z|UTC|[+-]\d\d:?\d\d)?$", re.IGNORECASE
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_QUARTER = re.compile(r"(\d{4})[ -]?Q([1-4])|Q([1-4])[ /-]?(\d{4})", re.IGNORECASE)
_ORDERS = ("dmy", "mdy", "ymd")
# As in POSIX, the latest of some two-digit years is before 2069.
_PIVOT = 69


def is_date(text: str) -> bool:
    return any(_fields(text, order) for order in _ORDERS)


def readings(texts: pd.Index) -> dict[str, pd.DatetimeIndex]:
    """The dates under each order of day, month and year, with NaT for a text that makes none."""
    if texts.str.fullmatch(_ISO).all():
        return {"ymd": _from_iso(texts)}
    codes, distinct = pd.factorize(texts)
    return {order: _dates([_fields(text, order) for text in distinct])[codes] for order in _ORDERS}


def month_number(word: str) -> int | None:
    """From an English name, or three or more of its first letters."""
    word = word.lower()
    return next((i for i, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word)), None)


def full_years(short: Any) -> Any:
    """Two-digit years run on from the widest gap between them, so that 99 comes before 00, and 68 before 69."""
    distinct = np.unique(short)
    last = distinct[np.diff(distinct, append=distinct[0] + 100).argmax()]
    return last + (2000 if last < _PIVOT else 1900) - (last - short) % 100


def _fields(text: str, order: str) -> tuple[str, int, int, str] | None:
    """The year as written, the month, the day and the rest of an ISO date."""
    clock = _CLOCK.search(text)
    day_text = _WEEKDAY.sub("", text[: clock.start()] if clock else text)
    if quarter := _QUARTER.fullmatch(day_text):
        return quarter[1] or quarter[4], 3 * int(quarter[2] or quarter[3]) - 2, 1, ""
    if not re.fullmatch(r"[A-Za-z\d]+([ ,./-]+[A-Za-z\d]+){0,2}\.?", day_text, re.ASCII):
        return None
    words = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", day_text.lower()))
    if len(words) == 2 and not any(word.isalpha() or len(word) == 4 for word in words):
        return None
    order = order.replace("d", "") if len(words) == 2 else order
    if len(words) != len(order):
        return None
    parts = {"d": "1"} | dict(zip(order, words, strict=True))
    year, month, day = parts["y"], str(month_number(parts["m"]) or parts["m"]), parts["d"]
    if not (year + month + day).isdigit() or len(year) not in (2, 4) or not (0 < int(month) < 13 and 0 < int(day) < 32):
        return None
    return year, int(month), int(day), _time_of_day(clock)


def _time_of_day(clock: re.Match[str] | None) -> str:
    if not clock:
        return ""
    hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
    return f" {hour:02}{clock[2]}{(clock[4] or '').upper().replace('UTC', 'Z')}"


def _dates(fields: list[tuple[str, int, int, str] | None]) -> pd.DatetimeIndex:
    short = list({own[0] for own in fields if own and len(own[0]) == 2}) or ["00"]
    years = dict(zip(short, full_years(np.array(short, dtype=np.int64)), strict=True))

    def iso(year: str, month: int, day: int, rest: str) -> str:
        return f"{years.get(year, year)}-{month:02}-{day:02}{rest}"

    return _from_iso(pd.Index([own and iso(*own) for own in fields], dtype=object))


def _from_iso(texts: Any) -> pd.DatetimeIndex:
    """Raises ValueError if only some have a time zone."""
    zoned = bool(len(texts.dropna())) and texts.dropna().str.contains(r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)$").all()
    # Some loggers end a day at 24:00.
    is_midnight = np.array([bool(text) and " 24:00" in text for text in texts])
    if is_midnight.any():
        texts = pd.Index([text and text.replace(" 24:00", " 00:00") for text in texts], dtype=object)
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=bool(zoned))
    return dates + pd.to_timedelta(is_midnight.astype(int), unit="D") if is_midnight.any() else dates
