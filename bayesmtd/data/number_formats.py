"""Numbers as spreadsheets print them: decimal commas, thousands, currencies, percentages and brackets."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from bayesmtd.data.states import plain
from bayesmtd.errors import DataError, show, warn

DECIMAL_MARKS = (".", ",")

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?[Ii]nf", flags=re.ASCII)
# Python refuses to read an integer of thousands of digits.
_INTEGER = re.compile(r"[+-]?\d{1,600}", flags=re.ASCII)
_FRAME = re.compile(
    r"(\()?([+-])?[$€£¥₹]? ?([+-])?([\d.,' ]*\d[.,]?)([eE][+-]?\d+)? ?(%)? ?[$€£¥₹]?(-)?(?(1)\))", re.ASCII
)
_DIGITS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\2\d{{3}})*)(?:[{mark}](\d*))?", re.ASCII)
    for mark, other in (DECIMAL_MARKS, DECIMAL_MARKS[::-1])
}
_PLAIN = re.compile(r"[+-]?(\d+(\.(\d{0,2}|\d{4,}))?|0\.\d+)", re.ASCII)
_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
# With this many distinct cells, a column that is mostly numbers is no set of labels.
_MANY = 20


def _read(text: str, mark: str) -> str | None:
    """The number with a decimal point and nothing else."""
    frame = _FRAME.fullmatch(text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_SIGNS))
    if not frame or not (digits := _DIGITS[mark].fullmatch(frame[4])):
        return None
    sign = "-" if frame[1] or "-" in (frame[2], frame[3], frame[7]) else ""
    number = sign + re.sub(r"\D", "", digits[1]) + (f".{digits[3]}" if digits[3] else "") + (frame[5] or "")
    return str(Decimal(number).scaleb(-2)) if frame[6] else number


def parse_number(text: str) -> int | float | None:
    text = text.replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(text):
        return int(text)
    return plain(float(text)) if _NUMBER.fullmatch(text) else None


def is_number(text: str) -> bool:
    return any(_read(text, mark) for mark in DECIMAL_MARKS)


def evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark, if some of the cells can be read with only one, and none with only the other."""
    marks = {tuple(mark for mark in DECIMAL_MARKS if _read(text, mark)) for text in texts}
    return next((own for own in DECIMAL_MARKS if marks - {(), DECIMAL_MARKS} == {(own,)}), None)


@dataclass(frozen=True)
class Notation:
    """``decimal`` is the user's word. ``evident`` and ``separator`` are what the rest of the file suggests.

    In a workbook, a number has one spelling, so another one was typed as text.
    """

    decimal: str | None = None
    evident: str | None = None
    separator: str | None = None
    is_workbook: bool = False

    def plain(self, texts: list[str], column: object, is_needed: bool) -> dict[str, str]:
        """The plain spelling of each of a column's distinct cells, if it holds numbers."""
        if self.decimal != "," and all(map(_PLAIN.fullmatch, texts)):
            return {}
        if all(text.startswith("(") for text in texts) or not any(map(is_number, texts[:_MANY])):
            return {}
        readings = {
            mark: {text: number for text in texts if (number := _read(text, mark))}
            for mark in ([self.decimal] if self.decimal else DECIMAL_MARKS)
        }
        best = max(readings.values(), key=len)
        if len(best) < len(texts) and (len(texts) < _MANY or 2 * len(best) < len(texts)):
            return {}
        rival = readings.get(",", best)
        if len(rival) < len(best) or rival == best:
            return best
        mark = self.evident or self._guess(
            list(best), next(text for text in best if best[text] != rival.get(text)), column, is_needed
        )
        return readings[mark] if mark else {}

    def _guess(self, texts: list[str], example: str, column: object, is_needed: bool) -> str | None:
        """For numbers such as 1,234 and 1.234, which can be read in two ways."""
        doubt = f"In column {show(column)}, {example} could have decimals or thousands."
        remedy = "Give the decimal mark, as decimal='.' or decimal=','."
        has_whole = any(text.isdigit() and len(text) > 1 for text in texts)
        if "." in example and (self.separator == "," or not (has_whole or self.separator == ";")):
            return "."
        if mark := "." if "." in example or self.separator == "," else "," if self.separator == ";" else None:
            warn(f"{doubt} It was read as {_read(example, mark)}. {remedy}")
        elif is_needed:
            raise DataError(f"{doubt} {remedy}")
        else:
            warn(f"{doubt} It was left as text. {remedy}")
        return mark
