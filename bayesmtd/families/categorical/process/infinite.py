"""The MTD of infinite order."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.states import MISSING, encode
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.process.base import CategoricalProcess, distinct_arrays, listed_in_full
from bayesmtd.families.categorical.process.equilibrium import smooth_stationary, stationary_law
from bayesmtd.families.categorical.process.linear import solve_uniquely
from bayesmtd.families.categorical.process.smoothing import Smoother
from bayesmtd.inference.process import Derived
from bayesmtd.kernels.long_memory import draw_long_memory, predictive_laws
from bayesmtd.progress import progress
from bayesmtd.weights.decay import DecayPrior, quadrature

# The lags, beyond those asked for, over which the curve is matched when the long run is solved.
_LONG_RUN = 10_000


def first_marks(bounds: Ints) -> Bools:
    marks = np.zeros(bounds[-1] + 1, dtype=bool)
    marks[bounds[:-1]] = True
    return marks[:-1]


class InfiniteProcess(CategoricalProcess):
    """``first`` holds the weight of lag 1, as a column."""

    def __init__(self, states: pd.Index, curve: DecayPrior, first: Floats, tables: Floats) -> None:
        super().__init__(states, len(tables))
        self._curve, self._first, self.tables = curve, first, np.ascontiguousarray(tables)

    @cached_property
    def at_rest(self) -> Floats:
        return np.ascontiguousarray(smooth_stationary(self.tables))

    def weights(self, n_lags: int) -> Floats:
        return np.exp(self._curve._log_weights(self._first, np.arange(1.0, n_lags + 1), np))

    def _exponentials(self, horizon: int) -> tuple[Floats, Floats]:
        coefficients, rates = self._curve._exponentials(self._first, *quadrature(horizon), np)
        return np.array(coefficients, order="C"), np.array(np.broadcast_to(rates, coefficients.shape), order="C")

    def laws(self, codes: Ints, bounds: Ints, cost: int = 1) -> Iterator[tuple[slice, Floats]]:
        """Blocks of times, with each value's distribution given those before it, by draw, time and state."""
        coefficients, rates = self._exponentials(int(np.diff(bounds).max()))
        memories, is_first = np.zeros((self.size, len(self.states), rates.shape[1])), first_marks(bounds)
        for part in blocks(len(codes), self.size * len(self.states) * cost):
            laws = predictive_laws(
                coefficients, rates, self.tables, self.at_rest, codes[part], is_first[part], memories
            )
            yield part, np.maximum(laws, 0.0, out=laws)

    def _drawn(self, codes: Ints, bounds: Ints, draws: Any, rng: np.random.Generator) -> Iterator[Ints]:
        coefficients, rates = self._exponentials(int(np.diff(bounds).max()))
        codes, is_first = codes.astype(np.int32), first_marks(bounds)
        for draw in draws:
            parameters = (coefficients[draw], rates[draw], self.tables[draw], self.at_rest[draw])
            yield draw_long_memory(*parameters, codes, is_first, rng.random(len(codes)))

    def simulate(self, n: int, history: Ints | None, rng: np.random.Generator) -> Ints:
        codes = np.append([] if history is None else history, np.full(n, MISSING))
        return next(self._drawn(codes, np.array([0, len(codes)]), [0], rng))[len(codes) - n :]

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Ints:
        codes, bounds, times = listed_in_full(terms, encode(terms.data, self.states).codes)
        if free_running:
            codes[times] = MISSING
        return np.array([own[times].astype(np.int16) for own in self._drawn(codes, bounds, range(self.size), rng)])

    def _extended(self, data: Data, steps: int) -> list[Ints]:
        sequences = np.split(encode(data, self.states).codes, data.bounds[1:-1])
        return [np.append(own, np.full(steps, MISSING)).astype(np.int32) for own in sequences]

    def forecast(self, data: Data, steps: int) -> Derived:
        self._check_size(steps * len(self.states), "fewer steps")
        distinct, item_of = distinct_arrays(self._extended(data, steps))

        def ahead(codes: Ints) -> Floats:
            parts = self.laws(codes, np.array([0, len(codes)]))
            return np.concatenate([laws for part, laws in parts if part.stop > len(codes) - steps], axis=1)[
                :, None, -steps:
            ]

        return self._forecast_of(map(ahead, distinct), steps, data, data.ids, item_of)

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        sequences = self._extended(data, steps)
        bounds = np.cumsum([0, *map(len, sequences)])
        ahead = np.add.outer(bounds[1:], np.arange(-steps, 0))
        return data.ids, np.array([own[ahead] for own in self._drawn(np.concatenate(sequences), bounds, draws, rng)])

    def transition_table(self) -> Derived:
        raise DataError("An infinite order has no table of histories. Use forecast(1, history=...) for any one.")

    def missing_states(self, data: Data) -> Derived:
        # One more component, which always lies before the start, carries the rest of the weight.
        n_lags = int(data.lengths.max())
        self._check_size(n_lags, "shorter sequences")
        weights = self.weights(n_lags)
        weights[:, -1] += 1 - weights.sum(axis=1)
        lags = np.arange(1, n_lags + 1)
        smoother = Smoother(weights, self.tables, self.at_rest, lags, np.zeros_like(lags))
        return smoother.missing_states(data, self.states, n_lags)

    def _marginal(self) -> Floats:
        return np.array([stationary_law(table) for table in self.tables])

    def _joint(self, max_lag: int) -> Floats:
        """Through ``S[k] = sum over g of rates[k] ** (g - 1) * C(g)``, where ``C`` is the indicators' covariance.

        The running sums ``k`` and ``l`` have the covariance ``(C(0) + r[k] S[k] + r[l] S[l]') / (1 - r[k] r[l])``,
        and ``S[k]`` is that, summed over ``l`` with the coefficients, times the centred matrix.
        """
        m = len(self.states)
        coefficients, rates = self._exponentials(_LONG_RUN + max_lag)
        n_rates = rates.shape[1]
        if n_rates * m * m > limits.MAX_JOINT_UNKNOWNS:
            raise DataError(
                f"The joint distributions need {n_rates * m * m:,} equations solved for each draw, and the limit is "
                f"{limits.MAX_JOINT_UNKNOWNS:,}. Simulate a long series instead."
            )
        marginal, joint, eye = self._marginal(), np.empty((self.size, max_lag, m, m)), np.eye(m)
        with progress("Finding the joint distributions", self.size) as advance:
            for draws in blocks(self.size, (n_rates * m * m) ** 2):
                law, c, r = marginal[draws], coefficients[draws], np.minimum(rates[draws], 1 - 1e-15)
                centred, independent = self.tables[draws] - law[:, None], law[:, :, None] * law[:, None]
                variance = law[:, :, None] * eye - independent
                links = c[:, None] / (1 - r[:, :, None] * r[:, None])
                own = (links.sum(axis=-1) * r)[:, :, None] * np.eye(n_rates)
                effect = np.einsum("daj,ib->dijba", centred, eye)[:, None, :, :, None]
                system = own[:, :, None, None, :, None, None] * effect
                system += (links * r[:, None])[:, :, None, None, :, None, None] * effect.swapaxes(-1, -2)
                known = links.sum(axis=-1)[:, :, None, None] * (variance @ centred)[:, None]
                sums = solve_uniquely(np.eye(known[0].size) - system.reshape(len(law), known[0].size, -1), known)
                # The covariance of the indicators at one time with each running sum some steps later.
                with_sums = variance[:, None] + r[:, :, None, None] * sums.swapaxes(-1, -2)
                for lag in range(max_lag):
                    covariance = np.einsum("dk,dkij->dij", c, with_sums) @ centred
                    joint[draws, lag] = covariance + independent
                    with_sums = covariance[:, None] + r[:, :, None, None] * with_sums
                advance(draws.stop)
        return joint
