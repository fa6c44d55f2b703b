"""GMMC: each series is a mixture of multinomial logits, one for each series and state at the time before.

``y`` is by time and series, and ``x`` holds standardised covariates, by time and covariate.
"""

import numpy as np
import pymc as pm


def build(y: np.ndarray, x: np.ndarray, n_states: int, scale: float = 1.0, intercept_scale: float = 2.0) -> pm.Model:
    n_series = y.shape[1]
    rows, series = (n_series, n_series, n_states), np.arange(n_series)
    with pm.Model() as model:
        weights = pm.Dirichlet("weights", np.ones((n_series, n_series)))
        # A difference of two entries then has the given deviation.
        intercept = pm.ZeroSumNormal("raw_intercept", intercept_scale / np.sqrt(2), shape=(*rows, n_states))
        slopes = pm.ZeroSumNormal("raw_slopes", scale / np.sqrt(2), shape=(*rows, x.shape[1], n_states))
        scores = intercept[:, series, y[:-1]] + (slopes[:, series, y[:-1]] * x[1:, None, :, None]).sum(axis=-2)
        mixed = (weights[:, None, :, None] * pm.math.softmax(scores, axis=-1)).sum(axis=2)
        pm.Categorical("y", mixed.swapaxes(0, 1), observed=y[1:])
    return model
