"""`read`: the one way in for data."""

import dataclasses
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.bins import binned
from bayesmtd.data.container import Data, SourceLike
from bayesmtd.data.covariates import own_spelling
from bayesmtd.data.formats.fasta import COLUMN, is_fasta, read_fasta
from bayesmtd.data.formats.files import File, settled
from bayesmtd.data.formats.tables import Dialect
from bayesmtd.data.layouts import long_data, looks_wide, pattern_data, wide_data
from bayesmtd.data.states import declared_states
from bayesmtd.data.table import DEFAULT_NAME, SEQUENCE_NAME, Table, as_table, is_nested, lag_columns, stacked_sequences
from bayesmtd.data.timeline import STEPS
from bayesmtd.errors import DataError, counted, listing, warn

# How to cut one column: a number of classes, their edges, or the name of a compass.
type BinsLike = int | Sequence[float] | str


def read(
    source: SourceLike,
    column: str | Sequence[str] | None = None,
    *,
    id: str | None = None,
    time: str | None = None,
    count: str | None = None,
    states: Iterable[Hashable] | None = None,
    wide: bool | None = None,
    step: str = "auto",
    na_values: Iterable[Hashable] | None = None,
    bins: BinsLike | Mapping[str, BinsLike] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | int | None = None,
) -> Data:
    """Read and check one series, a panel of sequences, or a table of pattern counts.

    Parameters
    ----------
    source
        A DataFrame, a Series, a list or array of values, a list of sequences, or a file: delimited text, a
        workbook, Parquet or FASTA. A string is always a path, and ``"-"`` is standard input.
    column
        The column of observations; a list names several series, or the time steps of a wide table.
        It can be left out when only one column could be meant.
    id
        The column that tells sequences apart. No transition crosses from one to the next.
    time
        The column that orders the rows: numbers, or dates. An index of dates serves too.
    count
        The column with the frequency of each sequence or, in a table with columns such as
        ``lag2, lag1, state``, of each pattern.
    states
        Every possible state, in the order to report them. By default, the sorted labels that occur, or the
        categories of a Categorical.
    wide
        Whether each row is a whole sequence. By default it is when no ``column`` is named and the column
        names count up, like ``t1, t2, t3``.
    step
        ``"auto"`` takes a step that evenly spaced times skip as a missing value, and ``"weekdays"`` does so
        from Monday to Friday. ``"rows"`` takes each row as one step after the one before, as for trading days.
    na_values
        The values that mean "missing", besides empty cells. In a file the default is ``NA``, ``NaN`` and
        their usual spellings.
    bins
        Cut measurements into states: a number of quantile classes; edges, the outer ones included, of classes
        that hold their upper edge; or ``"compass4"``, ``"compass8"`` or ``"compass16"`` for degrees from north.
        A dict gives each column its own. ``states`` then names the classes.
    date_format, decimal, encoding, header
        How the file was written, where that cannot be told: such as ``"%d/%m/%Y"``, ``","``, ``"cp1251"``, and
        whether the first row names the columns.
    sheet
        The name of a workbook's sheet, or its position from 0.

    Returns
    -------
    Data
        What every model takes.

    See Also
    --------
    count_patterns : Count a series that is too long to hold, or many files.

    Examples
    --------
    >>> bm.read([["dry", "wet", "wet"], ["wet", None, "dry", "dry"]])
    <Data 'state': 7 time steps in 2 sequences, 1 missing>
    >>> bm.read(bm.datasets.load("wind_counts"), count="count")
    <Data: 42 patterns of order 2, seen 730 times>
    """
    if step not in STEPS:
        raise DataError(f"step must be one of {listing(STEPS)}; got {step!r}.")
    if isinstance(source, Data):
        raise DataError("These data have been read already. Pass them to a model, or read their source again.")
    declared = None if states is None else declared_states(states)
    marks = None if na_values is None else [str(mark) for mark in _as_list(na_values)]
    dialect, source = Dialect(encoding, decimal, header, sheet), settled(source)
    options: dict[str, Any] = {"step": step, "na_values": marks, "date_format": date_format}
    options |= dataclasses.asdict(dialect)
    if is_fasta(source):
        others: dict[str, Any] = {"id": id, "time": time, "count": count, "wide": wide, "na_values": marks}
        others |= {"bins": bins, "column": None if column in (COLUMN, [COLUMN]) else column}
        if given := [name for name, value in others.items() if value is not None]:
            raise DataError(f"{source} is a FASTA file, whose records are its sequences. Leave out {given[0]}=.")
        return dataclasses.replace(_without_unobserved(read_fasta(source, declared)), source=source.short_name)
    class_names, declared = (declared, None) if bins is not None else (None, declared)
    if isinstance(source, Iterator):
        source = list(source)
    if is_nested(source):
        source, column, id = stacked_sequences(source), DEFAULT_NAME, SEQUENCE_NAME

    wanted = [str(name) for name in (*_as_list(column), id, time, count) if name is not None]
    table = as_table(source, dialect, marks, wanted)
    roles = {"id": id, "time": time, "count": count}
    id, time, count = (None if name is None else table.find(name, role) for role, name in roles.items())
    named = None if column is None else [table.find(name, "column") for name in _as_list(column)]
    used = [name for name in (*(named or ()), id, time, count) if name is not None]
    if named == [] or len(set(used)) < len(used):
        raise DataError(f"column=, id=, time= and count= must each name columns of their own; got {listing(used)}.")
    candidates = named or [name for name in table.names if name not in used]

    lags = lag_columns(table.names)
    if wide is None:
        wide = named is None and time is None and not lags and _seems_wide(table, candidates, id)
    if wide:
        if time is not None:
            raise DataError("time= does not apply to a wide table, whose columns are the times. Leave it out.")
        data = wide_data(table, candidates, id, count, declared)
    elif lags and id is None and time is None and (count is not None or named is None):
        if count is None:
            raise DataError(
                f"The columns {listing(lags.values())} suggest a table of patterns. Name the column of their "
                "counts with count= in bm.read, or read one column as a series with column=."
            )
        response = _only_plausible(table, [name for name in candidates if name not in lags.values()])
        data = pattern_data(table, response, lags, count, declared)
    else:
        named = named or [_only_plausible(table, candidates)]
        data = long_data(table, named, id, time, count, declared, step, date_format)

    data = _without_unobserved(data)
    if bins is not None:
        data, bins = binned(data, bins, class_names)
    options |= {"column": named, "id": id, "time": time, "count": count, "wide": wide, "bins": bins}
    return dataclasses.replace(
        data, read_options=options, source=source.short_name if isinstance(source, File) else None
    )


def as_data(source: Any, others: Collection[str] = (), several: bool = False) -> Data:
    """Whatever a model was given, as checked data.

    In a table, ``others`` are the columns that the model uses besides its response, or its ``several`` responses.
    """
    if isinstance(source, Data):
        return source
    is_table = isinstance(source := settled(source), File | pd.DataFrame | Mapping)
    return read(source, responses_in(source, others, several) if is_table else None)


def responses_in(
    source: Any, others: Collection[str], several: bool, roles: Collection[str] = (), dialect: Dialect | None = None
) -> list[str] | None:
    """The columns of a table that such a model takes as responses; or None, if `read` can tell as well."""
    if not (others or several) or is_fasta(source):
        return None
    table = as_table(source, dialect, wanted=roles)
    if not several and not any(own_spelling(name, others) for name in table.names):
        return None
    names = [name for name in table.names if not own_spelling(name, [*others, *roles])]
    if not names:
        raise DataError(f"The columns {listing(table.names)} are all covariates. Add the column of the response.")
    return (
        [name for name in names if not _counts_rows(table, name)] or names
        if several
        else [_only_plausible(table, names)]
    )


def as_data_like(source: Any, earlier: Data, states: pd.Index | None, is_history: bool = False) -> Data:
    """Further data. A file or frame is read with the columns that were named for the ``earlier`` data.

    A history without their id and time is one sequence, oldest first.
    """
    if not isinstance(source := settled(source), File | pd.DataFrame | Mapping):
        return as_data(source)
    if is_fasta(source) or not earlier.read_options:
        return read(source, states=states)
    # Another file need not be a workbook, nor have that sheet.
    options: dict[str, Any] = {**earlier.read_options, "sheet": None}
    dialect = Dialect(options["encoding"], options["decimal"], options["header"])
    names = as_table(source, dialect, wanted=options["column"] or ()).names
    if len(names) == 1:
        options |= dict.fromkeys(("column", "id", "time", "count", "wide"))
    elif is_history:
        options |= {role: None for role in ("id", "time") if not own_spelling(options[role] or "", names)}
    if options["bins"]:
        classes = {tuple(earlier.frame[name].cat.categories) for name in earlier.columns}
        states = pd.Index(classes.pop()) if len(classes) == 1 else None
    return read(source, states=states, **options)


def _as_list(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [values]


def _seems_wide(table: Table, names: list[str], id: str | None) -> bool:
    if not looks_wide(names) or _counts_rows(table, names[0]):
        return False
    # Named columns without an id could also be several series side by side, and so could a tall array.
    unnamed = names[0] == "0"
    if id is None and (not unnamed or (len(names) == 2 and len(table.frame) > 10)):
        warn(
            f"The table was read as wide: {counted(len(table.frame), 'sequence')} of up to {len(names)} steps. "
            "Pass wide=True to confirm this, or name one series with column=."
        )
    return True


def _counts_rows(table: Table, name: str) -> bool:
    """Whether no value of a column repeats, as in a counter or a date."""
    values = table.frame[name]
    try:
        return len(values) > 3 and values.is_unique
    except TypeError:
        return False


def _is_unsorted_numbers(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf" and not (values.is_monotonic_increasing or values.is_monotonic_decreasing)


def _only_plausible(table: Table, names: list[str]) -> str:
    plausible = names if len(names) == 1 else [name for name in names if not _counts_rows(table, name)]
    if len(plausible) > 1 and table.is_text:
        plausible = [name for name in plausible if (table.frame[name] != "").any()]
    # Measurements need not repeat either, but they do not come sorted.
    plausible = plausible or [name for name in names if _is_unsorted_numbers(table.column(name))]
    if len(plausible) != 1:
        raise DataError(
            f"Cannot tell which column holds the observations. Name one of {listing(names or table.names, 30)} "
            "with column=, or pass wide=True if each row is a whole sequence."
        )
    return plausible[0]


def _without_unobserved(data: Data) -> Data:
    """Drop the sequences of frequency 0, and refuse data with nothing in them."""
    observed = data.frequencies > 0
    if not observed.all():
        rows = np.repeat(observed, data.lengths)
        data = dataclasses.replace(
            data,
            frame=data.frame[rows].reset_index(drop=True),
            bounds=np.append(0, np.cumsum(data.lengths[observed])),
            ids=data.ids[observed],
            frequencies=data.frequencies[observed],
            times=None if data.times is None else data.times[rows],
        )
    for name in data.columns:
        if data.frame[name].isna().all():
            raise DataError(f"Column {name!r} has no observations: all are missing, or have a count of 0.")
    return data
