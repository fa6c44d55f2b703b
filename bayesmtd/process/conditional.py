"""States that depend on other series, covariates, groups or neighbours."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints, Params, batch_size, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import Continuation, given_columns, held_before
from bayesmtd.data.states import MISSING
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import DataError, listing
from bayesmtd.inference.process import Derived, Process, by_step, check_stored
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.kernels.conditional import MIXTURE
from bayesmtd.process import recursions
from bayesmtd.process.ends import burn_in, continued, last_windows
from bayesmtd.process.semi_markov import by_spells, draw_spells
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.sources.covariate_settings import settings_of
from bayesmtd.sources.spells import Spells
from bayesmtd.sources.windows import Windows

_PATTERNS_FOR_INFLUENCE = 200
_FREE_RUNNING_SWEEPS = 200

# The law at a batch of parameters, for some groups. A new one is drawn, or without a generator is the average one.
type LawOf = Callable[[Params, Ints, np.random.Generator | None], TransitionLaw]


@dataclass(eq=False)
class ConditionalProcess(Process):
    """The `Conditional` and `Sourced` protocols. ``covariates`` are the user's, for the steps to come."""

    coded: CodedSources
    law_of: LawOf
    batch: Params
    covariates: Any = None

    def __post_init__(self) -> None:
        self.sources, self.states, self.series = self.coded.sources, self.coded.states, self.coded.series
        self.size = batch_size(self.batch)

    def given(self, covariates: Any) -> "ConditionalProcess":
        return replace(self, covariates=covariates)

    def law(self, inputs: Inputs) -> TransitionLaw:
        """Over a posterior, each draw has new groups of its own, the same in every call."""
        return self.law_of(self.batch, inputs.groups, as_generator(SEARCH_SEED) if self.size > 1 else None)

    def _coords(self, **others: pd.Index) -> dict[str, pd.Index]:
        return ({"series": self.series} if len(self.series) > 1 else {}) | others

    def _future(self, data: Data, steps: int) -> tuple[pd.Index, Inputs, Ints, Spells | None]:
        """The sequences that can be continued; their latest and future rows; where the future ones are; any spells."""
        sources = self.sources
        if sources.neighbourhood is not None:
            raise DataError(
                f"{sources.label} is of sites, not times, so it has no future. See transition_at or simulate."
            )
        usable = last_windows(data, (self.coded.responses(data) != MISSING).all(axis=1), sources.memory, "end") >= 0
        if not usable.any():
            continued(data, usable, sources.memory)
        columns = {name: name in self.coded.static or name == sources.groups for name in sources.columns}
        future = Continuation.of(
            data, sources.depth, steps, given_columns(self.covariates, columns), columns, sources.covariates
        )
        usable = future.with_covariates(sources.covariates, usable)
        ids = continued(data, usable, sources.memory, ", and its covariates" * bool(sources.covariates))
        return ids, self.coded.inputs(future.data), future.ahead[usable], self.coded.spells(future.data)

    def forecast(self, data: Data, steps: int) -> Derived:
        ids, inputs, ahead, spells = self._future(data, steps)
        law, coords = self.law(inputs), self._coords(state=self.states)
        per_sequence = self.size * (self.sources.memory + steps) * inputs.codes.shape[1] * law.tables.shape[4]
        check_stored(per_sequence, "fewer steps")
        method: Any = recursions.by_margins if law.is_mixture else recursions.by_histories
        method = method if spells is None or steps == 1 else partial(by_spells, spells=spells)
        laws = (
            method(law, self.coded, inputs, ahead=ahead[part]).reshape(self.size, -1, steps, *map(len, coords.values()))
            for part in blocks(len(ahead), per_sequence + law.tables[:, 0].size)
        )
        return by_step(laws, steps, data, ids, **coords)

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, inputs, ahead, spells = self._future(data, steps)
        law, rows, n_series = self.law(inputs), ahead.ravel(), len(self.series)
        if spells is not None:
            return ids, draw_spells(law, self.coded, inputs, spells, rows, rows, draws, rng).reshape(-1, *ahead.shape)
        reads = (rows[:, None] - self.coded.source_lags, self.coded.source_columns)
        paths = np.empty((len(draws), *ahead.shape, n_series), dtype=np.int16)
        for i, d in enumerate(draws):
            law.draw(d, inputs, inputs.codes, rows, reads, 1, rng)
            paths[i] = inputs.codes[ahead, :n_series]
        return ids, paths if n_series > 1 else paths[..., 0]

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Ints:
        """By time and series. The burn-in holds the covariates at their first values; with spells there is none."""
        n, sources, start = len(table), self.sources, past
        if not n:
            return np.empty((0, len(self.series)), dtype=np.int64)
        if start is None:
            drawn = [self.states[rng.choice(np.flatnonzero(has), max(sources.depth, 1))] for has in self.coded.has]
            start = held_before(table, dict(zip(self.series, drawn, strict=True)))
        _, inputs, (rows,), spells = self.given(table.frame if sources.columns else None)._future(start, n)
        if spells is not None:
            law, first = self.law_of(self.batch, inputs.groups, rng), np.zeros(1, dtype=np.int64)
            return draw_spells(law, self.coded, inputs, spells, rows, rows, first, rng).T
        if past is None and sources.memory:
            inputs = inputs.take(
                np.insert(np.arange(len(inputs.x)), rows[0], np.full(burn_in(sources.memory), rows[0]))
            )
            rows = np.arange(rows[0], len(inputs.x))
        reads = (rows[:, None] - self.coded.source_lags, self.coded.source_columns)
        self.law_of(self.batch, inputs.groups, rng).draw(0, inputs, inputs.codes, rows, reads, 1, rng)
        return inputs.codes[-n:, : len(self.series)]

    def simulate_torus(self, shape: tuple[int, ...], offsets: Ints, sweeps: int, rng: np.random.Generator) -> Ints:
        """The state of each site, after some rounds of Gibbs updates."""
        sites, zeros = np.indices(shape).reshape(len(shape), -1).T, np.zeros(prod(shape), dtype=np.int64)
        codes = np.column_stack([rng.integers(len(self.states), size=len(sites)), zeros]).astype(np.int32)
        inputs, rows = Inputs(codes, np.ones((len(sites), 1)), zeros, zeros[:1]), np.arange(len(sites))
        around: Ints = np.ravel_multi_index(tuple((sites[:, None] + offsets).T), shape, mode="wrap").T
        reads = (np.ascontiguousarray(np.column_stack([around, rows])), self.coded.source_columns)
        self.law(inputs).draw(0, inputs, codes, rows, reads, sweeps, rng)
        return codes[:, 0]

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Ints:
        listed, _, rows = listed_in_full(terms, np.arange(len(terms.data)))
        inputs, around = self.coded.inputs(terms.data).take(listed), self.sources.neighbourhood
        if free_running and (spells := self.coded.spells(terms.data)) is not None:
            return draw_spells(
                self.law(inputs), self.coded, inputs, spells, rows, listed[rows], np.arange(self.size), rng
            )
        reads = self.coded.source_rows(terms.data, listed[rows]) + (rows - listed[rows])[:, None]
        sweeps = _FREE_RUNNING_SWEEPS if free_running and around and not around.is_one_sided else 1
        law, predictions = self.law(inputs), np.empty((self.size, len(rows), len(self.series)), dtype=np.int16)
        for d in range(self.size):
            new = inputs.codes.copy()
            past = replace(inputs, codes=new) if free_running else inputs
            law.draw(d, past, new, rows, (reads, self.coded.source_columns), sweeps, rng)
            predictions[d] = new[rows, : len(self.series)]
        return predictions if len(self.series) > 1 else predictions[..., 0]

    def influence(self, terms: Terms, by_lag: bool) -> Derived:
        """One less the probability that the next states have in common, over all levels of one source."""
        coded, inputs = self.coded, self.coded.inputs(terms.data)
        law, windows = self.law(inputs), Windows.of(coded, inputs, terms)
        size = 1 if law.link == MIXTURE and self.sources.groups is None else _PATTERNS_FOR_INFLUENCE
        marks = (np.arange(size) + 0.5) * terms.n_obs / size
        patterns, repeats = np.unique(np.searchsorted(np.cumsum(windows.counts), marks), return_counts=True)
        moved = np.zeros((self.size, len(self.series), coded.n_sources))
        for draws in blocks(self.size, 2 * len(patterns) * law.has.size):
            for g, levels in enumerate(coded.has_level):
                (sources, x, units), common = windows.conditions(patterns), np.ones(1)
                for level in np.flatnonzero(levels):
                    sources[:, g] = level
                    common = np.minimum(common, law.take(draws).probabilities(sources, x, units))
                moved[draws, :, g] = np.einsum("dpj,p->dj", 1 - common.sum(axis=-1), repeats / size)
        labels = coded.components if by_lag else coded.origins
        totals = np.where(moved > 1e-14, moved, 0.0) @ (labels.to_numpy()[:, None] == labels.unique().to_numpy())
        coords = self._coords(source=labels.unique())
        return Derived([totals.reshape(self.size, 1, *map(len, coords.values()))], coords)

    def transition_at(self, values: Any) -> Derived:
        found = settings_of(self.coded, values)
        law, n_from = self.law(found.inputs), found.sources.shape[1]
        coords = self._coords(
            **({} if found.from_states is None else {"from_state": found.from_states}), to_state=self.states
        )

        def matrices(part: slice) -> Any:
            x, units = found.inputs.x[part].repeat(n_from, axis=0), found.inputs.units[part].repeat(n_from)
            every = law.probabilities(found.sources[part].reshape(len(x), -1), x, units)
            by_series = every.reshape(law.size, -1, n_from, *law.has.shape).swapaxes(2, 3)
            return by_series.reshape(law.size, -1, *map(len, coords.values()))

        return Derived(map(matrices, blocks(len(found.sources), law.size * n_from * law.has.size)), coords, found.index)

    def _autonomous_law(self, name: str) -> TransitionLaw:
        if self.sources.conditions or self.sources.neighbourhood is not None:
            cause = "its neighbours" if self.sources.neighbourhood else listing(self.sources.conditions)
            raise DataError(
                f"{self.sources.label} depends on {cause}, so it has no one {name}. See transition_at or simulate."
            )
        return self.law_of(self.batch, np.zeros(1, dtype=np.int64), None)

    def transition_table(self) -> Derived:
        law, coords = self._autonomous_law("transition table"), self._coords(to_state=self.states)
        labels, parts = recursions.after_histories(law, self.coded)
        return Derived((part.reshape(*part.shape[:2], *map(len, coords.values())) for part in parts), coords, labels)

    def stationary(self) -> Derived:
        law, coords = self._autonomous_law("long run"), self._coords(state=self.states)
        return Derived([recursions.long_run(law, self.coded).reshape(law.size, 1, *map(len, coords.values()))], coords)

    def joint(self, max_lag: int) -> Derived:
        raise self._not_offered("Joint distributions")

    def autocorrelation(self, max_lag: int, scores: Any) -> Derived:
        raise self._not_offered("Autocorrelations")

    def _not_offered(self, what: str) -> DataError:
        return DataError(
            f"{what} are computed for one series with no covariates. For {self.sources.label}, use simulate."
        )
