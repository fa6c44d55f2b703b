"""The margins of a copula, each with a location, which covariates move on a log or logit scale, and a spread.

Each function returns the log density with its slopes in those two; then the distribution function and its complement,
each to its own relative precision; and the slopes of the distribution function.
"""

import math

import numpy as np

from bayesmtd.kernels.jit import inlined, inner

GAMMA, LOGNORMAL, WEIBULL, BETA = range(4)
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_NEGLIGIBLE, _MOST_TERMS = 1e-15, 100_000

type Margin = tuple[float, float, float, float, float, float, float]


@inner
def gamma_margin(log_y: float, log_mean: float, shape: float, log_gamma: float, psi: float) -> Margin:
    """``log_gamma`` and ``psi`` are those functions of the shape. See DLMF 8.7.1 and 8.9.2."""
    log_x = log_y - log_mean + math.log(shape)
    x = math.exp(log_x)
    log_front = shape * log_x - x - log_gamma
    front = math.exp(log_front)
    if x < shape + 6:
        term, whole, harmonic, slope = 1.0, 1.0, 0.0, 0.0
        for j in range(1, _MOST_TERMS):
            inverse = 1 / (shape + j)
            term, harmonic = term * x * inverse, harmonic + inverse
            whole, slope = whole + term, slope - term * harmonic
            if not term > _NEGLIGIBLE * whole:
                break
        lower = front * whole / shape
        upper, by_shape = 1 - lower, lower * (log_x - psi - 1 / shape + slope / whole)
    else:
        value, slope = x + 1 - shape, -1 / (x + 1 - shape)
        c, d, d_c, d_d = value, 0.0, -1.0, 0.0
        for j in range(1, _MOST_TERMS):
            a, b = j * (shape - j), x + 2 * j + 1 - shape
            d_c, d_d = _lentz_slopes(a, float(j), -1.0, c, d, d_c, d_d)
            c, d = b + a / c, 1 / (b + a * d)
            d_d *= d * d
            change = d_c / c + d_d / d
            value, slope = value * c * d, slope + change
            if not abs(c * d - 1) + abs(change) > 10 * _NEGLIGIBLE:
                break
        upper = front / value
        lower, by_shape = 1 - upper, -upper * (log_x - psi - slope)
    return log_front - log_y, x - shape, log_x + 1 - x / shape - psi, lower, upper, -front, by_shape + front / shape


@inner
def lognormal_margin(log_y: float, log_median: float, sigma: float) -> Margin:
    e = (log_y - log_median) / sigma
    log_height, tail = -e * e / 2 - LOG_ROOT_TWO_PI - math.log(sigma), math.erfc(abs(e) / math.sqrt(2)) / 2
    height, (lower, upper) = math.exp(log_height), (tail, 1 - tail) if e < 0 else (1 - tail, tail)
    return log_height - log_y, e / sigma, (e * e - 1) / sigma, lower, upper, -height, -height * e


@inner
def weibull_margin(log_y: float, log_scale: float, shape: float) -> Margin:
    log_ratio = log_y - log_scale
    w = math.exp(shape * log_ratio)
    upper, log_density = math.exp(-w), math.log(shape) + shape * log_ratio - w - log_y
    lower, by_shape = -math.expm1(-w) if w < 0.01 else 1 - upper, 1 / shape + log_ratio * (1 - w)
    return log_density, shape * (w - 1), by_shape, lower, upper, -shape * w * upper, log_ratio * w * upper


@inner
def beta_margin(y: float, log_y: float, logit_mean: float, precision: float, log_gamma: float, psi: float) -> Margin:
    """``log_gamma`` and ``psi`` are those functions of the precision."""
    mean, rest = 1 / (1 + math.exp(-logit_mean)), 1 / (1 + math.exp(logit_mean))
    a, b, log_rest = mean * precision, rest * precision, math.log1p(-y)
    log_front = a * log_y + b * log_rest + log_gamma - math.lgamma(a) - math.lgamma(b)
    by_a, by_b = log_y - digamma(a) + psi, log_rest - digamma(b) + psi
    if y < (a + 1) / (precision + 2):
        value, slope_a, slope_b = _beta_fraction(a, b, y)
        lower = math.exp(log_front) / value
        upper, lower_a, lower_b = 1 - lower, lower * (by_a - slope_a), lower * (by_b - slope_b)
    else:
        value, slope_b, slope_a = _beta_fraction(b, a, 1 - y)
        upper = math.exp(log_front) / value
        lower, lower_a, lower_b = 1 - upper, -upper * (by_a - slope_a), -upper * (by_b - slope_b)
    slopes = a * rest * (by_a - by_b), mean * by_a + rest * by_b
    moves = a * rest * (lower_a - lower_b), mean * lower_a + rest * lower_b
    return log_front - log_y - log_rest, slopes[0], slopes[1], lower, upper, moves[0], moves[1]


@inner
def _beta_fraction(a: float, b: float, x: float) -> tuple[float, float, float]:
    """``a`` times the continued fraction of DLMF 8.17.22, and the slopes of its log in ``a`` and ``b``."""
    value, by_a, by_b, c, d = a, 1 / a, 0.0, 1.0, 0.0
    c_a = d_a = c_b = d_b = 0.0
    for j in range(1, _MOST_TERMS):
        m, inverse = j // 2, 1 / ((a + j - 1) * (a + j))
        if j % 2:
            term, term_a, term_b = -(a + m) * (a + b + m), -(2 * a + b + 2 * m), -(a + m)
        else:
            term, term_a, term_b = m * (b - m), 0.0, float(m)
        term, term_b = term * x * inverse, term_b * x * inverse
        term_a = (term_a * x - term * (2 * a + 2 * j - 1)) * inverse
        c_a, d_a = _lentz_slopes(term, term_a, 0.0, c, d, c_a, d_a)
        c_b, d_b = _lentz_slopes(term, term_b, 0.0, c, d, c_b, d_b)
        c, d = 1 + term / c, 1 / (1 + term * d)
        change_a, change_b = c_a / c + d_a * d, c_b / c + d_b * d
        value, by_a, by_b, d_a, d_b = value * c * d, by_a + change_a, by_b + change_b, d_a * d * d, d_b * d * d
        if j % 2 and not abs(c * d - 1) + abs(change_a) + abs(change_b) > 10 * _NEGLIGIBLE:
            break
    return value, by_a, by_b


@inlined
def _lentz_slopes(a: float, d_a: float, d_b: float, c: float, d: float, d_c: float, d_d: float) -> tuple[float, float]:
    """For the step ``c = b + a / c`` and ``d = 1 / (b + a d)``. The second lacks its factor, the new ``d`` squared."""
    return d_b + (d_a - a * d_c / c) / c, -(d_b + d_a * d + a * d_d)


@inner
def digamma(x: float) -> float:
    shift = 0.0
    while x < 10:
        shift, x = shift - 1 / x, x + 1
    s = 1 / (x * x)
    return shift + np.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
