"""The times that the names of a wide table's columns stand for."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats
from bayesmtd.data import dates, stamps
from bayesmtd.data.times import checked_times, ticks_of
from bayesmtd.errors import DataError

_MONTH = r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
_MONTH += r"|nov(?:ember)?|dec(?:ember)?"
_FIELD = re.compile(rf"[0-9]{{1,15}}|(?<![a-z])(?:{_MONTH})(?![a-z])", re.IGNORECASE | re.ASCII)
_NUMBER, _NAMED_MONTH = "\0", "\1"
_TIME_WORD = re.compile(
    r"(?<![a-z])(t|time|w|wave|wk|week|y|yr|year|m|mo|month|d|day|a|age|h|hour|visit|period|step|round|epoch)(?![a-z])"
)
_COUNTS_BACK = re.compile(r"(?<![a-z])(lag|ago|prev|previous|before|back|minus)(?![a-z])")


def template(name: str) -> str:
    """A name without its numbers and months."""
    return _FIELD.sub(lambda field: _NUMBER if field[0].isdigit() else _NAMED_MONTH, name).casefold()


def stem(name: str) -> str:
    return re.sub(r"[\W_]+", " ", template(name)).strip()


def families(names: Sequence[str]) -> list[list[str]]:
    """The sets of names that differ only in their numbers or months, the largest first."""
    shapes = {name: template(name) for name in names}
    known, found = set(shapes.values()), defaultdict(list)
    for name, shape in shapes.items():
        # A fraction or a sign, as in t0.5 or t-1, makes no family of its own.
        plain = shape.replace(f"{_NUMBER}.{_NUMBER}", _NUMBER).replace(f"-{_NUMBER}", _NUMBER)
        if _NUMBER in shape or _NAMED_MONTH in shape:
            found[plain if plain in known and plain.count(_NUMBER) == 1 else shape].append(name)
    return sorted((own for own in found.values() if len(own) > 1), key=len, reverse=True)


def is_calendar(names: Sequence[str]) -> bool:
    times = times_in(names)
    if times is None:
        return False
    return times.dtype.kind in "Mm" or stamps.are_years(times) or _NAMED_MONTH in template(names[0])


def speak_of_time(names: Sequence[str]) -> bool:
    """Whether a family is evidently one of times, and not of questions, stations or regressors."""
    return not stem(names[0]) or bool(_TIME_WORD.search(template(names[0]))) or is_calendar(names)


def times_in(names: Sequence[str], date_format: str | None = None) -> pd.Index | None:
    """The time of each name, if they are one family, and no two have the same."""
    if date_format:
        return checked_times(pd.Series([_core(name, date_format) for name in names], name="header"), date_format)
    if [len(own) for own in families(names)] != [len(names)]:
        return None
    readings = [own for own in _readings(names) if own.is_unique]

    def merit(times: pd.Index) -> tuple[bool, bool]:
        gaps = np.diff(np.sort(ticks_of(times)))
        return bool(np.allclose(gaps, gaps[0])), times.is_monotonic_increasing or times.is_monotonic_decreasing

    return max(readings, key=merit, default=None)


def _core(name: str, date_format: str | None = None) -> str:
    """From the first number or month to the last; but the whole name, if it has the given format."""
    fields = list(_FIELD.finditer(name))
    try:
        is_whole = bool(date_format) and pd.notna(pd.to_datetime(name, format=date_format, errors="coerce"))
    except ValueError:
        is_whole = True  # Reading the times gives the message.
    return name if is_whole or not fields else name[fields[0].start() : fields[-1].end()]


def _readings(names: Sequence[str]) -> Iterator[pd.Index]:
    if len(set(map(template, names))) > 1:
        numbers = (re.search(r"-?\d+(\.\d+)?", name) for name in names)
        yield pd.Index([float(number[0]) if number else 0.0 for number in numbers])
        return
    fields = list(zip(*(_FIELD.findall(name) for name in names), strict=True))
    varying = [own for own in fields if len(set(own)) > 1]
    numbers_of = [np.array([dates.month_number(text) or int(text) for text in own]) for own in varying]
    if len(varying) == 1:
        yield _counted(names, varying[0], numbers_of[0])
    if len(fields) > 1 and varying:
        cores = pd.Series([_core(name).replace("_", "-") for name in names])
        # Days and months may come without their year.
        for texts in (cores, cores + " 2001", cores + " 2000"):
            try:
                times = checked_times(texts)
            except DataError:
                continue
            is_clock = isinstance(times, pd.TimedeltaIndex)
            yield stamps.past_midnight(times, np.zeros(len(times), dtype=np.int64)) if is_clock else times
    if len(varying) > 1:
        yield pd.Index(numbers_of[0])
        yield stamps.nested(sorted(numbers_of, key=lambda own: not stamps.are_years(own)))
    if template(names[0]).count(_NUMBER) == 2 and all(re.fullmatch(r"\d+\.\d+", _core(name)) for name in names):
        yield pd.Index([float(_core(name)) for name in names])


def _counted(names: Sequence[str], texts: Sequence[str], numbers: Floats) -> pd.Index:
    """The times of names that differ in one number."""
    shape, widths = template(names[0]), set(map(len, texts))
    is_falling = bool((np.diff(numbers) < 0).all())
    if _COUNTS_BACK.search(shape) or shape == f"-{_NUMBER}" or (is_falling and shape.endswith(f"t-{_NUMBER}")):
        return pd.Index(-numbers)
    if widths == {4} and numbers.min() < 1000 <= 10 * numbers.max() <= 24_000 and (numbers % 100 < 60).all():
        minutes = pd.to_timedelta(60 * (numbers // 100) + numbers % 100, unit="min")
        return stamps.past_midnight(minutes, np.zeros(len(numbers), dtype=np.int64))
    if widths == {2} and numbers.min() < 30 and numbers.max() > 90 and np.diff(np.sort(numbers)).max() > 30:
        return pd.Index(dates.full_years(numbers))
    # Hours, weeks and months come round again. Names that were sorted as text, such as w10, w8, w9, only seem to.
    falls = np.flatnonzero(np.diff(numbers) < 0)
    if len(falls) == 1 and numbers[-1] < numbers[0] and not is_falling and list(names) != sorted(names):
        cycle = np.ptp(numbers) + np.diff(np.sort(numbers)).min()
        return pd.Index(numbers + cycle * (np.arange(len(numbers)) > falls[0]))
    return checked_times(pd.Series(numbers, name=stem(names[0])))
