"""An MTD with a categorical covariate, weights that follow a number, and a rule on the latest state, all at once.

``level`` holds the covariate's codes by time, or is None. ``z`` is the number, less its centre.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def build(y: np.ndarray, level: np.ndarray | None, z: np.ndarray, allowed: np.ndarray, order: int) -> pm.Model:
    """Each lag has a matrix. In ``allowed``, an absorbing state allows only itself."""
    times, n_states, size = np.arange(order, len(y)), len(allowed), order + (level is not None)
    times = times[allowed[y[times - 1]].sum(axis=1) > 1]
    with pm.Model() as model:
        weights, slopes = pm.Dirichlet("weights", np.ones(size)), pm.Normal("slopes", shape=size)
        matrices = pm.Dirichlet("matrices", np.ones((order, n_states, n_states)))
        rows = [matrices[lag - 1, y[times - lag]] for lag in range(1, order + 1)]
        if level is not None:
            rows.append(pm.Dirichlet("table", np.ones((level.max() + 1, n_states)))[level[times]])
        tilted = weights * pt.exp(z[times, None] * slopes)
        kept = (tilted[:, :, None] * pt.stack(rows, axis=1)).sum(axis=1) * allowed[y[times - 1]]
        pm.Categorical("y", kept / kept.sum(axis=1, keepdims=True), observed=y[times])
    return model
