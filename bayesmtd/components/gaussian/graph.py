"""Gaussian components in plain PyTensor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmtd.arrays import Floats, Tensor, pick
from bayesmtd.components.gaussian.laws import Slots
from bayesmtd.components.tail_graph import gamma_constant, log_beta_tails, log_normal_cell
from bayesmtd.inference.observed import observe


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
    if not nu:
        return log_normal_cell(z - step / scale / 2, z + step / scale / 2)
    near, far = (_log_student_cdf(side * step / scale - pt.abs(z), nu[0]) for side in (0.5, -0.5))
    return near + pt.log1mexp(far - near)


def _log_student_cdf(t: Tensor, nu: Tensor) -> Tensor:
    """From the symmetric beta law, whose two ends are formed so that no digits cancel."""
    half, root, size = nu / 2, pt.sqrt(nu + t**2), pt.where(t < 0, -t, t)
    least, most = nu / (2 * root * (root + size)), (root + size) / (2 * root)
    x, rest = pt.where(t < 0, least, most), pt.where(t < 0, most, least)
    front = 2 * gamma_constant(half) - gamma_constant(nu) - half * pt.log1p(t**2 / nu)
    return log_beta_tails(pt.betainc(half, half, x), front, half, half, x, rest)[0]


def observe_mixture(
    step: float, log_weights: Tensor, parts: Sequence[Tensor], values: Floats, total: Tensor | None
) -> None:
    """``parts`` are from `moments`."""

    def logp(value: Tensor, log_weights: Tensor, *parts: Tensor) -> Tensor:
        return pt.logsumexp(log_weights + log_densities(step, value, *parts), axis=-1)

    def random(*parameters: Floats, rng: np.random.Generator, size: Any) -> Floats:
        shape = np.broadcast_shapes(*(array.shape for array in parameters), (*(size or ()), 1))
        log_weights, *others = (np.broadcast_to(array, shape) for array in parameters)
        chosen = pick(np.exp(log_weights), rng)[..., None]
        mean, scale, *nu = (np.take_along_axis(array, chosen, axis=-1)[..., 0] for array in others)
        drawn = mean + scale * (rng.standard_t(nu[0]) if nu else rng.standard_normal(mean.shape))
        return np.rint(drawn / step) * step if step else drawn

    parameters = [log_weights, *parts]
    observe(values, parameters, ",".join(["(k)"] * len(parameters)), logp, random, total)
