"""A multinomial logit with a row of log odds for each history, which the covariates shift."""

from collections.abc import Sequence

import numpy as np
import pymc as pm


def build(
    y: np.ndarray, x: np.ndarray, n_states: int, lags: Sequence[int], allowed: np.ndarray | None = None
) -> pm.Model:
    """``x`` is standardised. ``allowed`` says which state may follow the latest."""
    times = np.arange(max(lags, default=0), len(y))
    history = y[times[:, None] - np.array(lags, dtype=int)] @ n_states ** np.arange(len(lags))
    with pm.Model() as model:
        # A difference of two entries is a log odds, with the deviation 2, or for a slope 1.
        intercept = pm.ZeroSumNormal("raw_intercept", 2 / np.sqrt(2), shape=(n_states ** len(lags), n_states))
        coefficient = pm.ZeroSumNormal("raw_coefficient", 1 / np.sqrt(2), shape=(x.shape[1], n_states))
        excluded = 0 if allowed is None else np.where(allowed[y[times - 1]], 0, -np.inf)
        pm.Categorical("y", logit_p=intercept[history] + x[times] @ coefficient + excluded, observed=y[times])
    return model
