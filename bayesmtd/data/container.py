"""The checked data that every model takes."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.errors import DataError, counted, listing, show


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """One or more sequences, as `read` returns them.

    Attributes
    ----------
    frame
        One row a time step, sequence after sequence: the responses and any other columns.
        A response with declared states is categorical.
    columns
        The names of the responses.
    bounds
        Sequence ``i`` is the rows from ``bounds[i]`` up to ``bounds[i + 1]``.
    ids, frequencies
        The label of each sequence, and how many times it was observed.
    times
        The time of each row, if there was one.
    pattern_order
        For a table of pattern counts, the largest lag. Each pattern is then a short sequence of which
        only the last value is an observation.
    read_options
        The arguments of `read` that describe the layout, for reading further data in the same way.
    source
        The name of the file, if there was one.
    latest
        For patterns that were counted from one series, its last state codes, from which forecasts start; from
        several, none. It is None for all other data.
    """

    frame: pd.DataFrame
    columns: tuple[str, ...]
    bounds: Ints
    ids: pd.Index
    frequencies: Ints
    times: pd.Index | None = None
    pattern_order: int | None = None
    read_options: dict[str, Any] = field(default_factory=dict)
    source: str | None = None
    latest: tuple[int, ...] | None = None

    @classmethod
    def of_series(cls, values: Any) -> "Data":
        """One sequence of values that are checked already."""
        return cls.of_frame(pd.DataFrame({"y": values}), ("y",))

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, columns: tuple[str, ...]) -> "Data":
        return cls(frame, columns, np.array([0, len(frame)]), pd.RangeIndex(1), np.ones(1, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def response(self) -> pd.Series:
        """The one response."""
        if len(self.columns) > 1:
            raise DataError(
                f"The data hold several series ({listing(self.columns)}), and this model takes one. "
                "Name one with column=, use MultivariateMTD or GMMC, or pass wide=True if the columns are successive "
                "times."
            )
        return self.frame[self.columns[0]]

    def only(self, column: str) -> "Data":
        """The same data, with one of the responses."""
        return replace(self, columns=(column,))

    @property
    def lengths(self) -> Ints:
        return np.diff(self.bounds)

    @cached_property
    def positions(self) -> Ints:
        """Each row's place in its sequence, from 0."""
        return np.arange(len(self)) - np.repeat(self.bounds[:-1], self.lengths)

    def sequence_of(self, rows: Any) -> Any:
        return np.searchsorted(self.bounds, rows, side="right") - 1

    def times_of(self, rows: Ints) -> pd.Index:
        """The user's times, or else positions."""
        return pd.Index(self.positions[rows]) if self.times is None else self.times[rows]

    def index_of(self, rows: Ints) -> pd.Index:
        """The times of some rows, after their sequences if there are several."""
        times = self.times_of(rows).rename("time")
        if len(self.ids) == 1:
            return times
        return pd.MultiIndex.from_arrays([self.ids[self.sequence_of(rows)], times], names=["sequence", "time"])

    def place(self, row: int) -> str:
        """Where a row is, in the user's terms."""
        sequence = show(self.ids[self.sequence_of(row)])
        if self.pattern_order is not None:
            return f"pattern {sequence}"
        within = f"position {self.positions[row]}" if self.times is None else f"time {self.times[row]}"
        return within if len(self.ids) == 1 else f"{within} of sequence {sequence}"

    def __repr__(self) -> str:
        total = int(self.frequencies.sum())
        if self.pattern_order is not None:
            patterns = counted(len(self.ids), "pattern")
            return f"<Data: {patterns} of order {self.pattern_order}, seen {counted(total, 'time')}>"
        responses = self.frame[list(self.columns)]
        parts = [f"{counted(len(self), 'time step')} in {counted(len(self.ids), 'sequence')}"]
        if total != len(self.ids):
            parts.append(f"standing for {total:,}")
        if missing := int(responses.isna().to_numpy().sum()):
            parts.append(f"{missing:,} missing")
        others = [name for name in self.frame.columns if name not in self.columns]
        extra = f"; other columns {listing(others)}" if others else ""
        return f"<Data {listing(self.columns)}: {', '.join(parts)}{extra}>"
