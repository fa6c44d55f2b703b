"""The Poisson MTD, with Holgate's transition as Berchtold & Raftery write it, where zeta = mu * rho."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln


def build(y: np.ndarray, order: int, mu_scale: float) -> pm.Model:
    times = np.arange(order, len(y))
    # The axes are time, lag, and the number h of cases that both counts share.
    now, z, h = y[times, None, None], y[times[:, None] - np.arange(1, order + 1), None], np.arange(y.max() + 1)
    ways = gammaln(z + 1) - gammaln(now - h + 1) - gammaln(z - h + 1) - gammaln(h + 1)
    with pm.Model(coords={"lag": range(1, order + 1)}) as model:
        weights = pm.Dirichlet("weights", np.ones(order), dims="lag")
        mu = pm.LogNormal("mu", np.log(mu_scale), 1)
        zeta = mu * pm.Uniform("rho", 0, 1)
        terms = ways + (now + z - 2 * h) * pt.log(mu - zeta) + h * pt.log(zeta) - z * pt.log(mu) - (mu - zeta)
        pm.Potential("y", pt.logsumexp(pt.log(weights)[:, None] + terms, axis=(1, 2)))
    return model
