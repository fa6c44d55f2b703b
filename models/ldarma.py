"""LD-ARMA(1, 1) under the ordered-probit rule, which for two states is the probit one."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


def build(y: np.ndarray, n_states: int) -> pm.Model:
    def step(lower: Any, upper: Any, mean: Any, ar: Any, ma: Any) -> tuple[Any, Any]:
        sides = pt.stack([lower, upper]) - mean
        below, density = 0.5 * pt.erfc(-sides / np.sqrt(2)), pt.exp(-(sides**2) / 2) / np.sqrt(2 * np.pi)
        residual = (density[0] - density[1]) / (below[1] - below[0])
        return ar * (mean + residual) + ma * residual, pt.log(below[1] - below[0])

    with pm.Model() as model:
        ar, ma = pm.Uniform("ar", -1, 1), pm.Uniform("ma", -1, 1)
        shares = pm.Dirichlet("shares", np.ones(n_states))
        cutpoints = pm.Deterministic("cutpoints", pt.special.logit(shares.cumsum()[:-1]))
        edges = pt.concatenate([[-100.0], cutpoints, [100.0]])
        _, logliks = pytensor.scan(step, [edges[y], edges[y + 1]], [pt.zeros(()), None], [ar, ma], return_updates=False)
        pm.Potential("y", logliks)
    return model
