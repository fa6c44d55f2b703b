"""Negative binomial components with one ``size``, whose mean leans on a lagged count. See `kernels.weighing`.

A point holds a count and the log of its factorial. ``rho`` is empty at order 0, and ``zero`` without extra zeros.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.counts import log_rising
from bayesmtd.kernels.jit import joining
from bayesmtd.kernels.weighing import effect_at, pull_effect, relative, weigh

# The gamma functions of counts below this are worked out once for all points.
_REMEMBERED = 1024


@joining
def free_count_loglik(
    weights: Floats,
    switch: Floats,
    mu: Floats,
    size: Floats,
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
    k, n_lags, is_table = size[0], len(weights), logs.size > 0
    lean, extra = rho[0] if len(rho) else 0.0, zero[0] if len(zero) else 0.0
    # By point: its mean, its ratio to that, its constant with the slope in size, and the gradient in its log mean.
    own, known = np.zeros((len(points), 5)), np.full((_REMEMBERED, 2), np.nan)
    log_size, log_rest = math.log(k), math.log1p(-extra)
    for i in range(len(points)):
        y, effect = points[i, 0], effect_at(points, i, slopes, 0)
        own[i, 0] = mu[0] * math.exp(effect) if effect else mu[0]
        own[i, 1] = y / own[i, 0] if len(rho) else 0.0
        place = min(int(y), _REMEMBERED - 1)
        if place == _REMEMBERED - 1 or math.isnan(known[place, 0]):
            known[place, 0], known[place, 1] = log_rising(k, y)
        own[i, 2], own[i, 3] = known[place, 0] - y * log_size - points[i, 1] + log_rest, known[place, 1] - y / k

    parts, work, sums = np.empty(n_lags), np.empty((4, n_lags)), np.zeros((2, n_lags))
    total, d_size, d_rho, d_zero, d_switch = 0.0, 0.0, 0.0, 0.0, np.zeros(len(switch))
    for p in range(len(counts)):
        i = cells[p, 0]
        y, level = points[i, 0], own[i, 0] / ((1 - extra) * k)
        for g in range(n_lags):
            factor = 1 - lean + lean * own[cells[p, g + 1], 1]
            odds = level * factor
            growth = math.log1p(odds) if odds < 1e-3 else math.log(1 + odds)
            parts[g] = own[i, 2] - (k + y) * growth + (y * math.log(odds * k) if y else 0.0)
            pull, real = (k + y) * odds / (1 + odds), 1.0
            by_zero = -1 / (1 - extra)
            if extra and not y:
                chance = math.exp(parts[g])
                parts[g], real = math.log(extra + chance), chance / (extra + chance)
                by_zero = real * by_zero + 1 / (extra + chance)
            # The slopes in the log of the component's mean, in size and in the extra zeros.
            work[0, g], work[1, g] = real * (y - pull), real * (own[i, 3] - growth + pull / k)
            work[2, g], work[3, g] = by_zero + work[0, g] / (1 - extra), factor
        if is_table:
            for g in range(n_lags):
                logs[p, g] = parts[g]
            continue
        shift = relative(parts)
        total += counts[p] * (shift + weigh(weights, switch, z, p, counts[p], parts, sums, d_switch))
        for g in range(n_lags):
            j, by_mean = cells[p, g + 1], parts[g] * work[0, g]
            by_factor = by_mean / work[3, g]
            own[i, 4] += by_mean
            own[j, 4] -= by_factor * lean * own[j, 1]
            d_rho += by_factor * (own[j, 1] - 1)
            d_size += parts[g] * work[1, g]
            d_zero += parts[g] * work[2, g]

    d_mu, d_slopes = np.zeros(1), np.zeros(len(slopes))
    for i in range(len(points)):
        d_mu[0] += own[i, 4] / mu[0]
        pull_effect(points, i, d_slopes, 0, own[i, 4])
    d_own = np.full(1, d_size), np.full(len(rho), d_rho), np.full(len(zero), d_zero)
    return total, sums[0].copy(), d_switch, d_mu, d_own[0], d_own[1], d_own[2], d_slopes
