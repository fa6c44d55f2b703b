"""What the arguments of `read` ask of a table, and the columns that describe whole sequences."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Layout
from bayesmtd.data.table import Table
from bayesmtd.errors import DataError, show


@dataclass(frozen=True, eq=False)
class Request:
    """Columns are named as the table spells them. ``columns`` is empty until the responses are known."""

    columns: tuple[str, ...] = ()
    id: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    spells: tuple[str, ...] = ()
    count: str | None = None
    weight: str | None = None
    wide: bool | tuple[str, ...] | None = None
    every: str | float | None = None
    states: pd.Index | None = None
    step: str = "auto"
    date_format: str | None = None
    layout: Layout = "long"

    @property
    def used(self) -> list[str]:
        return [*self.columns, *self.id, *self.time, *self.spells, *filter(None, (self.count, self.weight))]

    def covariates(self, table: Table) -> list[str]:
        """The columns without a role; and the parts of an id or a time, which neither gives back alone."""
        parts = {name for own in (self.id, self.time) if len(own) > 1 for name in own}
        return table.names_besides(set(self.used) - parts)


@dataclass(frozen=True, eq=False)
class Sequences:
    """Row ``i`` of a table belongs to the sequence ``of_row[i]``. The other fields have an entry for each sequence."""

    of_row: Ints
    ids: pd.Index
    frequencies: Ints
    weights: Floats | None


def sequences_by_id(table: Table, request: Request) -> Sequences:
    """Without an id, all rows are one sequence."""
    if request.id:
        return _described(table, request, *_keys(table, request.id))
    if request.count is not None:
        raise DataError(
            f"count={request.count!r} needs to know what was counted. Add id= if it is the frequency of each "
            "sequence, or name the history columns lag1, lag2, ... if it is that of each pattern."
        )
    return _described(table, request, np.zeros(len(table.frame), dtype=np.int64), pd.RangeIndex(1))


def sequences_by_row(table: Table, request: Request) -> Sequences:
    rows = np.arange(len(table.frame))
    if not request.id:
        ids = pd.RangeIndex(len(rows)) if table.is_text else table.frame.index.to_flat_index()
        return _described(table, request, rows, ids)
    of_row, ids = _keys(table, request.id)
    if len(ids) < len(rows):
        row = int(pd.Index(of_row).duplicated().argmax())
        cause = (
            "a wide table has one row for each sequence. For a long table, name the column of states with column="
            if request.layout == "wide"
            else "each row holds a whole sequence. List the columns that tell the rows apart in id=, or leave it out"
        )
        raise DataError(f"The id {show(ids[of_row[row]])} comes again at {table.place(row)}, but {cause}.")
    return _described(table, request, rows, ids)


def check_expansion(n_steps: float, what: str, remedy: str) -> None:
    if n_steps > limits.MAX_EXPANDED_ROWS:
        size = f"{n_steps:,.0f}" if n_steps < 1e15 else "over 1e15"
        raise DataError(f"{what} would make {size} time steps, and the limit is {limits.MAX_EXPANDED_ROWS:,}. {remedy}")


def check_repetition(n_steps: int, n_columns: int) -> None:
    """A row's covariates are repeated at each of its steps."""
    if n_steps * n_columns > limits.MAX_STORED_VALUES:
        raise DataError(
            f"Keeping {n_columns:,} other columns at each of {n_steps:,} time steps passes the limit of "
            f"{limits.MAX_STORED_VALUES:,} values. Drop the columns that no model needs."
        )


def _keys(table: Table, names: tuple[str, ...]) -> tuple[Ints, pd.Index]:
    columns = [table.keys(name) for name in names]
    for name, values in zip(names, columns, strict=True):
        if (absent := values.isna()).any():
            place = table.place(int(absent.argmax()))
            raise DataError(f"The id {name!r} is missing at {place}. Fill it in, or drop the row.")
    of_row, ids = pd.factorize(columns[0]) if len(columns) == 1 else pd.MultiIndex.from_arrays(columns).factorize()
    return of_row, ids.to_flat_index()


def _described(table: Table, request: Request, of_row: Ints, ids: pd.Index) -> Sequences:
    def of_sequence(name: str, role: str) -> Floats:
        given, own = _amounts(table, name, role), np.empty(len(ids))
        own[of_row] = given
        if (varies := own[of_row] != given).any():
            row, meaning = int(varies.argmax()), "frequency" if role == "count" else "weight"
            raise DataError(
                f"The {role} {name!r} varies within sequence {show(ids[of_row[row]])}, at {table.place(row)}. It is "
                f"the {meaning} of the whole sequence: give the same number on each of its rows"
                f"{'' if request.id else ', or tell the sequences apart with id='}."
            )
        return own

    counts = np.ones(len(ids)) if request.count is None else of_sequence(request.count, "count")
    weights = None if request.weight is None else of_sequence(request.weight, "weight")
    return Sequences(of_row, ids, counts.astype(np.int64), weights)


def _amounts(table: Table, name: str, role: str) -> Floats:
    numbers = pd.to_numeric(table.amounts(name), errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    is_amount = (numbers >= 0) & (numbers < 2**53)
    if (valid := is_amount & ((numbers == np.rint(numbers)) | (role == "weight"))).all():
        return numbers
    row = int(valid.argmin())
    rule = "A weight must be a number, 0 or more."
    if role == "count":
        rule = "A count says how many times something was observed, so it must be a whole number, 0 or more."
        rule += " Name a column of survey weights with weight=." * bool(is_amount[row])
    raise DataError(f"The {role} {name!r} is {show(table.frame[name].iloc[row])} at {table.place(row)}. {rule}")
