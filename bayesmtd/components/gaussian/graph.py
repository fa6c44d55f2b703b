"""Gaussian components in plain PyTensor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmtd.arrays import Floats, Tensor
from bayesmtd.components.gaussian.laws import Slots
from bayesmtd.inference.observed import observe, pick


def moments(slots: Slots, n_components: int, arguments: Sequence[Tensor], past: Floats) -> list[Tensor]:
    """The means, the scales and ``nu``. ``past`` holds the lagged values, by observation and lag."""
    intercept, slopes, sigma, arch, nu = arguments
    members = np.eye(n_components)
    mean, scale = intercept + np.zeros((len(past), 1)), sigma
    if len(slots.slopes):
        mean += (slopes * past[:, slots.slopes[:, 1]]) @ members[slots.slopes[:, 0]]
    if len(slots.arch):
        squares = np.square(past @ slots.square_forms(past.shape[1]).T)
        scale = pt.sqrt(sigma**2 + (arch * squares) @ members[slots.arch[:, 0]])
    return [mean, scale, nu]


def log_densities(step: float, value: Tensor, mean: Tensor, scale: Tensor, *nu: Tensor) -> Tensor:
    standard = pm.StudentT.dist(nu[0]) if nu else pm.Normal.dist()
    z = (value[..., None] - mean) / scale
    if not step:
        return pm.logp(standard, z) - pt.log(scale)
    near, far = (pm.logcdf(standard, side * step / scale - pt.abs(z)) for side in (0.5, -0.5))
    return near + pt.log1mexp(far - near)


def observe_mixture(
    step: float, weights: Tensor, parts: Sequence[Tensor], values: Floats, total: Tensor | None
) -> None:
    """``parts`` are from `moments`."""

    def logp(value: Tensor, weights: Tensor, *parts: Tensor) -> Tensor:
        return pt.logsumexp(pt.log(weights) + log_densities(step, value, *parts), axis=-1)

    def random(*parameters: Floats, rng: np.random.Generator, size: Any) -> Floats:
        shape = np.broadcast_shapes(*(array.shape for array in parameters), (*(size or ()), 1))
        weights, *others = (np.broadcast_to(array, shape) for array in parameters)
        chosen = pick(weights, rng, None)[..., None]
        mean, scale, *nu = (np.take_along_axis(array, chosen, axis=-1)[..., 0] for array in others)
        drawn = mean + scale * (rng.standard_t(nu[0]) if nu else rng.standard_normal(mean.shape))
        return np.rint(drawn / step) * step if step else drawn

    parameters = [weights, *parts]
    observe(values, parameters, ",".join(["(k)"] * len(parameters)), logp, random, total)
