"""Regressions of which each step takes one: afresh, or by a hidden chain. ``z`` moves those probabilities."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from models.hmm import hidden_chain, one_step_logliks
from models.regression import log_weights


def chain_logliks(likelihoods: Any, size: int, z: np.ndarray) -> Any:
    """The forward pass. A row of ``z`` decides the move into its time; the slopes of staying are zero."""
    initial, rows = pm.Dirichlet("initial", np.ones(size)), pm.Dirichlet("hidden_transition", np.ones((size, size)))
    slopes = pm.Normal("switching_coefficient", shape=(size, size, z.shape[1])) * (1 - np.eye(size))[..., None]
    matrices = pt.special.softmax(pt.log(rows) + (np.roll(z, -1, axis=0)[:, None, None] * slopes).sum(axis=-1), axis=-1)

    def step(likelihood: Any, matrix: Any, law: Any) -> tuple[Any, Any]:
        total = (law * likelihood).sum()
        return law.type.filter_variable((law * likelihood / total) @ matrix), pt.log(total)

    return pytensor.scan(step, [likelihoods, matrices], [initial, None], return_updates=False)[1]


def mixed(logs: Any, size: int, z: np.ndarray | None, is_hidden: bool) -> Any:
    """Each time's log-likelihood, from the components' log-densities."""
    if not is_hidden:
        return pt.logsumexp(log_weights(size, z) + logs, axis=1)
    if z is None:
        return one_step_logliks(*hidden_chain(size, 1)[:2], pt.exp(logs))
    return chain_logliks(pt.exp(logs), size, z)


def build(y: np.ndarray, regressors: np.ndarray, size: int, z: np.ndarray, is_hidden: bool) -> pm.Model:
    """``regressors`` hold a column of ones, any lags, and any covariates."""
    with pm.Model() as model:
        slopes, sigma = pm.Normal("slopes", shape=(size, regressors.shape[1])), pm.LogNormal("sigma", shape=size)
        logs = pm.logp(pm.Normal.dist(regressors @ slopes.T, sigma), y[:, None])
        pm.Potential("y", mixed(logs, size, z, is_hidden))
    return model


def build_hmm(y: np.ndarray, n_states: int, n_hidden: int, z: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        emission = pm.Dirichlet("emission", np.ones((n_hidden, n_states)))
        pm.Potential("y", chain_logliks(emission.T[y], n_hidden, z))
    return model
