"""The Potts model, by pseudo-likelihood. ``around`` holds the neighbours' states, by site and neighbour."""

import numpy as np
import pymc as pm


def build(y: np.ndarray, around: np.ndarray, n_states: int, power: float = 1.0, scale: float = 2.0) -> pm.Model:
    alike = (around[:, :, None] == np.arange(n_states)).sum(axis=1)
    with pm.Model() as model:
        beta = pm.Normal("beta", 0, scale)
        pm.Potential("y", power * pm.logp(pm.Categorical.dist(logit_p=beta * alike), y))
    return model
