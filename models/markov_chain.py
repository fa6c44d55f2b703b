"""The full Markov chain: a row of probabilities for every history, sorted by the oldest state first."""

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike


def build(y: np.ndarray, n_states: int, order: int, concentration: ArrayLike = 1.0) -> pm.Model:
    times = np.arange(order, len(y))
    history = sum(y[times - lag] * n_states ** (lag - 1) for lag in range(1, order + 1))
    with pm.Model(coords={"from_state": range(n_states**order), "to_state": range(n_states)}) as model:
        shapes = np.full((n_states**order, n_states), concentration)
        transition = pm.Dirichlet("transition", shapes, dims=("from_state", "to_state"))
        pm.Categorical("y", transition[history], observed=y[times])
    return model
