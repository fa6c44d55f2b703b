"""Inclusion where lags act together: among full Markov chains on each set of lags, whose evidence is exact."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from bayesmtd.arrays import Floats, Ints, log_mean_exp
from bayesmtd.data.patterns import row_codes
from bayesmtd.data.terms import Terms
from bayesmtd.inclusion.prior import log_prior_by_size

MOST_CHAIN_LAGS = 10
# The rows' prior is as strong as Jeffreys' or, for slight effects, stronger: each of these is as likely. It is centred
# on the shares of the states, which the chain without lags is given too. Otherwise a chain with a row for each
# observation beats that one wherever the states are equally common.
_SHAPES = (0.5, 2.0, 8.0)


def chain_inclusion(codes: Ints, terms: Terms, lags: Sequence[int], n_states: int) -> Floats:
    """For each of up to `MOST_CHAIN_LAGS` lags."""
    from scipy.special import gammaln, softmax

    every = codes[terms.rows[:, None] - np.array([0, *lags])].astype(np.float64)
    numbers = row_codes(every)
    windows, counts = every[np.unique(numbers, return_index=True)[1]], np.bincount(numbers, terms.weights)

    now = windows[:, 0].astype(np.int64)
    shares = np.bincount(now, counts) / counts.sum()
    of_rows = n_states * np.array(_SHAPES)[:, None] * np.ones(len(now))
    of_cells = of_rows * shares[now]

    def rising(columns: Floats, shapes: Floats) -> Floats:
        cells = row_codes(columns)
        own = shapes[:, np.unique(cells, return_index=True)[1]]
        return (gammaln(own + np.bincount(cells, counts)) - gammaln(own)).sum(axis=1)

    def evidence(read: Floats) -> float:
        if not read.any():
            return float(counts @ np.log(shares[now]))
        each = rising(windows[:, [True, *read]], of_cells) - rising(windows[:, [False, *read]], of_rows)
        return float(log_mean_exp(each[:, None])[0])

    sets, by_size = np.array(list(product([False, True], repeat=len(lags)))), log_prior_by_size(len(lags))
    return softmax([by_size[own.sum()] + evidence(own) for own in sets]) @ sets
