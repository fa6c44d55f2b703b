"""The checked data that every model takes."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO, Any, Literal, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmtd.arrays import Floats, Ints
from bayesmtd.errors import DataError, counted, listing, show

# What `read` takes: a file, a table, one sequence of values, or several.
type SourceLike = str | os.PathLike[str] | IO[str] | IO[bytes] | pd.DataFrame | Mapping[str, object] | Iterable[object]
# The arguments of `read`, by name.
type ReadOptions = dict[str, Any]
# The shape that the source had.
type Layout = Literal["long", "wide", "strings", "lists", "spells", "changes", "patterns", "counts", "fasta"]
# What a model takes.
type DataLike = Data | SourceLike
# Values of covariates: a table, or by name a list or one value.
type CovariatesLike = pd.DataFrame | Mapping[str, object]


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """One or more checked sequences, as `read` returns them.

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
    weights
        The survey weight of each sequence, if `read` was given ``weight``.
    layout
        The shape that the source had, such as ``"long"``, ``"wide"``, ``"strings"`` or ``"spells"``.
    headings
        For a wide table, the column that each position came from, or None where the header skips a time.

    Notes
    -----
    Printing the data gives an account of how they were read.

    Examples
    --------
    >>> data = bm.read([["dry", "wet", "wet"], ["wet", "dry"]])
    >>> len(data), data.columns, data.bounds
    (5, ('state',), array([0, 3, 5]))
    >>> print(data)
    Layout     a list of sequences
    Sequences  2, of 2 to 3 steps; 5 steps in all
    States     2 in 'state'. 'dry': 2 (40%); 'wet': 3 (60%)
    Times      none; the steps are taken in the order given
    Missing    none
    """

    frame: pd.DataFrame
    columns: tuple[str, ...]
    bounds: Ints
    ids: pd.Index
    frequencies: Ints
    times: pd.Index | None = None
    pattern_order: int | None = None
    read_options: ReadOptions = field(default_factory=dict)
    source: str | None = None
    latest: tuple[int, ...] | None = None
    weights: Floats | None = None
    layout: Layout = "long"
    headings: tuple[str | None, ...] | None = None

    @classmethod
    def of_series(cls, values: ArrayLike) -> "Data":
        """Wrap one sequence of values, without the checks of `read`.

        Parameters
        ----------
        values
            The values, oldest first.

        Returns
        -------
        Data
            Its response is named ``y``.

        Examples
        --------
        >>> bm.Data.of_series([3, 0, 2])
        <Data 'y': 3 time steps in 1 sequence>
        """
        return cls.of_frame(pd.DataFrame({"y": values}), ("y",))

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, columns: tuple[str, ...]) -> "Data":
        """Wrap a table as one sequence, without the checks of `read`.

        Parameters
        ----------
        frame
            A row for each time step, oldest first.
        columns
            The names of the responses.

        Returns
        -------
        Data

        Examples
        --------
        >>> bm.Data.of_frame(pd.DataFrame({"cases": [3, 0, 2], "rain": [0.1, 0.0, 0.4]}), ("cases",))
        <Data 'cases': 3 time steps in 1 sequence; other columns 'rain'>
        """
        return cls(frame, columns, np.array([0, len(frame)]), pd.RangeIndex(1), np.ones(1, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def response(self) -> pd.Series:
        """The one response, by row. With several, it raises `DataError`.

        Examples
        --------
        >>> bm.read([["dry", "wet"], ["wet"]]).response.tolist()
        ['dry', 'wet', 'wet']
        """
        if len(self.columns) > 1:
            raise DataError(
                f"The data hold several series ({listing(self.columns)}), and this model takes one. "
                "Name one with column=, use MultivariateMTD or GMMC, or pass wide=True if the columns are successive "
                "times."
            )
        return self.frame[self.columns[0]]

    def only(self, column: str) -> "Data":
        """The same data, with just one of the responses.

        Parameters
        ----------
        column
            The response to keep. The rest stay as other columns.

        Returns
        -------
        Data

        Examples
        --------
        >>> bm.read({"north": [0, 1, 1], "south": [1, 1, 0]}, ["north", "south"]).only("south")
        <Data 'south': 3 time steps in 1 sequence; other columns 'north'>
        """
        return replace(self, columns=(column,))

    @property
    def lengths(self) -> Ints:
        """The number of time steps in each sequence, gaps included.

        Examples
        --------
        >>> bm.read([["dry", None, "wet"], ["wet", "dry"]]).lengths
        array([3, 2])
        """
        return np.diff(self.bounds)

    @cached_property
    def _relative_weights(self) -> Floats:
        """With a mean of 1. Rounding makes them the same whatever their unit was."""
        if self.weights is None:
            return np.ones(len(self.ids))
        return np.round(self.weights / np.average(self.weights, weights=self.frequencies), 10)

    @cached_property
    def positions(self) -> Ints:
        """Each row's place in its sequence, from 0.

        Examples
        --------
        >>> bm.read([["dry", "wet", "wet"], ["wet", "dry"]]).positions
        array([0, 1, 2, 0, 1])
        """
        return np.arange(len(self)) - np.repeat(self.bounds[:-1], self.lengths)

    @overload
    def sequence_of(self, rows: int) -> np.intp: ...
    @overload
    def sequence_of(self, rows: Ints) -> Ints: ...
    def sequence_of(self, rows: int | Ints) -> np.intp | Ints:
        """The sequence that each of some rows belongs to.

        Parameters
        ----------
        rows
            A position in ``frame``, or an array of them.

        Returns
        -------
        int or numpy.ndarray
            Positions in ``ids``.

        Examples
        --------
        >>> bm.read([["dry", "wet", "wet"], ["wet", "dry"]]).sequence_of(np.array([2, 3]))
        array([0, 1])
        """
        return np.searchsorted(self.bounds, rows, side="right") - 1

    def times_of(self, rows: Ints) -> pd.Index:
        """The times of some rows.

        Parameters
        ----------
        rows
            Positions in ``frame``.

        Returns
        -------
        pandas.Index
            Their ``times`` or, if the data have none, their `positions`.

        Examples
        --------
        >>> data = bm.read({"year": [2001, 2002, 2003], "state": ["dry", "wet", "wet"]}, "state", time="year")
        >>> data.times_of(np.array([0, 2])).tolist()
        [2001, 2003]
        """
        return pd.Index(self.positions[rows]) if self.times is None else self.times[rows]

    def index_of(self, rows: Ints) -> pd.Index:
        """The labels that results give to some rows.

        Parameters
        ----------
        rows
            Positions in ``frame``.

        Returns
        -------
        pandas.Index
            By ``time``, or by ``sequence`` and ``time`` if there are several sequences.

        Examples
        --------
        >>> bm.read([["dry", "wet", "wet"], ["wet", "dry"]]).index_of(np.array([2, 3])).tolist()
        [(0, 2), (1, 0)]
        """
        times = self.times_of(rows).rename("time")
        if len(self.ids) == 1:
            return times
        return pd.MultiIndex.from_arrays([self.ids[self.sequence_of(rows)], times], names=["sequence", "time"])

    def place(self, row: int) -> str:
        """Where a row is, in the words that messages use.

        Parameters
        ----------
        row
            A position in ``frame``.

        Returns
        -------
        str

        Examples
        --------
        >>> bm.read([["dry", "wet", "wet"], ["wet", "dry"]]).place(4)
        'position 1 of sequence 1'
        """
        sequence = show(self.ids[self.sequence_of(row)])
        if self.pattern_order is not None:
            return f"pattern {sequence}"
        within = f"position {self.positions[row]}" if self.times is None else f"time {self.times[row]}"
        return within if len(self.ids) == 1 else f"{within} of sequence {sequence}"

    def __str__(self) -> str:
        from bayesmtd.data.account import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from bayesmtd.data.account import as_html

        return as_html(self)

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


def is_weighted(data: Data) -> bool:
    return data.weights is not None and bool((data._relative_weights != 1).any())
