"""Any source as one table, and the values of its columns."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.cells import parse_cells, parse_keys, parse_responses
from bayesmtd.data.formats.files import File, settled
from bayesmtd.data.formats.statistical import ValueLabels
from bayesmtd.data.formats.tables import Dialect, Parsed, read_table
from bayesmtd.data.in_memory import as_frame
from bayesmtd.data.marks import Marks, report_negative_codes, without_marks, without_sentinels
from bayesmtd.data.names import folded, parted
from bayesmtd.data.number_formats import Notation
from bayesmtd.data.states import codes_in, label_index, sorted_labels
from bayesmtd.data.times import row_name
from bayesmtd.errors import DataError, listing, show, warn


@dataclass(frozen=True, eq=False)
class Table:
    """The user's rows. A file's cells stay text, and labelled codes stay codes, until their column has a role."""

    frame: pd.DataFrame
    notation: Notation | None = None
    labels: ValueLabels = field(default_factory=dict)
    sep: str | None = None
    marks: Marks = field(default_factory=Marks)

    @property
    def is_text(self) -> bool:
        return self.notation is not None

    @cached_property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def names_besides(self, used: Collection[str | None]) -> list[str]:
        taken = set(used)
        return [name for name in self.names if name not in taken]

    def place(self, row: int) -> str:
        return row_name(self.frame.index, row)

    def find(self, name: Any, argument: str) -> str:
        """The column that an argument names, whatever its letter case."""
        matches = self._matches(name := str(name))
        if len(matches) != 1:
            problem = "more than one column" if matches else "no column"
            raise DataError(f"{argument}={name!r}: there is {problem} of that name among {listing(self.names, 30)}.")
        return matches[0]

    def find_parts(self, names: Sequence[Any], argument: str) -> list[str]:
        """The columns of an id or a time, which may also be given as one text with commas."""
        if len(names) == 1 and not self._matches(str(names[0])):
            names = parted(str(names[0]))
        return [self.find(name, argument) for name in names]

    def has(self, name: str) -> bool:
        return bool(self._matches(name)) or all(map(self._matches, parted(name)))

    def has_level(self, name: str) -> bool:
        index = self.frame.index
        return not self.is_text and set(parted(name)) <= {level_name(index, i) for i in range(index.nlevels)}

    def _matches(self, name: str) -> list[str]:
        if name in self.frame.columns:
            return [name]
        matches = [own for own in self.names if folded(own) == folded(name)]
        return [own for own in matches if own.removeprefix("#") == name] or matches

    def with_levels(self, levels: Sequence[int]) -> "Table":
        """Some levels of the index as columns. One that is a column already is only dropped."""
        index = self.frame.index
        columns = {level_name(index, i): index.get_level_values(i) for i in levels}
        frame = self.frame.reset_index(list(levels), drop=True) if levels else self.frame
        return replace(self, frame=frame.assign(**{name: own for name, own in columns.items() if name not in frame}))

    def column(self, name: str) -> pd.Series:
        values = self.frame[name]
        if labels := self.labels.get(name):
            return values.map(labels).astype(pd.CategoricalDtype(list(labels.values())))
        return parse_cells(values, self.notation) if self.notation else values

    def amounts(self, name: str) -> pd.Series:
        """As `column`, but with codes rather than their labels."""
        return self.frame[name] if name in self.labels else self.column(name)

    def times(self, name: str, as_written: bool) -> pd.Series:
        """Labelled codes, such as numbered waves, keep their distances."""
        return self.frame[name] if as_written else self.amounts(name)

    def keys(self, name: str) -> pd.Series:
        return parse_keys(self.frame[name]) if self.is_text else self.column(name)

    def responses(self, names: Sequence[str], states: pd.Index | None) -> pd.Series:
        """The values in some columns, row by row, as one series."""
        block, marks = self.frame[list(names)], self.marks.of_column(names[0])
        labels = self._labels_of(names, states)
        if labels:
            dtype, marks = pd.CategoricalDtype(list(dict.fromkeys(labels.values()))), marks.with_labels(labels)
            block = pd.DataFrame(
                {name: self.column(name) if name in self.labels else own.map(labels) for name, own in block.items()}
            )
            block = block.astype(object).astype(dtype)
        if len(names) == 1:
            values = block[names[0]]
        else:
            values = pd.Series(block.to_numpy(dtype=object).ravel(), index=block.index.repeat(len(names)))
            if (categories := _shared_categories(block)) is not None:
                values = values.astype(pd.CategoricalDtype(categories))

        def place(i: int) -> str:
            return f"{self.place(i // len(names))}, column {show(names[i % len(names)])}"

        values = checked_responses(values, states, marks, self.notation, place)
        if labels and states is None and marks.na_values is None:
            report_negative_codes(values, labels)
        return values

    def _labels_of(self, names: Sequence[str], states: pd.Index | None) -> dict[Any, str]:
        """None apply if the values will be cut, if the declared states are codes, or if they leave some unnamed."""
        labels = {code: label for name in names for code, label in self.labels.get(name, {}).items()}
        if not labels or self.marks.are_measured or (states is not None and states.isin(list(labels)).all()):
            return {}
        unlabelled = (self.frame[name].dropna() for name in names if name not in self.labels)
        if not all(own.isin(list(labels)).all() for own in unlabelled):
            return {}
        if other := next((name for name in names if self.labels.get(name, {}).items() - labels.items()), None):
            warn(
                f"The value labels of {show(other)} differ from those of later columns, so the codes are the states. "
                "Confirm this by listing them in states=, or give the columns the same labels."
            )
            return {}
        return {code: labels[code] for code in sorted_labels(list(labels))}


def checked_responses(
    values: pd.Series, states: pd.Index | None, marks: Marks, notation: Notation | None, place: Callable[[int], str]
) -> pd.Series:
    """Cells, which are text if there is a ``notation``, as labels or numbers; categorical if there are ``states``."""
    values = (
        parse_responses(values, states, marks, notation, place) if notation else without_marks(values, states, marks)
    )
    values = without_sentinels(values, marks, place, states)
    if states is None:
        return values
    codes = codes_in(values, states, place, "The declared states are")
    return pd.Series(pd.Categorical.from_codes(codes, states), index=values.index)


def level_name(index: pd.Index, level: int) -> str:
    return f"level {level}" if index.names[level] is None else str(index.names[level])


def _shared_categories(block: pd.DataFrame) -> pd.Index | None:
    """One order of states that agrees with that of each categorical column, which may list only its own."""
    is_declared = np.array([isinstance(dtype, pd.CategoricalDtype) for dtype in block.dtypes])
    if not is_declared.any() or block.loc[:, ~is_declared].notna().any(axis=None):
        return None
    dtypes = list(block.dtypes[is_declared])
    if all(dtype == dtypes[0] for dtype in dtypes):
        return dtypes[0].categories
    lists = list(dict.fromkeys(tuple(label_index(dtype.categories)) for dtype in dtypes))
    if all(list(own) == sorted_labels(list(own)) for own in lists):
        return label_index(sorted_labels(list({label for own in lists for label in own})))
    sorter: TopologicalSorter[Any] = TopologicalSorter({label: () for own in lists for label in own})
    for earlier, later in (pair for own in lists for pair in pairwise(own)):
        sorter.add(later, earlier)
    try:
        return label_index(sorter.static_order())
    except CycleError:
        if any(dtype.ordered for dtype in dtypes):
            warn("The columns order their categories differently, so the states are sorted. Order them with states=.")
        return None


def as_table(source: Any, dialect: Dialect | None = None, wanted: Collection[str] = ()) -> Table:
    """A file, a frame, one sequence or an array of sequences, with text for column names.

    A level of the index that is ``wanted`` becomes a column.
    """
    is_file = isinstance(source := settled(source), File)
    parsed = read_table(source, dialect or Dialect(), wanted) if is_file else Parsed(as_frame(source))
    if parsed.frame.empty:
        raise DataError(f"{source if is_file else 'The data'} has no values. Give one for each time step.")
    names = [str(name) for name in parsed.frame.columns]
    if repeated := sorted(name for name, times in Counter(names).items() if name and times > 1):
        raise DataError(f"More than one column is named {listing(repeated)}. Give each its own name.")
    names = [name or f"unnamed {i}" for i, name in enumerate(names)]
    sep = dialect.sep if dialect and parsed.sep is None else parsed.sep
    table = Table(parsed.frame.set_axis(names, axis=1), parsed.notation, parsed.labels, sep)
    if table.is_text:
        return table
    absent = {folded(part) for name in wanted if not table.has(name) for part in (name, *parted(name))}
    index = table.frame.index
    return table.with_levels([i for i in range(index.nlevels) if folded(level_name(index, i)) in absent])
