"""The heteroskedastic MTD: a mixture of autoregressions whose variances depend on the past too."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def build(
    y: np.ndarray,
    mean_orders: Sequence[int],
    variance_orders: Sequence[int],
    level: tuple[float, float],
    sigma_scale: float,
    sigma_floor: float,
    arch_scale: float,
    variance: str = "squares",
) -> pm.Model:
    order = max(*mean_orders, *variance_orders)
    times = np.arange(order, len(y))
    past = y[times[:, None] - np.arange(1, order + 1)]
    with pm.Model(coords={"component": range(1, len(mean_orders) + 1)}) as model:
        weights = pm.Dirichlet("weights", np.ones(len(mean_orders)), dims="component")
        levels = pm.Normal("level", *level, dims="component")
        excess = pm.LogNormal("sigma_excess", np.log(sigma_scale), 1, dims="component")
        sigma = pm.Deterministic("sigma", sigma_floor + excess, dims="component")
        means, squares = [], []
        for k, (p, q) in enumerate(zip(mean_orders, variance_orders, strict=True)):
            mean, square = levels[k] + 0.0 * times, sigma[k] ** 2 + 0.0 * times
            if p:
                mean += (past[:, :p] - level[0]) @ pm.Normal(f"ar{k + 1}", shape=p)
            if q:
                lagged = past[:, :q] - (past[:, :q].mean(axis=1, keepdims=True) if variance == "deviations" else 0)
                square += lagged**2 @ pm.Exponential(f"arch{k + 1}", scale=arch_scale / q, shape=q)
            means.append(mean)
            squares.append(square)
        pm.NormalMixture("y", weights, pt.stack(means, axis=1), pt.sqrt(pt.stack(squares, axis=1)), observed=y[times])
    return model
