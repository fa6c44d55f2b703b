"""The double chain Markov model: a hidden chain chooses among visible chains, full or MTD."""

import numpy as np
import pymc as pm

from models.hmm import hidden_chain, one_step_logliks


def build(
    y: np.ndarray, n_states: int, n_hidden: int, order: int = 1, hidden_order: int = 1, mtd: bool = False
) -> pm.Model:
    past, present = y[np.arange(order, len(y))[:, None] - np.arange(1, order + 1)], y[order:]
    with pm.Model() as model:
        start, matrix, newest = hidden_chain(n_hidden, hidden_order)
        transition = pm.Dirichlet("transition", np.ones((n_hidden, n_states if mtd else n_states**order, n_states)))
        if mtd:
            weights = pm.Dirichlet("weights", np.ones((n_hidden, order)))
            likelihoods = (weights[:, None] * transition[:, past, present[:, None]]).sum(axis=-1)
        else:
            likelihoods = transition[:, past @ n_states ** np.arange(order), present]
        pm.Potential("y", one_step_logliks(start, matrix, likelihoods[newest].T))
    return model
