"""A few values that lie far from all the others, as mistakes do."""

import numpy as np

from bayesmtd.arrays import Floats, Ints

# An outlier lies this many typical changes from the values around it, and this many times as far as any other value.
_LEAST_CHANGES, _LEAST_RATIO = 10.0, 4.0
_MOST_SHARE = 0.02


def outliers(values: Floats, change: float) -> Ints:
    """Their rows, the furthest first. The distance from a running median ignores trends and changes of level."""
    from scipy.ndimage import median_filter

    rows = np.flatnonzero(~np.isnan(values))
    distances = np.abs(values[rows] - median_filter(values[rows], 5, mode="mirror"))
    order = np.argsort(-distances, kind="stable")[: 2 + int(_MOST_SHARE * len(rows))]
    is_last = distances[order[:-1]] > np.maximum(_LEAST_CHANGES * change, _LEAST_RATIO * distances[order[1:]])
    return rows[order[: np.flatnonzero(is_last).max(initial=-1) + 1]]
