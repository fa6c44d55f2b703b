"""Whether a series itself, whatever model was fitted to it, may have no level to return to."""

import numpy as np

from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_numbers

# Dickey and Fuller's 5% point, for a regression with a level.
_CRITICAL = -2.86
_MOST_TERMS, _TERMS_FOR_EACH_LAG = 100_000, 5


def may_drift(data: Data) -> bool:
    """Whether the augmented Dickey-Fuller test, with its lags chosen by AIC, fails to reject a unit root.

    A trend or a random walk under much noise gives a short autoregression a root far from 1, but not a long one.
    """
    y = as_numbers(data.response, data.place)[:_MOST_TERMS]
    most = int(min(12 * (len(y) / 100) ** 0.25, data.lengths.max() // 3))
    rows = np.flatnonzero(data.positions[: len(y)] > most)
    windows = y[rows[:, None] - np.arange(most + 2)]
    windows = windows[~np.isnan(windows).any(axis=1)]
    if data.pattern_order is not None or len(windows) < _TERMS_FOR_EACH_LAG * (most + 2) or not np.ptp(windows):
        return False
    standard = (windows - windows.mean()) / windows.std()
    changes = standard[:, :-1] - standard[:, 1:]
    design = np.column_stack([standard[:, 1], np.ones(len(windows)), changes[:, 1:]])

    def fitted(width: int) -> tuple[float, float]:
        inverse = np.linalg.pinv(design[:, :width].T @ design[:, :width])
        slopes = inverse @ design[:, :width].T @ changes[:, 0]
        variance = np.square(changes[:, 0] - design[:, :width] @ slopes).mean() + 1e-20
        return len(windows) * np.log(variance) + 2 * width, slopes[0] / np.sqrt(variance * inverse[0, 0] + 1e-300)

    return bool(min(map(fitted, range(2, most + 3)))[1] > _CRITICAL)
