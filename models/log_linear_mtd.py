"""A multinomial logit with one additive effect for each lag."""

from collections.abc import Sequence

import numpy as np
import pymc as pm


def build(y: np.ndarray, n_states: int, lags: Sequence[int], scale: float = 2.0) -> pm.Model:
    times = np.arange(max(lags), len(y))
    past = y[times[:, None] - np.array(lags)]
    with pm.Model() as model:
        intercept = pm.ZeroSumNormal("intercept", scale, shape=n_states)
        effect = pm.ZeroSumNormal("effect", scale, n_zerosum_axes=2, shape=(len(lags), n_states, n_states))
        pm.Categorical("y", logit_p=intercept + effect[np.arange(len(lags)), past].sum(axis=1), observed=y[times])
    return model
