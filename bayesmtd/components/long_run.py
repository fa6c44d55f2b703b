"""Stationarity and autocorrelations, for a process whose conditional mean is linear in its past.

Such a process is an autoregression with uncorrelated shocks, whatever their conditional variance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.errors import DataError

# A unit root that rounding has moved inside the circle is still a unit root.
_MARGIN = 1e-9
# Under a unit root, n times the fitted root's distance from the circle passes these about once in a hundred series:
# for a root at 1 in a model with a level (Dickey & Fuller), and for any other.
_REAL_REACH, _COMPLEX_REACH = 21.0, 14.0


@dataclass(frozen=True, eq=False)
class Autoregression:
    """By draw: whether the recursion is stable, its autocorrelations from lag 0, and its variance for unit shocks."""

    stable: Bools
    correlations: Floats
    gain: Floats

    @classmethod
    def of(cls, slopes: Floats, lags: Ints, max_lag: int = 0) -> "Autoregression":
        """By the Durbin-Levinson recursion: down to the partial autocorrelations, and up again."""
        order = int(lags.max(initial=0))
        if order > limits.MAX_LONG_RUN_LAG:
            raise DataError(f"The long run is computed for lags up to {limits.MAX_LONG_RUN_LAG:,}; got {order:,}.")
        dense = np.zeros((len(slopes), order))
        dense[:, lags - 1] = slopes
        partial, stable, shorter = np.empty_like(dense), np.ones(len(slopes), dtype=bool), dense
        for p in range(order - 1, -1, -1):
            stable &= np.abs(shorter[:, p]) < 1 - _MARGIN
            last = np.where(stable, shorter[:, p], 0.0)[:, None]
            partial[:, p] = last[:, 0]
            shorter = (shorter[:, :p] + last * shorter[:, :p][:, ::-1]) / (1 - last**2)
        partial[~stable] = 0.0

        correlations, longer = np.ones((len(slopes), max(order, max_lag) + 1)), dense[:, :0]
        for k in range(1, correlations.shape[1]):
            if k <= order:
                last = partial[:, k - 1, None]
                longer = np.concatenate([longer - last * longer[:, ::-1], last], axis=1)
            correlations[:, k] = (longer[:, ::-1] * correlations[:, k - longer.shape[1] : k]).sum(axis=1)
        return cls(stable, correlations, 1 / np.prod(1 - partial**2, axis=1))


def near_unit_root(slopes: Floats, lags: Ints, n_obs: int) -> Bools:
    """By draw, whether a root lies as near the unit circle as an estimate of one that is on it would."""

    def stretched(reach: float) -> Floats:
        return slopes * np.exp(np.minimum(reach * lags / n_obs, 100.0))

    return (stretched(_REAL_REACH).sum(axis=1) >= 1) | ~Autoregression.of(stretched(_COMPLEX_REACH), lags).stable


class LongRun(NamedTuple):
    """By draw. The mean is NaN without first-order stationarity, and the variance without second-order."""

    mean: Floats
    variance: Floats
