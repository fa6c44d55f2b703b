"""A hidden chain at given parameters, and what the observations say about it."""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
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
from bayesmtd.kernels.hidden import best_path, chain_loglik, draw_chain, filter_steps, is_faint, log_chain_loglik
from bayesmtd.mixing.hidden_chain import Chain
from bayesmtd.params.switching import log_tilted
from bayesmtd.process.ends import burn_in
from bayesmtd.process.stretches import Stretch, fresh_stretch, stretches
from bayesmtd.sources.covariate_settings import cases_of
from bayesmtd.sources.spells import Spells

_NOTHING = np.empty((0, 0, 0))


@dataclass(frozen=True, eq=False)
class Observed:
    """The response as codes, or as a table of numbers; and the rows that have their value, lags and covariates.

    ``leaving`` holds, by row, the columns that decide the chain's move from it: those of the next row.
    """

    values: Any
    present: Bools
    usable: Bools
    leaving: Floats

    @classmethod
    def of(cls, components: Any, data: Data, values: Any) -> "Observed":
        present, memory = data.response.notna().to_numpy(), components.memory
        own, table = components.regressors, components.regressors.table(data, values)
        has_x = ~np.isnan(own.x_of(table)).any(axis=1)
        as_source = present & has_x if own.sources and own.sources.lags_formula else present
        usable = present & has_x & (data.positions >= memory)
        for lag in own.sources.lags if own.sources else range(1, memory + 1):
            usable &= np.roll(as_source, lag)
        leaving = np.roll(own.z_of(table), -1, axis=0)
        return cls(table if components.states is None else values, present, usable, leaving)


@dataclass(frozen=True, eq=False)
class End:
    """Where a forecast starts: the last values, the law of the next hidden state by draw, and the gap after them.

    The ``stretch`` starts with that window.
    """

    window: Any
    laws: Floats
    skipped: int
    stretch: Stretch

    @property
    def rows(self) -> range:
        """Those of the gap and of the steps to come."""
        return range(len(self.window), len(self.stretch.columns))


class Filtering(Process):
    """The `Hidden` and `Conditional` protocols. A column of the log-likelihoods is as in `bayesmtd.kernels.hidden`.

    The chain starts at position ``memory`` of each sequence, the first that has all its lags. Values that are
    conditioned on inform it like any others. Only in the data of the terms ``skipping`` does it start after them.
    """

    series = pd.Index(["y"])

    def __init__(
        self, components: Any, mixing: Chain, batch: Params, skipping: Terms | None = None, future: Any = None
    ) -> None:
        self.regressors, self._future = components.regressors, future
        self.components, self.mixing, self.batch, self.skipping = components, mixing, batch, skipping
        self.states, self.size, self.memory = components.states, batch_size(batch), components.memory
        self.n_columns, self.hidden_labels = mixing.n_columns, mixing.labels

    def with_batch(self, batch: Params) -> Self:
        return type(self)(self.components, self.mixing, batch, self.skipping, self._future)

    def given(self, covariates: Any) -> Self:
        if not self.regressors.size:
            raise DataError("The model has no covariates. Leave them out.")
        return type(self)(self.components, self.mixing, self.batch, self.skipping, covariates)

    def transition_at(self, values: Any) -> Derived:
        """That of the hidden chain."""
        if self.mixing.switching is None:
            raise DataError("The hidden chain has no switching= formula. See its hidden_transition.")
        own, labels = self.regressors.z, self.hidden_labels
        cases, index = cases_of(values, own.design.formula.covariates)
        z = own.centred(self.batch, own.design.matrix(cases)[cases.bounds[1:] - 1])
        logs = (self.batch[own.name][:, None] * z[:, None, None]).sum(axis=-1)
        rows = np.exp(log_tilted(self.batch["hidden_transition"][:, None], logs))
        return Derived([rows], {"from_hidden": labels, "to_hidden": labels}, index)

    def observe(self, data: Data) -> Observed:
        return Observed.of(self.components, data, self.components.read(data))

    @property
    def _window(self) -> int:
        return max(self.memory, int(self.regressors.has_spells))

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Any:
        first = np.zeros(1, dtype=np.int64)
        if not len(table):
            return first[:0] if self.states is not None else np.empty(0)
        if past is not None:
            (end,) = (self.given(table.frame) if self.regressors.size else self).ends(past, len(table))[1]
            return self._continue(end, first, rng)[0]
        size, skipped = self._window, burn_in(0)
        window = self._any_window(size, rng)
        stretch = fresh_stretch(self.regressors, window, table)
        columns = np.concatenate([stretch.burnt_in(size, skipped).columns, stretch.columns[size:]])
        end = End(window, self.chain[0], skipped, replace(stretch, columns=columns, origin=stretch.origin - skipped))
        return self._continue(end, first, rng)[0]

    def moves(self, z: Floats) -> Floats:
        """By draw and row of ``z``; or for all rows at once, if they are alike. A missing column is at its centre."""
        return self.chain[1][:, None] if self.mixing.switching is None else np.exp(self._log_moves(z))

    def _log_moves(self, z: Floats) -> Floats:
        if self.mixing.switching is None:
            with np.errstate(divide="ignore"):
                return np.log(self.moves(z))
        centred = np.nan_to_num(self.regressors.z.centred(self.batch, z))
        return np.ascontiguousarray(self.mixing.log_moves_at(self.batch, centred))

    def moves_into(self, end: End, row: int, durations: Ints | None = None) -> Floats:
        """By draw, at a row of a stretch. With spells, there is a second axis for some durations."""
        stretch = end.stretch
        if stretch.spells is None or durations is None:
            return self.moves(self.regressors.z_of(stretch.columns[[row]]))[:, 0]
        return self.moves(self.regressors.z_of(stretch.spells.at(stretch.origin + row, durations)))

    @property
    def _cost_of_moves(self) -> int:
        """For one draw and step."""
        return 0 if self.mixing.switching is None else (2 + self.regressors.z.size) * self.chain[1][0].size

    @abstractmethod
    def _any_window(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """From which a simulation can start."""

    @abstractmethod
    def _logs(self, values: Any, rows: Ints) -> tuple[Floats, Ints]:
        """Log-likelihoods by draw, pattern and column; and the pattern of each of the rows."""

    @abstractmethod
    def _emit(self, draws: Ints, columns: Ints, series: Any, rows: Ints, feeds_back: bool, rng: Any) -> Any:
        """New values at ``rows``, for each of ``draws`` with its row of ``columns`` and its table in ``series``."""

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
        with np.errstate(divide="ignore"):
            log_laws, log_start = np.log(laws), np.log(self.chain[0])
        for part in blocks(len(rows), self.size * (4 * self.n_columns + self._cost_of_moves)):
            predicted = np.zeros((self.size, len(rows[part]), self.n_columns)) if predicts else _NOTHING
            moves, table = self._log_moves(seen.leaving[rows[part]]), self._table(seen, rows[part])
            logliks = filter_steps(log_laws, log_start, moves, *table, is_first[part], predicted)
            np.exp(log_laws, out=laws)
            yield part, logliks, predicted

    def over_terms(self, terms: Terms, seen: Observed, predicts: bool = False) -> Iterator[tuple[Ints, Floats]]:
        """In blocks of terms: their rows, and their one-step log-likelihoods or else the laws of their columns."""
        steps = Steps.of(terms, min(self.first_in(terms.data), terms.condition_on))
        for part, logliks, laws in self.forward(seen, steps.rows, steps.is_first, self.chain[0].copy(), predicts):
            if (scored := steps.is_scored[part]).any():
                yield steps.rows[part][scored], (laws if predicts else logliks)[:, scored]

    def ends(self, data: Data, steps: int) -> tuple[pd.Index, Iterator[End]]:
        """Of the sequences that can be continued."""
        seen, size, values = self.observe(data), self._window, self.components.read(data)
        ids, each = stretches(self.regressors, data, values, size, "last value", steps, self._future)

        def end(stretch: Stretch) -> End:
            first, skipped = data.bounds[stretch.sequence] + self.first_in(data), len(stretch.values) - size
            rows, laws = np.arange(first, data.bounds[stretch.sequence + 1] - skipped), self.chain[0].copy()
            seen.leaving[rows[-1:]] = self.regressors.z_of(stretch.columns[size])
            for part, logliks, _ in self.forward(seen, rows, np.zeros(len(rows), dtype=bool), laws):
                if (impossible := np.isinf(logliks).all(axis=0)).any():
                    raise _impossible(f"The value at {data.place(rows[part][impossible.argmax()])}")
            return End(stretch.values[:size], laws, skipped, stretch)

        return ids, map(end, each)

    def _drawn_states(self, laws: Floats, draws: Ints, is_first: Bools, leaving: Floats, rng: Any) -> Ints:
        """A path of the chain for each of ``draws``. Where ``is_first``, it starts afresh from that draw's ``laws``."""
        if self.mixing.switching is None:
            return draw_chain(laws, self.moves(leaving), draws, is_first, rng)
        paths = np.empty((len(draws), len(is_first)), dtype=np.int64)
        for part in blocks(self.size, len(is_first) * self._cost_of_moves):
            if (own := (draws >= part.start) & (draws < part.stop)).any():
                paths[own] = draw_chain(
                    laws[part], self.of_draws(part).moves(leaving), draws[own] - part.start, is_first, rng
                )
        return paths

    def _continue(self, end: End, draws: Ints, rng: np.random.Generator) -> Any:
        size, stretch = len(end.window), end.stretch
        series = stretch.series(np.tile(end.window, (len(draws), 1)), size, len(end.rows))
        rows, leaving = np.array(end.rows), self.regressors.z_of(np.roll(stretch.columns[size:], -1, axis=0))
        # Spells are followed from the first step to come.
        at_once = len(rows) if stretch.spells is None else end.skipped
        states = self._drawn_states(end.laws, draws, rows[: at_once + 1] == size, leaving[: at_once + 1], rng)
        drawn = self._emit(draws, states[:, :at_once] % self.n_columns, series, rows[:at_once], True, rng)
        if stretch.spells is None:
            return drawn[:, end.skipped :]
        later = rows[at_once:]
        return self._with_spells(
            draws, series, later, stretch.origin + later, stretch.spells, {later[0]: states[:, -1]}, rng
        )

    def _with_spells(
        self, draws: Ints, series: Floats, rows: Ints, origins: Ints, spells: Spells, starts: dict[int, Ints], rng: Any
    ) -> Any:
        """Draw the chain and the values in turn. ``starts`` gives the chain's state at the first row of each run."""
        own, paths, size, drawn = self.of_draws(draws), np.arange(len(draws)), self.mixing.size, []
        for row, columns in spells.along(series[..., 0], rows, origins):
            series[:, row, 1:] = columns
            if row in starts:
                states = starts[row]
            else:
                moves = own.moves(self.regressors.z_of(columns)[:, None])[paths, 0, states]
                states = states * size % self.chain[0].shape[1] + (
                    rng.random((len(draws), 1)) >= moves.cumsum(axis=1)[:, :-1]
                ).sum(axis=1)
            drawn.append(self._emit(draws, states[:, None] % self.n_columns, series, np.array([row]), True, rng))
        return np.concatenate(drawn, axis=1)

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, ends = self.ends(data, steps)
        return ids, np.stack([self._continue(end, draws, rng) for end in ends], axis=1)

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Any:
        listed, _, rows = listed_in_full(terms, np.arange(len(terms.data)))
        table, spells = self.components.table(terms.data)[listed], self.regressors.spells(terms.data)
        states, found = self._new_paths(terms, rng) if free_running else self.redrawn_columns(terms, rng), []
        for draws in (np.arange(self.size)[part] for part in blocks(self.size, table.size)):
            series = np.tile(table.astype(np.float64), (len(draws), 1, 1))
            if free_running and spells is not None:
                starts = {int(rows[i]): states[draws, i] for i in np.flatnonzero(np.diff(rows, prepend=-2) > 1)}
                found.append(self._with_spells(draws, series, rows, listed[rows], spells, starts, rng))
            else:
                found.append(self._emit(draws, states[draws] % self.n_columns, series, rows, free_running, rng))
        return np.concatenate(found)

    def redrawn_columns(self, terms: Terms, rng: np.random.Generator) -> Ints:
        """By draw and observation, each given the observations before it."""
        data = terms.data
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
        (listed, bounds, rows), seen = listed_in_full(terms, np.arange(len(data))), self.observe(data)
        is_first, leaving = data.positions[listed] == terms.condition_on, seen.leaving[listed]
        if first >= terms.condition_on:
            return self._drawn_states(self.chain[0], draws, is_first, leaving, rng)[:, rows]
        paths = np.zeros((self.size, len(listed)), dtype=np.int64)
        for start, copy, end in zip(data.bounds[:-1].repeat(data.frequencies), bounds[:-1], bounds[1:], strict=True):
            if (length := end - copy - terms.condition_on) > 0:
                history, laws = start + np.arange(first, terms.condition_on), self.chain[0].copy()
                deque(self.forward(seen, history, np.zeros(len(history), dtype=bool), laws), maxlen=0)
                own = slice(end - length, end)
                paths[:, own] = self._drawn_states(laws, draws, is_first[own], leaving[own], rng)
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
        start, log_moves = self.chain[0][0], self._log_moves(seen.leaving[steps.rows])[0]
        data = by_step, np.arange(n), np.ones(n), steps.bounds
        if is_faint(start, moves := np.exp(log_moves)):
            with np.errstate(divide="ignore"):
                total, _, _, shares = log_chain_loglik(np.log(start), log_moves, *data)
        else:
            total, _, _, shares = chain_loglik(start, moves, *data)
        if total == -np.inf:
            raise _impossible("The series")
        return np.clip(shares.reshape(n, -1, len(self.hidden_labels)).sum(axis=1), 0, 1)

    def hidden_path(self, data: Data) -> pd.Series:
        centre = self.with_batch(batch_of_one({name: values.mean(axis=0) for name, values in self.batch.items()}))
        (seen, steps), start = centre._whole(data), centre.chain[0][0]
        (logs,), patterns = centre._table(seen, steps.rows)
        each = (
            best_path(start, centre._log_moves(seen.leaving[steps.rows[run]])[0], logs, patterns[run])
            for run in steps.runs()
        )
        paths, log_densities = zip(*each, strict=True)
        if min(log_densities) == -np.inf:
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
