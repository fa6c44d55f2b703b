"""The MTD and MTDg with gaps: a missing value, coded -1, is replaced by its predictive distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def build(y: np.ndarray, n_states: int, lags: Sequence[int], one_matrix: bool = True) -> pm.Model:
    prefix, shape = ("", ()) if one_matrix else ("raw_", (len(lags),))
    with pm.Model() as model:
        weights = pm.Dirichlet(f"{prefix}weights", np.ones(len(lags)))
        transition = pm.Dirichlet(f"{prefix}transition", np.ones((*shape, n_states, n_states)))
        weighted = weights[:, None, None] * transition
        stationary = pt.linalg.solve((np.eye(n_states) - weighted.sum(axis=0) + 1).T, np.ones(n_states))

        values: list[Any] = []
        predictions = []
        for t, state in enumerate(y):
            past = pt.stack([values[t - lag] if lag <= t else stationary for lag in lags])
            predictions.append((past[:, :, None] * weighted).sum(axis=(0, 1)))
            values.append(predictions[t] if state < 0 else np.eye(n_states)[state])
        times = [t for t in range(max(lags), len(y)) if y[t] >= 0]
        pm.Categorical("y", pt.stack([predictions[t] for t in times]), observed=y[times])
    return model
