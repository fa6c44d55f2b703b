"""The multivariate MTD: each series is a mixture over all series' recent states. ``y`` is by time and series."""

import numpy as np
import pymc as pm


def build(y: np.ndarray, n_states: int, order: int = 1) -> pm.Model:
    times, n_series = np.arange(order, len(y)), y.shape[1]
    past = np.hstack([y[times - lag] for lag in range(1, order + 1)])
    components = np.arange(past.shape[1])
    with pm.Model() as model:
        weights = pm.Dirichlet("raw_weights", np.ones((n_series, len(components))))
        transition = pm.Dirichlet("raw_transition", np.ones((n_series, len(components), n_states, n_states)))
        rows = transition[:, components, past]
        pm.Categorical("y", (weights[:, None, :, None] * rows).sum(axis=2).swapaxes(0, 1), observed=y[times])
    return model
