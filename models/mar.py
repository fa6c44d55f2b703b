"""The mixture autoregressive model, with normal or Student-t components, for exact or rounded values."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def build(
    y: np.ndarray,
    orders: Sequence[int],
    level: tuple[float, float],
    sigma_scale: float,
    sigma_floor: float,
    student_t: bool = False,
    resolution: float | None = None,
) -> pm.Model:
    times = np.arange(max(orders), len(y))
    past = y[times[:, None] - np.arange(1, max(orders) + 1)] - level[0]
    with pm.Model(coords={"component": range(1, len(orders) + 1)}) as model:
        weights = pm.Dirichlet("weights", np.ones(len(orders)), dims="component")
        levels = pm.Normal("level", *level, dims="component")
        slopes = [past[:, :p] @ pm.Normal(f"ar{k}", shape=p) if p else 0.0 * times for k, p in enumerate(orders, 1)]
        mean = levels + pt.stack(slopes, axis=1)
        excess = pm.LogNormal("sigma_excess", np.log(sigma_scale), 1, dims="component")
        sigma = pm.Deterministic("sigma", sigma_floor + excess, dims="component")
        if student_t:
            nu = pm.Deterministic("nu", 2 + pm.LogNormal("nu_excess", np.log(10), 1, dims="component"))
            parts = pm.StudentT.dist(nu, mu=mean, sigma=sigma)
        else:
            parts = pm.Normal.dist(mean, sigma)
        if resolution is None:
            pm.Mixture("y", weights, parts, observed=y[times])
        else:
            # Mirrored into the lower tail, where the difference keeps its digits.
            mirrored = mean - pt.abs(y[times, None] - mean)
            upper, lower = (pt.exp(pm.logcdf(parts, mirrored + side * resolution)) for side in (0.5, -0.5))
            pm.Potential("y", pt.log((upper - lower) @ weights))
    return model
