"""Components that tie a value to a lagged one by a normal copula. See `kernels.weighing`.

A point holds a value and its log. The *score* of a zero is the normal quantile of the probability of zero, below which
its true score lies. ``rho`` is empty at order 0, and ``zero`` without zeros. The second effect is on their log odds.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels import margins
from bayesmtd.kernels.jit import inner, joining
from bayesmtd.kernels.margins import LOG_ROOT_TWO_PI, beta_margin, gamma_margin, lognormal_margin, weibull_margin
from bayesmtd.kernels.vectors import BLOCK
from bayesmtd.kernels.weighing import effect_at, new_ledger, pull_effect, totals, weigh, write_block

# A smaller tail counts as this one, so that a score stays finite.
LEAST_TAIL = 1e-290
# Gauss-Legendre rules end to end. The larger a correlation, the more nodes its bivariate normal needs.
_RULES = np.concatenate([np.polynomial.legendre.leggauss(size) for size in (8, 16, 48)], axis=1)
# By point: the score and the log density, each with its slopes in the location, the spread and the log odds of zero.
# Then the gradients in those two; and for a zero, its log probability with the slope of that in the score.
_SCORE, _DENSITY, _BY_SCORE, _BY_DENSITY, _LOG_ZERO, _HAZARD = 0, 4, 8, 9, 10, 11


@joining
def copula_loglik(
    weights: Floats,
    switch: Floats,
    location: Floats,
    spread: Floats,
    rho: Floats,
    zero: Floats,
    slopes: Floats,
    points: Floats,
    cells: Ints,
    counts: Floats,
    z: Floats,
    form: Ints,
    logs: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    own, n_lags = _of_points(location[0], spread[0], zero, slopes, points, form[0]), len(weights)
    nodes = _angles(rho)
    parts, work, ledger = np.empty((n_lags, BLOCK)), np.empty((3, n_lags, BLOCK)), new_ledger(n_lags)
    d_rho, d_switch = np.zeros(len(rho)), np.zeros(len(switch))
    for start in range(0, len(counts), BLOCK):
        block, stop = cells[start : start + BLOCK], start + BLOCK
        _log_parts(points, own, block, rho, nodes, parts, work)
        if logs.size:
            write_block(parts, logs[start:stop])
            continue
        weigh(weights, switch, z[start:stop], counts[start:stop], parts, True, ledger, d_switch)
        for p in range(len(block)):
            i = block[p, 0]
            own[i, _BY_DENSITY] += counts[start + p]
            for g in range(n_lags):
                own[i, _BY_SCORE] += parts[g, p] * work[0, g, p]
            for g in range(len(rho)):
                own[block[p, g + 1], _BY_SCORE] += parts[g, p] * work[1, g, p]
                d_rho[g] += parts[g, p] * work[2, g, p]

    total, d_weights = totals(ledger)
    d_own, d_slopes = np.zeros(3), np.zeros(len(slopes))
    for i in range(len(points)):
        for which in range(2 + len(zero)):
            slope = own[i, _BY_SCORE] * own[i, _SCORE + 1 + which] + own[i, _BY_DENSITY] * own[i, _DENSITY + 1 + which]
            d_own[which] += slope
            if which != 1:
                pull_effect(points, i, d_slopes, which // 2, slope)
    by_location = d_own[0] / (location[0] * (1 - location[0]) if form[0] == margins.BETA else location[0])
    d_zero = d_own[2] / (zero * (1 - zero))
    return total, d_weights, d_switch, np.full(1, by_location), np.full(1, d_own[1]), d_rho, d_zero, d_slopes


@inner
def _log_parts(
    points: Floats, own: Floats, block: Ints, rho: Floats, nodes: Floats, parts: Floats, work: Floats
) -> None:
    """The log densities of a block of ``cells``. ``work`` takes their slopes in the two scores and in ``rho``."""
    root = np.sqrt(1 - rho * rho)
    inverse, log_root = 1 / root, np.log(root)
    for p in range(len(block)):
        i = block[p, 0]
        u, is_zero = own[i, _SCORE], points[i, 0] == 0
        for g in range(len(rho)):
            j = block[p, g + 1]
            v, r, s = own[j, _SCORE], rho[g], inverse[g]
            ahead, behind = (u - r * v) * s, (v - r * u) * s
            if points[j, 0] > 0 and not is_zero:
                parts[g, p] = (u * u - ahead * ahead) / 2 - log_root[g]
                by_u, by_v, by_rho = u - ahead * s, ahead * r * s, s * s * (r + ahead * behind)
            elif points[j, 0] > 0:
                parts[g, p], hazard = _log_phi(ahead)
                by_u, by_v, by_rho = hazard * s, -hazard * r * s, -hazard * behind * s * s
            elif not is_zero:
                parts[g, p], hazard = _log_phi(behind)
                by_u, by_v, by_rho = -hazard * r * s, hazard * s, -hazard * ahead * s * s
            else:
                both = _both_below(u, v, own[i, _LOG_ZERO] + own[j, _LOG_ZERO], nodes, g)
                height = math.exp(-u * u / 2 - LOG_ROOT_TWO_PI) / both
                parts[g, p], by_u = math.log(both), height * _phi(behind)
                by_v = math.exp(-v * v / 2 - LOG_ROOT_TWO_PI) / both * _phi(ahead)
                by_rho = height * s * math.exp(-behind * behind / 2 - LOG_ROOT_TWO_PI)
            parts[g, p] += own[i, _DENSITY] - own[j, _LOG_ZERO]
            work[0, g, p], work[1, g, p], work[2, g, p] = by_u, by_v - own[j, _HAZARD], by_rho
        if not len(rho):
            parts[0, p], work[0, 0, p] = own[i, _DENSITY] + own[i, _LOG_ZERO], own[i, _HAZARD]


@inner
def _of_points(location: float, spread: float, zero: Floats, slopes: Floats, points: Floats, margin: int) -> Floats:
    own = np.zeros((len(points), _HAZARD + 1))
    level = np.log(location / (1 - location) if margin == margins.BETA else location)
    log_gamma, psi = math.lgamma(spread), margins.digamma(spread)
    for i in range(len(points)):
        y, log_y, chance, rest = points[i, 0], points[i, 1], 0.0, 1.0
        if len(zero):
            odds = zero[0] / (1 - zero[0]) * math.exp(effect_at(points, i, slopes, 1))
            chance, rest = odds / (1 + odds), 1 / (1 + odds)
        moved = level + effect_at(points, i, slopes, 0)
        if y == 0:
            found = 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0
        elif margin == margins.GAMMA:
            found = gamma_margin(log_y, moved, spread, log_gamma, psi)
        elif margin == margins.LOGNORMAL:
            found = lognormal_margin(log_y, moved, spread)
        elif margin == margins.WEIBULL:
            found = weibull_margin(log_y, moved, spread)
        else:
            found = beta_margin(y, log_y, moved, spread, log_gamma, psi)
        lower, upper = chance + rest * found[3], rest * found[4]
        distance, rate = _beyond(max(min(lower, upper), LEAST_TAIL))
        rate = rate * rest if min(lower, upper) > LEAST_TAIL else 0.0
        own[i, _SCORE], own[i, _SCORE + 3] = -distance if lower < upper else distance, rate * chance * found[4]
        own[i, _SCORE + 1], own[i, _SCORE + 2] = rate * found[5], rate * found[6]
        if y == 0:
            own[i, _LOG_ZERO], own[i, _HAZARD] = np.log(chance), rest / (rate * chance) if rate else 0.0
        else:
            own[i, _DENSITY], own[i, _DENSITY + 3] = found[0] + np.log(rest) if chance else found[0], -chance
            own[i, _DENSITY + 1], own[i, _DENSITY + 2] = found[1], found[2]
    return own


@inner
def _beyond(tail: float) -> tuple[float, float]:
    """The point past which a normal has that tail, and one over the density there.

    Hastings' approximation (Abramowitz & Stegun 26.2.23) is mended by the Taylor series of the quantile function.
    """
    t = math.sqrt(-2 * math.log(tail))
    x = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    d = (_phi(-x) - tail) * math.exp(x * x / 2 + LOG_ROOT_TWO_PI)
    x += d * (1 + d * (x / 2 + d * ((1 + 2 * x * x) / 6 + d * x * (7 + 6 * x * x) / 24)))
    return x, math.exp(x * x / 2 + LOG_ROOT_TWO_PI)


@inner
def _phi(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@inner
def _log_phi(x: float) -> tuple[float, float]:
    """With its slope."""
    if x > -35:
        below = _phi(x)
        return math.log(below), math.exp(-x * x / 2 - LOG_ROOT_TWO_PI) / below
    s = 1 / (x * x)
    series = 1 + s * (-1 + s * (3 + s * (-15 + 105 * s)))
    return -x * x / 2 - LOG_ROOT_TWO_PI + np.log(-series / x), -x / series


@inner
def _angles(rho: Floats) -> Floats:
    """By lag and node of the integral over the arcsine: the weight, the sine, and one over the squared cosine."""
    nodes = np.zeros((len(rho), _RULES.shape[1], 3))
    for g in range(len(rho)):
        first, last = (0, 8) if abs(rho[g]) < 0.7 else (8, 24) if abs(rho[g]) < 0.93 else (24, 72)
        half = np.arcsin(rho[g]) / 2
        for node in range(first, last):
            angle = half * (1 + _RULES[0, node])
            nodes[g, node - first, 0] = _RULES[1, node] * half / (2 * math.pi)
            nodes[g, node - first, 1], nodes[g, node - first, 2] = math.sin(angle), math.cos(angle) ** -2
    return nodes


@inner
def _both_below(u: float, v: float, log_product: float, nodes: Floats, g: int) -> float:
    """The bivariate normal distribution function, by Sheppard's integral."""
    total, node = math.exp(log_product), 0
    while nodes[g, node, 0] != 0 and node < nodes.shape[1] - 1:
        total += nodes[g, node, 0] * math.exp((u * v * nodes[g, node, 1] - (u * u + v * v) / 2) * nodes[g, node, 2])
        node += 1
    return max(total, LEAST_TAIL)
