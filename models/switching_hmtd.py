"""An HMTD whose components follow a hidden chain. Each has the same orders, in its mean and in its variance."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.hmm import hidden_chain, one_step_logliks


def build(
    y: np.ndarray,
    n_hidden: int,
    order: int,
    level: tuple[float, float],
    sigma_scale: float,
    sigma_floor: float,
    arch_scale: float,
) -> pm.Model:
    past, present = y[np.arange(order, len(y))[:, None] - np.arange(1, order + 1)], y[order:, None]
    with pm.Model() as model:
        start, matrix, _ = hidden_chain(n_hidden, 1)
        levels, ar = pm.Normal("level", *level, shape=n_hidden), pm.Normal("ar", shape=(n_hidden, order))
        excess = pm.LogNormal("sigma_excess", np.log(sigma_scale), 1, shape=n_hidden)
        sigma = pm.Deterministic("sigma", sigma_floor + excess)
        arch = pm.Exponential("arch", scale=arch_scale / order, shape=(n_hidden, order))
        parts = pm.Normal.dist(levels + (past - level[0]) @ ar.T, pt.sqrt(sigma**2 + past**2 @ arch.T))
        pm.Potential("y", one_step_logliks(start, matrix, pt.exp(pm.logp(parts, present))))
    return model
