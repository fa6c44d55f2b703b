"""The three layouts of a table: long, wide and pattern counts."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints, concatenated_ranges
from bayesmtd.data.container import Data
from bayesmtd.data.table import DEFAULT_NAME, Table
from bayesmtd.data.timeline import arrange, checked_times, report_disorder
from bayesmtd.errors import DataError, counted, show, warn

_ID_LIKE = re.compile(r"(.*[ _.])?(id|person|subject|patient|participant|individual|sequence)", re.IGNORECASE)


def long_data(
    table: Table,
    columns: Sequence[str],
    id: str | None,
    time: str | None,
    count: str | None,
    states: pd.Index | None,
    step: str,
    date_format: str | None,
) -> Data:
    """One row a time step."""
    others = [name for name in table.names if name not in (*columns, id, time, count)]
    frame = pd.DataFrame(
        {name: table.responses([name], states).array for name in columns}
        | {name: table.column(name).array for name in others}
    )
    _report_empty_cells(table, columns)
    sequence: Ints
    if id is None:
        if count is not None:
            raise DataError(
                f"count={count!r} needs to know what was counted. Add id= if it is the frequency of each "
                "sequence, or name the history columns lag1, lag2, ... if it is that of each pattern."
            )
        _report_forgotten_id(frame[others])
        sequence, ids = np.zeros(len(frame), dtype=np.int64), pd.RangeIndex(1)
    else:
        sequence, ids = _sequences(table, id)
    frequencies = _sequence_frequencies(table, count, sequence, ids)

    times = _times(table, time, date_format)
    order: Ints
    slots: Ints
    if times is None:
        order = np.argsort(sequence, kind="stable")
        frame, slots = frame.iloc[order].reset_index(drop=True), np.arange(len(frame))
        times = _row_labels(table) if id is None else None
        report_disorder(frame[others], sequence[order])
    else:
        timeline = arrange(times, sequence, step, table.frame.index)
        order, slots, times = timeline.order, timeline.slots, timeline.times
        frame = frame.iloc[order].set_axis(slots).reindex(pd.RangeIndex(len(times)))
    starts = slots[np.searchsorted(sequence[order], np.arange(len(ids)))]
    return Data(frame, tuple(columns), np.append(starts, len(frame)), ids, frequencies, times)


def wide_data(table: Table, columns: Sequence[str], id: str | None, count: str | None, states: pd.Index | None) -> Data:
    """One row a sequence, and one column a time step."""
    ids = pd.RangeIndex(len(table.frame)) if table.is_text else table.frame.index.to_flat_index()
    if id is not None:
        sequence, ids = _sequences(table, id)
        if len(ids) < len(sequence):
            row = int(pd.Index(sequence).duplicated().argmax())
            raise DataError(
                f"The id {show(ids[sequence[row]])} comes again at {table.place(row)}, but a wide table has one "
                "row for each sequence. For a long table, name the column of states with column=."
            )
    values = table.responses(columns, states)
    present = values.notna().to_numpy().reshape(-1, len(columns))
    # Blanks at the end of a row are padding, not missing values.
    lengths = np.where(present.any(axis=1), len(columns) - present[:, ::-1].argmax(axis=1), 0)
    kept = concatenated_ranges(np.arange(len(lengths)) * len(columns), lengths)
    others = [name for name in table.names if name not in (*columns, id, count)]
    frame = pd.DataFrame(
        {name: table.column(name).array.take(kept // len(columns)) for name in others}
        | {DEFAULT_NAME: values.array.take(kept)}
    )
    return Data(frame, (DEFAULT_NAME,), np.append(0, np.cumsum(lengths)), ids, _frequencies(table, count))


def pattern_data(
    table: Table, column: str, lags: Mapping[int, str], count: str | None, states: pd.Index | None
) -> Data:
    """One row a pattern: the states at some lags, and the state that followed."""
    order, n_patterns = max(lags), len(table.frame)
    oldest_first = sorted(lags, reverse=True)
    values = table.responses([*(lags[lag] for lag in oldest_first), column], states)
    slots = np.add.outer(np.arange(n_patterns) * (order + 1), order - np.array([*oldest_first, 0]))
    frame = values.set_axis(slots.ravel()).reindex(pd.RangeIndex(n_patterns * (order + 1))).to_frame(column)
    ids = pd.Index(table.frame.index.to_numpy()) if table.is_text else pd.RangeIndex(n_patterns)
    bounds = np.arange(n_patterns + 1) * (order + 1)
    return Data(frame, (column,), bounds, ids, _frequencies(table, count), pattern_order=order)


def looks_wide(names: Sequence[str]) -> bool:
    """Whether column names count up under one stem, like ``t1, t2, t3`` or ``1990, 1991``."""
    parts = [re.fullmatch(r"(\D*)(\d+)(\D*)", name) for name in names]
    matches = [part for part in parts if part]
    return (
        len(matches) == len(names) > 1
        and len({(match[1], match[3]) for match in matches}) == 1
        and all(int(a[2]) < int(b[2]) for a, b in pairwise(matches))
    )


def _times(table: Table, time: str | None, date_format: str | None) -> pd.Index | None:
    if time is not None:
        return checked_times(table.frame[time] if date_format else table.column(time), date_format)
    index = table.frame.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return checked_times(index.to_series(name=index.name or "index"))
    return None


def _row_labels(table: Table) -> pd.Index | None:
    """An index of rising numbers, such as years, labels the results. It may be left from a filter, so makes no gaps."""
    index = table.frame.index
    if table.is_text or index.dtype.kind not in "iuf" or index.equals(pd.RangeIndex(len(index))):
        return None
    return pd.Index(index.to_numpy()) if index.is_monotonic_increasing and index.is_unique else None


def _sequences(table: Table, id: str) -> tuple[Ints, pd.Index]:
    sequence, ids = pd.factorize(table.keys(id))
    if (sequence < 0).any():
        raise DataError(
            f"The id {id!r} is missing at {table.place(int(sequence.argmin()))}. Fill it in, or drop the row."
        )
    return sequence, ids.to_flat_index()


def _report_empty_cells(table: Table, columns: Sequence[str]) -> None:
    for name in columns if table.is_text and len(table.names) > 1 else ():
        if 0 < (empty := (table.frame[name] == "").to_numpy()).sum() < len(empty):
            cells = counted(int(empty.sum()), "empty cell")
            warn(f"{cells} of {show(name)} taken as missing, the first at {table.place(int(empty.argmax()))}.")


def _report_forgotten_id(others: pd.DataFrame) -> None:
    for name in others.columns:
        if _ID_LIKE.fullmatch(name) and 1 < others[name].nunique() < len(others):
            warn(
                f"All rows are read as one sequence, although the column {name!r} seems to tell several apart. "
                f"If it does, pass id={name!r} to bm.read."
            )


def _frequencies(table: Table, count: str | None) -> Ints:
    if count is None:
        return np.ones(len(table.frame), dtype=np.int64)
    given = table.column(count)
    numbers = pd.to_numeric(given, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    valid = (numbers >= 0) & (numbers == np.rint(numbers)) & (numbers < 2**53)
    if not valid.all():
        row = int(valid.argmin())
        raise DataError(
            f"The count {count!r} is {show(table.frame[count].iloc[row])} at {table.place(row)}. A count says how "
            "many times something was observed, so it must be a whole number, 0 or more."
        )
    return numbers.astype(np.int64)


def _sequence_frequencies(table: Table, count: str | None, sequence: Ints, ids: pd.Index) -> Ints:
    of_row = _frequencies(table, count)
    frequencies = np.empty(len(ids), dtype=np.int64)
    frequencies[sequence] = of_row
    if (varies := frequencies[sequence] != of_row).any():
        row = int(varies.argmax())
        raise DataError(
            f"The count {count!r} varies within sequence {show(ids[sequence[row]])}, at {table.place(row)}. "
            "It is the frequency of the whole sequence: give the same number on each of its rows."
        )
    return frequencies
