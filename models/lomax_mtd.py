"""The Lomax MTD: after the value x, a component is Lomax(shape, scale + x), a Pareto law moved to start at zero."""

import numpy as np
import pymc as pm

from models.regression import effect, windows
from models.switching_regression import mixed


def build(
    y: np.ndarray, order: int, x: np.ndarray | None = None, z: np.ndarray | None = None, is_hidden: bool = False
) -> pm.Model:
    now, past = windows(len(y), order)
    with pm.Model() as model:
        shape = pm.Gamma("shape", 6, 1.5)
        scale = pm.LogNormal("scale", 0, 1) * pm.math.exp(effect(x, len(y)))[now] + y[past]
        parts = pm.logp(pm.Pareto.dist(shape, scale), y[now] + scale)
        pm.Potential("y", mixed(parts, order, None if z is None else z[order:], is_hidden))
    return model
