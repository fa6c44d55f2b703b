"""Where candidates act through coefficients: the evidence of a set, from draws of the posterior and of the prior.

Setting some coefficients to zero changes the evidence by their posterior density at zero, over their prior's (Dickey
1971). Both are taken as normal.
"""

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.errors import DataError
from bayesmtd.inclusion.runs import WalkerMaker
from bayesmtd.inclusion.sets import Set, set_walkers

# Relative to the largest, a smaller size or variance is the rounding of zero.
_ZERO = 1e-9


class _Normal:
    def __init__(self, draws: Floats) -> None:
        self.n_draws, self.mean, self.covariance = len(draws), draws.mean(axis=0), np.atleast_2d(np.cov(draws.T))

    def log_density_at_zero(self, axes: Floats) -> float:
        """Of some linear combinations, less the bias that comes from estimating their covariance."""
        mean, covariance, size = self.mean @ axes, axes.T @ self.covariance @ axes, axes.shape[1]
        distance = mean @ np.linalg.solve(covariance, mean) * (1 - (size + 1) / self.n_draws)
        return -float(distance + np.linalg.slogdet(covariance)[1] + size * (size - 1) / self.n_draws / 2) / 2


def coefficient_walkers(posterior: Floats, prior: Floats) -> WalkerMaker:
    """The draws are by candidate and coefficient. Some of those may follow from others, or always be zero."""
    scales = np.sqrt(np.square(prior).mean(axis=0))
    varies = scales > _ZERO * scales.max(axis=1, keepdims=True)
    owners = np.nonzero(varies)[0]
    after, before = (_Normal(draws[:, varies] / scales[varies]) for draws in (posterior, prior))
    size = np.linalg.matrix_rank(before.covariance, _ZERO, hermitian=True)
    if np.linalg.matrix_rank(after.covariance, _ZERO**1.5, hermitian=True) < size or after.n_draws < 2 * size + 10:
        raise DataError(f"its {size:,} coefficients need {2 * size + 10:,} different draws or more")

    def log_evidence(present: Set) -> float:
        absent = ~np.array(present)[owners]
        variances, own = np.linalg.eigh(before.covariance[np.ix_(absent, absent)])
        # Coefficients with a fixed sum, as under a unit root, cannot all be zero.
        if np.abs(before.mean[absent] @ own[:, variances <= _ZERO]).max(initial=0) > np.sqrt(_ZERO):
            return -np.inf
        axes = np.eye(len(absent))[:, absent] @ own[:, variances > _ZERO]
        return after.log_density_at_zero(axes) - before.log_density_at_zero(axes)

    return set_walkers(log_evidence, len(scales), 10_000 + len(owners) ** 3 / 50)
