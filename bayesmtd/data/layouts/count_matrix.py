"""A matrix of how often each state was followed by each other."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats
from bayesmtd.data.cells import parse_cells, parse_keys
from bayesmtd.data.container import Data, SourceLike
from bayesmtd.data.formats.files import File, settled
from bayesmtd.data.formats.grids import Grid
from bayesmtd.data.formats.lines import has_one_column
from bayesmtd.data.formats.tables import Dialect, grid_of
from bayesmtd.data.in_memory import DEFAULT_NAME, in_pandas
from bayesmtd.data.names import is_id_name
from bayesmtd.data.number_formats import Notation, is_number
from bayesmtd.data.states import declared_states, label_index
from bayesmtd.data.table import Table, as_table
from bayesmtd.errors import DataError, listing, show, warn

_TOTAL = re.compile(r"all|sum|(row |grand )?totals?", re.IGNORECASE)


def from_counts(matrix: SourceLike, states: Iterable[Hashable] | None = None) -> Data:
    """Read a matrix of transition counts, with a row for the earlier state and a column for the later one.

    Parameters
    ----------
    matrix
        A DataFrame such as ``pd.crosstab`` gives, an array, a list of rows, a dict of rows, or a file. Rows and columns
        are matched by their labels, so a state that was never left needs no row. Totals are left out.
    states
        Every possible state, in the order to report them. They name the rows and columns of a matrix without labels,
        which are otherwise numbered from 0.

    Returns
    -------
    Data
        A table of patterns, which serves any model of order 1 or 0.

    See Also
    --------
    read : Sequences, and tables of longer patterns.

    Examples
    --------
    >>> data = bm.from_counts([[8, 2], [1, 9]], states=["dry", "wet"])
    >>> data
    <Data: 4 patterns of order 1, seen 20 times>
    >>> round(bm.MarkovChain(1).mle(data).loglik, 4)
    -8.2549
    """
    return count_data(matrix, states, Dialect())


def count_data(matrix: Any, states: Iterable[Hashable] | None, dialect: Dialect) -> Data:
    source, declared = settled(matrix), None if states is None else declared_states(states)
    frame = _without_totals(_labelled(source, declared, dialect))
    rows, columns = label_index(frame.index), label_index(frame.columns)
    if rows.has_duplicates or columns.has_duplicates or rows.hasnans or columns.hasnans:
        raise DataError("Each row and each column of the matrix of counts needs a label of its own.")
    if not rows.isin(columns).any():
        raise DataError(
            f"The rows ({listing(rows, 5)}) and the columns ({listing(columns, 5)}) of the matrix of counts have no "
            "label in common. Name the states alike in both."
        )
    found = label_index(dict.fromkeys([*columns, *rows] if len(columns) > len(rows) else [*rows, *columns]))
    known = found if declared is None else declared
    codes = {str(state): code for code, state in enumerate(known)}
    if unknown := [label for label in found if str(label) not in codes]:
        raise DataError(f"Unknown state {show(unknown[0])} in the matrix of counts. Add it to states=.")
    counts = _checked_counts(frame)
    earlier, later = np.nonzero(counts)
    row_codes, column_codes = (np.array([codes[str(label)] for label in own]) for own in (rows, columns))
    pairs = pd.Categorical.from_codes(np.column_stack([row_codes[earlier], column_codes[later]]).ravel(), known)
    return Data(
        pd.DataFrame({DEFAULT_NAME: pairs}),
        (DEFAULT_NAME,),
        2 * np.arange(len(earlier) + 1),
        pd.RangeIndex(len(earlier)),
        counts[earlier, later].astype(np.int64),
        pattern_order=1,
        source=source.short_name if isinstance(source, File) else None,
        layout="counts",
    )


def report_count_matrix(table: Table, is_wide: bool) -> None:
    """Rows that bear the names of the columns are no sequences. Numbers could be those of people and of times."""
    has_index = not table.is_text and not isinstance(table.frame.index, pd.RangeIndex)
    names = table.names if has_index else table.names[1:]
    is_id = is_id_name(str(table.frame.index.name) if has_index else table.names[0])
    if is_id or not 1 < len(table.frame) <= len(names) <= len(table.frame) + 2:
        return
    labels = set(map(str, table.frame.index if has_index else table.frame.iloc[:, 0]))
    if len(labels) < len(table.frame) or not labels <= set(names):
        return
    message = "The rows are named as the columns are, as in a matrix of transition counts. Read one with bm.from_counts"
    if not all(map(str.isdigit, labels)) and not is_wide:
        raise DataError(f"{message}, or name the column of observations with column=.")
    if not all(map(str.isdigit, labels)) or (not is_wide and len(names) < 20):
        warn(f"{message}. Here each row is taken as a sequence.")


def _labelled(source: Any, states: pd.Index | None, dialect: Dialect) -> pd.DataFrame:
    """The matrix with the states as its index and its columns."""
    if isinstance(source, File):
        frame = _of_file(source, dialect)
    elif isinstance(source, Mapping):
        frame = pd.DataFrame.from_dict(dict(source), orient="index")
        frame = frame.fillna(0) if all(isinstance(row, Mapping) for row in source.values()) else frame
    else:
        try:
            frame = pd.DataFrame(in_pandas(source))
        except (ValueError, TypeError):
            raise DataError("A matrix of counts has rows and columns. Pass a DataFrame, an array or a file.") from None
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise DataError("A matrix of counts has one earlier state a row. For more, pass bm.read a table of patterns.")
    has_rows, has_columns = (not own.equals(pd.RangeIndex(len(own))) for own in frame.axes)
    if not has_rows and len(frame.columns) > 1 and not frame.empty and _labels_rows(frame):
        frame, has_rows = frame.set_index(frame.columns[0]), True
    if has_rows and has_columns:
        texts = {str(label): label for label in label_index(frame.columns)}
        return frame.set_axis([texts.get(str(label), label) for label in label_index(frame.index)])
    labels = frame.index if has_rows else frame.columns if has_columns or states is None else states
    if frame.shape == (len(labels), len(labels)):
        return frame.set_axis(labels).set_axis(labels, axis=1)
    if isinstance(source, pd.DataFrame) and None not in (frame.index.name, frame.columns.name):
        return frame  # A cross table of the states 0, 1, ...
    raise DataError(
        f"The matrix of counts has {frame.shape[0]} rows and {frame.shape[1]} columns, for {len(labels)} states. "
        "Give it a row and a column for each state, or label both."
    )


def _labels_rows(frame: pd.DataFrame) -> bool:
    first, names = frame.iloc[:, 0], set(map(str, label_index(frame.columns[1:])))
    is_named = isinstance(frame.columns[0], str) and str(first.iloc[0]) in names and frame.shape[1] > len(frame)
    return is_named or bool(pd.to_numeric(first, errors="coerce").isna().all())


def _of_file(file: File, dialect: Dialect) -> pd.DataFrame:
    if (grid := grid_of(file, dialect)) is None:
        return as_table(file, dialect).frame
    rows = _cells(file, grid)
    width, has_names = max(map(len, rows)), dialect.header
    are_words = [not is_number(cells[0]) for cells in rows]
    if has_names is None:
        has_names = len(rows[0]) < width or not all(map(is_number, rows[0][1:])) or not rows[0][0]
        has_names = has_names or (are_words[0] and not any(are_words[1:]))
    names, body = (rows[0], rows[1:]) if has_names else (None, rows)
    if not body or any(len(cells) < width for cells in body):
        raise DataError(f"{file} is no matrix: its rows need a count, which may be 0, for each column.")
    has_labels = all(are_words[has_names:]) or (names is not None and (len(names) < width or width > len(body)))
    notation = Notation(dialect.decimal, separator=grid.separator)
    cells = pd.Series([cell for cells in body for cell in cells[has_labels:]], dtype=object, name="counts")
    counts = pd.DataFrame(parse_cells(cells, notation).to_numpy().reshape(len(body), -1))
    columns, index = names[-counts.shape[1] :] if names else [], [cells[0] for cells in body if has_labels]
    labels = parse_keys(pd.Series([*columns, *index], dtype=object)).tolist()
    counts = counts.set_axis(labels[: len(columns)], axis=1) if columns else counts
    return counts.set_axis(labels[len(columns) :]) if index else counts


def _cells(file: File, grid: Grid) -> list[list[str]]:
    """The rows of the matrix, without the empty cells at their ends, or any title or note of one cell."""
    rows = [(line, cells) for line, cells in grid.rows if any(cells)]
    if has_one_column(grid):
        rows = [(line, [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', cells[0])]) for line, cells in rows]
    if notes := [line for line, cells in rows if sum(map(bool, cells)) == 1]:
        warn(f"{file}: skipped as a title or a note: line {listing(notes)}.")
    filled = {line: [j for j, cell in enumerate(cells) if cell] for line, cells in rows if line not in notes}
    if not filled:
        raise DataError(f"{file} holds no matrix. It needs a row and a column for each state.")
    left = min(own[0] for own in filled.values())
    return [cells[left : filled[line][-1] + 1] for line, cells in rows if line in filled]


def _without_totals(frame: pd.DataFrame) -> pd.DataFrame:
    for _ in range(2):
        numbers = frame.apply(pd.to_numeric, errors="coerce")
        if len(frame) > 1 and _TOTAL.fullmatch(str(frame.index[-1])) and (numbers[:-1].sum() == numbers.iloc[-1]).all():
            frame = frame[:-1]
        frame = frame.T
    return frame


def _checked_counts(frame: pd.DataFrame) -> Floats:
    counts = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    if not (valid := (counts >= 0) & (counts < 2**53) & (counts == np.rint(counts))).all():
        row, column = np.argwhere(~valid)[0]
        raise DataError(
            f"The count from {show(frame.index[row])} to {show(frame.columns[column])} is "
            f"{show(frame.iloc[row, column])}, and must be a whole number, 0 or more. If the matrix holds shares, "
            "multiply each row by its number of cases."
        )
    if not counts.any():
        raise DataError("The matrix of counts holds only zeros, so nothing was observed.")
    if len(counts) > 1 and (counts.sum(axis=1) == 100).all():
        warn("Each row of the matrix sums to 100. If these are percentages, scale each row to its number of cases.")
    return np.asarray(counts)
