"""The Lomax MTD: after the value x, a component is Lomax(shape, scale + x), a Pareto law moved to start at zero."""

import numpy as np
import pymc as pm


def build(y: np.ndarray, order: int) -> pm.Model:
    times = np.arange(order, len(y))
    past = y[times[:, None] - np.arange(1, order + 1)]
    with pm.Model() as model:
        weights = pm.Dirichlet("weights", np.ones(order))
        shape, scale = pm.Gamma("shape", 6, 1.5), pm.LogNormal("scale", 0, 1) + past
        parts = pm.logp(pm.Pareto.dist(shape, scale), y[times, None] + scale)
        pm.Potential("y", pm.math.logsumexp(pm.math.log(weights) + parts, axis=1))
    return model
