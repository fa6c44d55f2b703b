"""The standard Student-t law, and the normal as its limit: densities, and the probabilities of rounded values."""

import math

import numpy as np

from bayesmtd.kernels.jit import inner
from bayesmtd.kernels.special import LOG_ROOT_TWO_PI, beta_fraction, gamma_constant, normal_cell

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)
# Below this change of the log density across a cell, those nodes hold to 1e-9.
_MOST_FOR_QUADRATURE = 1.5


@inner
def log_norm(nu: float) -> tuple[float, float]:
    """The log density at zero, and its slope. An infinite ``nu`` means normal, here and in `rounded`."""
    if nu == np.inf:
        return -LOG_ROOT_TWO_PI, 0.0
    growth, half, more = math.log1p(1 / nu), gamma_constant(nu / 2), gamma_constant((nu + 1) / 2)
    return ((nu + 1) * growth - 1) / 2 + half[0] - more[0] - LOG_ROOT_TWO_PI, (growth - 1 / nu + half[1] - more[1]) / 2


@inner
def _log_shape(z: float, nu: float) -> tuple[float, float]:
    """With its slope in ``nu``."""
    growth = math.log1p(z * z / nu)
    return -(nu + 1) / 2 * growth, ((nu + 1) * z * z / (nu * (nu + z * z)) - growth) / 2


@inner
def rounded(
    z: float, width: float, change: float, nu: float, norm: float, norm_slope: float
) -> tuple[float, float, float, float]:
    """The log probability of the cell around ``z``, and its slopes in ``z``, the log scale and ``nu``.

    ``change`` is about how far the log density moves across the cell.
    """
    near, far = abs(z) - width / 2, abs(z) + width / 2
    if nu == np.inf:
        value, at_near, at_far = normal_cell(near, far)
        return value, (at_far - at_near) * np.sign(z), near * at_near - far * at_far, 0.0
    if change < _MOST_FOR_QUADRATURE:
        value, by_nu = _log_integral(z, width, nu)
        value, by_nu = value + norm, by_nu + norm_slope
    else:
        value, by_nu = _log_mass(near, far, nu, norm, norm_slope)
    at_near, at_far = math.exp(norm + _log_shape(near, nu)[0] - value), math.exp(norm + _log_shape(far, nu)[0] - value)
    return value, (at_far - at_near) * np.sign(z), near * at_near - far * at_far, by_nu


@inner
def _log_integral(z: float, width: float, nu: float) -> tuple[float, float]:
    """Of the shape over the cell, with its slope in ``nu``. Differences of tails take much longer."""
    middle, total, slope = _log_shape(z, nu)[0], 0.0, 0.0
    for node in range(len(_NODES)):
        shape, by_nu = _log_shape(z + width / 2 * _NODES[node], nu)
        part = _NODE_WEIGHTS[node] * math.exp(shape - middle)
        total, slope = total + part, slope + part * by_nu
    return middle + math.log(total * width / 2), slope / total


@inner
def _log_mass(near: float, far: float, nu: float, norm: float, norm_slope: float) -> tuple[float, float]:
    """With its slope in ``nu``."""
    beyond_near, near_slope = _log_tail(abs(near), nu, norm, norm_slope)
    beyond_far, far_slope = _log_tail(far, nu, norm, norm_slope)
    if near < 0:
        first, second = math.exp(beyond_near), math.exp(beyond_far)
        return np.log1p(-first - second), (first * near_slope + second * far_slope) / (first + second - 1)
    share = -math.expm1(beyond_far - beyond_near)
    return beyond_near + np.log(share), far_slope + (near_slope - far_slope) / share


@inner
def _log_tail(z: float, nu: float, norm: float, norm_slope: float) -> tuple[float, float]:
    """``log P(Z > z)`` for ``z >= 0``, which is half an incomplete beta function, with its slope in ``nu``."""
    (shape, shape_slope), x, rest = _log_shape(z, nu), nu / (nu + z * z), z * z / (nu + z * z)
    log_front, by_nu = norm + shape + np.log(z / 2), norm_slope + shape_slope
    # The second part of a slope is through x, and the front's own has that path in it.
    if 3 * x < (nu + 2) * rest:
        divisor, by_half, _ = beta_fraction(nu / 2, 0.5, x, rest)
        return log_front - np.log(divisor), by_nu - by_half / 2 + divisor / nu - (rest - x / nu) / 2
    divisor, _, by_half = beta_fraction(0.5, nu / 2, rest, x)
    inside = math.exp(log_front) / divisor
    slope = by_nu - by_half / 2 - divisor / nu - (rest - x / nu) / 2
    return np.log(0.5 - inside), -inside * slope / (0.5 - inside)
