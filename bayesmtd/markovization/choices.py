"""The order of the chain (section 3.1), and the number of its states (3.2)."""

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats
from bayesmtd.data.container import Data
from bayesmtd.errors import DataError

ORDER_RULES = ("run", "largest")
_DENSITY_POINTS = 2000


def subject_orders(residuals: Floats, data: Data, rule: str, max_lag: int | None) -> pd.Series:
    """A subject whose residuals are constant, or fewer than three, has none."""
    orders = [_order(own, rule, max_lag) for own in np.split(residuals, data.bounds[1:-1])]
    return pd.Series(orders, data.ids.rename("sequence"), dtype="Int64", name="order")


def _order(residuals: Floats, rule: str, max_lag: int | None) -> int | None:
    present = residuals[~np.isnan(residuals)]
    if len(present) < 3 or not np.ptp(present):
        return None
    centred = np.nan_to_num(residuals - present.mean())
    lags = np.arange(1, min(max_lag or int(10 * np.log10(len(present))), len(centred) - 1) + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    significant = np.abs(correlations) > 2 / np.sqrt(len(present))
    return int(np.cumprod(significant).sum() if rule == "run" else lags[significant].max(initial=0))


def states_within(residuals: Floats, tolerance: float) -> int:
    """The fewest equally likely classes whose step function lies, on average, that close to the density.

    The residuals are standardised first, so that the tolerance has no units.
    """
    from scipy.stats import gaussian_kde

    standard, places = (
        (residuals - residuals.mean()) / residuals.std(),
        (np.arange(_DENSITY_POINTS) + 0.5) / _DENSITY_POINTS,
    )
    points = np.quantile(standard, places)
    heights = gaussian_kde(points, bw_method=len(standard) ** -0.2)(points)
    for n_states in range(2, min(limits.MAX_STATES, len(standard) // 2) + 1):
        middles = (np.floor(places * n_states) + 0.5) / n_states
        if np.abs(heights - np.interp(middles, places, heights)).mean() <= tolerance:
            return n_states
    raise DataError(f"tolerance={tolerance:g} needs more classes than the data or the limit allow. Raise it.")
