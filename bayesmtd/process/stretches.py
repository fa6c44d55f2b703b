"""Each sequence's latest values, with the covariates of the steps to come."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import Continuation, given_columns, held_before
from bayesmtd.data.covariates import static_columns
from bayesmtd.data.in_memory import DEFAULT_NAME
from bayesmtd.errors import DataError
from bayesmtd.process.ends import continued, last_windows
from bayesmtd.sources.regressors import Regressors
from bayesmtd.sources.spells import Spells


@dataclass(frozen=True, eq=False)
class Stretch:
    """``values`` run from a sequence's last whole window to its end. ``columns`` go on through the steps to come.

    ``origin`` is the first row among the data of the ``spells``, which are there if a formula reads the duration.
    """

    sequence: int
    values: Any
    columns: Floats
    spells: Spells | None = None
    origin: int = 0

    def series(self, windows: Any, first: int, length: int) -> Floats:
        """By path, a table with ``length`` rows from row ``first``, after that path's window of earlier values."""
        size, memory = windows.shape
        series = np.zeros((size, memory + length, 1 + self.columns.shape[1]))
        series[:, :memory, 0], series[:, :, 1:] = windows, self.columns[first - memory : first + length]
        return series

    def run(self, series: Floats, first: int, memory: int, draw: Callable[[Ints], Any]) -> None:
        """Have ``draw`` fill the rows of such a table in turn."""
        rows = np.arange(memory, series.shape[1])
        fill_in_turn(series, rows, self.origin + first - memory + rows, self.spells, draw)

    def burnt_in(self, memory: int, steps: int) -> "Stretch":
        """One that holds the covariates of its first step to come, for so many steps."""
        held = np.broadcast_to(self.columns[len(self.values)], (memory + steps, self.columns.shape[1]))
        return replace(self, columns=held, spells=None)


def fill_in_turn(series: Floats, rows: Ints, origins: Ints, spells: Spells | None, draw: Callable[[Ints], Any]) -> None:
    """All rows at once, unless a row's covariates follow from the values that were drawn before it."""
    if spells is None:
        draw(rows)
        return
    for row, columns in spells.along(series[..., 0], rows, origins):
        series[:, row, 1:] = columns
        draw(np.array([row]))


def stretches(
    regressors: Regressors,
    data: Data,
    values: Any,
    memory: int,
    reach: Literal["last value", "any"],
    steps: int,
    given: Any,
) -> tuple[pd.Index, list[Stretch]]:
    """Of the sequences that can be continued. ``given`` are the user's covariates for the steps to come."""
    stops, ends = last_windows(data, data.response.notna().to_numpy(), memory, reach), data.bounds[1:]
    usable, lengths = stops >= 0, ends - stops + memory
    if not (regressors.size and usable.any()):
        each = (Stretch(i, values[ends[i] - n : ends[i]], np.empty((n + steps, 0))) for i, n in _of(usable, lengths))
        return continued(data, usable, memory), list(each)
    sources = regressors.sources
    names, static = sources.columns, static_columns(sources.columns, data)
    columns = {name: name in static or name == sources.groups for name in names}
    depth = int(lengths[usable].max()) + sources.depth
    future = Continuation.of(data, depth, steps, given_columns(given, names), columns, sources.covariates)
    usable = future.with_covariates(sources.needed, usable)
    matrix, spells, firsts = (
        regressors.columns(future.data),
        regressors.spells(future.data),
        future.ahead[:, 0] - lengths,
    )
    for i, length in _of(usable, lengths):
        read = matrix[firsts[i] + memory * (not sources.lags_formula or length == memory) : future.ahead[i, 0]]
        if np.isnan(read).any():
            raise DataError(
                f"A forecast must cross the gap at {data.place(stops[i])}, where a covariate has no value. Fill that "
                "in, or end the history before the gap and give the covariates from there on."
            )
    return continued(data, usable, memory, ", and its covariates"), [
        Stretch(i, values[ends[i] - n : ends[i]], matrix[firsts[i] : firsts[i] + n + steps], spells, int(firsts[i]))
        for i, n in _of(usable, lengths)
    ]


def _of(usable: Any, lengths: Ints) -> Iterator[tuple[int, int]]:
    return zip(np.flatnonzero(usable).tolist(), lengths[usable].tolist(), strict=True)


def fresh_stretch(regressors: Regressors, window: Any, table: Data) -> Stretch:
    """For a simulation without a history, which starts from ``window``. ``table`` holds its covariates."""
    if not regressors.size:
        return Stretch(0, window, np.empty((len(window) + len(table), 0)))
    # Values that differ make the first spell a new one.
    start = held_before(table, {DEFAULT_NAME: np.arange(max(regressors.sources.depth, len(window), 1))})
    (stretch,) = stretches(regressors, start, np.zeros(len(start)), len(window), "any", len(table), table.frame)[1]
    return replace(stretch, values=window)
