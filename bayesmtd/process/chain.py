"""Any process of states of finite order. All follows from its `TransitionLaw`, exactly where a recursion allows."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import repeat

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, batch_size, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import Continuation, given_columns, held_before
from bayesmtd.data.groups import NEW_GROUP
from bayesmtd.data.states import MISSING
from bayesmtd.errors import DataError, counted, listing, warn
from bayesmtd.inference.process import Derived, by_step, check_stored
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.kernels.transitions import Walk
from bayesmtd.process.ends import burn_in, continued, last_windows
from bayesmtd.process.expanded import ExpandedChain
from bayesmtd.process.linear import LinearChain, linear_forecast
from bayesmtd.process.smoothing import stretches
from bayesmtd.process.stepping import Route, Starts, SteppedProcess
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.sources.context_trees import all_contexts
from bayesmtd.sources.covariate_settings import cases_of
from bayesmtd.sources.histories import separator
from bayesmtd.sources.moves import check_obeyed
from bayesmtd.sources.spells import has_spells

_SIMULATED_PATHS = 20_000

# The law at a batch of parameters, for some groups. A new one is drawn, or without a generator is the average one.
type LawOf = Callable[[Params, Ints, np.random.Generator | None], TransitionLaw]


class ChainProcess(SteppedProcess):
    def __init__(self, coded: CodedSources, law_of: LawOf, batch: Params) -> None:
        super().__init__(coded, batch_size(batch))
        self._law_of, self._batch = law_of, batch
        self._group_rng: np.random.Generator | None = None
        self._laws: dict[bytes, TransitionLaw] = {}
        self._chains: dict[bytes, LinearChain] = {}

    def law(self, inputs: Inputs) -> TransitionLaw:
        """Over a posterior, each draw has new groups of its own, the same in every call."""
        if (key := inputs.groups.tobytes()) not in self._laws:
            rng = self._group_rng or (as_generator(SEARCH_SEED) if self.size > 1 else None)
            self._laws[key] = self._law_of(self._batch, inputs.groups, rng)
        return self._laws[key]

    def _linear(self, at: Inputs) -> LinearChain:
        key = b"".join(own.tobytes() for own in (at.codes[:, len(self.series) :], at.x, at.units, at.groups))
        if key not in self._chains:
            self._chains = {key: LinearChain(self.law(at), self.coded, at)}
        return self._chains[key]

    @cached_property
    def _first_law(self) -> TransitionLaw:
        """Of one draw, for what all laws have in common."""
        return self._law_of({name: own[:1] for name, own in self._batch.items()}, np.array([NEW_GROUP]), None)

    @property
    def _is_linear(self) -> bool:
        return bool(self.sources.lags) and self._first_law.is_linear

    def _coords(self, **others: pd.Index) -> dict[str, pd.Index]:
        return ({"series": self.series} if len(self.series) > 1 else {}) | others

    def _shaped(self, values: Floats) -> Floats:
        """One series does without its axis, the last but one."""
        return values if len(self.series) > 1 else values[..., 0, :]

    def starts(self, data: Data, steps: int, covariates: object) -> Starts:
        if self.sources.neighbourhood is not None:
            raise DataError(
                f"{self.sources.label} is of sites, not times, so it has no future. See transition_at or simulate."
            )
        crosses_gaps = len(self.series) == 1 and all(map(self._is_static, self.sources.conditions))
        return self._with_future(data, *self._tails(data, crosses_gaps), steps, covariates)

    def _is_static(self, column: str) -> bool:
        return column in self.coded.static or column == self.sources.groups

    def _with_future(self, data: Data, tails: list[Ints], skipped: Ints, steps: int, covariates: object) -> Starts:
        sources, coded = self.sources, self.coded
        usable = skipped >= 0
        if not (sources.conditions and usable.any()):
            ids, tails = continued(data, usable, sources.memory), [tails[i] for i in np.flatnonzero(usable)]
            return Starts.without_covariates(ids, tails, skipped[usable], steps, len(self.series))
        columns = {name: self._is_static(name) for name in sources.columns}
        given = given_columns(covariates, columns)
        future = Continuation.of(data, sources.depth, steps, given, columns, sources.covariates)
        usable = future.with_covariates(sources.covariates, usable)
        ids = continued(data, usable, sources.memory, ", and its covariates" * bool(sources.covariates))
        starts = Starts(data.ids, tails, skipped, coded.inputs(future.data), future.ahead, coded.spells(future.data))
        return replace(starts.only(np.flatnonzero(usable)), ids=ids)

    def _tails(self, data: Data, crosses_gaps: bool) -> tuple[list[Ints], Ints]:
        """Of each sequence its last window and the number of gaps after it, which is -1 if it has no window."""
        codes, memory, ends = self.coded.responses(data), self.memory, data.bounds[1:]
        present = (codes != MISSING).all(axis=1)
        if crosses_gaps and self._is_linear:
            if (short := int((data.lengths < memory).sum())) and memory > 1:
                warn(
                    f"In {counted(short, 'sequence')} the past is shorter than the largest lag, {memory}. "
                    "Lags before the start take the stationary law."
                )
            # Gaps within the window are inferred, from all that bears on them.
            each = np.split(codes, ends[:-1])
            tails = [
                own[stretches(own[:, 0], memory)[-1]] if MISSING in own[-memory:] else own[-memory:] for own in each
            ]
            return tails, np.zeros(len(tails), dtype=np.int64)
        stops = last_windows(data, present, self.sources.memory, "last value" if crosses_gaps else "end")
        tails, skipped = [codes[stop - memory : stop] for stop in stops], np.where(stops >= 0, ends - stops, -1)
        if self.coded.allowed is not None:
            check_obeyed(self.coded.allowed, codes[:, 0], data, self.states)
            is_end = present & self.coded.absorbing[codes[:, 0]]
            ended = np.maximum.reduceat(np.where(is_end, codes[:, 0], -1), data.bounds[:-1])
            # What came before an absorbing state no longer matters, however short or incomplete it is.
            for i in np.flatnonzero(ended >= 0):
                tails[i], skipped[i] = np.full((memory, 1), ended[i], dtype=codes.dtype), 0
        return tails, skipped

    def _fresh_start(self, table: Data, rng: np.random.Generator) -> Starts:
        """A burn-in holds the covariates at their first values. With spells, or a state that absorbs, there is none."""
        depth, ends = max(self.sources.depth, 1), self.coded.absorbing
        drawn: list[Ints]
        if self._first_law.spare_prior is None:
            drawn = [rng.choice(np.flatnonzero(has), depth) for has in self.coded.has]
        else:
            drawn = [self._first_law.history_with_a_row(depth, rng)]
        drawn = [np.full(depth, rng.choice(np.flatnonzero(~ends)))] if ends.any() else drawn
        past = (
            held_before(table, dict(zip(self.series, map(self.states.take, drawn), strict=True)))
            if self.sources.conditions
            else table
        )
        is_burnt_in = self.memory and not has_spells(self.sources.covariates) and not ends.any()
        skipped, tail = np.array([burn_in(self.memory) if is_burnt_in else 0]), np.column_stack(drawn)
        return self._with_future(past, [tail], skipped, len(table), table.frame)

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Ints:
        """A new group is drawn, even at one point."""
        fresh = copy(self)
        fresh._laws, fresh._chains, fresh._group_rng = {}, {}, rng
        return SteppedProcess.simulate(fresh, past, table, rng)

    def _imputed(self, tail: Ints, n_before: int, at: Inputs, draws: Ints, rng: np.random.Generator) -> Ints:
        return self._linear(at).smoother.take(draws).imputed(tail, n_before, rng)

    def _draw(self, route: Route, draws: Ints, rng: np.random.Generator) -> Ints:
        inputs, law = route.inputs, self.law(route.inputs)
        if route.spells is None:
            preset = np.empty((len(draws), 0), dtype=np.int64) if route.preset is None else route.preset
            reads = route.rows, route.feeds, np.ascontiguousarray(route.back), self.coded.source_columns
            walk = Walk(inputs.codes, inputs.x, inputs.units, *reads, route.preset_rows, preset)
            return law.draw(walk, draws, route.sweeps, rng)
        # Each path has covariates of its own, so all take one step at a time, with their draws as units.
        flat, values = law.in_draws(1), np.tile(inputs.codes[:, 0].astype(np.int16), (len(draws), 1))
        for row, columns in route.spells.along(values, route.rows, route.origins):
            at = replace(inputs.in_spells(row, columns), units=draws * law.weights.shape[1] + inputs.units[row])
            below = flat.after(self.coded.read_from(values[:, :row, None]), at)[0, :, 0].cumsum(axis=1)
            values[:, row] = (rng.random((len(draws), 1)) * below[:, -1:] >= below[:, :-1]).sum(axis=1)
        return values[:, route.rows, None]

    def forecast(self, data: Data, steps: int) -> Derived:
        starts, cost = self.starts(data, steps, self.covariates), self.size * steps * self.coded.has.size
        check_stored(cost, "fewer steps")
        sets, item_of = starts.distinct()
        sets = [np.concatenate(sets)] if steps == 1 and starts.are_whole(self.memory) else sets
        parts = (self._forecast(starts.only(own[part])) for own in sets for part in blocks(len(own), cost))
        return by_step(map(self._shaped, parts), steps, data, starts.ids, item_of, **self._coords(state=self.states))

    def _forecast(self, starts: Starts) -> Floats:
        """By draw, sequence, step, series and state. Beyond one step, the sequences have the same covariates."""
        law, (size, steps), skipped = self.law(starts.inputs), starts.ahead.shape, starts.skipped
        if steps == 1 and starts.are_whole(self.memory):
            at = starts.inputs.take(starts.ahead[:, 0])
            return law.after(self.coded.read_from(np.array(starts.tails)), at)[:, :, None]
        chain, is_linear = ExpandedChain(law, self.coded), self._is_linear and starts.spells is None
        if not is_linear and chain.size > limits.MAX_FORECAST_HISTORIES:
            return self._simulated_forecast(starts, chain.size_text)
        rows = starts.ahead[0, np.clip(np.arange(steps + skipped.max()) - skipped[0], 0, steps - 1)]
        forecasts = np.empty((self.size, size, steps, *law.has.shape))
        for draws, laws in self._by_margins(starts, rows) if is_linear else self._by_histories(chain, starts, rows):
            for step, now in zip(range(len(rows)), laws, strict=False):
                due = np.flatnonzero((skipped <= step) & (step < skipped + steps))
                forecasts[draws, due, step - skipped[due]] = now[:, due]
        return forecasts

    def _by_margins(self, starts: Starts, rows: Ints) -> Iterator[tuple[slice, Iterator[Floats]]]:
        """For blocks of draws, the law at each of ``rows``."""
        inputs, memory, (n_series, m) = starts.inputs, self.memory, self.coded.has.shape
        law, is_steady = self.law(inputs), starts.is_steady[0]
        per_draw = (len(starts.tails) * (memory + len(rows)) + self.coded.n_sources * m) * n_series * m
        for draws in blocks(self.size, per_draw):
            first = LinearChain(law.take(draws), self.coded, inputs.take(rows[:1]))
            laws = np.zeros((first.size, len(starts.tails), memory + len(rows), n_series, m))
            for i, tail in enumerate(starts.tails):
                if len(tail) == memory and MISSING not in tail:
                    laws[:, i, :memory] = tail[..., None] == np.arange(m)
                else:
                    laws[:, i, :memory, 0] = first.smoother.latest_laws(tail[:, 0], memory)
            each = (LinearChain(law.take(draws), self.coded, inputs.take([row])) for row in rows)
            yield draws, linear_forecast(repeat(first) if is_steady else each, laws, memory)

    def _by_histories(
        self, chain: ExpandedChain, starts: Starts, rows: Ints
    ) -> Iterator[tuple[slice, Iterator[Floats]]]:
        histories = chain.numbers(np.array(starts.tails))
        if starts.is_steady[0]:
            for draws, table in chain.tables(starts.inputs.take(rows[:1]), "Forecasting"):
                yield draws, chain.steady_forecast(table, histories)
            return
        n_durations = 1 if starts.spells is None else len(rows)
        for draws in blocks(self.size, 4 * len(histories) * n_durations * chain.following.size):
            yield draws, chain.forecast(draws, histories, starts.inputs, rows, starts.spells)

    def _simulated_forecast(self, starts: Starts, n_histories: str) -> Floats:
        (size, steps), repeats = starts.ahead.shape, max(_SIMULATED_PATHS // self.size, 50)
        warn(
            f"With {n_histories} histories, the forecast beyond one step is simulated, from {repeats:,} paths for "
            "each draw. Its intervals include that noise."
        )
        rng, copies = np.random.default_rng(0), starts.only(np.tile(np.arange(size), repeats))
        forecasts = np.empty((self.size, size, steps, *self.coded.has.shape))
        for draws in blocks(self.size, repeats * forecasts[0].size):
            paths = self._continued(copies, np.arange(self.size)[draws], rng)
            hits = paths.reshape(-1, repeats, *forecasts.shape[1:4], 1) == np.arange(len(self.states))
            forecasts[draws] = hits.mean(axis=1)
        if (whole := np.flatnonzero(starts.skipped == 0)).size:
            forecasts[:, whole, :1] = self._forecast(replace(starts, ahead=starts.ahead[:, :1]).only(whole))
        return forecasts

    def _held(self, name: str) -> Inputs:
        """The one row of inputs at which the process has a ``name``."""
        sources = self.sources
        if not (sources.conditions or sources.neighbourhood):
            return Inputs.of_codes(np.zeros((1, len(self.series)), dtype=np.int32))
        changing = [own.column for own in sources.covariates if own.is_derived]
        if self.covariates is None or changing or sources.neighbourhood:
            cause = "its neighbours" if sources.neighbourhood else listing(changing or sources.conditions)
            remedy = "See" if changing or sources.neighbourhood else "Give values to hold in covariates=, or see"
            raise DataError(
                f"{sources.label} depends on {cause}, so it has no one {name}. {remedy} transition_at or simulate."
            )
        cases = cases_of(self.covariates, sources.covariates, list(self.series), sources.columns)[0]
        if len(cases.ids) > 1:
            raise DataError(f"A {name} needs covariates that stay as they are. Give one value of each.")
        return self.coded.inputs(cases).take([-1])

    def transition_table(self) -> Derived:
        """The histories have labels like ``a,x>b,y``: the oldest states first, and at one time each series' in turn."""
        at, coded, m = self._held("transition table"), self.coded, len(self.states)
        if m**coded.n_state_sources * coded.has.size > limits.MAX_PARAMETERS:
            raise DataError(
                f"The table would have {m}^{coded.n_state_sources} histories, and the limit is "
                f"{limits.MAX_PARAMETERS:,} entries. For a history of your choice, use forecast(1, history=...)."
            )
        digits = all_contexts(coded.n_state_sources, m)[:, ::-1]
        windows = digits.reshape(len(digits), len(self.sources.lags), len(self.series))
        windows = windows[coded.has[np.arange(len(self.series)), windows].all(axis=(1, 2))]
        names, mark = np.array([str(state) for state in self.states])[windows].tolist(), separator(self.states)
        labels = (
            self.states if coded.n_state_sources == 1 else pd.Index([mark.join(map(",".join, own)) for own in names])
        )
        states, law = windows[:, ::-1].reshape(len(windows), -1), self.law(at)
        each = blocks(len(states), max(self.size * coded.has.size, self.memory))
        parts = (self._shaped(law.after(states[part], at)) for part in each)
        return Derived(parts, self._coords(to_state=self.states), labels.rename("from_state"))

    def stationary(self) -> Derived:
        return Derived([self._shaped(self._marginal())[:, None]], self._coords(state=self.states))

    def _marginal(self) -> Floats:
        at = self._held("long run")
        return (
            self._linear(at).stationary() if self._is_linear else ExpandedChain(self.law(at), self.coded).stationary(at)
        )

    def _joint(self, max_lag: int) -> Floats:
        if len(self.series) > 1 or self.sources.neighbourhood:
            raise DataError(
                f"Joint distributions and autocorrelations are computed for one series in time. For "
                f"{self.sources.label}, use simulate."
            )
        at = self._held("long run")
        if self._is_linear:
            return self._linear(at).joint(max_lag)
        return ExpandedChain(self.law(at), self.coded).joint(at, max_lag)

    def missing_states(self, data: Data) -> Derived:
        if not (self.sources.is_own_past and self._is_linear):
            return super().missing_states(data)
        return self._linear(self._held("")).smoother.missing_states(data, self.states, self.memory)
