"""The Gaussian MTD: a normal component for each lag, beside a full autoregression and one for outliers."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def build(
    y: np.ndarray,
    order: int,
    center: float,
    sigma_scale: float,
    sigma_floor: float,
    ar: bool = True,
    outlier: bool = False,
    random_walk: bool = False,
) -> pm.Model:
    times = np.arange(order, len(y))
    past = y[times[:, None] - np.arange(1, order + 1)] - center
    components = ["ar"] * ar + [f"lag{lag}" for lag in range(1, order + 1)] + ["outlier"] * outlier
    with pm.Model(coords={"component": components, "lag": range(1, order + 1)}) as model:
        weights = pm.Dirichlet("weights", np.ones(len(components)), dims="component")
        means = [past if random_walk else past * pm.Normal("phi", dims="lag")]
        if ar and random_walk:
            later = pm.Normal("later_ar", shape=order - 1)
            means.insert(0, past @ pt.concatenate([1 - later.sum(keepdims=True), later])[:, None])
        elif ar:
            means.insert(0, past @ pm.Normal("ar", dims="lag")[:, None])
        if outlier:
            means.append(np.zeros((len(times), 1)))
        medians = sigma_scale * np.where(np.array(components) == "outlier", 5, 1)
        excess = pm.LogNormal("sigma_excess", np.log(medians), 1, dims="component")
        sigma = pm.Deterministic("sigma", sigma_floor + excess, dims="component")
        pm.NormalMixture("y", weights, center + pt.concatenate(means, axis=1), sigma, observed=y[times])
    return model
