"""Clusters of MTDs: each sequence follows one of them, with a chance that may depend on its covariates."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def build(panel: np.ndarray, x: np.ndarray, n_states: int, order: int, n_clusters: int) -> pm.Model:
    """``panel`` and the covariates ``x`` have a row for each sequence."""
    times = np.arange(order, panel.shape[1])
    past = panel[:, times[:, None] - np.arange(1, order + 1)]
    with pm.Model() as model:
        shares = pm.Dirichlet("shares", np.ones(n_clusters))
        slopes = pm.Normal("membership_coefficient", 0, 1.5 / np.sqrt(2), shape=(x.shape[1], n_clusters))
        weights = pm.Dirichlet("weights", np.ones((n_clusters, order)))
        transition = pm.Dirichlet("transition", np.ones((n_clusters, n_states, n_states)))
        chances = (weights[:, None, None] * transition[:, past, panel[:, times, None]]).sum(axis=-1)
        log_shares = pt.special.log_softmax(pt.log(shares) + x @ slopes, axis=1)
        pm.Potential("y", pt.logsumexp(log_shares + pt.log(chances).sum(axis=-1).T, axis=1).sum())
    return model
