"""A mixture of numbers whose parameters vary by group, at given parameters."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, batch_size, blocks
from bayesmtd.components.predictive import Distribution
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import given_columns
from bayesmtd.data.covariates import column_names, column_of, columns_of, own_spelling
from bayesmtd.data.groups import NEW_GROUP, group_codes
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import DataError
from bayesmtd.inference.process import Derived, by_step
from bayesmtd.params.groups import GroupVariables
from bayesmtd.process.ends import forecast_index
from bayesmtd.process.numbers import NumberProcess, OfNumbers
from bayesmtd.process.stretches import Stretch, fill_in_turn


@dataclass(eq=False)
class GroupedProcess(OfNumbers):
    """Each value follows the process of its own group. ``future`` is the user's group for the steps to come."""

    common: Any
    variables: GroupVariables
    column: str
    batch: Params
    future: Any = None

    series = pd.Index(["y"])

    def given(self, covariates: Any) -> "GroupedProcess":
        return replace(self, future=covariates)

    def _codes(self, data: Data) -> Ints:
        if own_spelling(self.column, column_names(data)) is None:
            return np.full(len(data), NEW_GROUP)
        return group_codes(column_of(data, self.column), self.variables.groups)

    def _of_group(self, group: int, draws: slice = slice(None)) -> NumberProcess:
        own = self.variables.of_groups(self.batch, np.array([group]))
        return self.common.process({name: values[draws, 0] for name, values in own.items()})

    def _predictives(self, terms: Terms) -> Iterator[tuple[Distribution, Floats]]:
        """A run of one group's terms at a time."""
        groups, series = self._codes(terms.data)[terms.rows], self.common.components.table(terms.data)
        laws = {group: self._of_group(group).laws for group in np.unique(groups)}
        for start, stop in _runs(groups):
            own, rows = laws[groups[start]], terms.rows[start:stop]
            for part in blocks(len(rows), 4 * own.predictive_cost):
                yield own.predictive(series, rows[part]), series[rows[part], 0]

    def _drawing(
        self, draws: slice, series: Floats, groups: Ints, feeds_back: bool, rng: Any
    ) -> Callable[[Ints], Floats]:
        """As `Laws.draw`, a run of one group at a time. ``groups`` are by row of the series."""
        laws = {group: self._of_group(group, draws).laws for group in np.unique(groups)}
        return lambda rows: np.concatenate(
            [laws[groups[rows[a]]].draw(series, rows[a:b], feeds_back, rng) for a, b in _runs(groups[rows])], axis=1
        )

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Floats:
        (listed, _, rows), components = listed_in_full(terms, np.arange(len(terms.data))), self.common.components
        table, groups = components.table(terms.data)[listed], self._codes(terms.data)[listed]

        def drawn(draws: slice) -> Floats:
            series = np.tile(table, (draws.stop - draws.start, 1, 1))
            draw = self._drawing(draws, series, groups, free_running, rng)
            if not free_running:
                return draw(rows)
            fill_in_turn(series, rows, listed[rows], components.regressors.spells(terms.data), draw)
            return series[:, rows, 0]

        values = np.concatenate(list(map(drawn, blocks(batch_size(self.batch), table.size))))
        return self._of_group(NEW_GROUP, slice(1)).laws.as_values(values)

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Floats:
        """Without a past, the first group's process makes one."""
        if not len(groups := self._codes(table)):
            return np.empty(0)
        first = self._of_group(groups[0])
        stretch, memory = first.start(past, table, rng), first.memory
        series = stretch.series(stretch.values[None], memory, len(groups))
        stretch.run(
            series, memory, memory, self._drawing(slice(1), series, np.pad(groups, (memory, 0), "edge"), True, rng)
        )
        return first.laws.as_values(series[0, memory:, 0])

    def _ends(self, data: Data, steps: int) -> tuple[pd.Index, Iterator[tuple[NumberProcess, Stretch]]]:
        """The sequences that can be continued, each with the process of its latest group, or of the given one."""
        column, new, groups = self.column, self._of_group(NEW_GROUP), self._codes(data)
        chosen = given_columns(self.future, [column, *columns_of(new.regressors.covariates)])
        others = (
            self.future
            if not isinstance(self.future, Mapping)
            else {name: values for name, values in chosen.items() if name != own_spelling(column, chosen)}
        )
        ids, ends = (new.given(others) if new.regressors.size else new).ends(data, steps)
        known = np.maximum.accumulate(np.where((groups != NEW_GROUP) | (data.positions == 0), np.arange(len(data)), 0))
        is_blank = (
            column_of(data, column).isna().to_numpy() if (groups != NEW_GROUP).any() else np.ones(len(data), bool)
        )
        latest = np.where(is_blank, groups[known], groups)[data.bounds[1:] - 1]
        if name := own_spelling(column, chosen):
            values = pd.Series(chosen[name] if isinstance(chosen[name], pd.Series) else [chosen[name]])
            if values.nunique(dropna=False) > 1:
                raise DataError(f"A forecast of numbers stays in one group. Give one value of {column!r}.")
            latest[:] = group_codes(values, self.variables.groups)[0]
        return ids, ((self._of_group(latest[own.sequence]), own) for own in ends)

    def forecast(self, data: Data, steps: int) -> Derived:
        ids, ends = self._ends(data, steps)
        return by_step((own.means_from(stretch)[:, None] for own, stretch in ends), steps, data, ids)

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]:
        ids, ends = self._ends(data, steps)
        tables = [own.table_from(stretch, probabilities, rng) for own, stretch in ends]
        return forecast_index(data, ids, steps), np.concatenate(tables)

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, ends = self._ends(data, steps)
        return ids, np.stack([own.paths_from(stretch, draws, rng) for own, stretch in ends], axis=1)

    def transition_at(self, values: Any) -> Derived:
        return self.transition_table()

    def _no_long_run(self, *arguments: Any, **named: Any) -> Any:
        raise DataError(
            "Each group has a long run of its own. Give its parameters to the model without groups, in at()."
        )

    stationarity = near_unit_root = stationary = autocorrelation = _no_long_run


def _runs(groups: Ints) -> Iterable[tuple[int, int]]:
    return pairwise([0, *np.flatnonzero(np.diff(groups)) + 1, len(groups)])
