"""The margins of a copula, each with a location, which covariates move on a log or logit scale, and a spread.

Each function returns the log density with its slopes in those two; then a side, -1 for the lower and 1 for the upper;
and the log of the tail on that side, with its slopes. A small tail is always the one that is given.
"""

import math

import numpy as np

from bayesmtd.kernels.jit import borrowing, inner
from bayesmtd.kernels.special import LOG_ROOT_TWO_PI, beta_fraction, gamma_constant, log_normal_cdf

GAMMA, LOGNORMAL, WEIBULL, BETA = range(4)
# A gamma law is a beta law whose other shape is this.
VAST = 1e100
# Up to this shape, a series is quicker than the continued fraction.
_MOST_FOR_SERIES = 200.0

type Margin = tuple[float, float, float, float, float, float, float]


@inner
def gamma_margin(log_y: float, log_mean: float, shape: float, constant: float, constant_slope: float) -> Margin:
    """The last two are the shape's `gamma_constant`. The series is DLMF 8.7.1."""
    log_ratio = log_y - log_mean
    excess = _expm1(log_ratio)
    x, log_front, side = shape * (1 + excess), shape * (log_ratio - excess) + constant, -1.0
    # The tail is the front over the divisor, whose log has that slope in the shape at a fixed x.
    if x < shape + 6 and shape < _MOST_FOR_SERIES:
        term, whole, harmonic, moment, last = 1.0, 1.0, 0.0, 0.0, shape
        while term > 1e-15 * whole:
            last += 1
            inverse = 1 / last
            term, harmonic = term * x * inverse, harmonic + inverse
            whole, moment = whole + term, moment + term * harmonic
        divisor, slope = shape / whole, 1 / shape + moment / whole
    elif x < shape + 1:
        divisor, slope, _ = beta_fraction(shape, VAST, x / VAST, 1.0)
    else:
        side, (divisor, _, slope) = 1.0, beta_fraction(VAST, shape, 1.0, x / VAST)
    by_shape = log_ratio + constant_slope
    tail = log_front - np.log(divisor), side * divisor, by_shape - slope - side * divisor / shape
    return log_front - log_y, shape * excess, by_shape - excess, side, tail[0], tail[1], tail[2]


@inner
def lognormal_margin(log_y: float, log_median: float, sigma: float) -> Margin:
    e = (log_y - log_median) / sigma
    side, (log_tail, hazard) = math.copysign(1.0, e), log_normal_cdf(-abs(e))
    log_density, by_median = -e * e / 2 - LOG_ROOT_TWO_PI - math.log(sigma) - log_y, side * hazard / sigma
    return log_density, e / sigma, (e * e - 1) / sigma, side, log_tail, by_median, by_median * e


@inner
def weibull_margin(log_y: float, log_scale: float, shape: float) -> Margin:
    log_ratio = log_y - log_scale
    log_w = shape * log_ratio
    w = math.exp(log_w)
    side, log_tail, by_log_w = 1.0, -w, -w
    if w < 1e-3:
        side, log_tail, by_log_w = -1.0, log_w - w * (1 / 2 - w / 24), 1 - w * (1 / 2 - w / 12)
    log_density, by_shape = math.log(shape) + log_w - w - log_y, 1 / shape + log_ratio * (1 - w)
    return log_density, shape * (w - 1), by_shape, side, log_tail, -shape * by_log_w, log_ratio * by_log_w


@inner
def beta_margin(
    y: float, log_y: float, logit_mean: float, precision: float, constant: float, constant_slope: float
) -> Margin:
    """The last two are the precision's `gamma_constant`."""
    odds = math.exp(-abs(logit_mean))
    log_most, most = -math.log1p(odds), 1 / (1 + odds)
    mean, rest = (most, odds * most) if logit_mean > 0 else (odds * most, most)
    a, b, log_rest = mean * precision, rest * precision, math.log1p(-y)
    # The logs of the value over its mean, and of their complements' ratio.
    t, s = log_y - log_most - min(logit_mean, 0.0), log_rest - log_most + max(logit_mean, 0.0)
    (of_a, a_slope), (of_b, b_slope) = gamma_constant(a), gamma_constant(b)
    deviance = mean * (t - _expm1(t)) + rest * (s - _expm1(s))
    log_front = precision * deviance + of_a + of_b - constant
    by_mean = a * rest * (t - s + a_slope - b_slope)
    by_precision = deviance + mean * a_slope + rest * b_slope - constant_slope
    if (b + 1) * y < (a + 1) * (1 - y):
        side, (divisor, by_a, by_b) = -1.0, beta_fraction(a, b, y, 1 - y)
    else:
        side, (divisor, by_b, by_a) = 1.0, beta_fraction(b, a, 1 - y, y)
    tail = log_front - np.log(divisor), by_mean - a * rest * (by_a - by_b), by_precision - mean * by_a - rest * by_b
    return log_front - log_y - log_rest, by_mean, by_precision, side, tail[0], tail[1], tail[2]


@borrowing
def _expm1(x: float) -> float:
    """The library's takes twice as long as an exponential."""
    return math.expm1(x) if abs(x) < 0.05 else math.exp(x) - 1
