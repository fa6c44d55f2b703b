"""One row a time step."""

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.data import stamps
from bayesmtd.data.container import Data
from bayesmtd.data.layouts.doubts import report_doubts
from bayesmtd.data.layouts.request import Request, sequences_by_id
from bayesmtd.data.table import Table
from bayesmtd.data.timeline import arrange
from bayesmtd.data.times import checked_times, combined_times
from bayesmtd.errors import counted, show, warn


def long_data(table: Table, request: Request) -> Data:
    frame, sequences = values_by_row(table, request), sequences_by_id(table, request)
    sequence, times = sequences.of_row, times_by_row(table, request, sequences.of_row)
    order: Ints
    slots: Ints
    if times is None:
        order, slots = np.argsort(sequence, kind="stable"), np.arange(len(frame))
        report_doubts(frame, request, sequence, None)
        frame, times = frame.iloc[order].reset_index(drop=True), None if request.id else _row_labels(table)
    else:
        timeline = arrange(times, sequence, request.step, table.frame.index)
        report_doubts(frame, request, sequence, times)
        order, slots, times = timeline.order, timeline.slots, timeline.times
        frame = frame.iloc[order].set_axis(slots).reindex(pd.RangeIndex(len(times)))
    bounds = np.append(slots[np.searchsorted(sequence[order], np.arange(len(sequences.ids)))], len(frame))
    return Data(frame, request.columns, bounds, sequences.ids, sequences.frequencies, times, weights=sequences.weights)


def values_by_row(table: Table, request: Request) -> pd.DataFrame:
    """The responses, and the covariates."""
    frame = pd.DataFrame(
        {name: table.responses([name], request.states).array for name in request.columns}
        | {name: table.column(name).array for name in request.covariates(table)}
    )
    for name in request.columns if table.is_text and len(table.names) > 1 else ():
        if 0 < (empty := (table.frame[name] == "").to_numpy()).sum() < len(empty):
            cells = counted(int(empty.sum()), "empty cell")
            warn(f"{cells} of {show(name)} taken as missing, the first at {table.place(int(empty.argmax()))}.")
    return frame


def times_by_row(table: Table, request: Request, sequence: Ints) -> pd.Index | None:
    if request.time:
        columns = [table.times(name, bool(request.date_format) and i == 0) for i, name in enumerate(request.time)]
        times = combined_times(columns, request.date_format)
        is_clock = isinstance(times, pd.TimedeltaIndex) and columns[0].dtype.kind != "m"
        return stamps.past_midnight(times, sequence) if is_clock else times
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
