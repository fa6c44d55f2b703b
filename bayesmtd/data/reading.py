"""`read`: the one way in for data."""

import dataclasses
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data import in_memory
from bayesmtd.data.bins import binned, is_compass
from bayesmtd.data.container import Data, ReadOptions, SourceLike
from bayesmtd.data.covariates import own_spelling
from bayesmtd.data.formats.fasta import COLUMN, is_fasta, read_fasta
from bayesmtd.data.formats.files import File, settled
from bayesmtd.data.formats.tables import Dialect
from bayesmtd.data.layouts.choice import counts_rows, only_plausible, seems_wide, settled_layout
from bayesmtd.data.layouts.long import long_data
from bayesmtd.data.layouts.pattern_table import pattern_data
from bayesmtd.data.layouts.request import Request
from bayesmtd.data.layouts.spells import change_data, spell_data
from bayesmtd.data.layouts.step_grid import checked_every
from bayesmtd.data.layouts.strings import string_data
from bayesmtd.data.layouts.wide import wide_data
from bayesmtd.data.marks import Marks, checked_recode
from bayesmtd.data.names import joined
from bayesmtd.data.states import declared_states, plain
from bayesmtd.data.table import Table, as_table
from bayesmtd.data.timeline import STEPS
from bayesmtd.errors import DataError, listing

# How to cut one column: a number of classes, their edges, or the name of a compass.
type BinsLike = int | Sequence[float] | str

_READERS = {"long": long_data, "patterns": pattern_data, "spells": spell_data, "changes": change_data}
_READERS |= {"strings": string_data, "lists": string_data}


def read(
    source: SourceLike,
    column: str | Sequence[str] | None = None,
    *,
    id: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    count: str | None = None,
    weight: str | None = None,
    states: Iterable[Hashable] | None = None,
    wide: bool | Sequence[str | int] | None = None,
    sep: str | None = None,
    spells: Sequence[str] | None = None,
    every: str | float | None = None,
    step: str = "auto",
    na_values: Iterable[Hashable] | None = None,
    recode: Mapping[Any, str | float | None] | None = None,
    calm: str | float | Sequence[str | float] | None = None,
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
        A table of pandas, polars or Arrow, a ``groupby``, a Series, a list or array of values, a list of sequences,
        or a file: delimited text, a workbook, Parquet, Arrow, Stata, SPSS, R or FASTA. A string is always a path, and
        ``"-"`` is standard input.
    column
        The column of observations; a list names several series, or the time steps of a wide table.
        It can be left out when only one column could be meant.
    id
        The column that tells sequences apart, or a list of them. No transition crosses from one sequence to the next.
    time
        The column that orders the rows, of numbers, dates or times of day; or several, such as year, month and day.
        An index of dates serves too, and an index of several levels gives both the id and the time.
    count
        The column with the frequency of each sequence or, in a table with columns such as
        ``lag2, lag1, state``, of each pattern.
    weight
        The column with each sequence's survey weight. Fits then describe the population.
    states
        Every possible state, in the order to report them. By default, the sorted labels that occur, or the
        categories of a Categorical.
    wide
        Whether each row is a whole sequence; or the first and the last of the columns that are its time steps. By
        default it is when no ``column`` is named, and a run of columns is named like ``t1, t2, t3`` or ``Jul.93,
        Aug.93``. The other columns stay as covariates.
    sep
        Each cell is a whole sequence, with this text between its states, or ``""`` for one state a character. Run
        lengths such as ``(A,2)-(B,1)`` are expanded.
    spells
        Each row is a spell. These two columns hold its first and its last time, both included.
    every
        Each row is a dated change, or a spell, and a step takes the state then in force. This is the length of a step:
        a number, or for dates a pandas frequency such as ``"1D"`` or ``"MS"``.
    step
        ``"auto"`` takes a step that evenly spaced times skip as a missing value, and ``"weekdays"`` does so
        from Monday to Friday. ``"rows"`` takes each row as one step after the one before, as for trading days.
    na_values
        The values that mean "missing", besides empty cells. In a file the default is ``NA``, ``NaN`` and
        their usual spellings.
    recode
        New values for some of the observed ones, such as ``{"T": 0}`` for a trace of rain.
    calm
        With a compass in ``bins``, the value or values that mean no wind. They become the state ``calm``.
    bins
        Cut measurements into states: a number of quantile classes; edges, the outer ones included, of classes
        that hold their upper edge; or ``"compass4"``, ``"compass8"`` or ``"compass16"`` for degrees from north.
        A dict gives each column its own. ``states`` then names the classes.
    date_format, decimal, encoding, header
        How the file was written, where that cannot be told: such as ``"%d/%m/%Y"``, ``","``, ``"cp1251"``, and
        whether the first row names the columns.
    sheet
        The name of a workbook's sheet or of an object in an R file, or its position from 0.

    Returns
    -------
    Data
        What every model takes. Print it to see how the source was read.

    See Also
    --------
    from_counts : Read a matrix of transition counts.
    count_patterns : Count a series that is too long to hold, or many files.

    Examples
    --------
    >>> bm.read([["dry", "wet", "wet"], ["wet", None, "dry", "dry"]])
    <Data 'state': 7 time steps in 2 sequences, 1 missing>
    >>> bm.read({"id": ["ann", "bob"], "sex": ["f", "m"], "2021": ["job", "school"], "2022": ["job", "job"]})
    <Data 'state': 4 time steps in 2 sequences; other columns 'sex'>
    >>> bm.read(["A-A-B", "B-A"], sep="-")
    <Data 'state': 5 time steps in 2 sequences>
    >>> bm.read({"from": [1, 4], "to": [3, 5], "state": ["school", "job"]}, spells=("from", "to"))
    <Data 'state': 5 time steps in 1 sequence>
    >>> bm.read(bm.datasets.load("wind_counts"), count="count")
    <Data: 42 patterns of order 2, seen 730 times>
    """
    if step not in STEPS:
        raise DataError(f"step must be one of {listing(STEPS)}; got {step!r}.")
    if isinstance(source, Data):
        raise DataError("These data have been read already. Pass them to a model, or read their source again.")
    declared, marks = None if states is None else declared_states(states), _marks(na_values, recode, calm, bins)
    dialect, source = Dialect(encoding, decimal, header, sheet, sep), in_memory.in_pandas(settled(source))
    roles: dict[str, Any] = {"column": column, "id": id, "time": time, "count": count, "weight": weight}
    roles |= {"spells": spells, "wide": wide}
    if is_fasta(source):
        others = roles | {"column": None if column in (COLUMN, [COLUMN]) else column, "sep": sep, "every": every}
        others |= {"na_values": na_values, "recode": recode, "bins": bins}
        if given := [name for name, value in others.items() if value is not None]:
            raise DataError(f"{source} is a FASTA file, whose records are its sequences. Leave out {given[0]}=.")
        data = _without_unobserved(read_fasta(source, declared))
        return dataclasses.replace(data, source=source.short_name, layout="fasta")

    is_nested = in_memory.is_nested(source := list(source) if isinstance(source, Iterator) else source)
    table, roles = _table(source, roles, dialect, is_nested)
    asked = dataclasses.replace(
        _request(table, roles),
        every=None if every is None else checked_every(every),
        states=declared if bins is None else None,
        step=step,
        date_format=date_format,
    )
    table, request = settled_layout(dataclasses.replace(table, marks=marks), asked)
    if request.layout in ("wide", "strings"):
        table = dataclasses.replace(table, marks=dataclasses.replace(marks, has_voids=True))
    is_wide = request.layout == "wide"
    data = wide_data(table, request, bool(asked.columns)) if is_wide else _READERS[request.layout](table, request)
    data = _without_unobserved(data)
    if bins is not None:
        data, bins = binned(data, bins, declared, bool(marks.calm))
    return dataclasses.replace(
        data,
        read_options=_options(table, asked, request, dialect) | {"bins": bins},
        source=source.short_name if isinstance(source, File) else None,
        layout="lists" if is_nested else request.layout,
    )


def as_data(source: Any, others: Collection[str] = (), several: bool = False) -> Data:
    """Whatever a model was given, as checked data.

    In a table, ``others`` are the columns that the model uses besides its response, or its ``several`` responses.
    """
    if isinstance(source, Data):
        return source
    is_table = isinstance(source := in_memory.in_pandas(settled(source)), File | pd.DataFrame | Mapping)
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
    taken = [*others, *(part for name in roles if table.has(name) for part in table.find_parts([name], "id"))]
    names = [name for name in table.names if not own_spelling(name, taken)]
    if not names:
        raise DataError(f"The columns {listing(table.names)} are all covariates. Add the column of the response.")
    if several:
        return [name for name in names if not counts_rows(table, name)] or names
    return None if table.sep is not None or seems_wide(table, names) else [only_plausible(table, names)]


def as_data_like(source: Any, earlier: Data, states: pd.Index | None, is_history: bool = False) -> Data:
    """Further data. A file or frame is read with the columns that were named for the ``earlier`` data.

    A history without their id and time is one sequence, oldest first.
    """
    if not isinstance(source := in_memory.in_pandas(settled(source)), File | pd.DataFrame | Mapping):
        return source if is_history and isinstance(source, Data) else as_data(source)
    if is_fasta(source) or not earlier.read_options:
        return read(source, states=states)
    # Another file need not be a workbook, nor have that sheet.
    options: dict[str, Any] = {**earlier.read_options, "sheet": None}
    dialect = Dialect(options["encoding"], options["decimal"], options["header"], sep=options.get("sep"))
    table = as_table(source, dialect, wanted=options["column"] or ())

    def lacks(role: str) -> bool:
        return not all(table.has(name) or table.has_level(name) for name in _as_list(options.get(role) or []))

    if len(table.names) == 1 and table.frame.index.nlevels == 1:
        options |= dict.fromkeys(("column", "id", "time", "count", "wide", "spells"))
        options |= {} if table.frame.index.dtype.kind == "M" else {"every": None}
        # One state a row is one sequence.
        if states is not None and table.frame.iloc[:, 0].astype(str).isin(["", *map(str, states)]).all():
            options["sep"] = None
    optional = ["weight", *["id"] * (earlier.layout in ("wide", "strings")), *["id", "time", "spells"] * is_history]
    options |= {role: None for role in optional if lacks(role)}
    if is_history and not (options["time"] or options.get("spells") or table.frame.index.dtype.kind == "M"):
        options["every"] = None
    if isinstance(options["wide"], list) and lacks("wide"):
        options["wide"] = True
    if options["bins"]:
        classes = {tuple(earlier.frame[name].cat.categories) for name in earlier.columns}
        states = pd.Index(classes.pop()) if len(classes) == 1 else None
    return read(source, states=states, **options)


def _as_list(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [] if values is None else [values]


def _marks(na_values: Any, recode: Any, calm: Any, bins: Any) -> Marks:
    compasses = [name for name, own in bins.items() if is_compass(own)] if isinstance(bins, Mapping) else None
    if calm is not None and not (compasses or is_compass(bins)):
        raise DataError("calm= applies to directions. Cut them into sectors, as with bins='compass8'.")
    return Marks(
        na_values=None if na_values is None else [str(mark) for mark in _as_list(na_values)],
        recode={} if recode is None else checked_recode(recode),
        calm=[str(plain(mark)) for mark in _as_list(calm)],
        calm_columns=compasses if isinstance(bins, Mapping) and len(bins) > 1 else None,
        are_measured=bins is not None,
    )


def _table(source: Any, roles: dict[str, Any], dialect: Dialect, is_nested: bool) -> tuple[Table, dict[str, Any]]:
    """Any source as a table, with the roles that its own structure gives to columns."""
    if is_nested:
        source = in_memory.stacked_sequences(source)
        roles = roles | {"column": in_memory.DEFAULT_NAME, "id": in_memory.SEQUENCE_NAME}
    elif in_memory.is_grouped(source):
        source, keys = in_memory.ungrouped(source)
        roles = roles | {"id": list(dict.fromkeys([*keys, *_as_list(roles["id"])]))}
    elif isinstance(source, np.ndarray) and source.ndim == 3:
        source, roles = in_memory.one_series_of(source), roles | {"wide": True}
    wanted = [name for role, names in roles.items() if role != "wide" for name in _as_list(names)]
    wanted += _as_list(roles["wide"]) if pd.api.types.is_list_like(roles["wide"]) else []
    return as_table(source, dialect, list(map(str, wanted))), roles


def _request(table: Table, roles: Mapping[str, Any]) -> Request:
    def pair(role: str, ends: str) -> tuple[str, ...]:
        if len(names := _as_list(roles[role])) != 2:
            raise DataError(f"{role}= takes two columns: {ends}; got {roles[role]!r:.60}.")
        return tuple(table.find(name, role) for name in names)

    wide, steps = roles["wide"], "the first and the last time step, unless it is True or False"
    request = Request(
        columns=tuple(table.find(name, "column") for name in _as_list(roles["column"])),
        id=tuple(table.find_parts(_as_list(roles["id"]), "id")),
        time=tuple(table.find_parts(_as_list(roles["time"]), "time")),
        spells=() if roles["spells"] is None else pair("spells", "the begin and the end"),
        count=None if roles["count"] is None else table.find(roles["count"], "count"),
        weight=None if roles["weight"] is None else table.find(roles["weight"], "weight"),
        wide=None if wide is None else bool(wide) if isinstance(wide, int | np.bool_) else pair("wide", steps),
    )
    if (roles["column"] is not None and not request.columns) or len(set(request.used)) < len(request.used):
        raise DataError(
            "column=, id=, time=, spells=, count= and weight= must each name columns of their own; got "
            f"{listing(request.used)}."
        )
    return request


def _options(table: Table, asked: Request, found: Request, dialect: Dialect) -> ReadOptions:
    """The arguments that read another table in the same way, as JSON can hold them."""
    columns = asked.columns if found.layout in ("wide", "patterns") else found.columns
    options: ReadOptions = {"step": found.step, "na_values": table.marks.na_values, "date_format": found.date_format}
    options |= {name: getattr(dialect, name) for name in ("encoding", "decimal", "header", "sheet")}
    options |= {"column": list(columns) or None, "id": joined(found.id), "time": joined(found.time)}
    options |= {"count": found.count, "wide": list(found.wide) if isinstance(found.wide, tuple) else bool(found.wide)}
    rarer: ReadOptions = {"weight": found.weight, "sep": table.sep, "spells": list(found.spells) or None}
    rarer |= {"every": found.every, "recode": table.marks.recode or None, "calm": table.marks.calm or None}
    return options | {name: value for name, value in rarer.items() if value is not None}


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
            weights=None if data.weights is None else data.weights[observed],
            times=None if data.times is None else data.times[rows],
        )
    for name in data.columns:
        if data.frame[name].isna().all():
            raise DataError(f"Column {name!r} has no observations: all are missing, or have a count of 0.")
    return data
