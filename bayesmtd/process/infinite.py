"""The MTD of infinite order."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.states import MISSING
from bayesmtd.errors import DataError, warn
from bayesmtd.inference.process import Derived, by_step, check_stored
from bayesmtd.kernels.long_memory import draw_long_memory, predictive_laws
from bayesmtd.params.equilibrium import smooth_stationary, stationary_law
from bayesmtd.process.ends import distinct_arrays
from bayesmtd.process.smoothing import Smoother
from bayesmtd.process.stepping import Route, Starts, SteppedProcess
from bayesmtd.progress import progress
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.weights.decay import Curve, quadrature

# The lags, beyond those asked for, over which the curve is matched when the long run is solved.
_LONG_RUN = 10_000
# Gaps with less weight than this in all are left to their predictive distribution, which costs nothing.
_NEGLIGIBLE_WEIGHT = 1e-3


def first_marks(bounds: Ints) -> Bools:
    marks = np.zeros(bounds[-1] + 1, dtype=bool)
    marks[bounds[:-1]] = True
    return marks[:-1]


class InfiniteProcess(SteppedProcess):
    """``first`` holds the weight of lag 1, as a column."""

    def __init__(self, coded: CodedSources, curve: Curve, first: Floats, tables: Floats) -> None:
        super().__init__(coded, len(tables))
        # Its kernel carries the whole past, and needs no window.
        self.memory = 0
        self._curve, self._first, self.tables = curve, first, np.ascontiguousarray(tables)

    @cached_property
    def at_rest(self) -> Floats:
        return np.ascontiguousarray(smooth_stationary(self.tables))

    def weights(self, n_lags: int) -> Floats:
        return np.exp(self._curve.log_weights(self._first, np.arange(1.0, n_lags + 1), np))

    def _exponentials(self, horizon: int) -> tuple[Floats, Floats]:
        coefficients, rates = self._curve.exponentials(self._first, *quadrature(horizon), np)
        return np.array(coefficients, order="C"), np.array(np.broadcast_to(rates, coefficients.shape), order="C")

    def laws(
        self, codes: Ints, bounds: Ints, cost: int = 1, given: Floats | None = None
    ) -> Iterator[tuple[slice, Floats]]:
        """Blocks of times, with each value's distribution given those before it, by draw, time and state."""
        coefficients, rates = self._exponentials(int(np.diff(bounds).max()))
        memories, is_first = np.zeros((self.size, len(self.states), rates.shape[1])), first_marks(bounds)
        given = np.empty((self.size, 0, len(self.states))) if given is None else np.ascontiguousarray(given)
        for part in blocks(len(codes), self.size * len(self.states) * cost):
            laws = predictive_laws(
                coefficients, rates, self.tables, self.at_rest, codes[part], is_first[part], memories, given
            )
            yield part, np.maximum(laws, 0.0, out=laws)

    def starts(self, data: Data, steps: int, covariates: object) -> Starts:
        tails = np.split(self.coded.responses(data), data.bounds[1:-1])
        return Starts.without_covariates(data.ids, tails, np.zeros(len(tails), dtype=np.int64), steps, 1)

    def _fresh_start(self, table: Data, rng: np.random.Generator) -> Starts:
        nothing = np.zeros((0, 1), dtype=np.int64)
        return Starts.without_covariates(table.ids, [nothing], np.zeros(1, dtype=np.int64), len(table), 1)

    def _imputed(self, tail: Ints, n_before: int, at: Inputs, draws: Ints, rng: np.random.Generator) -> Ints | None:
        return (
            self._smoother(len(tail)).take(draws).imputed(tail, 0, rng) if self._gaps_that_matter(tail).size else None
        )

    def _draw(self, route: Route, draws: Ints, rng: np.random.Generator) -> Ints:
        coefficients, rates = self._exponentials(int(np.diff(route.bounds).max()))
        codes, is_first = route.inputs.codes[:, 0].copy(), first_marks(route.bounds)
        codes[route.rows[route.feeds]] = MISSING
        paths = np.empty((len(draws), len(route.rows), 1), dtype=np.int16)
        for i, draw in enumerate(draws):
            codes[route.preset_rows] = 0 if route.preset is None else route.preset[i]
            parameters = (coefficients[draw], rates[draw], self.tables[draw], self.at_rest[draw])
            paths[i, :, 0] = draw_long_memory(*parameters, codes, is_first, rng.random(len(codes)))[route.rows]
        return paths

    def _smoother(self, n_lags: int) -> Smoother:
        # One more component, which always lies before the start, carries the rest of the weight.
        check_stored(self.size * n_lags, "shorter sequences")
        weights, lags = self.weights(n_lags), np.arange(1, n_lags + 1)
        weights[:, -1] += 1 - weights.sum(axis=1)
        return Smoother(weights, self.tables, self.at_rest, lags, np.zeros_like(lags))

    def _gaps_that_matter(self, codes: Ints) -> Ints:
        """The gaps that later values say something about; none, if together they hardly touch the next value."""
        gaps = np.flatnonzero(codes == MISSING)
        inner = gaps[gaps < np.flatnonzero(codes != MISSING).max(initial=-1)]
        reach = np.exp(self._curve.log_weights(self._first, (len(codes) - inner).astype(np.float64), np))
        if (weight := reach.sum(axis=1).mean()) <= _NEGLIGIBLE_WEIGHT:
            return gaps[:0]
        if self.size * len(codes) <= limits.MAX_STORED_VALUES and self._smoother(len(codes)).can_infer(codes):
            return gaps
        warn(
            f"Gaps carry {weight:.1%} of the weight on the next value, and the series is too long to infer them from "
            "later values. Each keeps its predictive distribution, so the forecast may be off by about that much."
        )
        return gaps[:0]

    def forecast(self, data: Data, steps: int) -> Derived:
        check_stored(self.size * steps * len(self.states), "fewer steps")
        distinct, item_of = distinct_arrays(self._sequences(data))

        def ahead(known: Ints) -> Floats:
            codes, gaps = np.append(known, np.full(steps, MISSING)).astype(np.int32), self._gaps_that_matter(known)
            given = self._smoother(len(known)).gap_laws(known) if gaps.size else None
            codes[gaps] = -2 - np.arange(len(gaps))
            parts = self.laws(codes, np.array([0, len(codes)]), given=given)
            return np.concatenate([laws for part, laws in parts if part.stop > len(known)], axis=1)[:, None, -steps:]

        return by_step(map(ahead, distinct), steps, data, data.ids, item_of, state=self.states)

    def transition_table(self) -> Derived:
        raise DataError("An infinite order has no table of histories. Use forecast(1, history=...) for any one.")

    def missing_states(self, data: Data) -> Derived:
        n_lags = int(data.lengths.max())
        return self._smoother(n_lags).missing_states(data, self.states, n_lags)

    def _marginal(self) -> Floats:
        return np.array([stationary_law(table) for table in self.tables])

    def _joint(self, max_lag: int) -> Floats:
        """Through ``S[k] = sum over g of rates[k] ** (g - 1) * C(g)``, where ``C`` is the indicators' covariance.

        The running sums ``k`` and ``l`` have the covariance ``(C(0) + r[k] S[k] + r[l] S[l]') / (1 - r[k] r[l])``,
        and ``S[k]`` is that, summed over ``l`` with the coefficients, times the centred matrix.
        """
        m = len(self.states)
        coefficients, rates = self._exponentials(_LONG_RUN + max_lag)
        marginal, joint = self._marginal(), np.empty((self.size, max_lag, m, m))
        with progress("Finding the joint distributions", self.size) as advance:
            for draws in blocks(self.size, 4 * (rates.shape[1] * m) ** 2):
                law, c, r = marginal[draws], coefficients[draws], np.minimum(rates[draws], 1 - 1e-15)
                centred, independent = self.tables[draws] - law[:, None], law[:, :, None] * law[:, None]
                variance = law[:, :, None] * np.eye(m) - independent
                sums = _discounted_covariances(c, r, centred, variance)
                # The covariance of the indicators at one time with each running sum some steps later.
                with_sums = variance[:, None] + r[:, :, None, None] * sums.swapaxes(-1, -2)
                for lag in range(max_lag):
                    covariance = np.einsum("dk,dkij->dij", c, with_sums) @ centred
                    joint[draws, lag] = covariance + independent
                    with_sums = covariance[:, None] + r[:, :, None, None] * with_sums
                advance(draws.stop)
        return joint


def _discounted_covariances(coefficients: Floats, rates: Floats, centred: Floats, variance: Floats) -> Floats:
    """``S`` by draw and rate. In the eigenvectors of the centred matrix, only entries (a, b) and (b, a) are coupled."""
    values, vectors = np.linalg.eig(centred)
    if (np.linalg.cond(vectors) > 1e6).any():
        # A matrix that lacks a full set of eigenvectors has neighbours that do not.
        values, vectors = np.linalg.eig(centred + 1e-10 * np.random.default_rng(0).normal(size=centred.shape[1:]))
    links = coefficients[:, None] / (1 - rates[:, :, None] * rates[:, None])
    totals, crossed = links.sum(axis=-1)[:, None, None], links * rates[:, None]
    # With the axes draw, a, b and rate, x[a, b] = gain[b] * (totals * variance[a, b] + crossed @ x[b, a]).
    column = values[:, None, :, None]
    gain = column / (1 - totals * rates[:, None, None] * column)
    direct = gain * totals * (vectors.swapaxes(1, 2) @ variance @ vectors)[..., None]
    echo = gain[..., None] * crossed[:, None, None]
    system = np.eye(rates.shape[1]) - echo @ echo.swapaxes(1, 2)
    solved = np.linalg.solve(system, direct[..., None] + echo @ direct.swapaxes(1, 2)[..., None])[..., 0]
    inverse = np.linalg.inv(vectors)[:, None]
    return (inverse.swapaxes(-1, -2) @ np.moveaxis(solved, -1, 1) @ inverse).real
