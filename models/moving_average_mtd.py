"""The moving-average MTD, with its innovations summed out."""

from itertools import product

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.hmm import one_step_logliks


def build(y: np.ndarray, n_states: int, order: int, ma: int) -> pm.Model:
    past, present = y[np.arange(order, len(y))[:, None] - np.arange(1, order + 1)], y[order:]
    innovations = np.array(list(product(range(n_states), repeat=ma + 1)))  # The newest comes first.
    follows = (innovations[:, None, :-1] == innovations[None, :, 1:]).all(axis=-1)
    with pm.Model() as model:
        weights = pm.Dirichlet("all_weights", np.ones(order + 1 + ma))
        transition = pm.Dirichlet("transition", np.ones((n_states, n_states)))
        law = pt.linalg.solve((np.eye(n_states) - transition + 1).T, np.ones(n_states))
        by_lags = (weights[:order] * transition[past, present[:, None]]).sum(axis=1)
        by_present = weights[order] * (present[:, None] == innovations[:, 0])
        by_earlier = (weights[order + 1 :] * transition[innovations[:, 1:], present[:, None, None]]).sum(axis=-1)
        start, matrix = pt.exp(pt.log(law)[innovations].sum(axis=1)), follows * law[innovations[:, 0]]
        pm.Potential("y", one_step_logliks(start, matrix, by_lags[:, None] + by_present + by_earlier))
    return model
