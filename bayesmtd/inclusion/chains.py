"""Inclusion where lags act together: among full Markov chains on each set of lags, whose evidence is exact."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.patterns import row_codes
from bayesmtd.data.terms import Terms
from bayesmtd.inclusion.prior import log_prior_by_size

MOST_CHAIN_LAGS = 10
# Jeffreys' prior on each row.
_SHAPE = 0.5


def chain_inclusion(codes: Ints, terms: Terms, lags: Sequence[int], n_states: int) -> Floats:
    """For each of up to `MOST_CHAIN_LAGS` lags."""
    from scipy.special import gammaln, softmax

    every = codes[terms.rows[:, None] - np.array([0, *lags])].astype(np.float64)
    numbers = row_codes(every)
    windows, counts = every[np.unique(numbers, return_index=True)[1]], np.bincount(numbers, terms.weights)

    def rising(columns: Floats, shape: float) -> float:
        return float((gammaln(shape + np.bincount(row_codes(columns), counts)) - gammaln(shape)).sum())

    sets, by_size = np.array(list(product([False, True], repeat=len(lags)))), log_prior_by_size(len(lags))
    heights = [
        by_size[own.sum()]
        + rising(windows[:, [True, *own]], _SHAPE)
        - rising(windows[:, [False, *own]], n_states * _SHAPE)
        for own in sets
    ]
    return softmax(heights) @ sets
