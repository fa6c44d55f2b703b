"""Any source as one table, and the choice of its columns."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.cells import parse_cells, parse_keys, parse_responses
from bayesmtd.data.formats.files import File, settled
from bayesmtd.data.formats.tables import Dialect, read_table
from bayesmtd.data.number_formats import Notation
from bayesmtd.data.states import codes_in
from bayesmtd.data.timeline import row_name
from bayesmtd.errors import DataError, listing, show, warn

DEFAULT_NAME = "state"
SEQUENCE_NAME = "sequence"


@dataclass(frozen=True, eq=False)
class Table:
    """The user's rows. A file's cells stay text until the role of their column is known."""

    frame: pd.DataFrame
    notation: Notation | None = None
    na_values: Collection[str] | None = None

    @property
    def is_text(self) -> bool:
        return self.notation is not None

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def place(self, row: int) -> str:
        return row_name(self.frame.index, row)

    def find(self, name: Any, argument: str) -> str:
        """The column that an argument names, whatever its letter case."""
        name = str(name)
        matches = [own for own in self.names if own == name]
        matches = matches or [own for own in self.names if _folded(own) == _folded(name)]
        if len(matches) != 1:
            problem = "more than one column" if matches else "no column"
            raise DataError(f"{argument}={name!r}: there is {problem} of that name among {listing(self.names, 30)}.")
        return matches[0]

    def column(self, name: str) -> pd.Series:
        values = self.frame[name]
        return parse_cells(values, self.notation) if self.notation else values

    def keys(self, name: str) -> pd.Series:
        values = self.frame[name]
        return parse_keys(values) if self.is_text else values

    def responses(self, names: Sequence[str], states: pd.Index | None) -> pd.Series:
        """The values in some columns, row by row, as one series."""
        block = self.frame[list(names)]
        rows = np.repeat(np.arange(len(block)), len(names))
        if len(names) == 1:
            values = block[names[0]]
        else:
            values = pd.Series(block.to_numpy(dtype=object).ravel(), index=block.index[rows])
            states = _shared_categories(block) if states is None else states
        if self.notation:
            values = parse_responses(values, states, self.na_values, self.notation)
        else:
            values = _without_marks(values, states, self.na_values)
        if states is None:
            return values

        def place(i: int) -> str:
            return f"{self.place(int(rows[i]))}, column {show(names[i % len(names)])}"

        codes = codes_in(values, states, place, "The declared states are")
        return pd.Series(pd.Categorical.from_codes(codes, states), index=values.index)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _shared_categories(block: pd.DataFrame) -> pd.Index | None:
    first = block.dtypes.iloc[0]
    shared = isinstance(first, pd.CategoricalDtype) and all(dtype == first for dtype in block.dtypes)
    return first.categories if shared else None


def _without_marks(values: pd.Series, states: pd.Index | None, na_values: Collection[str] | None) -> pd.Series:
    """Make empty text, and whatever ``na_values`` names, missing."""
    categorical = isinstance(values.dtype, pd.CategoricalDtype)
    if categorical or (na_values is None and values.dtype.kind in "biuf"):
        labels = values.cat.categories if categorical else ()
    else:
        try:
            labels = values.dropna().unique()
        except TypeError:
            return values  # Coding the states gives the better message.
    named = set(na_values or ())
    marks = [
        label
        for label in labels
        if (not str(label).strip() or str(label) in named or str(label).removesuffix(".0") in named)
        and (states is None or label not in states)
    ]
    if not marks:
        return values
    return values.cat.remove_categories(marks) if categorical else values.mask(values.isin(marks))


def as_table(
    source: Any, dialect: Dialect | None = None, na_values: Collection[str] | None = None, wanted: Collection[str] = ()
) -> Table:
    """A file, a frame, one sequence or an array of sequences, with text for column names."""
    is_file = isinstance(source := settled(source), File)
    frame, notation = read_table(source, dialect or Dialect(), wanted) if is_file else (_as_frame(source), None)
    if frame.empty:
        raise DataError(f"{source if is_file else 'The data'} has no values. Give one for each time step.")
    names = [str(name) for name in frame.columns]
    repeated = sorted({name for name in names if name and names.count(name) > 1})
    if repeated:
        raise DataError(f"More than one column is named {listing(repeated)}. Give each its own name.")
    names = [name or f"unnamed {i}" for i, name in enumerate(names)]
    return Table(frame.set_axis(names, axis=1), notation, na_values)


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, Mapping) and source and all(map(pd.api.types.is_list_like, source.values())):
        return _side_by_side({name: as_series(values) for name, values in source.items()})
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return pd.DataFrame(_unmasked(source))
    if hasattr(source, "__dataframe__") or hasattr(source, "columns"):
        raise DataError(f"Cannot read a {type(source).__name__} of that library. Convert it to pandas first.")
    series = as_series(source)
    return series.to_frame(DEFAULT_NAME if series.name is None else series.name)


def _side_by_side(columns: dict[Any, pd.Series]) -> pd.DataFrame:
    """Series with times of their own are matched by those. Others must be equally long."""
    untimed = any(isinstance(values.index, pd.RangeIndex) for values in columns.values())
    if untimed and len({len(values) for values in columns.values()}) > 1:
        lengths = ", ".join(f"{show(name)} has {len(values):,}" for name, values in columns.items())
        raise DataError(
            f"The series are of unequal length ({lengths}), so it is unclear which values share a time. Pad the "
            "shorter with None, at its start or its end, or give each an index of dates."
        )
    return pd.DataFrame(columns)


def _unmasked(array: np.ndarray) -> np.ndarray:
    if not np.ma.isMaskedArray(array):
        return array
    values = np.ma.getdata(array).astype(object)
    values[np.ma.getmaskarray(array)] = None
    return values


def as_series(values: Any) -> pd.Series:
    """One sequence."""
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, Mapping | Set | bytes) or not isinstance(values, Iterable):
        raise DataError(
            f"Cannot read data from a {type(values).__name__}. "
            "Pass a path, a list, an array, a Series, a DataFrame or a list of sequences."
        )
    if isinstance(values, pd.api.extensions.ExtensionArray | pd.Index):
        return pd.Series(values)
    if hasattr(values, "__array__"):
        array = _unmasked(np.asanyarray(values))
        if array.ndim != 1:
            raise DataError(f"Cannot read an array of shape {array.shape} as a sequence. Give it one axis.")
        return pd.Series(array)
    return pd.Series([None if value is np.ma.masked else value for value in values])


def is_nested(source: Any) -> bool:
    """Whether ``source`` is a list of sequences."""
    if not isinstance(source, list | tuple) and getattr(source, "dtype", None) != np.dtype(object):
        return False
    if getattr(source, "ndim", 1) != 1 or not len(source):
        return False
    first = next(iter(source))
    # In a Series, a tuple is a label made of several parts.
    return pd.api.types.is_list_like(first) and not (isinstance(first, tuple) and isinstance(source, pd.Series))


def stacked_sequences(source: Any) -> pd.DataFrame:
    """A list of sequences as a long table."""
    sequences = []
    for i, sequence in enumerate(source):
        if not pd.api.types.is_list_like(sequence):
            raise DataError(f"Item {i} is the single value {show(sequence)} among sequences. Put it in a list.")
        sequences.append(sequence if isinstance(sequence, list | tuple) else as_series(sequence))
    lengths = [len(sequence) for sequence in sequences]
    if empty := [i for i, length in enumerate(lengths) if not length]:
        warn(f"Empty sequences went unused: {listing(empty, 5)}.")
    if all(isinstance(sequence, pd.Series) for sequence in sequences) and any(lengths):
        values = pd.concat([sequence for sequence in sequences if len(sequence)], ignore_index=True)
    else:
        values = as_series(value for sequence in sequences for value in sequence)
    return pd.DataFrame({SEQUENCE_NAME: np.repeat(np.arange(len(lengths)), lengths), DEFAULT_NAME: values})


def lag_columns(names: Sequence[str]) -> dict[int, str]:
    """The columns named ``lag1``, ``lag_2`` and so on, by lag."""
    matches = ((re.fullmatch(r"lag[ _]?([1-9]\d*)", name.strip(), flags=re.IGNORECASE), name) for name in names)
    return {int(match[1]): name for match, name in matches if match}
