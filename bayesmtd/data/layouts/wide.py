"""One row a sequence, and one column a time step."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints, concatenated_ranges
from bayesmtd.data.container import Data
from bayesmtd.data.in_memory import DEFAULT_NAME
from bayesmtd.data.layouts import headings
from bayesmtd.data.layouts.request import Request, check_expansion, check_repetition, sequences_by_row
from bayesmtd.data.names import is_count_name
from bayesmtd.data.table import Table
from bayesmtd.data.timeline import arrange
from bayesmtd.errors import listing, warn


def wide_data(table: Table, request: Request, is_listed: bool) -> Data:
    """If the user listed the columns, their order stands."""
    names, slots = _in_order(list(request.columns), request, is_listed)
    n_rows, width = len(table.frame), int(slots[-1]) + 1
    check_expansion(n_rows * (width - len(names)), "The times that the header skips", "Pass step='rows'.")
    values = table.responses(names, request.states)
    present = values.notna().to_numpy().reshape(n_rows, -1)
    # Blanks at the end of a row are padding, not missing values.
    lengths = np.where(present.any(axis=1), slots[::-1][present[:, ::-1].argmax(axis=1)] + 1, 0)
    source = np.full(width, -1)
    source[slots] = np.arange(len(names))
    cells = source[concatenated_ranges(np.zeros_like(lengths), lengths)]
    cells = np.where(cells < 0, -1, cells + np.repeat(np.arange(n_rows) * len(names), lengths))
    name = DEFAULT_NAME
    while name in request.covariates(table):
        name += "_"
    data = data_by_row(table, request, {name: values.array.take(cells, allow_fill=True)}, lengths)
    return replace(data, headings=tuple(names[i] if i >= 0 else None for i in source))


def data_by_row(table: Table, request: Request, responses: Mapping[str, Any], lengths: Ints) -> Data:
    """Each row is a sequence, whose other columns hold at all its steps."""
    sequences = sequences_by_row(table, request)
    others = {name: table.column(name) for name in request.covariates(table)}
    for name in others if request.count is None and request.weight is None and not request.id else ():
        if is_count_name(name) and others[name].dtype.kind in "iuf" and (others[name] != lengths).any():
            warn(f"Each row counts once. If {name!r} says how often its sequence was seen, pass count={name!r}.")
    check_repetition(int(lengths.sum()), len(others))
    rows = np.repeat(sequences.of_row, lengths)
    frame = pd.DataFrame({name: own.array.take(rows) for name, own in others.items()} | dict(responses))
    bounds = np.append(0, np.cumsum(lengths))
    return Data(frame, tuple(responses), bounds, sequences.ids, sequences.frequencies, weights=sequences.weights)


def _in_order(names: list[str], request: Request, is_listed: bool) -> tuple[list[str], Ints]:
    """The columns, oldest first, and the step of each."""
    times = headings.times_in(names, request.date_format)
    if times is not None and (times.is_monotonic_increasing or not is_listed):
        timeline = arrange(times, np.zeros(len(names), dtype=np.int64), request.step, pd.Index(names), "column")
        return [names[i] for i in timeline.order], timeline.slots
    for family in headings.families(names)[:1] if request.step != "rows" else ():
        if (own := headings.times_in(family)) is not None and not own.is_monotonic_increasing:
            warn(
                f"The columns {listing(family, 5)} do not seem to be in order of time, and are taken as they come. "
                "List them oldest first in column=, or confirm their order with step='rows'."
            )
    return names, np.arange(len(names))
