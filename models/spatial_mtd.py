"""The spatial MTD, by pseudo-likelihood. ``around`` holds the neighbours' states, by site and neighbour."""

import numpy as np
import pymc as pm


def build(y: np.ndarray, around: np.ndarray, n_states: int, power: float = 1.0) -> pm.Model:
    with pm.Model() as model:
        weights = pm.Dirichlet("weights", np.ones(around.shape[1]))
        transition = pm.Dirichlet("transition", np.ones((n_states, n_states)))
        pm.Potential("y", power * pm.math.log(transition[around, y[:, None]] @ weights))
    return model
