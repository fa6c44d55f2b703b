"""Pegram's model: repeat the state at one of the lags, or draw a new one from the marginal."""

from collections.abc import Sequence

import numpy as np
import pymc as pm


def build(y: np.ndarray, n_states: int, lags: Sequence[int]) -> pm.Model:
    times = np.arange(max(lags), len(y))
    past = np.eye(n_states)[y[times[:, None] - np.array(lags)]]
    with pm.Model() as model:
        weights = pm.Dirichlet("weights", np.ones(len(lags)))
        persistence = pm.Beta("persistence", 1, 1)
        marginal = pm.Dirichlet("marginal", np.ones(n_states))
        repeated = (weights[:, None] * past).sum(axis=1)
        pm.Categorical("y", persistence * repeated + (1 - persistence) * marginal, observed=y[times])
    return model
