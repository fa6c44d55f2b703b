"""Directions in radians, each an earlier one turned by a random angle."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.regression import effect, log_weights, windows


def build(
    y: np.ndarray,
    order: int,
    law: str = "wrapped-cauchy",
    center: float = 0.0,
    x: np.ndarray | None = None,
    z: np.ndarray | None = None,
) -> pm.Model:
    now, past = windows(len(y), order)
    with pm.Model() as model:
        weights = log_weights(order, None if z is None else z[order:])
        left = y - effect(x, len(y))
        cosine = pt.cos(left[now] - (left[past] if order else pm.Normal("mu", center, 1)))
        if law == "von-mises":
            kappa = pm.LogNormal("kappa", np.log(3), 1.5)
            logs = kappa * cosine - pt.log(2 * np.pi * pt.i0(kappa))
        else:
            rho = pm.Uniform("rho", 0, 1)
            logs = pt.log((1 - rho**2) / (2 * np.pi * (1 + rho**2 - 2 * rho * cosine)))
        pm.Potential("y", pt.logsumexp(weights + logs, axis=1))
    return model
