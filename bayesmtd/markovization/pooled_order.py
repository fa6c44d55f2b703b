"""The order that all subjects show together, where each alone is too short to show any."""

import numpy as np

from bayesmtd.arrays import Floats, Ints

_DEEPEST = 10
# The chance that noise gets an order, over all lags. Each lag gets half the share of the one before.
_FALSE_ALARMS = 0.01
# Among very many pairs, a correlation of no consequence is significant.
_WEAKEST = 0.1
_ROWS_A_LAG = 10


def pooled_order(residuals: Floats, positions: Ints, free_share: float, max_lag: int | None) -> int:
    """The largest lag with a clear partial autocorrelation.

    The residuals have mean 0 at each time, so no subject's own mean is taken out; that is what hides the dependence
    of a short sequence. ``free_share`` is the residuals' degrees of freedom over their number.
    """
    from scipy.special import ndtr

    present = ~np.isnan(residuals)
    rows, deepest = np.flatnonzero(present), min(max_lag or _DEEPEST, _DEEPEST)
    order = 0
    for lag in range(1, deepest + 1):
        rows = rows[(positions[rows] >= lag) & present[np.maximum(rows - lag, 0)]]
        if len(rows) * free_share < _ROWS_A_LAG * lag:
            break
        size, score = _partial_correlation(residuals[rows[:, None] - np.arange(lag + 1)])
        if size >= _WEAKEST and 2 * ndtr(-score * np.sqrt(free_share)) <= _FALSE_ALARMS / 2**lag:
            order = lag
    return order


def _partial_correlation(windows: Floats) -> tuple[float, float]:
    """Its size between the ends of the windows, and that in standard errors which allow for unequal variances."""
    windows = windows / (np.abs(windows).max() or 1.0)
    ends, between = windows[:, [0, -1]], windows[:, 1:-1]
    left = ends - between @ np.linalg.lstsq(between, ends)[0]
    products, squares = left.prod(axis=1), np.square(left).sum(axis=0)
    # Where the lags between explain an end exactly, only rounding is left of it.
    if not products.any() or (squares <= 1e-20 * np.square(ends).sum(axis=0)).any():
        return 0.0, 0.0
    total = abs(products.sum())
    return total / np.sqrt(squares.prod()), total / np.linalg.norm(products)
