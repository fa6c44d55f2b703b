"""Mixtures of single lags, whose marginal and joint distributions follow linear recursions."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.states import MISSING, encode
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import DataError, counted, warn
from bayesmtd.inference.process import Derived
from bayesmtd.params.equilibrium import smooth_stationary, stationary_law, weighted_matrices
from bayesmtd.process.finite import FiniteProcess
from bayesmtd.process.smoothing import Smoother, stretches
from bayesmtd.process.table_law import TableLaw
from bayesmtd.progress import progress


class LinearProcess(FiniteProcess):
    def __init__(self, states: pd.Index, law: TableLaw) -> None:
        super().__init__(states, law)
        self.weights, self.tables = law.weights, law.tables
        self._component_lags, self._offsets = law.forest.lags[:, 0].copy(), law.forest.offsets

    def _weighted(self, draws: slice) -> Floats:
        return weighted_matrices(self.weights[draws], self.tables[draws], self._offsets)

    def _mean_matrices(self) -> Iterator[Floats]:
        """In blocks of draws. The mixture has the stationary law of each."""
        for draws in blocks(self.size, len(self.lags) * len(self.states) ** 2):
            yield np.maximum(self._weighted(draws).sum(axis=1), 0.0)

    @cached_property
    def _before_the_start(self) -> Floats:
        return np.maximum(np.concatenate([smooth_stationary(block) for block in self._mean_matrices()]), 0.0)

    def _smoother(self, draws: Any = slice(None)) -> Smoother:
        parameters = (self.weights[draws], self.tables[draws], self._before_the_start[draws])
        return Smoother(*parameters, self._component_lags, self._offsets)

    def missing_states(self, data: Data) -> Derived:
        return self._smoother().missing_states(data, self.states, self.memory)

    def tails(self, data: Data) -> tuple[pd.Index, list[Ints]]:
        """Of each sequence the last window or, if that has gaps, all that bears on them."""
        tails = []
        for own in self._sequences(data):
            has_gap = (own[-self.memory :] == MISSING).any()
            tails.append(own[stretches(own, self.memory)[-1]] if has_gap else own[-self.memory :])
        if (short := int((data.lengths < self.memory).sum())) and self.memory > 1:
            warn(
                f"In {counted(short, 'sequence')} the past is shorter than the largest lag, {self.memory}. "
                "Lags before the start take the stationary law."
            )
        return data.ids, tails

    def _forecast(self, tails: list[Ints], steps: int) -> Floats:
        m, memory = len(self.states), self.memory
        forecasts = np.empty((self.size, len(tails), steps, m))
        for draws in blocks(self.size, len(tails) * (memory + steps) * m + len(self.lags) * m * m):
            laws, advance = np.zeros((draws.stop - draws.start, len(tails), memory + steps, m)), self._step(draws)
            for i, tail in enumerate(tails):
                if self._is_whole(tail):
                    laws[:, i, np.arange(memory), tail] = 1.0
                    continue
                laws[:, i, :memory] = self._before_the_start[draws, None]
                known = self._smoother(draws).laws(tail)[:, -memory:]
                laws[:, i, memory - known.shape[1] : memory] = known
            for t in range(memory, memory + steps):
                laws[:, :, t] = advance(laws[:, :, t - self._component_lags])
            forecasts[draws] = np.maximum(laws[:, :, memory:], 0.0)
        return forecasts

    def _is_whole(self, tail: Ints) -> bool:
        """If so, it needs no stationary law, which for many states costs more than a forecast."""
        return len(tail) == self.memory and bool((tail != MISSING).all())

    def _step(self, draws: slice) -> Callable[[Floats], Floats]:
        """The next state's law, from the laws by draw, sequence and component."""
        m = len(self.states)
        if not self._offsets.any():
            return lambda laws: np.einsum("dg,dsgi->dsi", self.weights[draws], laws) @ self.tables[draws, :m]
        stacked = self._weighted(draws).reshape(-1, len(self.lags) * m, m)
        return lambda laws: laws.reshape(*laws.shape[:2], -1) @ stacked

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, tails = self.tails(data)
        smoother, width = cache(lambda: self._smoother(draws)), self.memory + steps
        paths = np.empty((len(draws), len(tails), width), dtype=np.int32)
        for i, tail in enumerate(tails):
            if self._is_whole(tail):
                paths[:, i, : self.memory] = tail
                continue
            known = smoother().completions(tail, rng)[:, -self.memory :]
            unknown = self.memory - known.shape[1]
            paths[:, i, :unknown] = _pick(self._before_the_start[draws], unknown, rng)
            paths[:, i, unknown : self.memory] = known
        times = np.add.outer(np.arange(len(tails)) * width, np.arange(self.memory, width)).ravel()
        for own, draw in zip(paths.reshape(len(draws), -1), draws, strict=True):
            self.law.draw(draw, own, own, times, rng)
        return ids, paths[:, :, self.memory :]

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Ints:
        codes, bounds, times = listed_in_full(terms, encode(terms.data, self.states).codes)
        position = np.arange(len(codes)) - np.repeat(bounds[:-1], np.diff(bounds))
        if position[times].min() >= self.memory and all((codes[times - lag] != MISSING).all() for lag in self.lags):
            return super().predict(terms, free_running, rng)
        # Gaps, and the values before each start, are drawn first. On average that is their propagated law.
        slots = np.arange(len(codes)) + self.memory * np.repeat(np.arange(1, len(bounds)), np.diff(bounds))
        padded = np.zeros(len(codes) + self.memory * (len(bounds) - 1), dtype=np.int32)
        padded[slots] = codes
        pads, gaps, times = np.setdiff1d(np.arange(len(padded)), slots), slots[codes == MISSING], slots[times]
        everything = np.union1d(gaps, times)
        predictions = np.empty((self.size, len(times)), dtype=np.int16)
        for draw in range(self.size):
            past = padded.copy()
            past[pads] = _pick(self._before_the_start[draw, None], len(pads), rng)[0]
            self.law.draw(draw, past, past, everything if free_running else gaps, rng)
            new = past.copy()
            if not free_running:
                self.law.draw(draw, past, new, times, rng)
            predictions[draw] = new[times]
        return predictions

    def _marginal(self) -> Floats:
        return np.array([stationary_law(matrix) for block in self._mean_matrices() for matrix in block])

    def _joint(self, max_lag: int) -> Floats:
        """The covariances of the indicators obey ``C(k) = sum over g of C(k - lag[g]) Z[g]``, and ``C(-k) = C(k)'``."""
        m, unknown = len(self.states), self.memory - 1
        if unknown * m * m > limits.MAX_JOINT_UNKNOWNS:
            raise DataError(
                f"The joint distributions need {unknown * m * m:,} equations solved for each draw, and the limit is "
                f"{limits.MAX_JOINT_UNKNOWNS:,}. Simulate a long series instead."
            )
        marginal, joint = self._marginal(), np.empty((self.size, max_lag, m, m))
        with progress("Finding the joint distributions", self.size) as advance:
            for draws in blocks(self.size, (unknown * m * m) ** 2 + (self.memory + max_lag) * m * m):
                law, weighted = marginal[draws], self._weighted(draws)
                # Without its mean row a matrix acts the same on covariances, and loses its unit eigenvalue.
                centred = weighted - law[:, None, None] @ weighted
                independent = law[:, :, None] * law[:, None]
                covariances = self._first_covariances(law[:, :, None] * np.eye(m) - independent, centred)
                while len(covariances) <= max_lag:
                    earlier = np.stack([covariances[-lag] for lag in self._component_lags], axis=1)
                    covariances.append((earlier @ centred).sum(axis=1))
                joint[draws] = np.stack(covariances[1 : max_lag + 1], axis=1) + independent[:, None]
                advance(draws.stop)
        return joint

    def _first_covariances(self, variance: Floats, centred: Floats) -> list[Floats]:
        """``C(0)`` to ``C(memory - 1)``, which depend on each other."""
        size, m, unknown = len(variance), len(self.states), self.memory - 1
        if not unknown:
            return [variance]
        system, known = np.zeros((size, unknown, m, m, unknown, m, m)), np.zeros((size, unknown, m, m))
        for g, lag in enumerate(self._component_lags):
            effect = np.einsum("daj,ib->dijba", centred[:, g], np.eye(m))
            for k in range(1, self.memory):
                if k == lag:
                    known[:, k - 1] += variance @ centred[:, g]
                else:
                    system[:, k - 1, :, :, abs(k - lag) - 1] += effect if k > lag else effect.swapaxes(-1, -2)
        system = np.eye(known[0].size) - system.reshape(size, known[0].size, -1)
        return [variance, *_solve_uniquely(system, known).swapaxes(0, 1)]


def _solve_uniquely(systems: Floats, known: Floats) -> Floats:
    """Solve for arrays shaped like ``known``. Only given parameters can make a system singular, not draws."""
    if len(systems) == 1 and np.linalg.cond(systems[0]) > 1e14:
        raise DataError(
            "The joint distributions are not unique at these parameters: the chain is periodic, or splits into "
            "parts that never meet. Use forecast from a given history."
        )
    return np.linalg.solve(systems, known.reshape(len(known), -1, 1)).reshape(known.shape)


def _pick(laws: Floats, n: int, rng: np.random.Generator) -> Ints:
    """``n`` states from each row's distribution."""
    return (rng.random((len(laws), n, 1)) >= laws.cumsum(axis=-1)[:, None, :-1]).sum(axis=-1)
