"""One row a sequence, held in one cell: as a string of states, as run lengths, or as a list."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints, concatenated_ranges
from bayesmtd.data.cells import is_missing_mark
from bayesmtd.data.container import Data
from bayesmtd.data.layouts.request import Request, check_expansion
from bayesmtd.data.layouts.wide import data_by_row
from bayesmtd.data.number_formats import Notation
from bayesmtd.data.table import Table, checked_responses
from bayesmtd.data.tokens import RUN, split
from bayesmtd.errors import DataError, counted, listing, show, warn

_BARE_RUN = re.compile(r"(.*[^\W\d].*)/([0-9]+)")
# A number's digits beyond these change no verdict, and Python refuses thousands of them.
_MOST_DIGITS = 30


def string_data(table: Table, request: Request) -> Data:
    found = {name: _steps(table, name, request.states) for name in request.columns}
    lengths: Ints = np.array([own for _, own, _ in found.values()]).max(axis=0)
    written = np.array([own for _, _, own in found.values()])
    if (differ := (written != written[0]).any(axis=0)).any():
        raise DataError(
            f"The sequences in {listing(request.columns)} differ in length at {table.place(int(differ.argmax()))}. "
            "Give each series a value, or a mark of a missing one, for every step."
        )
    kept = concatenated_ranges(np.cumsum(written[0]) - written[0], lengths)
    return data_by_row(table, request, {name: own.take(kept) for name, (own, _, _) in found.items()}, lengths)


def holds_lists(values: pd.Series) -> bool:
    """A tuple is a label made of several parts."""
    if values.dtype != object and not isinstance(values.dtype, pd.ArrowDtype):
        return False
    return isinstance(next((cell for cell in values if not _is_empty(cell)), None), list | np.ndarray | pd.Series)


def _is_empty(cell: Any) -> bool:
    return bool(pd.api.types.is_scalar(cell) and pd.isna(cell))


def _steps(table: Table, name: str, states: pd.Index | None) -> tuple[Any, Ints, Ints]:
    """The values of all rows; each row's length without the missing values at its end; and its length with them."""
    cells, is_listed = table.frame[name], holds_lists(table.frame[name])
    rows = _lists(table, name) if is_listed else _tokens(table, name)
    tokens = [token for own in rows for token in own]
    row_of, repeats = np.repeat(np.arange(len(rows)), [len(own) for own in rows]), np.ones(len(tokens))
    if not is_listed and (runs := _runs(tokens, row_of, states)):
        tokens, repeats = runs
        check_expansion(repeats.sum(), f"The run lengths in {show(name)}", "Check them, or use a longer time step.")
    if not is_listed and "" in tokens:
        first = table.place(int(row_of[tokens.index("")]))
        warn(f"{counted(tokens.count(''), 'empty place')} in {show(name)} taken as missing, the first at {first}.")

    def place(i: int) -> str:
        return f"{table.place(int(row_of[i]))}, column {show(name)}"

    notation = None if is_listed else Notation((table.notation and table.notation.decimal) or ".")
    values = pd.Series(tokens, name=cells.name, dtype=None if is_listed and tokens else object)
    values = checked_responses(values, states, table.marks.of_column(name), notation, place)
    repeats = repeats.astype(np.int64)
    written = np.bincount(row_of, repeats, len(rows)).astype(np.int64)
    ends, lengths = np.cumsum(repeats) - (np.cumsum(written) - written)[row_of], np.zeros_like(written)
    is_present = values.notna().to_numpy() & (repeats > 0)
    np.maximum.at(lengths, row_of[is_present], ends[is_present])
    return values.array.repeat(repeats), written if is_listed else lengths, written


def _lists(table: Table, name: str) -> list[Any]:
    rows: list[Any] = [[] if _is_empty(cell) else cell for cell in table.frame[name]]
    for row, cell in enumerate(rows):
        if not pd.api.types.is_list_like(cell):
            raise DataError(f"{show(name)} has the single value {show(cell)} at {table.place(row)}. Put it in a list.")
    return rows


def _tokens(table: Table, name: str) -> list[list[str]]:
    cells, sep = table.frame[name], table.sep or ""
    if cells.dtype.kind in "iuf":
        raise DataError(
            f"Column {show(name)} holds numbers, and sep= needs text. Name the column of strings with column=, or load "
            "this one as text, so that it keeps any leading zeros."
        )
    texts = ["" if _is_empty(cell) else str(cell).strip() for cell in cells]
    # NA is a whole cell without a sequence, unless its letters are states.
    texts = ["" if sep and is_missing_mark(text) else text for text in texts]
    if not any(text.startswith("(") and RUN.match(text) for text in texts):
        if sep.strip() and len(texts) > 1 and not any(sep.strip() in text for text in texts):
            raise DataError(f"No value of {show(name)} contains sep={sep!r}. Give the text between two states.")
        # Where " - " stands between states, a bare hyphen belongs to a label.
        between = sep if any(sep in text for text in texts) else sep.strip(" ") or sep
        return [split(text.removesuffix(sep.strip()), between) for text in texts]
    for row, text in enumerate(texts):
        if re.search(r"[\w()]", RUN.sub("", text).replace(sep, "")):
            raise DataError(
                f"{show(text):.60} at {table.place(row)} is not written as run lengths, as other values of "
                f"{show(name)} are. Write each run as (state,length)."
            )
    return [[run[0] for run in RUN.finditer(text)] for text in texts]


def _runs(tokens: list[str], row_of: Ints, states: pd.Index | None) -> tuple[list[str], Any] | None:
    """The state and the length of each token, if all are runs such as ``(A,2)`` or ``A/2``."""
    codes, distinct = pd.factorize(pd.Series(tokens, dtype=object))
    if not tokens or (states is not None and distinct.isin(states).any()):
        return None
    for form in (RUN, _BARE_RUN):
        if len(matches := [match for text in distinct if (match := form.fullmatch(text))]) < len(distinct):
            continue
        labels = np.array([match[1].strip() for match in matches], dtype=object)[codes]
        # Without brackets these could be labels, but then some would follow themselves.
        if form is RUN or not ((labels[1:] == labels[:-1]) & (np.diff(row_of) == 0)).any():
            return labels.tolist(), np.array([float(own[2].lstrip("0")[:_MOST_DIGITS] or 0) for own in matches])[codes]
    return None
