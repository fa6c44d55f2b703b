"""A hidden chain of any order, an MTD above order 1, behind a table of log-likelihoods; and the HMM."""

from itertools import product
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


def hidden_chain(n_hidden: int, order: int) -> tuple[Any, Any, np.ndarray]:
    """The first law and the matrix of the chain of histories, with the newest value of each history."""
    histories = np.array(list(product(range(n_hidden), repeat=order)))
    initial = pm.Dirichlet("initial", np.ones(n_hidden))
    transition = pm.Dirichlet("hidden_transition", np.ones((n_hidden, n_hidden)))
    weights = pm.Dirichlet("hidden_weights", np.ones(order)) if order > 1 else pt.ones(1)
    follows = (histories[:, None, :-1] == histories[None, :, 1:]).all(axis=-1)
    matrix = (weights[:, None] * transition[histories]).sum(axis=1)[:, histories[:, 0]] * follows
    return pt.exp(pt.log(initial)[histories].sum(axis=1)), matrix, histories[:, 0]


def one_step_logliks(start: Any, matrix: Any, likelihoods: Any) -> Any:
    """The forward pass. ``likelihoods`` are by time and hidden state."""

    def step(likelihood: Any, law: Any, matrix: Any) -> tuple[Any, Any]:
        total = (law * likelihood).sum()
        return law.type.filter_variable((law * likelihood / total) @ matrix), pt.log(total)

    return pytensor.scan(step, [likelihoods], [start, None], [matrix], return_updates=False)[1]


def build(y: np.ndarray, n_states: int, n_hidden: int, hidden_order: int = 1) -> pm.Model:
    with pm.Model() as model:
        start, matrix, newest = hidden_chain(n_hidden, hidden_order)
        emission = pm.Dirichlet("emission", np.ones((n_hidden, n_states)))
        pm.Potential("y", one_step_logliks(start, matrix, emission[newest].T[y]))
    return model
