"""GMMC: each series is a mixture of multinomial logits, one for each series, lag and state at that lag.

``y`` is by time and series, and ``x`` holds standardised covariates, by time and covariate.
"""

import numpy as np
import pymc as pm


def build(
    y: np.ndarray, x: np.ndarray, n_states: int, scale: float = 1.0, intercept_scale: float = 2.0, order: int = 1
) -> pm.Model:
    times, n_series = np.arange(order, len(y)), y.shape[1]
    past = np.hstack([y[times - lag] for lag in range(1, order + 1)])
    rows, components = (n_series, past.shape[1], n_states), np.arange(past.shape[1])
    with pm.Model() as model:
        weights = pm.Dirichlet("weights", np.ones(rows[:2]))
        # A difference of two entries then has the given deviation.
        intercept = pm.ZeroSumNormal("raw_intercept", intercept_scale / np.sqrt(2), shape=(*rows, n_states))
        slopes = pm.ZeroSumNormal("raw_slopes", scale / np.sqrt(2), shape=(*rows, x.shape[1], n_states))
        scores = intercept[:, components, past] + (slopes[:, components, past] * x[times, None, :, None]).sum(axis=-2)
        mixed = (weights[:, None, :, None] * pm.math.softmax(scores, axis=-1)).sum(axis=2)
        pm.Categorical("y", mixed.swapaxes(0, 1), observed=y[times])
    return model
