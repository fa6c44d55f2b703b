"""The stationary Gaussian MTD: every component keeps the margin Normal(mu, sigma)."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def build(y: np.ndarray, order: int, level: tuple[float, float], sigma_scale: float, sigma_floor: float) -> pm.Model:
    times = np.arange(order, len(y))
    past = y[times[:, None] - np.arange(1, order + 1)]
    with pm.Model(coords={"lag": range(1, order + 1)}) as model:
        weights = pm.Dirichlet("weights", np.ones(order), dims="lag")
        mu = pm.Normal("mu", *level)
        sigma = pm.Deterministic("sigma", sigma_floor + pm.LogNormal("sigma_excess", np.log(sigma_scale), 1))
        largest = pt.sqrt(1 - (sigma_floor / sigma) ** 2)
        rho = pm.Deterministic("rho", largest * pm.Uniform("rho_share", -1, 1, dims="lag"), dims="lag")
        pm.NormalMixture("y", weights, mu + rho * (past - mu), sigma * pt.sqrt(1 - rho**2), observed=y[times])
    return model
