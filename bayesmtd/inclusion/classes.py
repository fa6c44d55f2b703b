"""Sets of sources where each term lies in a class that is not seen: a cluster, a hidden state, or both.

The classes are drawn again after each change of the set. Those of the fit would not do: they sort noise by its
accidents, which would then pass for an effect.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.inclusion.histories import Histories
from bayesmtd.kernels.inclusion import draw_classes

_PYTHON_COST = 10_000
# Until the tables suit the first classes, a draw of new ones would lose those.
_SETTLING_SWEEPS = 30


class ByClass(Protocol):
    """Tables for each class, which all read one set of candidates."""

    cost: float

    def sweep(self, counts: Floats) -> tuple[Bools, Floats]:
        """Given counts by class and pattern: a new set, and under it the patterns' probabilities in each class."""


type ByClassMaker = Callable[[Floats, np.random.Generator], ByClass]


class ClassWalker:
    """Classes follow a first-order chain with flat priors, which moves only where ``allowed``.

    ``start`` is the class of each term.
    """

    def __init__(
        self, histories: Histories, make: ByClassMaker, allowed: Bools, start: Ints, rng: np.random.Generator
    ) -> None:
        terms, self._allowed, self._rng = histories.terms, allowed, rng
        listed, self._n_patterns = terms.observations, len(histories.targets)
        self._is_first = np.diff(terms.data.sequence_of(terms.rows), prepend=-1)[listed] > 0
        self._patterns, self._classes = histories.of_term[listed], start[listed]
        self._weights = (histories.weights / terms.frequencies)[listed]
        self._tables = make(self._counts(), rng)
        for _ in range(_SETTLING_SWEEPS):
            self._tables.sweep(self._counts())
        self.cost = self._tables.cost + _PYTHON_COST + len(listed) * (3 + allowed.size / 4)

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

    def advance(self, n_sweeps: int) -> Bools:
        sets = []
        for _ in range(n_sweeps):
            present, laws = self._tables.sweep(self._counts())
            laws = np.ascontiguousarray(laws)
            self._classes = draw_classes(laws, self._patterns, self._is_first, self._draw_chain(), self._rng)
            sets.append(present)
        return np.array(sets)
