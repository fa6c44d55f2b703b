"""From the text in a file's cells to labels, numbers and missing values."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.data.marks import Marks, advice_on_text, report_taken
from bayesmtd.data.number_formats import Notation, parse_number
from bayesmtd.errors import listing, show, warn

_MISSING = frozenset({"", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "<NA>", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!"})
# Among words these can be real states ("None" for no symptom), but not among numbers.
_MISSING_AMONG_NUMBERS = frozenset({"None", "none", "null", "NULL", "na", ".", "?", "-"})
_FULL_WIDTH_DIGITS = {0xFF10 + digit: str(digit) for digit in range(10)}


def is_missing_mark(text: str) -> bool:
    return text in _MISSING


def parse_cells(cells: pd.Series, notation: Notation) -> pd.Series:
    """A column of numbers if every cell is one, and of text otherwise."""
    codes, texts = pd.factorize(cells)
    return _column(cells, codes, _parse(list(texts), None, partial(notation.plain, column=cells.name, is_needed=False)))


def parse_keys(cells: pd.Series) -> pd.Series:
    """Sequence ids: only an empty cell is missing, and ``01`` is not ``1``, though a full-width ``1`` is."""
    codes, texts = pd.factorize(cells)
    if not all(map(str.isascii, texts)):
        codes, texts = pd.factorize(cells := cells.str.translate(_FULL_WIDTH_DIGITS))
    numbers = [parse_number(text) for text in texts]
    is_numeric = all(number is not None for number, text in zip(numbers, texts, strict=True) if text)
    parsed = _column(cells, codes, numbers if is_numeric else [text or None for text in texts])
    return parsed if parsed.nunique() == cells[cells != ""].nunique() else cells.where(cells != "")


def parse_responses(
    cells: pd.Series, states: pd.Index | None, marks: Marks, notation: Notation, place: Callable[[int], str]
) -> pd.Series:
    """A column of responses. A declared state is never missing, and marks of missing values are reported."""
    codes, distinct = pd.factorize(cells)
    written = list(distinct)
    new = {text: "" if value is None else str(value) for text, value in marks.recoded(written).items()}
    texts, exact = [new.get(text, text) for text in written], set(new.values())

    def respell(present: list[str]) -> dict[str, str]:
        return notation.plain([text for text in present if text not in exact], cells.name, is_needed=states is None)

    values = _parse(texts, marks.na_values, respell, marks.voids(texts))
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
        if not marks.are_measured and (twins := _merged_spellings(texts, values)):
            if notation.is_workbook:
                values = [None if value is None else text for text, value in zip(texts, values, strict=True)]
            else:
                warn(
                    f"The spellings {listing(twins)} were merged, as one number (see "
                    f"{place(int(np.argmax(codes == texts.index(twins[1]))))}). If they are different codes, list "
                    "all the codes as text in states=."
                )
        if not marks.are_measured:  # Cutting them refuses any text.
            _report_stray_text(codes, values, place)
        if any(marks.na_values or ()) and (
            unnamed := [value for value in values if isinstance(value, str) and value in _MISSING]
        ):
            warn(
                f"{listing(unnamed)} counts as a state, since na_values= replaces the usual marks of missing values. "
                "Add it to na_values=, or confirm it with states=."
            )

    taken = [i for i, text in enumerate(texts) if text and values[i] is None]
    if taken and marks.na_values is None:
        report_taken(int(np.isin(codes, taken).sum()), [texts[i] for i in taken])
    return _column(cells, codes, values)


def _parse(
    texts: list[str],
    na_values: Collection[str] | None,
    respell: Callable[[list[str]], dict[str, str]],
    voids: Collection[str] = (),
) -> list[Any]:
    missing = {*_MISSING, *voids} if na_values is None else {"", *na_values}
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


def _merged_spellings(texts: list[str], values: list[Any]) -> list[str]:
    """Codes such as 038 and 38, or 250.1 and 250.10, that became one value. 1 and 1.0 are no such pair."""
    distinct = set(values) - {None}
    has_fractions = any(isinstance(value, float) for value in distinct)
    if len(distinct) > (limits.MAX_FRACTIONAL_STATES if has_fractions else limits.MAX_STATES):
        return []
    spellings = defaultdict(set)
    for text, value in zip(texts, values, strict=True):
        if value is not None and re.fullmatch(r"\d+(\.\d+)?", text):
            spellings[value].add(text)
    for value, own in spellings.items():
        wholes, dotted = {text.partition(".")[0] for text in own}, [text for text in own if "." in text]
        if len(wholes) > 1 or (len(dotted) > 1 and value != 0):
            return sorted(own)
    return []


def _report_stray_text(codes: np.ndarray, values: list[Any], place: Callable[[int], str]) -> None:
    texts = {code: value for code, value in enumerate(values) if isinstance(value, str)}
    words = [code for code, text in texts.items() if parse_number(text) is None]
    if words and len(words) < len(texts) - len(words):
        word, where = texts[words[0]], place(int(np.argmax(codes == words[0])))
        warn(
            f"{where[0].upper()}{where[1:]} has the text {show(word)} among numbers, so all are read as labels. "
            f"{advice_on_text(word)} If it is a state, declare the states with states=."
        )


def _column(cells: pd.Series, codes: np.ndarray, values: list[Any]) -> pd.Series:
    distinct = pd.Series(values, dtype=None if values else object)
    return pd.Series(distinct.array.take(codes), index=cells.index, name=cells.name)
