"""The MTD-probit, in its identified form. ``y`` is by time and series, and ``x`` holds standardised covariates."""

import numpy as np
import pymc as pm


def build(y: np.ndarray, x: np.ndarray, n_states: int, scale: float = 1.0) -> pm.Model:
    n_series, sigma = y.shape[1], scale / np.sqrt(2)
    design = np.column_stack([np.ones(len(x)), x])[1:]
    with pm.Model() as model:
        level = pm.Normal("level", shape=n_series)
        slopes = pm.ZeroSumNormal("raw_slopes", sigma, shape=(n_series, design.shape[1], n_states))
        effects = pm.ZeroSumNormal("effects", sigma, n_zerosum_axes=2, shape=(n_series, n_series, n_states, n_states))
        scores = level[:, None, None] + design @ slopes + effects[:, np.arange(n_series), y[:-1]].sum(axis=2)
        shares = pm.math.invprobit(scores).swapaxes(0, 1)
        pm.Categorical("y", shares / shares.sum(axis=-1, keepdims=True), observed=y[1:])
    return model
