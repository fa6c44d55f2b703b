"""Exact laws of any process of states of finite order, through the first-order chain on its histories.

A history's number has the states as its digits: the oldest first, and at one time those of each series in turn. So the
next states ``c`` lead from ``h`` to ``(h * n_moves + c) % n_histories``.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.errors import DataError
from bayesmtd.params.equilibrium import stationary_law
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.progress import progress
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.sources.context_trees import all_contexts
from bayesmtd.sources.spells import Spells, lengthened


class ExpandedChain:
    """A forecast is the law of each step in turn, by draw, start, series and state."""

    def __init__(self, law: TransitionLaw, coded: CodedSources) -> None:
        self.law, self._coded, self._memory = law, coded, max(coded.sources.memory, 1)
        self._n_series, self._m = coded.has.shape
        self._n_moves, self._n_digits = self._m**self._n_series, self._n_series * self._memory
        self.size, self.size_text = self._m**self._n_digits, f"{self._m}^{self._n_digits}"

    def numbers(self, windows: Ints) -> Ints:
        """``windows`` are by start, time and series."""
        digits = windows.reshape(len(windows), -1)
        return digits @ self._m ** np.arange(digits.shape[1])[::-1]

    @cached_property
    def following(self) -> Ints:
        return np.arange(self.size * self._n_moves).reshape(self.size, -1) % self.size

    @cached_property
    def _states(self) -> Ints:
        """After each history, the levels of the sources that are states."""
        return self._coded.read_from(
            all_contexts(self._n_digits, self._m)[:, ::-1].reshape(self.size, self._memory, -1)
        )

    def tables(self, at: Inputs, task: str) -> Iterator[tuple[slice, Floats]]:
        """Blocks of draws, with the probabilities by draw, history, series and next state."""
        with progress(task, self.law.size) as advance:
            for draws in blocks(self.law.size, 8 * self.size * self._n_moves * self._m):
                yield draws, self.law.take(draws).after(self._states, at)
                advance(draws.stop)

    def steady_forecast(self, table: Floats, starts: Ints) -> Iterator[Floats]:
        """Where every step has the same table, one pass backwards serves all starts."""
        moves, ahead = _together(table)[:, :, None], table.reshape(*table.shape[:2], -1)
        while True:
            yield ahead[:, starts].reshape(len(table), len(starts), *table.shape[2:])
            ahead = (moves @ ahead[:, self.following])[:, :, 0]

    def forecast(
        self, draws: slice, starts: Ints, inputs: Inputs, rows: Ints, spells: Spells | None
    ) -> Iterator[Floats]:
        """Through ``rows`` of the inputs. With spells, from the joint law of the duration and the history."""
        law, durations = self.law.take(draws), np.zeros(1, np.int64) if spells is None else spells.durations[rows[:1]]
        joint = np.tile(np.arange(self.size) == starts[:, None], (law.size, 1, 1, 1)).astype(np.float64)
        for row in rows:
            at = inputs.take([row]) if spells is None else inputs.in_spells(row, spells.at(row, durations))
            each = law.after(np.tile(self._states, (len(at.x), 1)), at.take(np.arange(len(at.x)).repeat(self.size)))
            each = each.reshape(law.size, len(at.x), self.size, *law.has.shape)
            yield np.einsum("dush,duhjc->dsjc", joint, each)
            with_next = joint[..., None] * _together(each)[:, :, None]
            if spells is None:
                joint = with_next.reshape(*joint.shape[:3], self._n_moves, self.size).sum(axis=3)
            else:
                joint, durations = lengthened(with_next, durations)

    def _long_runs(self, at: Inputs) -> Iterator[tuple[Floats, Floats]]:
        """For blocks of draws, the stationary law of the histories, and the table."""
        if self.size > limits.MAX_STATIONARY_HISTORIES:
            raise DataError(
                f"The long run of this model needs all {self.size_text} histories, and the limit is "
                f"{limits.MAX_STATIONARY_HISTORIES:,}. Simulate a long series, or use MTD or MTDg, which have no limit."
            )
        for _, table in self.tables(at, "Finding the long run"):
            matrix, laws = np.zeros((self.size, self.size)), []
            for moves in _together(table):
                matrix[np.arange(self.size)[:, None], self.following] = moves
                laws.append(stationary_law(matrix))
            yield np.array(laws), table

    def stationary(self, at: Inputs) -> Floats:
        """By draw, series and state."""
        return np.concatenate([np.einsum("dh,dhjc->djc", *pair) for pair in self._long_runs(at)])

    def joint(self, at: Inputs, max_lag: int) -> Floats:
        """Of one series: by draw, lag, the earlier state and the later."""
        m, found = self._m, []
        for laws, table in self._long_runs(at):
            # By draw, the state at the earlier time, and the history now.
            law, joint = laws[:, None] * (np.arange(self.size) % m == np.arange(m)[:, None]), []
            for _ in range(max_lag):
                moved = law[..., None] * table[:, None, :, 0]
                joint.append(moved.sum(axis=2))
                law = moved.reshape(len(table), m, m, self.size).sum(axis=2)
            found.append(np.stack(joint, axis=1))
        return np.concatenate(found)


def _together(each: Floats) -> Floats:
    """The series' next states are independent given the past. The last two axes become one."""
    joint = each[..., 0, :]
    for j in range(1, each.shape[-2]):
        joint = (joint[..., None] * each[..., j, None, :]).reshape(*each.shape[:-2], -1)
    return joint
