"""The rows that a recursion passes through."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, concatenated_ranges
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms


@dataclass(frozen=True, eq=False)
class Steps:
    """Unbroken runs of ``rows``, one for each of ``sequences``, which end at ``bounds``.

    ``counts`` say how often each step is scored. One that is not may still inform the later ones.
    """

    rows: Ints
    bounds: Ints
    sequences: Ints
    counts: Floats

    @classmethod
    def of(cls, terms: Terms, first: int) -> "Steps":
        """From position ``first`` of each sequence to its last term."""
        data = terms.data
        ends = np.zeros(len(data.ids), dtype=np.int64)
        ends[data.sequence_of(terms.rows)] = terms.rows + 1
        steps = cls._between(data.bounds[:-1] + first, ends)
        steps.counts[np.searchsorted(steps.rows, terms.rows)] = terms.weights
        return steps

    @classmethod
    def to_the_end(cls, data: Data, first: int) -> "Steps":
        return cls._between(data.bounds[:-1] + first, data.bounds[1:])

    @classmethod
    def _between(cls, starts: Ints, ends: Ints) -> "Steps":
        kept = np.flatnonzero(ends > starts)
        lengths = (ends - starts)[kept]
        rows = concatenated_ranges(starts[kept], lengths).astype(np.int64)
        return cls(rows, np.append(0, np.cumsum(lengths)).astype(np.int64), kept, np.zeros(len(rows)))

    @cached_property
    def is_first(self) -> Bools:
        is_first = np.zeros(len(self.rows), dtype=bool)
        is_first[self.bounds[:-1]] = True
        return is_first

    @cached_property
    def is_scored(self) -> Bools:
        return self.counts > 0

    def counted(self, rows: Ints, counts: Floats) -> Floats:
        """By step, the counts of some of its rows."""
        return np.bincount(self.rows.searchsorted(rows), counts, len(self.rows))

    def runs(self) -> list[slice]:
        return [slice(start, end) for start, end in zip(self.bounds[:-1], self.bounds[1:], strict=True)]

    def earliest(self, size: int) -> "Steps":
        """The first ``size`` steps."""
        bounds = np.append(self.bounds[self.bounds < min(size, len(self.rows))], min(size, len(self.rows)))
        return Steps(self.rows[:size], bounds, self.sequences[: len(bounds) - 1], self.counts[:size])
