"""LD-ARMA(1, 1) under the Tobit rule: a number is seen as it is above zero, and as zero below."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


def build(y: np.ndarray, unit: float) -> pm.Model:
    """``unit`` is the response's deviation, which scales the priors."""

    def step(value: Any, carried: Any, ar: Any, ma: Any, intercept: Any, sigma: Any) -> tuple[Any, Any]:
        z = (value - intercept - carried) / sigma
        density, below = pt.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), 0.5 * pt.erfc(-z / np.sqrt(2))
        residual = sigma * pt.switch(value > 0, z, -density / below)
        return ar * (carried + residual) + ma * residual, pt.log(pt.switch(value > 0, density / sigma, below))

    with pm.Model() as model:
        parameters = [pm.Uniform("ar", -1, 1), pm.Uniform("ma", -1, 1), pm.Logistic("intercept", y.mean(), unit)]
        parameters.append(pm.LogNormal("sigma", np.log(unit), 1))
        _, logliks = pytensor.scan(step, [pt.as_tensor(y)], [pt.zeros(()), None], parameters, return_updates=False)
        pm.Potential("y", logliks)
    return model
