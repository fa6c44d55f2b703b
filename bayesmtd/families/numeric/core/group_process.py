"""A mixture of numbers whose parameters vary by group, at given parameters."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, batch_size, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import given_columns
from bayesmtd.data.covariates import column_names, column_of, own_spelling
from bayesmtd.data.groups import NEW_GROUP, group_codes
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import DataError
from bayesmtd.families.numeric.core.forecasts import Ends, forecast_index
from bayesmtd.families.numeric.core.layout import NumericLayout
from bayesmtd.families.numeric.core.process import NumericProcess, OfNumbers
from bayesmtd.inference.process import Derived
from bayesmtd.params.groups import GroupVariables


class GroupedLayout:
    """``common`` is the layout with no groups, and ``scale`` the prior median of the deviations."""

    def __init__(
        self, common: NumericLayout, column: str, groups: pd.Index, scale: float, deviations: Sequence[str] = ()
    ) -> None:
        self.common, self.column, self.groups, self.scale = common, column, groups, scale
        self.variables = GroupVariables(common.dims, common.fixed, groups, deviations, has_new=True)
        self.coords = common.coords | {"group": groups}

    def codes(self, data: Data) -> Ints:
        if own_spelling(self.column, column_names(data)) is None:
            return np.full(len(data), NEW_GROUP)
        return group_codes(column_of(data, self.column), self.groups)

    def checked(self, params: Mapping[Any, Any], defaults: Mapping[str, Any]) -> Params:
        return self.variables.checked(params, self.coords, lambda own: self.common.checked(own, defaults))


class GroupedProcess(OfNumbers):
    """Each value follows the process of its own group. ``future`` is the user's group for the steps to come."""

    series = pd.Index(["y"])

    def __init__(self, layout: GroupedLayout, batch: Params, future: Any = None) -> None:
        self.layout, self.batch, self.size, self._future = layout, batch, batch_size(batch), future

    def given(self, covariates: Any) -> "GroupedProcess":
        return GroupedProcess(self.layout, self.batch, covariates)

    def _of_group(self, group: int, draws: slice = slice(None)) -> NumericProcess:
        own = self.layout.variables.of_groups(self.batch, np.array([group]))
        return self.layout.common.process({name: values[draws, 0] for name, values in own.items()})

    def by_group(self, groups: Ints, axis: int, compute: Callable[[NumericProcess, Ints], Floats]) -> Floats:
        """What each group's process computes for its places among ``groups``, joined along ``axis`` in their order."""
        places = {group: np.flatnonzero(groups == group) for group in np.unique(groups)}
        joined = np.concatenate([compute(self._of_group(group), own) for group, own in places.items()], axis=axis)
        return joined.take(np.argsort(np.concatenate(list(places.values()))), axis=axis)

    def _over_terms(self, terms: Terms, compute: Callable[[NumericProcess, Terms], Floats]) -> Floats:
        groups = self.layout.codes(terms.data)[terms.rows]
        return self.by_group(groups, 0, lambda own, places: compute(own, replace(terms, rows=terms.rows[places])))

    def one_step(self, terms: Terms, probabilities: Floats) -> Floats:
        return self._over_terms(terms, lambda own, part: own.one_step(part, probabilities))

    def pit(self, terms: Terms, rng: np.random.Generator) -> Floats:
        return self._over_terms(terms, lambda own, part: own.pit(part, rng))

    def _run(self, draws: slice, series: Floats, rows: Ints, groups: Ints, feeds_back: bool, rng: Any) -> Floats:
        """As `NumericProcess.draw`, a run of one group at a time."""
        processes = {group: self._of_group(group, draws) for group in np.unique(groups)}
        runs = pairwise([0, *np.flatnonzero(np.diff(groups)) + 1, len(rows)])
        drawn = [processes[groups[a]].draw(series, rows[a:b], feeds_back, rng) for a, b in runs]
        return processes[groups[0]].as_values(np.concatenate(drawn, axis=1))

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Floats:
        series, _, rows = listed_in_full(terms, self.layout.common.series(terms.data))
        groups = self.layout.codes(terms.data)[terms.rows[terms.observations]]
        return np.concatenate(
            [
                self._run(part, np.tile(series, (part.stop - part.start, 1)), rows, groups, free_running, rng)
                for part in blocks(self.size, len(series))
            ]
        )

    def simulate(self, table: Data, history: Floats | None, rng: np.random.Generator) -> Floats:
        """A value for each row of ``table``. Without a history, the first group's process makes one."""
        groups, memory = self.layout.codes(table), self.layout.common.memory
        if not len(groups):
            return np.empty(0)
        history = self._of_group(groups[0]).simulate(memory, None, rng) if history is None else history
        series = np.append(history[len(history) - memory :], np.empty(len(groups)))[None]
        return self._run(slice(1), series, memory + np.arange(len(groups)), groups, True, rng)[0]

    def _ends(self, data: Data) -> tuple[pd.Index, Iterator[tuple[NumericProcess, Data]]]:
        """The sequences that can be continued, each with the process of its latest group, or of the given one."""
        column, common = self.layout.column, self.layout.common
        ends, groups = Ends.of(data, common.series(data), common.memory), self.layout.codes(data)
        known = np.maximum.accumulate(np.where((groups != NEW_GROUP) | (data.positions == 0), np.arange(len(data)), 0))
        is_blank = (
            column_of(data, column).isna().to_numpy() if (groups != NEW_GROUP).any() else np.ones(len(data), bool)
        )
        latest = np.where(is_blank, groups[known], groups)[data.bounds[1:] - 1][data.ids.isin(ends.ids)]
        chosen = given_columns(self._future, [column])
        if name := own_spelling(column, chosen):
            values = pd.Series(chosen[name] if isinstance(chosen[name], pd.Series) else [chosen[name]])
            if values.nunique(dropna=False) > 1:
                raise DataError(f"A forecast of numbers stays in one group. Give one value of {column!r}.")
            latest[:] = group_codes(values, self.layout.groups)[0]
        return ends.ids, (
            (self._of_group(own), Data.of_series(tail)) for own, tail in zip(latest, ends.tails, strict=True)
        )

    def forecast(self, data: Data, steps: int) -> Derived:
        ids, ends = self._ends(data)
        means = (block for own, past in ends for block in own.forecast(past, steps).blocks)
        return Derived(means, {"step": pd.RangeIndex(1, steps + 1)}, ids if len(data.ids) > 1 else None)

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]:
        ids, ends = self._ends(data)
        tables = [own.forecast_table(past, steps, probabilities, rng)[1] for own, past in ends]
        return forecast_index(data, ids, steps), np.concatenate(tables)

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, ends = self._ends(data)
        return ids, np.concatenate([own.paths(past, steps, draws, rng)[1] for own, past in ends], axis=1)

    def transition_at(self, values: Any) -> Derived:
        return self.transition_table()

    def _no_long_run(self, *arguments: Any) -> Any:
        raise DataError(
            "Each group has a long run of its own. Give its parameters to the model without groups, in at()."
        )

    stationarity = near_unit_root = stationary = autocorrelation = _no_long_run
