"""Inclusion for the coefficients of an autoregression, from their posterior draws.

Setting some coefficients to zero changes the evidence by their posterior density at zero, over their prior's (Dickey
1971). The posterior is taken as normal, and a Gibbs sampler visits the sets.
"""

from functools import cache

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.inclusion.prior import log_prior_by_size

_SWEEPS, _WARM_UP = 600, 100


def coefficient_inclusion(draws: Floats, prior_sd: float, rng: np.random.Generator) -> Floats:
    """``draws`` are by draw and coefficient."""
    mean, covariance, size = draws.mean(axis=0), np.atleast_2d(np.cov(draws.T)), draws.shape[1]
    by_size = log_prior_by_size(size)

    @cache
    def height(present: tuple[bool, ...]) -> float:
        absent = ~np.array(present)
        own = covariance[np.ix_(absent, absent)] / prior_sd**2
        distance = mean[absent] @ np.linalg.solve(own, mean[absent]) / prior_sd**2
        return float(by_size[sum(present)] - (distance + np.linalg.slogdet(own)[1]) / 2)

    present, chances = [True] * size, np.empty((_SWEEPS, size))
    for sweep in chances:
        for i in range(size):
            without, within = (height((*present[:i], own, *present[i + 1 :])) for own in (False, True))
            sweep[i] = np.exp(within - np.logaddexp(without, within))
            present[i] = bool(rng.random() < sweep[i])
    return chances[_WARM_UP:].mean(axis=0)
