"""The Poisson MTD, with Holgate's transition as Berchtold & Raftery write it, where zeta = mu * rho."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

from models.regression import effect
from models.switching_regression import mixed


def build(
    y: np.ndarray, order: int, mu_scale: float, x: np.ndarray | None = None, switching: np.ndarray | None = None
) -> pm.Model:
    times = np.arange(order, len(y))
    # The axes are time, lag, and the number h of cases that both counts share.
    now, z, h = y[times, None, None], y[times[:, None] - np.arange(1, order + 1), None], np.arange(y.max() + 1)
    ways = gammaln(z + 1) - gammaln(now - h + 1) - gammaln(z - h + 1) - gammaln(h + 1)
    with pm.Model() as model:
        mu = pm.LogNormal("mu", np.log(mu_scale), 1) * pt.exp(effect(x, len(y)))[times, None, None]
        zeta = mu * pm.Uniform("rho", 0, 1)
        terms = ways + (now + z - 2 * h) * pt.log(mu - zeta) + h * pt.log(zeta) - z * pt.log(mu) - (mu - zeta)
        pm.Potential(
            "y", mixed(pt.logsumexp(terms, axis=2), order, None if switching is None else switching[order:], False)
        )
    return model
