"""Python's containers, and other libraries' frames, as pandas frames."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from bayesmtd.data.states import label_index
from bayesmtd.errors import DataError, listing, show, warn

DEFAULT_NAME = "state"
SEQUENCE_NAME = "sequence"


def in_pandas(source: Any) -> Any:
    """A frame or a column of polars, Arrow or any library that exports to Arrow; and anything else as it is."""
    if isinstance(source, pd.DataFrame | pd.Series | DataFrameGroupBy | SeriesGroupBy):
        return source
    if hasattr(type(source), "collect_schema") and hasattr(type(source), "collect"):
        source = source.collect()
    if not (hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__")):
        return source
    import pyarrow as pa

    try:
        if hasattr(source, "schema") or hasattr(source, "columns"):
            return from_arrow(pa.table(source))
        column = pa.chunked_array(source if hasattr(source, "__arrow_c_stream__") else [pa.array(source)])
        return from_arrow(pa.table({getattr(source, "name", None) or DEFAULT_NAME: column})).iloc[:, 0]
    except pa.ArrowException as error:
        raise DataError(f"Cannot read this {type(source).__name__} ({error}). Convert it to pandas first.") from None


def from_arrow(table: Any) -> pd.DataFrame:
    import pyarrow as pa

    # pyarrow cannot convert the lists of text that polars makes.
    listed = [i for i, own in enumerate(table.schema) if pa.types.is_large_list(own.type)]
    for i in listed:
        table = table.set_column(i, table.schema.names[i], pa.array(table.column(i).to_pylist()))
    return table.to_pandas(date_as_object=False)


def is_grouped(source: Any) -> bool:
    return isinstance(source, DataFrameGroupBy | SeriesGroupBy)


def ungrouped(grouped: Any) -> tuple[pd.DataFrame, list[str]]:
    """The rows of a ``groupby``, and the columns that tell its groups apart."""
    groups, n_rows = grouped.indices, len(grouped.ngroup())
    codes = np.full(n_rows, -1)
    for code, rows in enumerate(groups.values()):
        codes[rows] = code
    if (codes < 0).any():
        raise DataError(f"Row {codes.argmin()} is in no group, since its key is missing. Fill it in, or drop the row.")
    frame, keys = as_frame(grouped.head(n_rows)), grouped.keys if isinstance(grouped.keys, list) else [grouped.keys]
    if all(isinstance(key, str) and key in frame for key in keys):
        return frame, keys
    keys = [grouped.level] if grouped.keys is None else keys
    name = keys[0] if len(keys) == 1 and isinstance(keys[0], str) else SEQUENCE_NAME
    return frame.assign(**{name: label_index(groups).take(codes)}), [name]


def as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source := in_pandas(source), pd.DataFrame):
        return source
    if isinstance(source, Mapping) and source and all(map(pd.api.types.is_list_like, source.values())):
        return _side_by_side({name: as_series(values) for name, values in source.items()})
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return pd.DataFrame(_unmasked(source))
    if hasattr(source, "__dataframe__") or hasattr(source, "columns"):
        raise DataError(f"Cannot read a {type(source).__name__} of that library. Convert it to pandas first.")
    series = as_series(source)
    return series.to_frame(DEFAULT_NAME if series.name is None else series.name)


def one_series_of(array: np.ndarray) -> np.ndarray:
    """An array by sequence, time and feature, as neural networks take it."""
    if array.shape[2] != 1:
        raise DataError(
            f"An array of shape {array.shape} holds {array.shape[2]} values for each time step. Pass one of them, as "
            "in array[:, :, 0], or a long table with a column for each."
        )
    return array[:, :, 0]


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
    if isinstance(values := in_pandas(values), pd.Series):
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
        array = array[:, 0] if array.shape[1:] == (1,) else array
        if array.ndim != 1:
            raise DataError(f"Cannot read an array of shape {array.shape} as a sequence. Give it one axis.")
        return pd.Series(array)
    return pd.Series([None if value is np.ma.masked else value for value in values])


def is_nested(source: Any) -> bool:
    """Whether ``source`` is a list of sequences."""
    if is_grouped(source) or isinstance(source, pd.DataFrame):
        return False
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
    has_ids = isinstance(source, pd.Series) and source.index.is_unique and not source.index.to_flat_index().hasnans
    ids = source.index.to_flat_index() if has_ids else pd.RangeIndex(len(lengths))
    return pd.DataFrame({SEQUENCE_NAME: ids.repeat(lengths), DEFAULT_NAME: values})
