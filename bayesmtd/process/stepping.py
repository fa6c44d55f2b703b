"""The one loop of a process of states. Simulations, paths and predictions differ only in the rows that it draws."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Ints, blocks, concatenated_ranges
from bayesmtd.data.container import Data
from bayesmtd.data.patterns import row_codes
from bayesmtd.data.states import MISSING
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.process.ends import distinct_arrays
from bayesmtd.process.states import StateProcess
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.sources.spells import Spells, has_spells

_FREE_RUNNING_SWEEPS = 200


@dataclass(frozen=True, eq=False)
class Starts:
    """The sequences that can be continued. ``ahead`` lists, by sequence, the rows of ``inputs`` of its steps to come.

    Each has a tail of latest values, by time and series. Between that and its first step lie ``skipped`` unseen values,
    which have the covariates of that step.
    """

    ids: pd.Index
    tails: list[Ints]
    skipped: Ints
    inputs: Inputs
    ahead: Ints
    spells: Spells | None = None

    @classmethod
    def without_covariates(cls, ids: pd.Index, tails: list[Ints], skipped: Ints, steps: int, n_series: int) -> "Starts":
        inputs = Inputs.of_codes(np.zeros((1, n_series), dtype=np.int32))
        return cls(ids, tails, skipped, inputs, np.broadcast_to(0, (len(ids), steps)))

    def only(self, sequences: Ints) -> "Starts":
        tails, skipped, ahead = [self.tails[i] for i in sequences], self.skipped[sequences], self.ahead[sequences]
        return replace(self, ids=self.ids[sequences], tails=tails, skipped=skipped, ahead=ahead)

    @cached_property
    def _conditions(self) -> Ints:
        """By sequence and step, equal where the covariates and the group are."""
        if self.spells is not None:
            return self.ahead
        levels = self.inputs.codes[:, self.tails[0].shape[1] :]
        return row_codes(np.column_stack([levels, self.inputs.x, self.inputs.units]))[self.ahead]

    @property
    def is_steady(self) -> Bools:
        """By sequence, whether all its steps have the same covariates."""
        return (self._conditions == self._conditions[:, :1]).all(axis=1) & (self.spells is None)

    def are_whole(self, memory: int) -> bool:
        """Whether each tail is just the values that the first step reads."""
        return not self.skipped.any() and all(len(own) == memory and MISSING not in own for own in self.tails)

    def distinct(self) -> tuple[list[Ints], Ints]:
        """One sequence for each future that differs, in sets that have the same covariates; and which each one has."""
        kinds = distinct_arrays(list(np.column_stack([self._conditions, self.skipped * ~self.is_steady])))[1]
        item_of = distinct_arrays([*map(np.append, np.column_stack([kinds, self.skipped]), self.tails)])[1]
        examples = np.unique(item_of, return_index=True)[1]
        order = np.argsort(kinds[examples], kind="stable")
        return np.split(examples[order], np.flatnonzero(np.diff(kinds[examples[order]])) + 1), np.argsort(order)[
            item_of
        ]


@dataclass(frozen=True, eq=False)
class Route:
    """Sequences with the given ``bounds``, and the ``rows`` to draw. The other fields are those of a kernel's `Walk`.

    ``origins`` are those rows in the data of the ``spells``.
    """

    inputs: Inputs
    bounds: Ints
    rows: Ints
    feeds: Bools
    back: Ints
    origins: Ints
    spells: Spells | None = None
    sweeps: int = 1
    preset_rows: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    preset: Ints | None = None


class SteppedProcess(StateProcess):
    """``covariates`` are the user's, for the steps to come."""

    covariates: object = None

    def __init__(self, coded: CodedSources, size: int) -> None:
        super().__init__(coded.states, size)
        self.coded, self.sources, self.series = coded, coded.sources, coded.series
        # A spell goes on if a value equals the one before it.
        self.memory = max(self.sources.memory, int(has_spells(self.sources.covariates)))

    @abstractmethod
    def starts(self, data: Data, steps: int, covariates: object) -> Starts: ...

    @abstractmethod
    def _fresh_start(self, table: Data, rng: np.random.Generator) -> Starts:
        """For a simulation that has no history."""

    @abstractmethod
    def _imputed(self, tail: Ints, n_before: int, at: Inputs, draws: Ints, rng: np.random.Generator) -> Ints | None:
        """By draw: so many states before a tail, and one for each of its gaps. Or None, to draw each from its past."""

    @abstractmethod
    def _draw(self, route: Route, draws: Ints, rng: np.random.Generator) -> Ints:
        """By each of ``draws``, row and series."""

    def _continued(self, starts: Starts, draws: Ints, rng: np.random.Generator) -> Ints:
        """By each of ``draws``, sequence, step and series."""
        (size, steps), n_series = starts.ahead.shape, len(self.series)
        seen = np.array([len(tail) for tail in starts.tails])
        known = np.maximum(seen, self.memory)
        bounds = np.append(0, np.cumsum(known + starts.skipped + steps))
        ahead = bounds[1:, None] + np.arange(-steps, 0)
        origins = starts.ahead[:, 0].repeat(np.diff(bounds))
        origins[ahead] = starts.ahead
        inputs = starts.inputs.take(origins)
        codes = inputs.codes[:, :n_series]
        codes[:], codes[concatenated_ranges(bounds[:-1] + known - seen, seen)] = MISSING, np.concatenate(starts.tails)
        is_open, preset_rows = codes[:, 0] == MISSING, [ahead[0, :0]]
        preset: list[Ints] = [np.empty((len(draws), 0), dtype=np.int64)]
        for i in () if starts.are_whole(self.memory) else range(size):
            gaps, at = bounds[i] + np.flatnonzero(is_open[bounds[i] :][: known[i]]), inputs.take(ahead[i, :1])
            values = self._imputed(starts.tails[i][:, 0], known[i] - seen[i], at, draws, rng) if gaps.size else None
            if values is not None:
                is_open[gaps] = False
                preset_rows.append(gaps)
                preset.append(values)
        rows, back = np.flatnonzero(is_open), self.coded.source_lags[None]
        route = Route(inputs, bounds, rows, np.ones(len(rows), dtype=bool), back, origins[rows], starts.spells)
        route = replace(route, preset_rows=np.concatenate(preset_rows), preset=np.column_stack(preset))
        return self._draw(route, draws, rng)[:, np.cumsum(is_open)[ahead] - 1]

    def _by_series(self, values: Ints) -> Ints:
        return values if len(self.series) > 1 else values[..., 0]

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Ints]:
        starts = self.starts(data, steps, self.covariates)
        return starts.ids, self._by_series(self._continued(starts, draws, rng))

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Ints:
        if not len(table):
            return self._by_series(np.empty((0, len(self.series)), dtype=np.int64))
        starts = self._fresh_start(table, rng) if past is None else self.starts(past, len(table), table.frame)
        return self._by_series(self._continued(starts, np.zeros(1, dtype=np.int64), rng)[0, 0])

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Ints:
        """Gaps that the likelihood fills, and values before a start, are drawn too. On average that is their law."""
        data, sources, around = terms.data, self.sources, self.sources.neighbourhood
        listed, bounds, scored = listed_in_full(terms, np.arange(len(data)))
        n_before = self.memory * (sources.fills_gaps and sources.has_one_long_run)
        inputs = self.coded.inputs(data).take(np.insert(listed, bounds[:-1].repeat(n_before), 0))
        slots = np.arange(len(listed)) + n_before * np.repeat(np.arange(1, len(bounds)), np.diff(bounds))
        is_gap, bounds = sources.fillable(data)[listed], bounds + n_before * np.arange(len(bounds))
        drawn = np.union1d(np.flatnonzero(is_gap), scored)
        origins, before = listed[drawn], np.add.outer(bounds[:-1], np.arange(n_before)).ravel()
        back = origins[:, None] - self.coded.source_rows(data, origins) if around else self.coded.source_lags[None]
        spells = self.coded.spells(data) if free_running else None
        sweeps = _FREE_RUNNING_SWEEPS if free_running and around and not around.is_one_sided else 1
        route = Route(inputs, bounds, slots[drawn], is_gap[drawn] | free_running, back, origins, spells, sweeps, before)

        def predicted(part: slice) -> Ints:
            draws = np.arange(self.size)[part]
            preset = self._imputed(before[:0], len(before), inputs.take([0]), draws, rng) if n_before else None
            return self._draw(replace(route, preset=preset), draws, rng)[:, ~is_gap[drawn]]

        return self._by_series(np.concatenate([*map(predicted, blocks(self.size, len(before) * len(self.states)))]))
