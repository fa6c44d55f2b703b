"""An MTD in which each categorical covariate is one more component. With no lags it is MTD regression.

``x`` holds the covariates' codes, by time and covariate.
"""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def build(y: np.ndarray, x: np.ndarray, n_states: int, lags: Sequence[int] = ()) -> pm.Model:
    times = np.arange(max(lags, default=0), len(y))
    with pm.Model() as model:
        weights = pm.Dirichlet("raw_weights", np.ones(len(lags) + x.shape[1]))
        rows = []
        if lags:
            transition = pm.Dirichlet("raw_transition", np.ones((n_states, n_states)))
            rows += [transition[y[times - lag]] for lag in lags]
        for h, levels in enumerate(x.T):
            rows.append(pm.Dirichlet(f"raw_table{h}", np.ones((levels.max() + 1, n_states)))[levels[times]])
        pm.Categorical("y", (weights[:, None] * pt.stack(rows, axis=1)).sum(axis=1), observed=y[times])
    return model
