"""The observed variable of a Gaussian mixture, in plain PyTensor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmtd.arrays import Floats, Tensor
from bayesmtd.families.numeric.gaussian.process import GaussianLayout
from bayesmtd.inference.observed import observe, pick


def observe_mixture(
    layout: GaussianLayout, arguments: Sequence[Tensor], past: Floats, values: Floats, total: Tensor | None
) -> None:
    """``past`` holds the lagged values, by observation and lag."""
    weights, intercept, slopes, sigma, arch, nu = arguments
    members, step, is_t = np.eye(len(layout.components)), layout.step, "nu" in layout.dims
    mean, scale = intercept + np.zeros((len(values), 1)), sigma
    if len(layout.slope_slots):
        mean += (slopes * past[:, layout.slope_slots[:, 1]]) @ members[layout.slope_slots[:, 0]]
    if len(layout.arch_slots):
        scale = pt.sqrt(
            sigma**2 + (arch * np.square(past @ layout.square_forms().T)) @ members[layout.arch_slots[:, 0]]
        )

    def logp(value: Tensor, weights: Tensor, mean: Tensor, scale: Tensor, *nu: Tensor) -> Tensor:
        standard = pm.StudentT.dist(nu[0]) if is_t else pm.Normal.dist()
        z = (value[..., None] - mean) / scale
        if step:
            near, far = (pm.logcdf(standard, side * step / scale - pt.abs(z)) for side in (0.5, -0.5))
            parts = near + pt.log1mexp(far - near)
        else:
            parts = pm.logp(standard, z) - pt.log(scale)
        return pt.logsumexp(pt.log(weights) + parts, axis=-1)

    def random(*parameters: Floats, rng: np.random.Generator, size: Any) -> Floats:
        shape = np.broadcast_shapes(*(array.shape for array in parameters), (*(size or ()), 1))
        weights, *others = (np.broadcast_to(array, shape) for array in parameters)
        chosen = pick(weights, rng, None)[..., None]
        mean, scale, *nu = (np.take_along_axis(array, chosen, axis=-1)[..., 0] for array in others)
        drawn = mean + scale * (rng.standard_t(nu[0]) if is_t else rng.standard_normal(mean.shape))
        return np.rint(drawn / step) * step if step else drawn

    parameters = [weights, mean, scale, *[nu] * is_t]
    observe(values, parameters, ",".join(["(k)"] * len(parameters)), logp, random, total)
