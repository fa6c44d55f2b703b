"""A multinomial logit with one additive effect for each lag."""

from collections.abc import Sequence

import numpy as np
import pymc as pm


def build(
    y: np.ndarray,
    n_states: int,
    lags: Sequence[int],
    scale: float = 2.0,
    x: np.ndarray | None = None,
    allowed: np.ndarray | None = None,
) -> pm.Model:
    """``x`` holds any standardised covariates. ``allowed`` says which state may follow the latest."""
    times = np.arange(max(lags), len(y))
    past = y[times[:, None] - np.array(lags)]
    with pm.Model() as model:
        intercept = pm.ZeroSumNormal("intercept", scale, shape=n_states)
        effect = pm.ZeroSumNormal("effect", scale, n_zerosum_axes=2, shape=(len(lags), n_states, n_states))
        scores = intercept + effect[np.arange(len(lags)), past].sum(axis=1)
        if x is not None:
            scores += x[times] @ pm.ZeroSumNormal("coefficient", 1 / np.sqrt(2), shape=(x.shape[1], n_states))
        excluded = 0 if allowed is None else np.where(allowed[y[times - 1]], 0, -np.inf)
        pm.Categorical("y", logit_p=scores + excluded, observed=y[times])
    return model
