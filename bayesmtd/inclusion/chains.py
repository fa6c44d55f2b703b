"""Where lags act together: the exact evidence of a full Markov chain on a set of them."""

from functools import cache, lru_cache, partial

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.patterns import row_codes
from bayesmtd.inclusion.histories import Histories
from bayesmtd.inclusion.sets import Set, flip_each

# The rows' prior is as strong as Jeffreys' or, for slight effects, stronger: each of these is as likely. It is centred
# on the shares of the states, which the chain without lags is given too. Otherwise a chain with a row for each
# observation beats that one wherever the states are equally common.
_SHAPES = np.array([0.5, 2.0, 8.0])
# Without lags, groups and classes may differ by any amount, or lags would get in for the sake of their rows' average.
_SHAPES_WITHOUT_LAGS = 2.0 ** np.arange(-1, 10)
_KEPT_SETS = 32


class Chains:
    """Each group has a chain of its own, and so has each class that ``counts``, by class and pattern, tell apart."""

    def __init__(self, histories: Histories, n_states: int) -> None:
        self._histories, self._n_states, self.n_candidates = histories, n_states, histories.levels.shape[1]
        totals = np.bincount(histories.targets, histories.counts[0], n_states) + 1e-100
        self._shares, self._cells = totals / totals.sum(), lru_cache(_KEPT_SETS)(self._find_cells)
        # Of one set, in entries of a mixture of tables.
        self.cost = 8000.0 + 2 * histories.levels.size

    def _find_cells(self, present: Set) -> Ints:
        own = self._histories
        return row_codes(np.column_stack([own.groups, own.levels[:, list(present)]])) * self._n_states + own.targets

    def _tables(self, counts: Floats, present: Set) -> tuple[Floats, Floats, Floats]:
        """The counts by class, row and state; and for each strength of the prior, its shapes and its log evidence."""
        from scipy.special import gammaln

        cells, m = self._cells(present), self._n_states
        seen = np.array([np.bincount(cells, own, (cells.max() // m + 1) * m) for own in counts]).reshape(-1, m)
        strengths = m * (_SHAPES if any(present) else _SHAPES_WITHOUT_LAGS)[:, None]
        shapes, (rows, states), totals = strengths * self._shares, np.nonzero(seen), seen.sum(axis=1)
        of_cells = gammaln(shapes[:, states] + seen[rows, states]) - gammaln(shapes)[:, states]
        of_rows = gammaln(strengths + totals) - gammaln(strengths)
        return seen.reshape(len(counts), -1, m), shapes, of_cells.sum(axis=1) - of_rows.sum(axis=1)

    def log_evidence(self, counts: Floats, present: Set) -> float:
        if not any(present) and len(counts) == 1 and not self._histories.groups.any():
            return float(counts[0] @ np.log(self._shares[self._histories.targets]))
        each = self._tables(counts, present)[2]
        return float(np.logaddexp.reduce(each) - np.log(len(each)))

    def probabilities(self, counts: Floats, present: Set, rng: np.random.Generator) -> Floats:
        """By class and pattern, under one posterior draw of the tables."""
        seen, shapes, each = self._tables(counts, present)
        tables = rng.gamma(seen + shapes[np.argmax(each + rng.gumbel(size=len(each)))]) + 1e-300
        return (tables / tables.sum(axis=-1, keepdims=True)).reshape(len(counts), -1)[:, self._cells(present)]


class ChainsByClass:
    """For `ClassWalker`. It starts with all lags, as the fit has them."""

    def __init__(self, chains: Chains, counts: Floats, rng: np.random.Generator) -> None:
        self._chains, self._rng, self._present = chains, rng, (True,) * chains.n_candidates
        self.cost = (chains.n_candidates + 2) * (chains.cost + 5 * counts.size)

    def sweep(self, counts: Floats) -> tuple[Bools, Floats]:
        self._present = flip_each(self._present, cache(partial(self._chains.log_evidence, counts)), self._rng)
        return np.array(self._present), self._chains.probabilities(counts, self._present, self._rng)
