"""The standard Student-t law, and the normal as its limit: densities, and the probabilities of rounded values."""

import math

import numpy as np

from bayesmtd.kernels.jit import inner
from bayesmtd.kernels.margins import LOG_ROOT_TWO_PI

_NU_STEP = 1e-5
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)
# Below this change of the log density across a cell, those nodes hold to 1e-9.
_MOST_FOR_QUADRATURE = 1.5


@inner
def log_norm(nu: float) -> float:
    """The log density at zero. An infinite ``nu`` means normal, here and below."""
    if nu == np.inf:
        return -LOG_ROOT_TWO_PI
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu * math.pi)


@inner
def log_norm_slope(nu: float) -> float:
    step = _NU_STEP * nu
    return (log_norm(nu + step) - log_norm(nu - step)) / (2 * step) if nu < np.inf else 0.0


@inner
def log_shape(z: float, nu: float) -> float:
    return -0.5 * z * z if nu == np.inf else -(nu + 1) / 2 * math.log1p(z * z / nu)


@inner
def rounded(
    z: float, width: float, change: float, nu: float, norm: float, norm_slope: float
) -> tuple[float, float, float, float]:
    """The log probability of the cell around ``z``, and its slopes in ``z``, the log scale and ``nu``.

    ``change`` is about how far the log density moves across the cell.
    """
    near, far = abs(z) - width / 2, abs(z) + width / 2
    if nu == np.inf:
        value, by_nu = _log_mass(near, far, nu), 0.0
    elif change < _MOST_FOR_QUADRATURE:
        value, by_nu = _log_integral(z, width, nu)
        value, by_nu = value + norm, by_nu + norm_slope
    else:
        value, step = _log_mass(near, far, nu), 10 * _NU_STEP * nu
        by_nu = (_log_mass(near, far, nu + step) - _log_mass(near, far, nu - step)) / (2 * step)
    at_near, at_far = math.exp(norm + log_shape(near, nu) - value), math.exp(norm + log_shape(far, nu) - value)
    return value, (at_far - at_near) * np.sign(z), near * at_near - far * at_far, by_nu


@inner
def _log_integral(z: float, width: float, nu: float) -> tuple[float, float]:
    """Of the shape over the cell, with its slope in ``nu``. Differences of tails take ten times as long."""
    middle, total, slope = log_shape(z, nu), 0.0, 0.0
    for node in range(len(_NODES)):
        at = z + width / 2 * _NODES[node]
        shape = log_shape(at, nu)
        part = _NODE_WEIGHTS[node] * math.exp(shape - middle)
        total += part
        slope += part * (shape / (nu + 1) + (nu + 1) * at * at / (2 * nu * (nu + at * at)))
    return middle + math.log(total * width / 2), slope / total


@inner
def _log_mass(near: float, far: float, nu: float) -> float:
    beyond_near, beyond_far = _log_tail(abs(near), nu), _log_tail(far, nu)
    if near < 0:
        return np.log1p(-math.exp(beyond_near) - math.exp(beyond_far))
    return beyond_near + np.log(-math.expm1(beyond_far - beyond_near))


@inner
def _log_tail(z: float, nu: float) -> float:
    """``log P(Z > z)`` for ``z >= 0``. SciPy's functions cannot go into cached compiled code."""
    if nu == np.inf:
        if z < 35:
            return math.log(0.5 * math.erfc(z / math.sqrt(2)))
        s = 1 / (z * z)
        return -0.5 * z * z - math.log(z) - LOG_ROOT_TWO_PI + math.log1p(s * (-1 + s * (3 + s * (-15 + 105 * s))))
    front, x = log_norm(nu) + log_shape(z, nu) + np.log(z), nu / (nu + z * z)
    if x < (nu + 2) / (nu + 5):
        return front + math.log(_beta_fraction(nu / 2, 0.5, x) / nu)
    return math.log(0.5 - math.exp(front) * _beta_fraction(0.5, nu / 2, z * z / (nu + z * z)))


@inner
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function (DLMF 8.17.22), by Lentz's method."""
    value, upper, lower = 1.0, 1.0, 0.0
    for j in range(1, 10_000):
        m = j // 2
        numerator = -(a + m) * (a + b + m) if j % 2 else m * (b - m)
        coefficient = numerator * x / ((a + j - 1) * (a + j))
        upper, lower = 1 + coefficient / upper, 1 / (1 + coefficient * lower)
        value *= upper * lower
        if j % 2 and abs(upper * lower - 1) < 1e-15:
            break
    return 1 / value
