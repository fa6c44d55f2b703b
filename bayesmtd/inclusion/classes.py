"""Sets of sources where each term lies in a class that is not seen: a cluster, a hidden state, or both.

The classes are drawn again after each change of the set. Those of the fit would not do: they sort noise by its
accidents, which would then pass for an effect.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.inclusion.chains import Chains, ChainsByClass
from bayesmtd.inclusion.histories import Histories
from bayesmtd.kernels.inclusion import draw_classes

_PYTHON_COST = 10_000
# The sweeps of each step in choosing a start, and the length of the first regimes.
_TRIAL_SWEEPS, _FIRST_REGIMES = 40, 10


class ByClass(Protocol):
    """Tables for each class, which all read one set of candidates."""

    cost: float

    def sweep(self, counts: Floats) -> tuple[Bools, Floats]:
        """Given counts by class and pattern: a new set, and under it the patterns' probabilities in each class."""


type ByClassMaker = Callable[[Floats, np.random.Generator], ByClass]


class ClassWalker:
    """Classes follow a first-order chain with flat priors, which moves only where ``allowed``.

    ``start`` is the class of each term. Sweeps seldom pass between lags and lasting classes that explain the same
    dependence. So the classes of a model without lags are tried as a start too, and the likelier of the two goes on.
    """

    def __init__(
        self, histories: Histories, make: ByClassMaker, allowed: Bools, start: Ints, rng: np.random.Generator
    ) -> None:
        terms, self._allowed, self._rng = histories.terms, allowed, rng
        listed, self._n_patterns = terms.observations, len(histories.targets)
        self._is_first = np.diff(terms.data.sequence_of(terms.rows), prepend=-1)[listed] > 0
        self._patterns, self._weights = histories.of_term[listed], (histories.weights / terms.frequencies)[listed]
        regimes = rng.integers(n_hidden := allowed[0].sum(), size=len(listed)).repeat(_FIRST_REGIMES)[: len(listed)]
        lagless = Chains(replace(histories, levels=histories.levels[:, :0]), histories.targets.max() + 1)
        rival = self._try(partial(ChainsByClass, lagless), start[listed] // n_hidden * n_hidden + regimes)[2]
        trials = (self._try(make, own) for own in (start[listed], rival))
        _, self._tables, self._classes = max(trials, key=lambda trial: trial[0])
        self.cost = self._tables.cost + _PYTHON_COST + len(listed) * (3 + allowed.size / 4)

    def _try(self, make: ByClassMaker, classes: Ints) -> tuple[float, ByClass, Ints]:
        """The mean log-likelihood of some sweeps, less BIC's price of a parameter for each lag; and where they end."""
        self._classes = classes
        self._tables = make(counts := self._counts(), self._rng)
        # Until the tables suit these classes, a draw of new ones would lose them.
        for _ in range(_TRIAL_SWEEPS):
            self._tables.sweep(counts)
        sweeps, price = [self._sweep() for _ in range(2 * _TRIAL_SWEEPS)], np.log(len(classes)) / 2
        scores = [loglik - price * present.sum() for present, loglik in sweeps[_TRIAL_SWEEPS:]]
        return float(np.mean(scores)), self._tables, self._classes

    def _counts(self) -> Floats:
        cells, size = self._classes * self._n_patterns + self._patterns, len(self._allowed)
        return np.bincount(cells, self._weights, size * self._n_patterns).reshape(size, -1)

    def _draw_chain(self) -> Floats:
        """The law of the next class after each, and last that of the first."""
        size = len(self._allowed)
        before = np.where(self._is_first, size, np.roll(self._classes, 1))
        seen = np.bincount(before * size + self._classes, minlength=size * (size + 1)).reshape(-1, size)
        rows = self._rng.gamma(seen + np.vstack([self._allowed, np.ones(size)]))
        return rows / rows.sum(axis=1, keepdims=True)

    def _sweep(self) -> tuple[Bools, float]:
        present, laws = self._tables.sweep(self._counts())
        moves, laws = self._draw_chain(), np.ascontiguousarray(laws)
        self._classes, loglik = draw_classes(laws, self._patterns, self._is_first, moves, self._rng)
        return present, loglik

    def advance(self, n_sweeps: int) -> Bools:
        return np.array([self._sweep()[0] for _ in range(n_sweeps)])
