"""What a model of states reads, counted: the form in which chains and mixtures of tables weigh their sources."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.patterns import row_codes
from bayesmtd.data.states import MISSING
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError


@dataclass(frozen=True, eq=False)
class Histories:
    """By pattern, in the order of their groups: the level of each candidate, the next state, and the group.

    ``of_term`` is the pattern of each of ``terms.rows``, and ``weights`` say how much each of those counts.
    """

    levels: Ints
    targets: Ints
    groups: Ints
    terms: Terms
    of_term: Ints
    weights: Floats

    @classmethod
    def of(cls, terms: Terms, levels: Ints, targets: Ints, groups: Ints, power: float = 1.0) -> "Histories":
        """From arrays by term. A pseudo-likelihood to a ``power`` is as informative as that share of the sites."""
        groups, numbers = np.unique(groups, return_inverse=True)[1], row_codes(np.column_stack([targets, levels]))
        _, first, of_term = np.unique(groups * len(groups) + numbers, return_index=True, return_inverse=True)
        weights = terms.weights * terms.effective_share * power
        return cls(
            levels[first].astype(np.int64), targets[first].astype(np.int64), groups[first], terms, of_term, weights
        )

    @property
    def counts(self) -> Floats:
        """By class, of which there is one, and pattern."""
        return np.bincount(self.of_term, self.weights)[None]


def with_all_lags(terms: Terms, codes: Ints, lags: Sequence[int]) -> Terms:
    """Without the terms whose missing lags the fit has replaced."""
    rows = terms.rows[terms.data.positions[terms.rows] >= max(lags)]
    rows = rows[(codes[rows[:, None] - np.array(lags)] != MISSING).all(axis=1)]
    if 4 * len(rows) < len(terms.rows):
        raise DataError(f"only {len(rows):,} of its {len(terms.rows):,} terms have all {len(lags)} lags")
    return replace(terms, rows=rows)
