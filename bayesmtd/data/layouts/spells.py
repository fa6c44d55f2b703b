"""One row a stretch of time: a spell with a begin and an end, or a dated change that holds until the next."""

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, concatenated_ranges
from bayesmtd.data import stamps
from bayesmtd.data.container import Data
from bayesmtd.data.layouts.long import times_by_row, values_by_row
from bayesmtd.data.layouts.request import Request, Sequences, check_expansion, check_repetition, sequences_by_id
from bayesmtd.data.layouts.step_grid import StepGrid
from bayesmtd.data.table import Table
from bayesmtd.data.timeline import arrange
from bayesmtd.data.times import checked_times, refuse_missing
from bayesmtd.errors import DataError, counted, listing, warn

_REMEDY = "Check the times, or give a longer step in every=."


def change_data(table: Table, request: Request) -> Data:
    """A sequence ends at the first step that has seen its last change, which is often the one that matters most."""
    sequences = sequences_by_id(table, request)
    if (times := times_by_row(table, request, sequences.of_row)) is None or request.every is None:
        raise DataError("every= needs to know when each change came. Name that column with time=, or pass spells=.")
    order = arrange(times, sequences.of_row, "rows", table.frame.index).order
    sequence = sequences.of_row[order]
    grid = StepGrid.over(times[order], sequence, request.every)
    first, lengths = _extents(grid.after, grid.after, sequence, "The grid")
    places = (np.cumsum(lengths) - lengths - first)[sequence] + grid.after.astype(np.int64)
    latest = np.zeros(lengths.sum(), dtype=np.int64)
    np.maximum.at(latest, places, np.arange(len(order)))
    return _data(table, request, sequences, order[np.maximum.accumulate(latest)], grid, first, lengths)


def spell_data(table: Table, request: Request) -> Data:
    """Both ends are included. Where spells overlap, the one that began later holds."""
    sequences = sequences_by_id(table, request)
    begins, ends = _ends(table, request, sequences.of_row)
    order = np.lexsort((ends.argsort().argsort(), pd.factorize(begins, sort=True)[0], sequences.of_row))
    begins, ends, sequence, n = begins[order], ends[order], sequences.of_row[order], len(order)
    every = request.every or _own_step(begins, ends, sequence, request)
    grid = StepGrid.over(begins.append(ends), np.tile(sequence, 2), every)
    low, high = grid.after[:n], grid.before[n:]
    check_expansion(np.maximum(high - low + 1, 0).sum(), "The spells", _REMEDY)
    first, lengths = _extents(low, high, sequence, "The spells")
    spans = np.maximum(high - low + 1, 0).astype(np.int64)
    places = concatenated_ranges((np.cumsum(lengths) - lengths - first)[sequence] + low.astype(np.int64), spans)
    latest = np.full(lengths.sum(), -1)
    np.maximum.at(latest, places, np.repeat(np.arange(n), spans))

    follows = np.diff(sequence) == 0
    # On a grid that the user chose, time is continuous, and one spell may begin as the last one ends.
    overlaps = follows & ((begins[1:] < ends[:-1]) if request.every else (begins[1:] <= ends[:-1]))
    if overlaps.any():
        i = int(overlaps.argmax())
        warn(
            f"{counted(int(overlaps.sum()), 'spell')} began before the last one was over, first at "
            f"{table.place(int(order[i + 1]))}. Both ends are included, and the later spell holds. If a spell ends at "
            f"the time that the next begins, confirm this with every={every!r}."
        )
    if (is_gap := latest < 0).any() and (latest >= 0).any():
        after = order[latest[is_gap.argmax() :][np.argmax(latest[is_gap.argmax() :] >= 0)]]
        warn(
            f"No spell covers {counted(int(is_gap.sum()), 'step')}, first before the one at {table.place(int(after))}. "
            "They are taken as missing values. If a step is longer than that, give its length in every=."
        )
    return _data(table, request, sequences, np.where(is_gap, -1, order[latest]), grid, first, lengths)


def _ends(table: Table, request: Request, sequence: Ints) -> tuple[pd.Index, pd.Index]:
    """Both columns are read as one, since either may hold the date that tells days from months."""
    columns = [table.times(name, bool(request.date_format)) for name in request.spells]
    for values in columns:
        refuse_missing(values, "For a spell that still goes on, give the last time that it was seen.")
    # Row by row, a clock runs on through midnight.
    both = pd.concat(columns).iloc[np.arange(2 * len(sequence)).reshape(2, -1).T.ravel()]
    times = checked_times(both.rename(" and ".join(request.spells)), request.date_format)
    if isinstance(times, pd.TimedeltaIndex) and both.dtype.kind != "m":
        times = stamps.past_midnight(times, sequence.repeat(2))
    if (is_reversed := times[1::2] < times[::2]).any():
        row = int(is_reversed.argmax())
        raise DataError(
            f"The spell at {table.place(row)} ends at {times[2 * row + 1]}, before it begins at {times[2 * row]}. "
            "Correct it, or name the columns in spells= as the begin and then the end."
        )
    return times[::2], times[1::2]


def _own_step(begins: pd.Index, ends: pd.Index, sequence: Ints, request: Request) -> str | float:
    """The unit that the times are written in."""
    times = begins.append(ends)
    if times.dtype.kind in "iuf" and (times % 1 == 0).all():
        return 1
    if isinstance(times, pd.PeriodIndex):
        begins, ends, times = begins.to_timestamp(), ends.to_timestamp(), times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex) or (times != times.normalize()).any():
        raise DataError(
            f"The times in {listing(request.spells)} are no whole numbers or days, so the length of a step is unclear. "
            "Give it, as in every='30s' or every=0.5."
        )
    in_months = (times.day == 1).all()
    counts = times.tz_localize(None).to_period("M" if in_months else "D").asi8
    pauses = (counts[1 : len(begins)] - counts[len(begins) : -1])[np.diff(sequence) == 0]
    # Weeks, quarters and years are held as their first days, and show in how one spell follows another.
    for size, every in ((12, "YS"), (3, "QS")) if in_months else ((7, "7D"),):
        if (pauses == size).any() and not ((counts - (0 if in_months else counts[0])) % size).any():
            return every
    return "MS" if in_months else "1D"


def _extents(low: Floats, high: Floats, sequence: Ints, what: str) -> tuple[Ints, Ints]:
    """The first step of each sequence, and how many it has."""
    starts = np.flatnonzero(np.diff(sequence, prepend=-1))
    first, last = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    lengths = np.maximum(last - first + 1, 0)
    check_expansion(lengths.sum(), what, _REMEDY)
    return first.astype(np.int64), lengths.astype(np.int64)


def _data(
    table: Table, request: Request, sequences: Sequences, rows: Ints, grid: StepGrid, first: Ints, lengths: Ints
) -> Data:
    """``rows`` holds the table's row for each step, or -1."""
    check_repetition(len(rows), len(request.covariates(table)))
    frame = values_by_row(table, request).reindex(rows).reset_index(drop=True)
    times = grid.times_at(concatenated_ranges(first, lengths), np.repeat(np.arange(len(lengths)), lengths))
    bounds = np.append(0, np.cumsum(lengths))
    return Data(frame, request.columns, bounds, sequences.ids, sequences.frequencies, times, weights=sequences.weights)
