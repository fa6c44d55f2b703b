"""Which layout a table has, and which of its columns hold the observations."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesmtd.data import stamps
from bayesmtd.data.layouts import headings
from bayesmtd.data.layouts.count_matrix import report_count_matrix
from bayesmtd.data.layouts.doubts import clocks_in, spell_columns
from bayesmtd.data.layouts.pattern_table import lag_columns
from bayesmtd.data.layouts.request import Request, sequences_by_id
from bayesmtd.data.layouts.strings import holds_lists
from bayesmtd.data.layouts.time_columns import columns_between, evident_run, id_column, time_columns
from bayesmtd.data.names import is_id_name, is_time_name
from bayesmtd.data.table import Table, level_name
from bayesmtd.data.tokens import RUN, likely_separator
from bayesmtd.errors import DataError, counted, listing, show, warn

_ROWS_TO_SNIFF = 300
# Among more columns, a search for the only one whose values repeat is slow, and finds several.
_MOST_COLUMNS_OF_LONG = 200


def settled_layout(table: Table, request: Request) -> tuple[Table, Request]:
    """The request with its layout and its responses; and the table with the levels of its index that they use."""
    _refuse_two_layouts(table, request)
    candidates = list(request.columns) or table.names_besides(request.used)
    if request.spells or request.every is not None:
        return _by_id(table, replace(request, layout="spells" if request.spells else "changes"), candidates)
    if table.sep is not None:
        return table, _strings(table, request, candidates, table.sep)
    if not request.columns and not request.time and not request.id:
        report_count_matrix(table, bool(request.wide))
    if request.wide:
        return table, _wide(table, request, candidates)

    lags = lag_columns(table.names)
    if lags and not request.id and not request.time and (request.count is not None or not request.columns):
        if request.count is None:
            raise DataError(
                f"The columns {listing(lags.values())} suggest a table of patterns. Name the column of their "
                "counts with count= in bm.read, or read one column as a series with column=."
            )
        response = only_plausible(table, [name for name in candidates if name not in lags.values()])
        return table, replace(request, columns=(response,), layout="patterns")
    if listed := [name for name in candidates if holds_lists(table.frame[name])]:
        if request.time:
            raise DataError(
                f"time= does not apply to {show(listed[0])}, whose cells are whole sequences. Leave it out."
            )
        if request.columns or len(listed) == 1:
            return table, replace(request, columns=request.columns or (listed[0],), layout="lists")
    may_be_wide = request.wide is None and not (request.columns or request.time or lags)
    if may_be_wide and seems_wide(table, candidates, request.id):
        return table, _guessed_wide(table, request, candidates)
    if request.states is None and not request.time and (found := _separator_in(table, request, candidates)):
        name, sep = found
        if all(map(RUN.match, _texts(table, name))):
            return replace(table, sep=sep), replace(request, columns=request.columns or (name,), layout="strings")
        advice = f"Each value of {show(name)} seems to be a whole sequence. If so, pass sep={sep!r}"
        if request.count is not None or not (request.columns or _plausible(table, candidates) == [name]):
            raise DataError(f"{advice}; if not, name the column of observations with column=, and its states=.")
        warn(f"{advice}. Without it each is one state, which states= confirms.")
    return _by_id(table, request, candidates)


def seems_wide(table: Table, names: Sequence[str], id: Sequence[str] = ()) -> bool:
    if _count_up(names):
        if not counts_rows(table, names[0]) or headings.is_calendar(names):
            return True
        has_one_row_each = bool(id) and not table.frame.duplicated(list(id)).any()
        return has_one_row_each or (table.is_text and names[0] == "0" and _has_labels(table, names))
    has_one_response = len(names) <= _MOST_COLUMNS_OF_LONG and len(_plausible(table, names)) == 1
    if has_one_response or (id and table.frame.duplicated(list(id)).any()):
        return False
    return evident_run(table, names) is not None


def counts_rows(table: Table, name: str) -> bool:
    """Whether no value of a column repeats, as in a counter or a date."""
    values = table.frame[name]
    try:
        return len(values) > 3 and values.is_unique
    except TypeError:
        return False


def only_plausible(table: Table, names: Sequence[str]) -> str:
    if len(plausible := _plausible(table, names)) != 1:
        raise DataError(
            f"Cannot tell which column holds the observations. Name one of {listing(names or table.names, 30)} "
            "with column=. If each row is a whole sequence, pass wide=True."
        )
    return plausible[0]


def _refuse_two_layouts(table: Table, request: Request) -> None:
    # Lines of values between spaces are wide too.
    is_wide = bool(request.wide) and not (table.sep == " " and len(table.names) == 1)
    given = {"wide": is_wide, "sep": table.sep is not None, "spells": bool(request.spells)}
    given |= {"time": bool(request.time), "every": request.every is not None and not request.spells}
    names = [name for name, is_given in given.items() if is_given]
    if names[:2] == ["wide", "time"]:
        raise DataError("time= does not apply to a wide table, whose columns are the times. Leave it out.")
    if len(names) > 1 and names != ["time", "every"]:
        raise DataError(f"{names[0]}= and {names[1]}= describe different layouts of a table. Leave one of them out.")
    if isinstance(request.wide, tuple) and request.columns:
        raise DataError("wide= and column= both name the time steps. Leave one of them out.")


def _plausible(table: Table, names: Sequence[str]) -> list[str]:
    def is_unsorted_numbers(values: pd.Series) -> bool:
        return values.dtype.kind in "iuf" and not (values.is_monotonic_increasing or values.is_monotonic_decreasing)

    plausible = list(names) if len(names) == 1 else [name for name in names if not counts_rows(table, name)]
    if len(plausible) > 1 and table.is_text:
        plausible = [name for name in plausible if (table.frame[name] != "").any()]
    # Measurements need not repeat either, but they do not come sorted.
    return plausible or [name for name in names if is_unsorted_numbers(table.column(name))]


def _count_up(names: Sequence[str]) -> bool:
    """Whether all the names count up under one stem, like ``t1, t2, t3`` or ``1990, 1991``."""
    matches = [match for name in names if (match := re.fullmatch(r"(\D*)(\d{1,15})(\D*)", name))]
    return (
        len(matches) == len(names) > 1
        and len({(match[1], match[3]) for match in matches}) == 1
        and all(int(a[2]) < int(b[2]) for a, b in pairwise(matches))
    )


def _has_labels(table: Table, names: Sequence[str]) -> bool:
    """Whether lines without a header hold a name, and then several states."""
    is_word = table.column(names[0]).dtype.kind == "O" and not clocks_in(table.frame[names[:1]])
    return is_word and len(_plausible(table, names)) > 2


def _wide(table: Table, request: Request, candidates: list[str]) -> Request:
    request = replace(request, layout="wide")
    if request.columns:
        return request
    if not candidates:
        raise DataError("No column is left for the time steps. Check id=, count= and weight=.")
    if not isinstance(request.wide, tuple):
        request = replace(request, columns=tuple(time_columns(table, candidates)), wide=True)
    elif set(request.wide) <= set(candidates):
        request = replace(request, columns=tuple(columns_between(table, candidates, *request.wide)))
    else:
        raise DataError(f"wide={request.wide!r} names a column that has another role. Name the first and last steps.")
    # A frame's index names its rows, unless it only numbers them.
    index = table.frame.index
    if request.id or not (table.is_text or (index.dtype.kind in "iu" and index.name is None)):
        return request
    return replace(request, id=tuple(filter(None, [id_column(table, table.names_besides(request.used))])))


def _guessed_wide(table: Table, request: Request, candidates: list[str]) -> Request:
    """Columns without an id could also be several series side by side, and so could a tall array."""
    found = _wide(table, request, candidates)
    steps, is_unnamed = found.columns, candidates[0] == "0"
    if is_unnamed:
        is_evident = len(steps) > 2 or len(table.frame) <= 10
    else:
        names = [*found.id, str(table.frame.index.name)]
        is_evident = any(map(is_id_name, names)) or (bool(found.id) and headings.speak_of_time(steps))
    # Rows that are years may well continue each other.
    is_evident = (is_evident or headings.is_calendar(steps)) and not any(map(is_time_name, found.id))
    if not (request.id or is_evident):
        warn(
            f"The table was read as wide: {counted(len(table.frame), 'sequence')} of up to {len(steps)} steps. "
            "Pass wide=True to confirm this, or name one series with column=."
        )
    return found


def _texts(table: Table, name: str) -> list[str]:
    cells = table.frame[name].iloc[:_ROWS_TO_SNIFF]
    return [cell for cell in cells if isinstance(cell, str) and cell] if cells.dtype.kind == "O" else []


def _separator_in(table: Table, request: Request, candidates: list[str]) -> tuple[str, str] | None:
    """A column that seems to hold a sequence in each cell, and what parts its states."""
    plausible = [] if request.columns else _plausible(table, candidates)
    for name in plausible if len(plausible) == 1 else candidates:
        texts = _texts(table, name)
        is_other = not texts or table.marks.are_measured or is_id_name(name) or is_time_name(name)
        if not is_other and (sep := likely_separator(texts)) is not None:
            return None if clocks_in(pd.DataFrame({name: texts})) else (name, sep)
    return None


def _strings(table: Table, request: Request, candidates: list[str], sep: str) -> Request:
    columns = candidates
    if not request.columns and len(candidates) != 1:
        mark = sep.strip() or sep
        texts = {name: _texts(table, name) for name in candidates if not is_id_name(name)}
        columns = [name for name, own in texts.items() if any(mark in text or RUN.match(text) for text in own)]
        evident = [name for name in columns if likely_separator(texts[name]) is not None]
        if len(columns := columns if len(columns) == 1 else evident) != 1:
            raise DataError(
                f"Cannot tell which column holds the sequences. Name one of {listing(candidates)} with column=."
            )
    request = replace(request, columns=tuple(columns), layout="strings")
    others = [name for name in table.names_besides(request.used) if is_id_name(name)]
    return replace(request, id=request.id or tuple(filter(None, [id_column(table, others)])))


def _by_id(table: Table, request: Request, candidates: list[str]) -> tuple[Table, Request]:
    """The layouts in which a sequence takes several rows."""
    table, request = _with_index_roles(table, request)
    if request.columns:
        return table, request
    if request.layout == "long" and 2 < len(candidates) < 20 and len(_plausible(table, candidates)) > 1:
        sequence = sequences_by_id(table, replace(request, count=None, weight=None)).of_row
        clocks = clocks_in(pd.DataFrame({name: table.column(name) for name in candidates}))
        ends = spell_columns(clocks, np.diff(sequence) == 0) or ()
        candidates = [name for name in candidates if name not in ends]
    return table, replace(request, columns=(only_plausible(table, candidates),))


def _with_index_roles(table: Table, request: Request) -> tuple[Table, Request]:
    """An index such as (person, year) gives the id and the time, where the arguments do not."""
    index = table.frame.index
    names = [level_name(index, i) for i in range(index.nlevels)]
    if table.is_text or not (index.nlevels > 1 or index.name is not None):
        return table, request
    levels = {name: index.get_level_values(i) for i, name in enumerate(names)}
    dated = [name for name, own in levels.items() if own.dtype.kind in "Mm" or isinstance(own, pd.PeriodIndex)]
    time = [name for name in names if name in dated or (is_time_name(name) and levels[name].dtype.kind in "iuf")]
    id = [name for name in names if name not in time and not is_time_name(name) and name not in request.used]
    if index.nlevels == 1:
        id, time = [name for name in id if is_id_name(name) and index.has_duplicates], []
    elif id and id[-1] == names[-1] and not time and not request.time:
        # The last level counts the rows. Unless it has a name, it may be left from a filter, and so makes no gaps.
        last = id.pop()
        time = [last] if index.names[-1] is not None and levels[last].dtype.kind in "iuf" else []
    elif request.time and id and index.names[-1] is None and id[-1] == names[-1]:
        id.pop()
    if request.id or not id:
        id, time = [], time if len(names) > 1 and (dated or set(names) & set(request.id)) else []
    if len(id) == 1 and levels[id[0]].dtype.kind in "iu" and not is_id_name(id[0]) and stamps.are_years(levels[id[0]]):
        warn(f"Each value of the index's {show(id[0])} starts a sequence. If they are years, list the levels in time=.")
    time = [] if request.time or request.spells else [name for name in time if name not in request.used]
    request = replace(request, id=request.id or tuple(id), time=request.time or tuple(time))
    kept = [
        i for i, name in enumerate(names) if name in request.used or (len(names) > 1 and index.names[i] is not None)
    ]
    return table.with_levels(kept), request
