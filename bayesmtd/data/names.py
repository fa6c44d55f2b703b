"""What the names of columns suggest, and several names as one."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence

_ID = re.compile(
    r"(?i:(.*[ _.])?(id|person|subject|patient|participant|individual|sequence))|.*[a-z]I[Dd]|(?i:p?id[ _.].*|[ps]id)"
)
_UNITS = {
    "year": "yy|yyyy|yr|years?|jahr|ann[eé]e|a[nñ]o|anno",
    "quarter": "qtr|quarter|quartal|trimestre",
    "month": "mm|mo|mon|month|monat|mois|mes",
    "week": "wk|ww|(iso|epi)?[ _]?week|woche|kw|semaine|semana",
    "day of year": "doy|yday|jday|day[ _]?of[ _]?year",
    "day": "dd|dy|da|day|tag|jour|d[ií]a",
    "hour": "hh|hr|hour|stunde|heure|hora",
    "minute": "mi|mn|min|minute",
    "second": "ss|sec|second",
}
_TIME = re.compile(r"t|(.*[ _.])?(date|datum|time|datetime|(time)?stamp)|wave|period|season|age|step|visit|epoch")


def folded(name: str) -> str:
    """A name without its case, its spare spaces and the ``#`` that opens a header."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().removeprefix("#").split())


def is_id_name(name: str) -> bool:
    return bool(_ID.fullmatch(name))


def is_count_name(name: str) -> bool:
    return folded(name) in ("n", "count", "counts", "freq", "frequency")


def is_time_name(name: str) -> bool:
    return bool(_TIME.fullmatch(folded(name))) or calendar_units([name]) != [None]


def calendar_units(names: Sequence[str]) -> list[str | None]:
    """The unit that each name stands for, if any. After the hour, ``mm`` is the minute."""
    units: list[str | None] = []
    for name in names:
        unit = next((unit for unit, words in _UNITS.items() if re.fullmatch(words, folded(name))), None)
        units.append("minute" if folded(name) == "mm" and "hour" in units else unit)
    return units


def joined(names: Sequence[str]) -> str | None:
    """One name for the columns that make an id or a time together, which `parted` takes apart again."""
    if len(names) < 2:
        return names[0] if names else None
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(names)
    return line.getvalue()


def parted(name: str) -> list[str]:
    return [part.strip() for part in next(csv.reader([" ".join(name.splitlines())]), [])] or [name]
