"""Counts with a free spread: negative binomial components whose mean leans on a lagged count."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.regression import effect, windows
from models.switching_regression import mixed


def build(
    y: np.ndarray,
    order: int,
    mu_scale: float,
    zeros: bool = False,
    x: np.ndarray | None = None,
    z: np.ndarray | None = None,
    is_hidden: bool = False,
) -> pm.Model:
    now, past = windows(len(y), order)
    with pm.Model() as model:
        mu, size = pm.LogNormal("mu", np.log(mu_scale), 1), pm.LogNormal("size", np.log(mu_scale), 2)
        rho, p_zero = pm.Uniform("rho", 0, 1) if order else 0, pm.Uniform("p_zero", 0, 1) if zeros else 0
        m = mu * pt.exp(effect(x, len(y)))
        mean = m[now] * (1 - rho + rho * y[past] / m[past]) if order else m[now]
        if zeros:
            parts = pm.ZeroInflatedNegativeBinomial.dist(1 - p_zero, mu=mean / (1 - p_zero), alpha=size)
        else:
            parts = pm.NegativeBinomial.dist(mu=mean, alpha=size)
        pm.Potential("y", mixed(pm.logp(parts, y[now]), order, None if z is None else z[order:], is_hidden))
    return model
