"""A hidden chain behind a series of states, at given parameters."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.errors import DataError, listing
from bayesmtd.inference.process import Derived, by_step, check_stored
from bayesmtd.kernels.hidden_models import emit_states
from bayesmtd.params.equilibrium import stationary_law
from bayesmtd.process.filtering import End, Filtering, advanced
from bayesmtd.process.states import StateProcess
from bayesmtd.sources.spells import lengthened


class HiddenStates(Filtering, StateProcess):
    @cached_property
    def _parts(self) -> Floats:
        n_components, depth = self.components.lags_of.shape
        check_stored(self.size * self.n_columns * n_components * len(self.states) ** (depth + 1), "a lower order")
        return np.array(self.components.parts(self.batch), order="C")

    def _any_window(self, size: int, rng: np.random.Generator) -> Ints:
        return rng.integers(len(self.states), size=size)

    def _logs(self, values: Any, rows: Ints) -> tuple[Floats, Ints]:
        sources, targets, numbers = self.components.patterns(values, rows)
        with np.errstate(divide="ignore"):
            logs = np.log(sum(self._parts[:, :, g, own, targets] for g, own in enumerate(sources.T)))
        return logs.swapaxes(1, 2), numbers

    def _emit(self, draws: Ints, columns: Ints, series: Floats, rows: Ints, feeds_back: bool, rng: Any) -> Ints:
        first = max(int(rows.min(initial=series.shape[1])) - self.memory, 0)
        codes, columns = series[:, first : rows.max(initial=0) + 1, 0].astype(np.int32), np.ascontiguousarray(columns)
        drawn = emit_states(self._parts, draws, columns, codes, rows - first, self.components.lags_of, feeds_back, rng)
        if feeds_back:
            series[:, rows, 0] = drawn
        return drawn

    def _by_state(self, parts: Floats) -> Floats:
        return parts[:, np.arange(self.chain[0].shape[1]) % self.n_columns]

    def forecast(self, data: Data, steps: int) -> Derived:
        check_stored(self.size * steps * len(self.states), "fewer steps")
        (ids, ends), ahead = self.ends(data, steps), self._by_spells if self.regressors.has_spells else self._laws_ahead
        each = (np.stack(list(ahead(end))[end.skipped :], axis=1)[:, None] for end in ends)
        return by_step(each, steps, data, ids, state=self.states)

    def _by_spells(self, end: End) -> Iterator[Floats]:
        """Exactly, from the joint law of the duration, the hidden state and the history."""
        table, m, spells = self._full_table(), len(self.states), end.stretch.spells
        assert spells is not None
        check_stored(2 * table.size * len(end.rows), "fewer steps, or forecast_paths")
        history = np.asarray(end.window, dtype=np.int64) @ m ** np.arange(len(end.window))[::-1]
        joint = (end.laws[:, :, None] * (np.arange(table.shape[2]) == history))[:, None]
        durations = spells.durations[[end.stretch.origin + end.rows[0]]]
        for row in end.rows:
            if row > end.rows[0]:
                moves = self.moves_into(end, row, durations)
                joint = advanced(joint.reshape(-1, *joint.shape[2:]), moves.reshape(-1, *moves.shape[2:])).reshape(
                    joint.shape
                )
            yield (with_next := joint[..., None] * table[:, None]).sum(axis=(1, 2, 3))
            joint, durations = lengthened(with_next, durations)

    def _laws_ahead(self, end: End) -> Iterator[Floats]:
        """Exactly: the hidden chain ignores the values, so its joint law with each component's row moves linearly."""
        parts, m, window = self._by_state(self._parts), len(self.states), np.asarray(end.window, dtype=np.int64)
        rows, read = window[::-1], self.components.lags_of[:, 0] - 1 if self.components.by_lag else [0]
        if not self.components.by_lag:
            rows = (window @ m ** np.arange(self.memory)[::-1])[None]
            parts = parts if len(self.components.lags) == self.memory else self._full_table()[:, :, None]
        joint = end.laws[:, :, None, None] * np.eye(parts.shape[3])[rows]
        for row in end.rows:
            newest = np.einsum("dsgr,dsgrc->dsc", joint[:, :, read], parts)
            yield newest.sum(axis=1)
            if self.components.by_lag:
                joint = np.concatenate([newest[:, :, None], joint[:, :, :-1]], axis=2)
            else:
                joint = _shifted(joint[:, :, 0], parts[:, :, 0], m)[:, :, None]
            joint = advanced(joint, self.moves_into(end, min(row + 1, end.rows[-1])))

    def _full_table(self) -> Floats:
        """By draw, hidden state, history of at least one state, and next state."""
        m, depth = len(self.states), max(self.memory, 1)
        if (total := self.chain[0].shape[1] * m**depth) > limits.MAX_STATIONARY_HISTORIES:
            raise DataError(
                f"This needs all {total:,} pairs of hidden state and history, and the limit is "
                f"{limits.MAX_STATIONARY_HISTORIES:,}. Use forecast_paths, or simulate."
            )
        histories = (np.arange(m**depth)[:, None] // m ** np.arange(depth)[::-1] % m).ravel()
        sources = self.components.sources(histories, depth * np.arange(1, m**depth + 1))
        return self._by_state(np.sum([self._parts[:, :, g, rows] for g, rows in enumerate(sources.T)], axis=0))

    def _long_run(self) -> Iterator[tuple[Floats, Floats, Ints]]:
        """For each draw: the chain of hidden state and history, its stationary law, and the latest state in each."""
        m = len(self.states)
        if self.regressors.size:
            causes = listing(self.regressors.sources.conditions)
            raise DataError(f"The chain depends on {causes}, so it has no one long run. See transition_at or simulate.")
        for d in range(self.size):
            own = self.of_draws([d])
            table = own._full_table()
            size = table[0, :, :, 0].size
            moved = _shifted(np.eye(size).reshape(size, *table.shape[1:3]), table, m)
            matrix = advanced(moved, np.repeat(own.chain[1], size, axis=0)).reshape(size, size)
            yield matrix, stationary_law(matrix), np.eye(m, dtype=np.int64)[np.arange(size) % m]

    def _marginal(self) -> Floats:
        return np.array([law @ latest for _, law, latest in self._long_run()])

    def _joint(self, max_lag: int) -> Floats:
        joint = np.empty((self.size, max_lag, len(self.states), len(self.states)))
        for own, (matrix, law, latest) in zip(joint, self._long_run(), strict=True):
            split = law * latest.T
            for lag in range(max_lag):
                split = split @ matrix
                own[lag] = split @ latest
        return joint

    def transition_table(self) -> Derived:
        raise DataError("With a hidden chain the next state depends on the whole past. Use forecast(1, history).")


def _shifted(joint: Floats, table: Floats, m: int) -> Floats:
    """From the law of hidden state and history to that with one more value, and without the oldest."""
    return (joint[..., None] * table).reshape(*joint.shape[:2], m, -1).sum(axis=2)
