"""The MTD with weights that may be negative, as far as every history keeps valid probabilities."""

from collections.abc import Sequence

import numpy as np
import pymc as pm


def build(y: np.ndarray, n_states: int, lags: Sequence[int]) -> pm.Model:
    times = np.arange(max(lags), len(y))
    past = y[times[:, None] - np.array(lags)]
    with pm.Model(coords={"lag": lags}) as model:
        transition = pm.Dirichlet("transition", np.ones((n_states, n_states)))
        # At worst the positive weights meet a column's smallest entry, and the negative ones its largest.
        largest_total = (transition.max(axis=0) / (transition.max(axis=0) - transition.min(axis=0))).min()
        total = 1 + pm.Beta("weights_room_used", 1, 1) * (largest_total - 1)
        parts = pm.Dirichlet("weights_parts", np.ones((2, len(lags))))
        weights = pm.Deterministic("weights", total * parts[0] + (1 - total) * parts[1], dims="lag")
        pm.Categorical("y", (weights[:, None] * transition[past]).sum(axis=1), observed=y[times])
    return model
