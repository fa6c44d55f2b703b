"""Any process of states of finite order, through the first-order chain on its histories.

A history's number has the states as its digits, the oldest first, so the next state ``c`` leads from
``h`` to ``(h * m + c) % n_histories``.
"""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.states import MISSING, encode
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import DataError, warn
from bayesmtd.inference.process import Derived, by_step, check_stored
from bayesmtd.params.equilibrium import stationary_law
from bayesmtd.process import ends
from bayesmtd.process.ends import burn_in, distinct_arrays
from bayesmtd.process.states import StateProcess
from bayesmtd.progress import progress
from bayesmtd.sources.context_trees import all_contexts
from bayesmtd.sources.histories import history_labels
from bayesmtd.sources.moves import absorbing_in, check_obeyed

_SIMULATED_PATHS = 20_000


class NextState(Protocol):
    """The law of the next state, given those at ``lags``, for ``size`` sets of parameters."""

    size: int
    lags: tuple[int, ...]

    def probabilities(self, draws: slice, codes: Ints, times: Ints) -> Floats:
        """By draw, time and state. The times have distinct histories, without gaps."""

    def draw(self, draw: int, past: Ints, out: Ints, times: Ints, rng: np.random.Generator) -> None:
        """Fill ``out[times]`` given ``past``. Pass one array as both to run freely."""

    def random_start(self, rng: np.random.Generator) -> Ints: ...


class FiniteProcess(StateProcess):
    def __init__(self, states: pd.Index, law: NextState, allowed: Bools | None = None) -> None:
        super().__init__(states, law.size)
        self.allowed = np.ones((len(states),) * 2, dtype=bool) if allowed is None else allowed
        self.absorbing = absorbing_in(self.allowed) & (allowed is not None)
        self.law, self.lags, self.memory = law, law.lags, law.lags[-1]

    def after(self, contexts: Ints, draws: slice = slice(None), lags: tuple[int, ...] | None = None) -> Floats:
        """The next state's probabilities after each of ``contexts``, which hold the states at the lags."""
        windows = np.zeros((len(contexts), self.memory + 1), dtype=np.int32)
        windows[:, self.memory - np.array(lags or self.lags)] = contexts
        return self.law.probabilities(draws, windows.ravel(), np.arange(self.memory, windows.size, self.memory + 1))

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Ints:
        start = self.law.random_start(rng) if past is None else encode(past, self.states).codes
        n, discarded = len(table), burn_in(self.memory) * (past is None)
        if past is None and self.absorbing.any():
            # After a burn-in it would have been absorbed.
            start, discarded = np.full(self.memory, rng.choice(np.flatnonzero(~self.absorbing))), 0
        codes = np.concatenate([np.zeros(max(self.memory - len(start), 0)), start, np.zeros(discarded + n)])
        codes = codes.astype(np.int32)
        self.law.draw(0, codes, codes, np.arange(len(codes) - discarded - n, len(codes)), rng)
        return codes[len(codes) - n :]

    def tails(self, data: Data) -> tuple[pd.Index, list[Ints]]:
        codes = encode(data, self.states).codes
        if self.allowed.all():
            return ends.tails(data, codes, self.memory)
        check_obeyed(self.allowed, codes, data, self.states)
        stops = ends.last_windows(data, codes != MISSING, self.memory, "last value")
        ended = np.maximum.reduceat(np.where((codes != MISSING) & self.absorbing[codes], codes, -1), data.bounds[:-1])
        # What came before an absorbing state no longer matters, however short or incomplete it is.
        tails = [
            np.full(self.memory, own) if own >= 0 else codes[stop - self.memory : end]
            for own, stop, end in zip(ended, stops, data.bounds[1:], strict=True)
            if max(own, stop) >= 0
        ]
        return ends.continued(data, np.maximum(ended, stops) >= 0, self.memory), tails

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Ints:
        codes, _, times = listed_in_full(terms, encode(terms.data, self.states).codes)
        predictions = np.empty((self.size, len(times)), dtype=np.int16)
        for draw in range(self.size):
            new = codes.copy()
            self.law.draw(draw, new if free_running else codes, new, times, rng)
            predictions[draw] = new[times]
        return predictions

    def transition_table(self) -> Derived:
        m = len(self.states)
        if m ** (len(self.lags) + 1) > limits.MAX_PARAMETERS:
            raise DataError(
                f"The table would have {m}^{len(self.lags)} histories, and the limit is {limits.MAX_PARAMETERS:,} "
                "entries. For a history of your choice, use forecast(1, history=...)."
            )
        contexts = all_contexts(len(self.lags), m)
        labels = self.states if len(self.lags) == 1 else history_labels(contexts, self.states)
        parts = (self.after(contexts[part]) for part in blocks(len(contexts), max(self.size * m, self.memory)))
        return Derived(parts, {"to_state": self.states}, labels.rename("from_state"))

    def forecast(self, data: Data, steps: int) -> Derived:
        ids, tails = self.tails(data)
        distinct, item_of = distinct_arrays(tails)
        per_tail = steps * len(self.states)
        check_stored(self.size * per_tail, "fewer steps")
        parts = (self._forecast(distinct[part], steps) for part in blocks(len(distinct), self.size * per_tail))
        return by_step(parts, steps, data, ids, item_of, state=self.states)

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, tails = self.tails(data)
        codes, times, ahead = self._with_room(tails, steps)
        paths = np.empty((len(draws), len(tails), steps), dtype=np.int16)
        for i, draw in enumerate(draws):
            self.law.draw(draw, codes, codes, times, rng)
            paths[i] = codes[ahead]
        return ids, paths

    def _with_room(self, tails: list[Ints], steps: int) -> tuple[Ints, Ints, Ints]:
        """The tails end to end, each with room for its future; the times to draw; and those of the future."""
        codes = np.concatenate([np.append(tail, np.full(steps, MISSING)) for tail in tails]).astype(np.int32)
        ends = np.cumsum([len(tail) + steps for tail in tails])
        return codes, np.flatnonzero(codes == MISSING), np.add.outer(ends, np.arange(-steps, 0))

    def _forecast(self, tails: list[Ints], steps: int) -> Floats:
        m = len(self.states)
        skipped = np.array([len(tail) - self.memory for tail in tails])
        if steps == 1 and not skipped.any():
            return self.after(np.array([tail[self.memory - np.array(self.lags)] for tail in tails]))[:, :, None]
        if m**self.memory > limits.MAX_FORECAST_HISTORIES:
            return self._simulated_forecast(tails, steps)
        starts = np.array([tail[: self.memory] for tail in tails]) @ m ** np.arange(self.memory)[::-1]
        forecasts = np.empty((self.size, len(tails), steps, m))
        for draws, table in self.tables_by_history("Forecasting"):
            # ``ahead[d, h]`` is the distribution, some steps on, after history h.
            ahead, following = table, self.following()
            for step in range(steps + skipped.max()):
                due = np.flatnonzero((skipped <= step) & (step < skipped + steps))
                forecasts[draws, due, step - skipped[due]] = ahead[:, starts[due]]
                ahead = (table[:, :, None] @ ahead[:, following])[:, :, 0]
        return forecasts

    def _simulated_forecast(self, tails: list[Ints], steps: int) -> Floats:
        m, repeats = len(self.states), max(_SIMULATED_PATHS // self.size, 50)
        warn(
            f"With {m}^{self.memory} histories, the forecast beyond one step is simulated, from {repeats:,} paths for "
            "each draw. Its intervals include that noise."
        )
        codes, times, ahead = self._with_room(tails, steps)
        rng, forecasts = np.random.default_rng(0), np.zeros((self.size, len(tails), steps, m))
        copies = np.arange(repeats)[:, None] * len(codes)
        codes, times, cells = np.tile(codes, repeats), (copies + times).ravel(), np.arange(ahead.size) * m
        for draw in range(self.size):
            self.law.draw(draw, codes, codes, times, rng)
            hits = np.bincount((cells + codes[copies + ahead.ravel()]).ravel(), minlength=ahead.size * m)
            forecasts[draw] = hits.reshape(*ahead.shape, m) / repeats
        if complete := [i for i, tail in enumerate(tails) if len(tail) == self.memory]:
            forecasts[:, complete, :1] = self._forecast([tails[i] for i in complete], 1)
        return forecasts

    def following(self) -> Ints:
        m = len(self.states)
        return np.arange(m ** (self.memory + 1)).reshape(-1, m) % m**self.memory

    def tables_by_history(self, task: str) -> Iterator[tuple[slice, Floats]]:
        """Blocks of draws, with the probabilities by draw, history and next state."""
        m, every_lag = len(self.states), tuple(range(1, self.memory + 1))
        contexts = all_contexts(self.memory, m)
        with progress(task, self.size) as advance:
            for draws in blocks(self.size, 8 * m ** (self.memory + 2)):
                yield draws, self.after(contexts, draws, every_lag)
                advance(draws.stop)

    def _marginal(self) -> Floats:
        return self._joint(1)[:, 0].sum(axis=-1)

    def _joint(self, max_lag: int) -> Floats:
        m = len(self.states)
        n_histories = m**self.memory
        if n_histories > limits.MAX_STATIONARY_HISTORIES:
            raise DataError(
                f"The long run of this model needs its {m}^{self.memory} histories, and the limit is "
                f"{limits.MAX_STATIONARY_HISTORIES:,}. Simulate a long series, or use MTD or MTDg, which have no limit."
            )
        joint, histories = np.empty((self.size, max_lag, m, m)), np.arange(n_histories)
        for draws, table in self.tables_by_history("Finding the long run"):
            matrix, laws = np.zeros((n_histories, n_histories)), []
            for own in table:
                matrix[histories[:, None], self.following()] = own
                laws.append(stationary_law(matrix))
            # By draw, the state at the earlier time, and the history now.
            law = np.array(laws)[:, None] * (histories % m == np.arange(m)[:, None])
            for lag in range(max_lag):
                moved = law[..., None] * table[:, None]
                joint[draws, lag] = moved.sum(axis=2)
                law = moved.reshape(len(table), m, m, n_histories).sum(axis=2)
        return joint
