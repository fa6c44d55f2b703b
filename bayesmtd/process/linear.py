"""Exact laws of a mixture in which each source acts alone, so that they follow linear recursions."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, blocks
from bayesmtd.errors import DataError
from bayesmtd.params.equilibrium import mean_matrices, smooth_stationary, stationary_law, weighted_matrices
from bayesmtd.process.smoothing import Smoother
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.progress import progress
from bayesmtd.sources.coding import CodedSources, Inputs

_SINGULAR = 1e12


class LinearChain:
    """The mixture at one row of inputs. Its components that read no state are folded into the rows of the others."""

    def __init__(self, law: TransitionLaw, coded: CodedSources, at: Inputs) -> None:
        (weights, tables), reads, self._has = law.mixture_at(at), law.forest.reads[:, 0], law.has
        (n_series, self._m), is_lag = law.has.shape, reads < coded.n_state_sources
        rows = law.rows(np.column_stack([[np.zeros(coded.n_state_sources)], at.codes[:, n_series:]]))[0]
        self._lags, self._columns = coded.source_lags[reads[is_lag]], coded.source_columns[reads[is_lag]]
        self._weights, self._tables, self._offsets = weights[..., is_lag], tables, rows[:, is_lag].astype(np.int64)
        if not is_lag.all():
            constant = np.einsum("djg,djgc->djc", weights[..., ~is_lag], tables[:, rows[:, ~is_lag]])
            share, self._tables = (self._weights + 1e-300).sum(axis=-1, keepdims=True), tables.copy()
            for j, offsets in enumerate(self._offsets):
                read = np.add.outer(np.unique(offsets), np.arange(self._m)).ravel()
                self._tables[:, read] = share[:, j, None] * tables[:, read] + constant[:, j, None]
            self._weights = (self._weights + 1e-300) / share
        self.size, self.memory = law.size, int(self._lags.max())

    def _weighted(self, draws: slice = slice(None)) -> Floats:
        """By draw, series, component, the state that it reads, and the next."""
        return weighted_matrices(self._weights[draws], self._tables[draws], self._offsets)

    @cached_property
    def _stacked(self) -> Floats:
        return self._weighted().reshape(self.size, len(self._has), -1, self._m)

    def step(self, laws: Floats) -> Floats:
        """From the laws by draw, start, time, series and state, those of the next states."""
        read = laws[:, :, -self._lags, self._columns]
        if self._offsets.any():
            return (read.reshape(self.size, 1, read.shape[1], -1) @ self._stacked).swapaxes(1, 2)
        return (np.einsum("djg,dsgi->djsi", self._weights, read) @ self._tables[:, None, : self._m]).swapaxes(1, 2)

    @cached_property
    def _mean_matrices(self) -> Floats:
        """Of one series, which has the stationary law of each."""
        return np.maximum(mean_matrices(self._weights[:, 0], self._tables, self._offsets[0]), 0.0)

    @cached_property
    def smoother(self) -> Smoother:
        """Of one series. Values before the start have the stationary law."""
        before = np.maximum(smooth_stationary(self._mean_matrices), 0.0)
        weights, tables = map(np.ascontiguousarray, (self._weights[:, 0], self._tables))
        return Smoother(weights, tables, before, self._lags, self._offsets[0].copy())

    def stationary(self) -> Floats:
        """By draw, series and state."""
        (n_series, m), has = self._has.shape, self._has
        if n_series == 1:
            return np.array([stationary_law(matrix) for matrix in self._mean_matrices])[:, None]
        reads = self._columns[:, None] == np.arange(n_series)
        moves = np.einsum("djglc,gk->djckl", self._weighted(), reads).reshape(self.size, n_series * m, -1)
        # Adding "each law sums to one" to both sides leaves a system that is singular only if the law is not unique.
        even = has / has.sum(axis=1, keepdims=True)
        sums = np.einsum("jc,jk,kl->jckl", even, np.eye(n_series), has).reshape(moves.shape[1:])
        if np.linalg.cond(system := np.eye(n_series * m) - moves + sums).max() > _SINGULAR:
            raise DataError("The stationary law is not unique: the long run depends on the start. Use forecast.")
        return np.maximum(np.linalg.solve(system, even.ravel()).reshape(self.size, n_series, m), 0.0)

    def joint(self, max_lag: int) -> Floats:
        """The covariances of the indicators obey ``C(k) = sum over g of C(k - lag[g]) Z[g]``, and ``C(-k) = C(k)'``."""
        m, unknown = self._m, self.memory - 1
        if unknown * m * m > limits.MAX_JOINT_UNKNOWNS:
            raise DataError(
                f"The joint distributions need {unknown * m * m:,} equations solved for each draw, and the limit is "
                f"{limits.MAX_JOINT_UNKNOWNS:,}. Simulate a long series instead."
            )
        marginal, joint = self.stationary()[:, 0], np.empty((self.size, max_lag, m, m))
        with progress("Finding the joint distributions", self.size) as advance:
            for draws in blocks(self.size, (unknown * m * m) ** 2 + (self.memory + max_lag) * m * m):
                law, weighted = marginal[draws], self._weighted(draws)[:, 0]
                # Without its mean row a matrix acts the same on covariances, and loses its unit eigenvalue.
                centred = weighted - law[:, None, None] @ weighted
                independent = law[:, :, None] * law[:, None]
                covariances = self._first_covariances(law[:, :, None] * np.eye(m) - independent, centred)
                while len(covariances) <= max_lag:
                    earlier = np.stack([covariances[-lag] for lag in self._lags], axis=1)
                    covariances.append((earlier @ centred).sum(axis=1))
                joint[draws] = np.stack(covariances[1 : max_lag + 1], axis=1) + independent[:, None]
                advance(draws.stop)
        return joint

    def _first_covariances(self, variance: Floats, centred: Floats) -> list[Floats]:
        """``C(0)`` to ``C(memory - 1)``, which depend on each other."""
        size, m, unknown = len(variance), self._m, self.memory - 1
        if not unknown:
            return [variance]
        system, known = np.zeros((size, unknown, m, m, unknown, m, m)), np.zeros((size, unknown, m, m))
        for g, lag in enumerate(self._lags):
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


def linear_forecast(chains: Iterable[LinearChain], laws: Floats, known: int) -> Iterator[Floats]:
    """Each step in turn, with a chain for each. ``laws`` are by draw, start, time, series and state."""
    for now, chain in enumerate(chains, known):
        laws[:, :, now] = chain.step(laws[:, :, :now])
        yield np.maximum(laws[:, :, now], 0.0)
