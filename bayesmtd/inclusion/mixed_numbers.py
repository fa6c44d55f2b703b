"""Inclusion in a mixture of numbers with a component for each lag.

Beside the candidates stand *blind* components: the same laws, after a value drawn at random from the series. They have
the spread that the model gives to the series, and no dependence. So a lag cannot get in by mending a poor margin.
Some components can say themselves what they are without dependence, and that law then stands beside those.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, Params, batch_of_one
from bayesmtd.inclusion.prior import log_prior_by_size
from bayesmtd.kernels.inclusion import mixed_loglik, move_sets, redraw_weights, with_blind
from bayesmtd.params.blocks import Space

# The random value is one of the means of bins: this many of equal share, cut again into this many of equal width.
_BINS = 7
# In entries of a mixture of tables: the cost of a density, and of the Python around a sweep.
_COST_OF_A_DENSITY, _PYTHON_COST = 5, 50_000


def stand_ins(values: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """For each of ``values``: ``2 * _BINS`` numbers that stand for all the others, and their shares."""
    distinct, numbers = np.unique(values, return_inverse=True)
    if len(distinct) > 2 * _BINS:
        equal_shares = np.quantile(values, np.arange(1, _BINS) / _BINS, weights=counts, method="inverted_cdf")
        edges = np.sort(np.append(equal_shares, np.linspace(distinct[0], distinct[-1], _BINS + 1)[1:-1]))
        numbers = np.searchsorted(edges, values)
    totals = np.bincount(numbers, counts, 2 * _BINS)
    sums = np.bincount(numbers, counts * values, 2 * _BINS)
    means = np.divide(sums, totals, out=np.full(len(totals), distinct[0]), where=totals > 0)
    others = totals - (len(values) > 1) * np.minimum(counts, 1)[:, None] * np.eye(len(totals))[numbers]
    return np.tile(means, (len(values), 1)), others / others.sum(axis=1, keepdims=True)


class BlindWindows:
    """The patterns of each group, and their blind versions, as one series that the components can score.

    ``patterns`` and ``groups`` are by term.
    """

    def __init__(self, components: Any, patterns: Ints, groups: Ints) -> None:
        self.components, lags, terms = components, components.lags, components.seen.terms
        _, first, of_term = np.unique(groups * len(groups) + patterns, return_index=True, return_inverse=True)
        self._series, self._rows = components.seen.table, terms.rows[first].astype(np.int64)
        counts, starts = np.bincount(of_term, terms.weights), np.flatnonzero(np.diff(groups[first])) + 1
        self.counts, values = counts * terms.effective_share, components.seen.values[self._rows]
        self._has_own = components.without_dependence({"rho": np.zeros(1)}) is not None
        each = map(stand_ins, np.split(values, starts), np.split(counts, starts))
        pasts, self._shares = np.concatenate(list(each), axis=1)
        self._add_blind(np.round(pasts / components.step) * components.step if components.step else pasts)
        self.cost = float(_COST_OF_A_DENSITY * (1 + self._has_own) * len(self._rows) * len(lags) + _PYTHON_COST)

    def _add_blind(self, pasts: Floats) -> None:
        """A window for each distinct pair of a term and a stand-in, in all of which the term's covariates hold."""
        table, examples, memory = self._series, self._rows, self.components.memory
        pairs = np.column_stack([pasts.ravel(), table[examples].repeat(pasts.shape[1], axis=0)])
        pairs, numbers = np.unique(pairs, axis=0, return_inverse=True)
        self._pair_of = len(examples) + numbers.reshape(pasts.shape)
        blind = np.repeat(pairs[:, None, 1:], memory + 1, axis=1)
        blind[:, :-1, 0] = pairs[:, :1]
        self._series = np.concatenate([table, blind.reshape(-1, table.shape[1])])
        self._rows = np.append(examples, len(table) + memory + (memory + 1) * np.arange(len(blind)))

    def _logs(self, params: Params) -> Floats:
        with np.errstate(all="ignore"):
            return self.components.laws(batch_of_one(params)).log_densities(self._series, self._rows)[0]

    def logs(self, params: Params) -> Floats:
        """By lag, then by its blind version, and last for any law without dependence; and by pattern."""
        logs = with_blind(np.ascontiguousarray(self._logs(params)), self._pair_of, self._shares)
        if not self._has_own:
            return logs
        return np.vstack([logs, self._logs(self.components.without_dependence(params))[: logs.shape[1], 0]])


class NumberWalker:
    """A sweep moves one coordinate of the components' parameters, or one for each lag; and then the sets."""

    def __init__(self, windows: BlindWindows, start: Sequence[Floats], rng: np.random.Generator) -> None:
        self._windows, self._rng, self.cost = windows, rng, windows.cost
        self._space, self._n_lags = Space(*windows.components.blocks()), len(windows.components.lags)
        self._point = self._space.point(start)
        self._logs, self._turn = self._logs_at(self._point), 0
        self._rounds = self._find_rounds()
        by_lag = any(len(own) == 2 for moves in self._rounds for _, own in moves)
        n_own = len(self._logs) - 2 * self._n_lags
        n_blind = self._n_lags if by_lag or n_own else 1
        self._shapes = np.repeat([1.0, 1 / n_blind / (1 + n_own), 0.5], [self._n_lags, n_blind, n_own])
        self._weights, self._by_size = rng.dirichlet(np.ones(len(self._shapes))), log_prior_by_size(self._n_lags)

    def _logs_at(self, point: Floats) -> Floats:
        return self._windows.logs(self._windows.components.report(self._space.values(point), np))

    def _log_prior(self, point: Floats) -> float:
        blocks = zip(self._space.blocks, self._space.parts, strict=True)
        return sum(own.log_prior(point[part], own.value(point[part]), True)[0] for own, part in blocks if own.size)

    def _find_rounds(self) -> list[list[tuple[int, list[int]]]]:
        """Coordinates, each with the components that it moves. Those of one round move different components."""
        rounds: list[list[tuple[int, list[int]]]] = []
        for i, step in enumerate(0.1 * np.eye(self._space.size)):
            moved = np.flatnonzero((self._logs_at(self._point + step) != self._logs).any(axis=1))
            lags = set((moved % self._n_lags).tolist())
            is_of_one = len(lags) == 1 and moved[-1] < 2 * self._n_lags
            own = [min(lags), min(lags) + self._n_lags] if is_of_one else [*range(len(self._logs))]
            free = (moves for moves in rounds if not any(set(own) & set(others) for _, others in moves))
            if (moves := next(free, None)) is None:
                rounds.append(moves := [])
            moves.append((i, own))
        return rounds

    def _loglik(self, logs: Floats) -> float:
        return mixed_loglik(self._weights, logs, self._windows.counts)

    def _move_parameters(self) -> None:
        moves, rng, self._turn = self._rounds[self._turn], self._rng, (self._turn + 1) % len(self._rounds)
        coordinates, proposed = [i for i, _ in moves], self._point.copy()
        # A present component is pinned by the data, and an absent one only by its prior.
        scales = 3 * (2 * np.sqrt(self._windows.counts.sum() + 1)) ** -rng.random(len(moves))
        proposed[coordinates] += scales * rng.normal(size=len(moves))
        outside = (proposed < self._space.bounds[:, 0]) | (proposed > self._space.bounds[:, 1])
        proposed[outside] = self._point[outside]
        new_logs, log_density = self._logs_at(proposed), self._loglik(self._logs) + self._log_prior(self._point)
        for i, own in moves:
            point, logs = self._point.copy(), self._logs.copy()
            point[i], logs[own] = proposed[i], new_logs[own]
            if (new := self._loglik(logs) + self._log_prior(point)) - log_density > np.log(rng.random()):
                self._point, self._logs, log_density = point, logs, new

    def advance(self, n_sweeps: int) -> Bools:
        present, counts = np.empty((n_sweeps, self._n_lags), dtype=bool), self._windows.counts
        are_whole = not (counts % 1).any()
        for sweep in range(n_sweeps):
            self._move_parameters()
            logs = self._logs[: len(self._shapes)]
            laws = np.ascontiguousarray(np.exp(np.maximum(logs - logs.max(axis=0), -500)))
            for _ in range(2):
                mixed = move_sets(self._weights, laws, counts, self._shapes, self._by_size, self._rng)
                if are_whole:
                    redraw_weights(self._weights, laws, mixed, counts, self._shapes, self._rng)
            present[sweep] = self._weights[: self._n_lags] > 0
        return present
