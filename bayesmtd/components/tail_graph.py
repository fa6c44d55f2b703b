"""Tails in logs, in plain PyTensor, whose own functions underflow. `bayesmtd.kernels.special` explains the formulas."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmtd.arrays import Tensor
from bayesmtd.kernels.special import LOG_ROOT_TWO_PI

# A smaller tail comes from the continued fraction, which has then converged at this depth.
_SMALL, _DEPTH = 1e-5, 16


def log_normal_cdf(x: Tensor) -> Tensor:
    return pm.logcdf(pm.Normal.dist(), x)


def log_normal_cell(lower: Tensor, upper: Tensor) -> Tensor:
    is_below = lower + upper < 0
    near, far = log_normal_cdf(pt.where(is_below, upper, -lower)), log_normal_cdf(pt.where(is_below, lower, -upper))
    return near + pt.log1mexp(far - near)


def normal_beyond(log_tail: Tensor) -> Tensor:
    """The point past which a normal has that tail of at most a half: Hastings' approximation, and Newton's steps."""
    t = pt.sqrt(-2 * log_tail)
    x = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    for _ in range(2):
        scaled = pt.erfcx(x / np.sqrt(2)) / 2
        x += (pt.log(scaled) - x**2 / 2 - log_tail) * scaled * np.sqrt(2 * np.pi)
    return x


def gamma_constant(x: Tensor) -> Tensor:
    large = pt.maximum(x, 100.0)
    series = pt.log(large) / 2 - LOG_ROOT_TWO_PI - (1 / 12 - 1 / (360 * large**2)) / large
    return pt.where(x > 100, series, x * pt.log(x) - x - pt.gammaln(x))


def log_beta_tails(
    lower: Tensor, log_front: Tensor, a: Tensor, b: Tensor, x: Tensor, rest: Tensor
) -> tuple[Tensor, Tensor]:
    """Below ``x`` and above it. ``lower`` is PyTensor's value of the first, and the front is as in `beta_fraction`."""
    is_low = (b + 1) * x < (a + 1) * rest
    a, b, x, rest = (pt.where(is_low, *pair)[..., None] for pair in ((a, b), (b, a), (x, rest), (rest, x)))
    m, gap = np.arange(1.0, _DEPTH + 1), a * rest - b * x + 1
    q, third = 1 / (a + 2 * m - 1), m * (b - m) * x
    above = (a + m - 1) * q * ((a + b + m - 1) * q * x) * third
    below, fraction = m + third * q + (a + m) / (a + 2 * m + 1) * (gap + m * (1 + rest)), 0.0
    for level in reversed(range(_DEPTH)):
        fraction = above[..., level] / (below[..., level] + fraction)
    is_small = pt.where(is_low, lower, 1 - lower) < _SMALL
    # The branch that is not taken gets a harmless value, or its gradient would be NaN.
    small = pt.where(is_small, log_front - pt.log((gap * a / (a + 1))[..., 0] + fraction), -1.0)
    lower, large = pt.where(is_small, 0.5, lower), pt.log1mexp(small)
    return (
        pt.where(is_small, pt.where(is_low, small, large), pt.log(lower)),
        pt.where(is_small, pt.where(is_low, large, small), pt.log1p(-lower)),
    )
