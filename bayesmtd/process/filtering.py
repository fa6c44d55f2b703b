"""A hidden chain at given parameters, and what the observations say about it."""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, Params, batch_of_one, batch_size, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.steps import Steps
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import DataError, counted, warn
from bayesmtd.inference.process import Derived, Process
from bayesmtd.kernels.hidden import best_path, chain_loglik, draw_chain, filter_steps
from bayesmtd.mixing.hidden_chain import Chain
from bayesmtd.process.ends import burn_in, continued, last_windows

_NOTHING = np.empty((0, 0, 0))


@dataclass(frozen=True, eq=False)
class Observed:
    """The response as codes or numbers, and the rows whose value and lags are all there."""

    values: Any
    present: Bools
    usable: Bools

    @classmethod
    def of(cls, data: Data, values: Any, memory: int) -> "Observed":
        present, rows = data.response.notna().to_numpy(), np.arange(len(data))
        run = rows - np.maximum.accumulate(np.where(present, -1, rows))
        return cls(values, present, (run > memory) & (data.positions >= memory))


@dataclass(frozen=True, eq=False)
class End:
    """Where a forecast starts: the last values, the law of the next hidden state by draw, and the gap after them."""

    window: Any
    laws: Floats
    skipped: int


class Filtering(Process):
    """The `Hidden` protocol. A column of the table of log-likelihoods is as in `bayesmtd.kernels.hidden`.

    The chain starts at position ``memory`` of each sequence, the first that has all its lags. Values that are
    conditioned on inform it like any others. Only in the data of the terms ``skipping`` does it start after them.
    """

    def __init__(self, components: Any, mixing: Chain, batch: Params, skipping: Terms | None = None) -> None:
        self.components, self.mixing, self.batch, self.skipping = components, mixing, batch, skipping
        self.states, self.size, self.memory = components.states, batch_size(batch), components.memory
        self.n_columns, self.hidden_labels = mixing.n_columns, mixing.labels

    def with_batch(self, batch: Params) -> Self:
        return type(self)(self.components, self.mixing, batch, self.skipping)

    def observe(self, data: Data) -> Observed:
        return Observed.of(data, self.components.read(data), self.memory)

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Any:
        if past is not None:
            (end,) = self.ends(past)[1]
        else:
            window = np.zeros(self.memory) if self.states is None else rng.integers(len(self.states), size=self.memory)
            end = End(window, self.chain[0], burn_in(0))
        return self._continue(end, len(table), np.zeros(1, dtype=np.int64), rng)[0]

    @abstractmethod
    def _logs(self, values: Any, rows: Ints) -> tuple[Floats, Ints]:
        """Log-likelihoods by draw, pattern and column; and the pattern of each of the rows."""

    @abstractmethod
    def _emit(self, draws: Ints, columns: Ints, series: Any, rows: Ints, feeds_back: bool, rng: Any) -> Any:
        """New values at ``rows`` of a copy of ``series``, for each of ``draws`` with its row of ``columns``."""

    @cached_property
    def chain(self) -> tuple[Floats, Floats]:
        """``start`` and ``moves``, by draw."""
        return self.mixing.expand(self.batch)

    def first_in(self, data: Data) -> int:
        """The position at which the chain starts."""
        return self.skipping.condition_on if self.skipping and data is self.skipping.data else self.memory

    def of_draws(self, draws: Any) -> Self:
        return self.with_batch({name: values[draws] for name, values in self.batch.items()})

    def _table(self, seen: Observed, rows: Ints) -> tuple[Floats, Ints]:
        steps, usable = np.full(len(rows), -1), seen.usable[rows]
        logs, steps[usable] = self._logs(seen.values, rows[usable])
        return np.ascontiguousarray(logs), steps

    def forward(
        self, seen: Observed, rows: Ints, is_first: Bools, laws: Floats, predicts: bool = False
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        """In blocks of steps: the log-likelihoods and, if it ``predicts``, the columns' laws. It moves ``laws`` on."""
        for part in blocks(len(rows), 4 * self.size * self.n_columns):
            predicted = np.zeros((self.size, len(rows[part]), self.n_columns)) if predicts else _NOTHING
            yield (
                part,
                filter_steps(laws, *self.chain, *self._table(seen, rows[part]), is_first[part], predicted),
                predicted,
            )

    def over_terms(self, terms: Terms, seen: Observed, predicts: bool = False) -> Iterator[tuple[Ints, Floats]]:
        """In blocks of terms: their rows, and their one-step log-likelihoods or else the laws of their columns."""
        steps = Steps.of(terms, min(self.first_in(terms.data), terms.condition_on))
        for part, logliks, laws in self.forward(seen, steps.rows, steps.is_first, self.chain[0].copy(), predicts):
            if (scored := steps.is_scored[part]).any():
                yield steps.rows[part][scored], (laws if predicts else logliks)[:, scored]

    def ends(self, data: Data) -> tuple[pd.Index, Iterator[End]]:
        """Of the sequences that can be continued."""
        seen, memory = self.observe(data), self.memory
        stops = last_windows(data, seen.present, memory, "last value")

        def end(i: int) -> End:
            rows, laws = np.arange(data.bounds[i] + self.first_in(data), stops[i]), self.chain[0].copy()
            for part, logliks, _ in self.forward(seen, rows, np.zeros(len(rows), dtype=bool), laws):
                if (impossible := np.isinf(logliks).all(axis=0)).any():
                    raise _impossible(f"The value at {data.place(rows[part][impossible.argmax()])}")
            return End(seen.values[stops[i] - memory : stops[i]], laws, int(data.bounds[i + 1] - stops[i]))

        return continued(data, stops >= 0, memory), map(end, np.flatnonzero(stops >= 0).tolist())

    def draw_columns(self, laws: Floats, draws: Ints, length: int, rng: np.random.Generator) -> Ints:
        return draw_chain(laws, self.chain[1], draws, np.arange(length) == 0, rng) % self.n_columns

    def _continue(self, end: End, steps: int, draws: Ints, rng: np.random.Generator) -> Any:
        length = end.skipped + steps
        series, columns = np.append(end.window, np.zeros(length)), self.draw_columns(end.laws, draws, length, rng)
        return self._emit(draws, columns, series, self.memory + np.arange(length), True, rng)[:, end.skipped :]

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, ends = self.ends(data)
        return ids, np.stack([self._continue(end, steps, draws, rng) for end in ends], axis=1)

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Any:
        series, _, rows = listed_in_full(terms, self.observe(terms.data).values)
        columns = self.redrawn_columns(terms, free_running, rng)
        parts = [np.arange(self.size)[part] for part in blocks(self.size, len(series))]
        return np.concatenate([self._emit(draws, columns[draws], series, rows, free_running, rng) for draws in parts])

    def redrawn_columns(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Ints:
        """By draw and observation: a new hidden path, or else each column given the observations before it."""
        data = terms.data
        if free_running:
            return self._new_paths(terms, rng) % self.n_columns
        columns = np.empty((self.size, terms.n_obs), dtype=np.int64)
        order, rows = np.argsort(terms.observations, kind="stable"), terms.rows[np.sort(terms.observations)]
        for own, laws in self.over_terms(terms, self.observe(data), predicts=True):
            copies = slice(*np.searchsorted(rows, [own[0], own[-1] + 1]))
            below = laws.cumsum(axis=-1)[:, np.searchsorted(own, rows[copies]), :-1]
            columns[:, order[copies]] = (rng.random((*below.shape[:2], 1)) >= below).sum(axis=-1)
        return columns

    def _new_paths(self, terms: Terms, rng: np.random.Generator) -> Ints:
        """By draw and observation. Each sequence's path starts from the law that its history leaves."""
        data, draws, first = terms.data, np.arange(self.size), self.first_in(terms.data)
        positions, bounds, rows = listed_in_full(terms, data.positions)
        if first >= terms.condition_on:
            return draw_chain(*self.chain, draws, positions == terms.condition_on, rng)[:, rows]
        seen, paths = self.observe(data), np.zeros((self.size, len(positions)), dtype=np.int64)
        for start, copy, end in zip(data.bounds[:-1].repeat(data.frequencies), bounds[:-1], bounds[1:], strict=True):
            if (length := end - copy - terms.condition_on) > 0:
                history, laws = start + np.arange(first, terms.condition_on), self.chain[0].copy()
                deque(self.forward(seen, history, np.zeros(len(history), dtype=bool), laws), maxlen=0)
                paths[:, end - length : end] = draw_chain(laws, self.chain[1], draws, np.arange(length) == 0, rng)
        return paths[:, rows]

    def _whole(self, data: Data) -> tuple[Observed, Steps]:
        first = self.first_in(data)
        steps = Steps.to_the_end(data, first)
        if not len(steps.rows):
            raise DataError(f"The first {counted(first, 'value')} only serve as history, and there are no more.")
        check_length(steps, self.chain[0].shape[1])
        return self.observe(data), steps

    def hidden_states(self, data: Data, rows: Ints | None = None) -> Derived:
        seen, steps = self._whole(data)
        wanted = steps.rows if rows is None else rows
        per_draw, draws = len(wanted) * len(self.hidden_labels), np.arange(self.size)
        if self.size * per_draw > limits.MAX_STORED_VALUES:
            draws = draws[:: -(-self.size * per_draw // limits.MAX_STORED_VALUES)]
            warn(f"The series is so long that the hidden states are summarised over {counted(len(draws), 'draw')}.")

        def in_blocks() -> Iterator[Floats]:
            values, places = (
                np.empty((len(draws), len(wanted), len(self.hidden_labels))),
                steps.rows.searchsorted(wanted),
            )
            for i, d in enumerate(draws):
                values[i] = self.of_draws([d])._smoothed(seen, steps)[places]
            yield from (values[:, part] for part in blocks(len(wanted), values[:, 0].size))

        return Derived(in_blocks(), {str(self.hidden_labels.name): self.hidden_labels}, data.index_of(wanted))

    def _smoothed(self, seen: Observed, steps: Steps) -> Floats:
        (logs,), patterns = self._table(seen, steps.rows)
        by_step, n = np.vstack([logs, np.zeros(self.n_columns)])[patterns], len(patterns)
        total, _, _, shares = chain_loglik(
            self.chain[0][0], self.chain[1][0], by_step, np.arange(n), np.ones(n), steps.bounds
        )
        if total == -np.inf:
            raise _impossible("The series")
        return np.clip(shares.reshape(n, -1, len(self.hidden_labels)).sum(axis=1), 0, 1)

    def hidden_path(self, data: Data) -> pd.Series:
        centre = self.with_batch(batch_of_one({name: values.mean(axis=0) for name, values in self.batch.items()}))
        (seen, steps), ((start,), (moves,)) = centre._whole(data), centre.chain
        (logs,), patterns = centre._table(seen, steps.rows)
        paths, heights = zip(*(best_path(start, moves, logs, patterns[run]) for run in steps.runs()), strict=True)
        if min(heights) == -np.inf:
            raise _impossible("The series")
        labels = self.hidden_labels.to_numpy()[np.concatenate(paths) % len(self.hidden_labels)]
        return pd.Series(labels, data.index_of(steps.rows), name=self.hidden_labels.name)


def advanced(joint: Floats, moves: Floats) -> Floats:
    """One step of the hidden chain, for values by draw, state and anything further."""
    n_draws, n_states, size = moves.shape
    by_oldest = joint.reshape(n_draws, size, n_states // size, -1)
    return np.einsum("dosx,dosk->dskx", by_oldest, moves.reshape(n_draws, size, -1, size)).reshape(joint.shape)


def check_length(steps: Steps, n_states: int) -> None:
    if 2 * (longest := int(np.diff(steps.bounds).max())) * n_states > limits.MAX_STORED_VALUES:
        raise DataError(
            f"A sequence of {longest:,} steps with {n_states:,} joint hidden states needs {2 * longest * n_states:,} "
            f"values, and the limit is {limits.MAX_STORED_VALUES:,}. Use a lower order, or cut it into a panel."
        )


def _impossible(what: str) -> DataError:
    return DataError(
        f"{what} has probability zero at these parameters, so there is no law of the hidden states. Use fit."
    )
