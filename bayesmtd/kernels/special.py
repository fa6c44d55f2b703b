"""Special functions, since SciPy's cannot go into cached compiled code. Tails are in logs, so none underflows."""

import math

import numpy as np

from bayesmtd.kernels.jit import borrowing, inner

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)
# A little beyond this many deviations, erfc underflows.
_NORMAL_TAIL = 35.0
# From here on, five terms of Stirling's series hold to 2e-14.
_STIRLING = 10.0
_NEGLIGIBLE, _MOST_TERMS = 1e-14, 1_000_000


@borrowing
def digamma(x: float) -> float:
    shift = 0.0
    if x < 0:
        shift, x = -math.pi / np.tan(math.pi * x), 1 - x
    while x < _STIRLING:
        shift, x = shift - 1 / x, x + 1
    return shift + np.log(x) - _log_less_digamma(x)


@borrowing
def _log_less_digamma(x: float) -> float:
    s = 1 / (x * x)
    return 0.5 / x + s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))


@inner
def gamma_constant(x: float) -> tuple[float, float]:
    """``x log(x) - x - lgamma(x)`` and its slope. Densities written with it keep their digits at any shape."""
    log_x, s = np.log(x), 1 / (x * x)
    if x < _STIRLING:
        return x * log_x - x - math.lgamma(x), log_x - digamma(x)
    series = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / x
    return log_x / 2 - LOG_ROOT_TWO_PI - series, _log_less_digamma(x)


@borrowing
def normal_cell(lower: float, upper: float) -> tuple[float, float, float]:
    """The log of a standard normal's mass between two points, and its density at each over that mass."""
    is_below = lower + upper < 0
    near, far = (-upper, -lower) if is_below else (lower, upper)
    if near > _NORMAL_TAIL:
        fall = math.exp(-0.5 * (far - near) * (far + near))
        at_near = 1 / (_mills_ratio(near) - fall * _mills_ratio(far))
        log_mass, at_far = -0.5 * near * near - LOG_ROOT_TWO_PI - np.log(at_near), fall * at_near
    else:
        mass, at_far = 0.5 * math.erfc(near * _ROOT_HALF), 0.0
        if far < np.inf:
            mass -= 0.5 * math.erfc(far * _ROOT_HALF)
            at_far = math.exp(-0.5 * far * far - LOG_ROOT_TWO_PI) / mass
        log_mass, at_near = np.log(mass), math.exp(-0.5 * near * near - LOG_ROOT_TWO_PI) / mass
    return (log_mass, at_far, at_near) if is_below else (log_mass, at_near, at_far)


@borrowing
def _mills_ratio(z: float) -> float:
    """The tail beyond a large ``z`` over the density there."""
    s = 1 / (z * z)
    return (1 + s * (-1 + s * (3 + s * (-15 + s * (105 + s * (-945 + s * 10395)))))) / z


@inner
def log_normal_cdf(x: float) -> tuple[float, float]:
    """With its slope."""
    value, _, slope = normal_cell(-np.inf, x)
    return value, slope


@inner
def normal_beyond(log_tail: float) -> tuple[float, float]:
    """The point past which a normal has that tail of at most a half, and the density there over the tail.

    Hastings' approximation (Abramowitz & Stegun 26.2.23) is mended by the Taylor series in the log of the tail.
    """
    # A point whose square would overflow stands for an infinite one.
    t = math.sqrt(-2 * log_tail) if log_tail > -1e300 else 1e151
    if t > 1e5:
        x = t - (math.log(t) + LOG_ROOT_TWO_PI) / t
        return x, x + 1 / x
    x = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    reached, hazard, _ = normal_cell(x, np.inf)
    d, excess = (reached - log_tail) / hazard, hazard - x
    step = d * (1 + d * (-excess / 2 + d * (1 + excess * (2 * excess - hazard)) / 6))
    return x + step, hazard * (1 + step * (excess + step * (excess * (excess + hazard) - 1) / 2))


@inner
def beta_fraction(a: float, b: float, x: float, rest: float) -> tuple[float, float, float]:
    """``x**a rest**b / B(a, b)`` over the incomplete beta function, and the slopes of its log in ``a`` and ``b``.

    It is for ``x`` below about the mean. In this form of the continued fraction (DiDonato & Morris 1992, equation 40)
    no digits cancel, even where ``rest``, which is ``1 - x``, is tiny and ``a`` vast. It is summed by Lentz's method.
    """
    gap = a * rest - b * x + 1
    value, by_a, by_b = gap * a / (a + 1), rest / gap + 1 / (a * (a + 1)), -x / gap
    # With the slopes of the logs of the two running ratios.
    c, c_a, c_b, d, d_a, d_b, later = value, by_a, by_b, 0.0, 0.0, 0.0, 1 / (a + 1)
    for m in range(1, _MOST_TERMS):
        q, later, gap = later, 1 / (a + 2 * m + 1), gap + 1 + rest
        first, second, third, share = (a + m - 1) * q, (a + b + m - 1) * q * x, m * (b - m) * x, (a + m) * later
        above, below = first * second * third, m + third * q + share * gap
        above_a = third * q * (m * q * second + (m - b) * x * q * first)
        above_b = first * x * (m * second + third * q)
        below_a, below_b = (m + 1) * later * later * gap + share * rest - third * q * q, (m * q - share) * x
        inverse, earlier = 1 / c, d
        c, d = below + above * inverse, 1 / (below + above * earlier)
        c_a, d_a = (below_a + (above_a - above * c_a) * inverse) / c, -(below_a + (above_a + above * d_a) * earlier) * d
        c_b, d_b = (below_b + (above_b - above * c_b) * inverse) / c, -(below_b + (above_b + above * d_b) * earlier) * d
        value, by_a, by_b = value * c * d, by_a + c_a + d_a, by_b + c_b + d_b
        if not abs(c * d - 1) + abs(c_a + d_a) + abs(c_b + d_b) > _NEGLIGIBLE:
            break
    return value, by_a, by_b
