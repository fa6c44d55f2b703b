"""From the text in a file's cells to labels, numbers and missing values."""

import re
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.number_formats import Notation
from bayesmtd.data.states import plain
from bayesmtd.errors import counted, listing, show, warn

_MISSING = frozenset({"", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "<NA>", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!"})
# Among words these can be real states ("None" for no symptom), but not among numbers.
_MISSING_AMONG_NUMBERS = frozenset({"None", "none", "null", "NULL", "na", ".", "?", "-"})
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?[Ii]nf", flags=re.ASCII)
_INTEGER = re.compile(r"[+-]?\d+", flags=re.ASCII)


def is_missing_mark(text: str) -> bool:
    return text in _MISSING


def parse_number(text: str) -> int | float | None:
    text = text.replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(text):
        return int(text)
    return plain(float(text)) if _NUMBER.fullmatch(text) else None


def parse_cells(cells: pd.Series, notation: Notation) -> pd.Series:
    """A column of numbers if every cell is one, and of text otherwise."""
    codes, texts = pd.factorize(cells)
    return _column(cells, codes, _parse(list(texts), None, partial(notation.plain, column=cells.name, is_needed=False)))


def parse_keys(cells: pd.Series) -> pd.Series:
    """Sequence ids: only an empty cell is missing, and ``01`` is not ``1``."""
    codes, texts = pd.factorize(cells)
    numbers = [parse_number(text) for text in texts]
    is_numeric = all(number is not None for number, text in zip(numbers, texts, strict=True) if text)
    parsed = _column(cells, codes, numbers if is_numeric else [text or None for text in texts])
    return parsed if parsed.nunique() == cells[cells != ""].nunique() else cells.where(cells != "")


def parse_responses(
    cells: pd.Series, states: pd.Index | None, na_values: Collection[str] | None, notation: Notation
) -> pd.Series:
    """A column of responses. A declared state is never missing, and marks of missing values are reported."""
    codes, distinct = pd.factorize(cells)
    texts = list(distinct)
    values = _parse(texts, na_values, partial(notation.plain, column=cells.name, is_needed=states is None))
    if states is not None:
        by_text = {str(state): state for state in states}
        by_number = {number: state for text, state in by_text.items() if (number := parse_number(text)) is not None}
        for i, text in enumerate(texts):
            number = parse_number(str(values[i]))
            if text in by_text:
                values[i] = by_text[text]
            elif values[i] is not None and number in by_number:
                values[i] = by_number[number]
    else:
        _report_stray_text(cells, codes, values)

    marks = [i for i, text in enumerate(texts) if text and values[i] is None]
    if marks and na_values is None:
        warn(
            f"{counted(int(np.isin(codes, marks).sum()), 'value')} written as {listing(texts[i] for i in marks)} "
            "taken as missing. Say which text is missing with na_values=, or declare the states with states=."
        )
    return _column(cells, codes, values)


def _parse(
    texts: list[str], na_values: Collection[str] | None, respell: Callable[[list[str]], dict[str, str]]
) -> list[Any]:
    missing = _MISSING if na_values is None else {"", *na_values}
    doubtful = _MISSING_AMONG_NUMBERS if na_values is None else frozenset()
    present = [text for text in texts if text not in missing and text not in doubtful]
    spelling = respell(present)
    numbers = {text: parse_number(spelling.get(text, text)) for text in present}
    if numbers and None not in numbers.values():
        marks = {parse_number(mark) for mark in na_values or ()}
        return [None if numbers.get(text) in marks else numbers.get(text) for text in texts]
    if all(text.casefold() in ("true", "false") for text in present):
        spelling = {text: text.capitalize() for text in present}
    # Among words too, 1 and 1.0 are one label.
    spelling |= {text: str(number) for text, number in numbers.items() if isinstance(number, int) and "." in text}
    return [None if text in missing else spelling.get(text, text) for text in texts]


def _report_stray_text(cells: pd.Series, codes: np.ndarray, values: list[Any]) -> None:
    texts = {code: value for code, value in enumerate(values) if isinstance(value, str)}
    words = [code for code, text in texts.items() if parse_number(text) is None]
    if words and len(words) < len(texts) - len(words):
        line = cells.index[np.argmax(codes == words[0])]
        warn(
            f"Line {line} has the text {show(texts[words[0]])} among numbers, so all are read as labels. "
            "If it marks a missing value, name it in na_values=; if not, declare the states with states=."
        )


def _column(cells: pd.Series, codes: np.ndarray, values: list[Any]) -> pd.Series:
    distinct = pd.Series(values, dtype=None if values else object)
    return pd.Series(distinct.array.take(codes), index=cells.index, name=cells.name)
