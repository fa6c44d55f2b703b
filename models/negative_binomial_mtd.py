"""The negative binomial MTD, with Johnson and Kotz's transition."""

import numpy as np
import pymc as pm


def build(y: np.ndarray, order: int, mu_scale: float) -> pm.Model:
    times = np.arange(order, len(y))
    past = y[times[:, None] - np.arange(1, order + 1)]
    with pm.Model(coords={"lag": range(1, order + 1)}) as model:
        weights = pm.Dirichlet("weights", np.ones(order), dims="lag")
        mu = pm.LogNormal("mu", np.log(mu_scale), 1)
        rho = pm.Uniform("rho", 0, 1)
        size = mu * (1 - rho) / rho + past
        pm.Mixture("y", weights, pm.NegativeBinomial.dist(mu=rho * size, alpha=size), observed=y[times])
    return model
