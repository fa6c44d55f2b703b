"""Components that tie a value to a lagged one by a normal copula. See `kernels.weighing`.

A point holds a value and its log. The *score* of a zero is the normal quantile of the probability of zero, below which
its true score lies. ``rho`` is empty at order 0, and ``zero`` without zeros. The second effect is on their log odds.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels import margins
from bayesmtd.kernels.jit import borrowing, inner, kernel
from bayesmtd.kernels.margins import beta_margin, gamma_margin, lognormal_margin, weibull_margin
from bayesmtd.kernels.special import LOG_ROOT_TWO_PI, gamma_constant, log_normal_cdf, normal_beyond, normal_cell
from bayesmtd.kernels.vectors import BLOCK
from bayesmtd.kernels.weighing import effect_at, effect_pullback, new_ledger, share_out, totals

# For the bivariate normal in its tails: the rule, and by how much the log of the integrand falls before it is cut off.
FINE_RULE, NEGLIGIBLE_FALL = np.array(np.polynomial.legendre.leggauss(96)), 28.0
# Gauss-Legendre rules end to end. The larger a correlation, the more nodes its bivariate normal needs.
_RULES = np.concatenate([np.polynomial.legendre.leggauss(size) for size in (8, 16, 48)], axis=1)
# By point: the score and the log density, each with its slopes in the location, the spread and the log odds of zero.
# Then the gradients in those two; and for a zero, its log probability with the slope of that in the score.
_SCORE, _DENSITY, _BY_SCORE, _BY_DENSITY, _LOG_ZERO, _HAZARD = 0, 4, 8, 9, 10, 11


@kernel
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
    form: Ints,
    table: Floats,
    counts: Floats,
    z: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    own, n_lags = _of_points(location[0], spread[0], zero, slopes, points, form[0]), len(weights)
    nodes = _angles(rho)
    parts, work, ledger = np.empty((n_lags, BLOCK)), np.empty((3, n_lags, BLOCK)), new_ledger(n_lags)
    d_rho, d_switch = np.zeros(len(rho)), np.zeros(len(switch))
    for start in range(0, len(counts), BLOCK):
        block, stop = cells[start : start + BLOCK], start + BLOCK
        _log_parts(points, own, block, rho, nodes, parts, work)
        if not share_out(
            form[1],
            table[start:stop],
            weights,
            switch,
            z[start:stop],
            counts[start:stop],
            parts,
            True,
            ledger,
            d_switch,
        ):
            continue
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
                effect_pullback(points, i, d_slopes, which // 2, slope)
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
                parts[g, p], hazard = log_normal_cdf(ahead)
                by_u, by_v, by_rho = hazard * s, -hazard * r * s, -hazard * behind * s * s
            elif not is_zero:
                parts[g, p], hazard = log_normal_cdf(behind)
                by_u, by_v, by_rho = -hazard * r * s, hazard * s, -hazard * ahead * s * s
            else:
                both = _both_below(u, v, r, own[i, _LOG_ZERO] + own[j, _LOG_ZERO], nodes, g)
                at_u, at_v = -u * u / 2 - LOG_ROOT_TWO_PI - both, -v * v / 2 - LOG_ROOT_TWO_PI - both
                (given_u, hazard), given_v = log_normal_cdf(behind), log_normal_cdf(ahead)[0]
                parts[g, p], by_u, by_v = both, math.exp(at_u + given_u), math.exp(at_v + given_v)
                by_rho = by_u * hazard * s
            parts[g, p] += own[i, _DENSITY] - own[j, _LOG_ZERO]
            work[0, g, p], work[1, g, p], work[2, g, p] = by_u, by_v - own[j, _HAZARD], by_rho
        if not len(rho):
            parts[0, p], work[0, 0, p] = own[i, _DENSITY] + own[i, _LOG_ZERO], own[i, _HAZARD]


@kernel
def normal_scores(y: Floats, level: Floats, spread: Floats, log_odds: Floats, margin: int) -> Floats:
    """Each value has a margin of its own, as in `_of_point`."""
    scores, own = np.empty(len(y)), np.zeros((1, _HAZARD + 1))
    for i in range(len(y)):
        _of_point(y[i], np.log(y[i]), level[i], spread[i], gamma_constant(spread[i]), log_odds[i], margin, own, 0)
        scores[i] = own[0, _SCORE]
    return scores


@inner
def _of_points(location: float, spread: float, zero: Floats, slopes: Floats, points: Floats, margin: int) -> Floats:
    own, constant = np.zeros((len(points), _HAZARD + 1)), gamma_constant(spread)
    level = np.log(location / (1 - location) if margin == margins.BETA else location)
    log_odds = np.log(zero[0] / (1 - zero[0])) if len(zero) else -np.inf
    for i in range(len(points)):
        moved = (
            level + effect_at(points, i, slopes, 0),
            log_odds + (effect_at(points, i, slopes, 1) if len(zero) else 0),
        )
        _of_point(points[i, 0], points[i, 1], moved[0], spread, constant, moved[1], margin, own, i)
    return own


@borrowing
def _of_point(
    y: float,
    log_y: float,
    level: float,
    spread: float,
    constant: tuple[float, float],
    log_odds: float,
    margin: int,
    own: Floats,
    i: int,
) -> None:
    """``level`` is the location on the scale of its effects, and ``log_odds`` are those of a zero."""
    chance, rest, log_chance, log_rest = 0.0, 1.0, -np.inf, 0.0
    if log_odds > -np.inf:
        odds = math.exp(-abs(log_odds))
        most, log_most = 1 / (1 + odds), -math.log(1 + odds)
        chance, rest = (most, odds * most) if log_odds > 0 else (odds * most, most)
        log_chance, log_rest = log_most + min(log_odds, 0.0), log_most - max(log_odds, 0.0)
    if y == 0:
        found = 0.0, 0.0, 0.0, -1.0, -np.inf, 0.0, 0.0
    elif margin == margins.GAMMA:
        found = gamma_margin(log_y, level, spread, constant[0], constant[1])
    elif margin == margins.LOGNORMAL:
        found = lognormal_margin(log_y, level, spread)
    elif margin == margins.WEIBULL:
        found = weibull_margin(log_y, level, spread)
    else:
        found = beta_margin(y, log_y, level, spread, constant[0], constant[1])
    given_side, log_tail, tail = found[3], found[4], math.exp(found[4]) if y else 0.0
    below, above = (tail, 1 - tail) if given_side < 0 else (1 - tail, tail)
    # The score comes from the smaller mass, zeros included. The tail and the zeros are then taken as multiples of it.
    side, mass = (-1.0, chance + rest * below) if rest * above > 0.5 else (1.0, rest * above)
    if mass > 1e-290:
        log_mass, of_tail, of_zeros = log_tail if mass == tail else math.log(mass), rest * tail / mass, chance / mass
    else:
        log_mass = log_rest + (log_tail if side == given_side else np.log(1 - tail))
        log_mass = np.logaddexp(log_mass, log_chance) if side < 0 else log_mass
        of_tail, of_zeros = math.exp(log_rest + log_tail - log_mass), math.exp(log_chance - log_mass)
    distance, hazard = normal_beyond(log_mass)
    rate = -given_side * of_tail / hazard
    own[i, _SCORE], own[i, _SCORE + 1], own[i, _SCORE + 2] = side * distance, rate * found[5], rate * found[6]
    own[i, _SCORE + 3] = (chance if side > 0 else of_zeros * rest * above) / hazard
    if y == 0:
        own[i, _LOG_ZERO], own[i, _HAZARD] = log_chance, hazard / of_zeros
    else:
        own[i, _DENSITY], own[i, _DENSITY + 3] = found[0] + log_rest, -chance
        own[i, _DENSITY + 1], own[i, _DENSITY + 2] = found[1], found[2]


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


@kernel
def log_both_below(u: Floats, v: Floats, rho: Floats) -> Floats:
    """The log of the bivariate normal distribution function."""
    logs, nodes = np.empty(len(u)), _angles(rho[:1])
    for i in range(len(u)):
        if i and rho[i] != rho[i - 1]:
            nodes = _angles(rho[i : i + 1])
        logs[i] = _both_below(u[i], v[i], rho[i], log_normal_cdf(u[i])[0] + log_normal_cdf(v[i])[0], nodes, 0)
    return logs


@inner
def _both_below(u: float, v: float, rho: float, log_product: float, nodes: Floats, g: int) -> float:
    """Its log, by Sheppard's integral from a correlation of 0, where that keeps its digits."""
    # Where one bound is certain to hold, the nodes below would lose their digits.
    if max(u, v) > 40 * (1 + abs(min(u, v))):
        return log_product
    product = math.exp(log_product)
    total, node = product, 0
    while nodes[g, node, 0] != 0 and node < nodes.shape[1] - 1:
        total += nodes[g, node, 0] * math.exp((u * v * nodes[g, node, 1] - (u * u + v * v) / 2) * nodes[g, node, 2])
        node += 1
    return np.log(total) if product > 1e-6 and total > 1e-3 * product else _both_far_below(u, v, rho)


@inner
def _both_far_below(u: float, v: float, rho: float) -> float:
    """The same integral from a correlation of -1, all of whose terms are positive, in Fisher's ``arctanh``.

    With ``w = exp(2 arctanh)``, the integrand is ``exp(-a - a / w - b - b w) / cosh(arctanh)``. Nodes span its peak.
    """
    a, b, top = (u + v) ** 2 / 8 + 1e-100, (u - v) ** 2 / 8 + 1e-100, (1 + rho) / (1 - rho)
    peak = min(math.sqrt(a / b), top)
    least = a / peak + b * peak
    root = (least + NEGLIGIBLE_FALL) * (1 + math.sqrt(1 - 4 * a * b / (least + NEGLIGIBLE_FALL) ** 2)) / 2
    last = np.log(min(root / b, top)) / 2
    first, total = max(np.log(a / root) / 2, min(last, 0.0) - NEGLIGIBLE_FALL), 0.0
    for node in range(FINE_RULE.shape[1]):
        e = math.exp(first + (last - first) * (1 + FINE_RULE[0, node]) / 2)
        total += FINE_RULE[1, node] * math.exp(least - a / (e * e) - b * e * e) / (e + 1 / e)
    value = np.log(total * (last - first) / (2 * math.pi)) - least - a - b
    return np.logaddexp(value, normal_cell(-v, u)[0]) if u + v > 0 else value
