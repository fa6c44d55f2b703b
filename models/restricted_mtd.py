"""An MTD under a rule on the latest state: P(c | past) is proportional to allowed[y[t-1], c] times the MTD's own."""

import numpy as np
import pymc as pm


def build(y: np.ndarray, allowed: np.ndarray, order: int) -> pm.Model:
    """In ``allowed``, an absorbing state allows only itself."""
    times, n_states = np.arange(order, len(y)), len(allowed)
    past = y[times[:, None] - np.arange(1, order + 1)]
    with pm.Model() as model:
        weights = pm.Dirichlet("weights", np.ones(order))
        transition = pm.Dirichlet("transition", np.ones((n_states, n_states)))
        kept = (weights[:, None] * transition[past]).sum(axis=1) * allowed[past[:, 0]]
        pm.Categorical("y", kept / kept.sum(axis=1, keepdims=True), observed=y[times])
    return model
