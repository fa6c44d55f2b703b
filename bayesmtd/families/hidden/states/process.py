"""A hidden chain behind a series of states, at given parameters."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, batch_size
from bayesmtd.data.container import Data
from bayesmtd.data.states import encode
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.process.base import CategoricalProcess
from bayesmtd.families.categorical.process.equilibrium import stationary_law
from bayesmtd.families.hidden.states.layout import StatesLayout
from bayesmtd.inference.process import Derived
from bayesmtd.kernels.hidden_models import emit_states
from bayesmtd.mixing.filtering import End, Filtering, Observed, advanced
from bayesmtd.mixing.hidden_chain import expand_chains

_BURN_IN = 1000


class StatesProcess(Filtering, CategoricalProcess):
    def __init__(self, layout: StatesLayout, batch: Params, skipping: Terms | None = None) -> None:
        CategoricalProcess.__init__(self, layout.states, batch_size(batch))
        self.layout, self.batch, self.skipping, self.memory = layout, batch, skipping, layout.memory
        self.n_columns, self.hidden_labels = layout.sizes[2], layout.hidden_labels

    def with_batch(self, batch: Params) -> Self:
        return type(self)(self.layout, batch, self.skipping)

    def observe(self, data: Data) -> Observed:
        return Observed.of(data, encode(data, self.states).codes, self.memory)

    def _expanded(self) -> tuple[Floats, Floats]:
        return expand_chains(*self.layout.chain(self.batch))

    @cached_property
    def _parts(self) -> Floats:
        n_components, depth = self.layout.lags_of.shape
        self._check_size(self.n_columns * n_components * len(self.states) ** (depth + 1), "a lower order")
        return np.array(self.layout.parts(self.batch), order="C")

    def _logs(self, values: Any, rows: Ints) -> tuple[Floats, Ints]:
        sources, targets, numbers = self.layout.patterns(values, rows)
        with np.errstate(divide="ignore"):
            logs = np.log(sum(self._parts[:, :, g, own, targets] for g, own in enumerate(sources.T)))
        return logs.swapaxes(1, 2), numbers

    def _emit(self, draws: Ints, columns: Ints, series: Ints, rows: Ints, feeds_back: bool, rng: Any) -> Ints:
        copies = np.tile(series.astype(np.int32), (len(draws), 1))
        columns = np.ascontiguousarray(columns)
        return emit_states(self._parts, draws, columns, copies, rows, self.layout.lags_of, feeds_back, rng)

    def simulate(self, n: int, history: Ints | None, rng: np.random.Generator) -> Ints:
        if history is None:
            end = End(rng.integers(len(self.states), size=self.memory), self.chain[0], _BURN_IN)
        else:
            (end,) = self.ends(Data.of_series(pd.Categorical.from_codes(history, self.states)))[1]
        return self._continue(end, n, np.zeros(1, dtype=np.int64), rng)[0]

    def _by_state(self, parts: Floats) -> Floats:
        return parts[:, np.arange(self.chain[0].shape[1]) % self.n_columns]

    def forecast(self, data: Data, steps: int) -> Derived:
        self._check_size(steps * len(self.states), "fewer steps")
        ids, ends = self.ends(data)
        each = (np.stack(list(self._laws_ahead(end, steps))[end.skipped :], axis=1)[:, None] for end in ends)
        return self._forecast_of(each, steps, data, ids, np.arange(len(ids)))

    def _laws_ahead(self, end: End, steps: int) -> Iterator[Floats]:
        """Exactly: the hidden chain ignores the values, so its joint law with each component's row moves linearly."""
        parts, m, window = self._by_state(self._parts), len(self.states), np.asarray(end.window, dtype=np.int64)
        rows, read = window[::-1], self.layout.lags_of[:, 0] - 1 if self.layout.by_lag else [0]
        if not self.layout.by_lag:
            rows = (window @ m ** np.arange(self.memory)[::-1])[None]
            parts = parts if len(self.layout.lags) == self.memory else self._full_table()[:, :, None]
        joint = end.laws[:, :, None, None] * np.eye(parts.shape[3])[rows]
        for _ in range(end.skipped + steps):
            newest = np.einsum("dsgr,dsgrc->dsc", joint[:, :, read], parts)
            yield newest.sum(axis=1)
            if self.layout.by_lag:
                joint = np.concatenate([newest[:, :, None], joint[:, :, :-1]], axis=2)
            else:
                joint = _shifted(joint[:, :, 0], parts[:, :, 0], m)[:, :, None]
            joint = advanced(joint, self.chain[1])

    def _full_table(self) -> Floats:
        """By draw, hidden state, history of at least one state, and next state."""
        m, depth = len(self.states), max(self.memory, 1)
        if (total := self.chain[0].shape[1] * m**depth) > limits.MAX_STATIONARY_HISTORIES:
            raise DataError(
                f"This needs all {total:,} pairs of hidden state and history, and the limit is "
                f"{limits.MAX_STATIONARY_HISTORIES:,}. Use forecast_paths, or simulate."
            )
        histories = (np.arange(m**depth)[:, None] // m ** np.arange(depth)[::-1] % m).ravel()
        sources = self.layout.sources(histories, depth * np.arange(1, m**depth + 1))
        return self._by_state(np.sum([self._parts[:, :, g, rows] for g, rows in enumerate(sources.T)], axis=0))

    def _long_run(self) -> Iterator[tuple[Floats, Floats, Ints]]:
        """For each draw: the chain of hidden state and history, its stationary law, and the latest state in each."""
        m = len(self.states)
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
