"""Negative binomial components with one ``size``, whose mean leans on a lagged count. See `kernels.weighing`.

A point holds a count and the log of its factorial. ``rho`` is empty at order 0, and ``zero`` without extra zeros.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.counts import log_rising
from bayesmtd.kernels.jit import inner, kernel
from bayesmtd.kernels.vectors import BLOCK, add_products, row_sums, vector_log, vector_log1p
from bayesmtd.kernels.weighing import effect_at, effect_pullback, new_ledger, share_out, totals

# The gamma functions of counts below this are worked out once for all points.
_REMEMBERED = 1024


@kernel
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
    form: Ints,
    table: Floats,
    counts: Floats,
    z: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    k, n_lags = size[0], len(weights)
    lean, extra = rho[0] if len(rho) else 0.0, zero[0] if len(zero) else 0.0
    own = _of_points(mu[0], k, extra, len(rho) > 0, slopes, points)
    parts, work, now = np.empty((n_lags, BLOCK)), np.empty((n_lags, 4, BLOCK)), np.empty((4, BLOCK))
    ledger, sums, d_rho, d_switch = new_ledger(n_lags), np.zeros((2, BLOCK)), 0.0, np.zeros(len(switch))
    for start in range(0, len(counts), BLOCK):
        block, stop = cells[start : start + BLOCK], start + BLOCK
        for i in range(len(block)):
            p = np.uint64(block[i, 0])
            now[0, i], now[1, i], now[2, i], now[3, i] = points[p, 0], own[p, 0], own[p, 2], own[p, 3]
            for g in range(n_lags):
                work[g, 3, i] = 1 - lean + lean * own[np.uint64(block[i, g + 1]), 1]
        for g in range(n_lags):
            _log_parts(now, len(block), k, extra, parts[g], work[g])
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
        for g in range(n_lags):
            add_products(sums[0], parts[g], work[g, 1], len(block))
            add_products(sums[1], parts[g], work[g, 2], len(block) * len(zero))
            for i in range(len(block)):
                j, by_mean = np.uint64(block[i, g + 1]), parts[g, i] * work[g, 0, i]
                by_factor = by_mean / work[g, 3, i]
                own[np.uint64(block[i, 0]), 4] += by_mean
                own[j, 4] -= by_factor * lean * own[j, 1]
                d_rho += by_factor * (own[j, 1] - 1)

    by_level, d_slopes = 0.0, np.zeros(len(slopes))
    for i in range(len(points)):
        by_level += own[i, 4]
        effect_pullback(points, i, d_slopes, 0, own[i, 4])
    (total, d_weights), (d_size, d_zero) = totals(ledger), row_sums(sums)
    d_own = np.full(1, by_level / mu[0]), np.full(1, d_size), np.full(len(rho), d_rho), np.full(len(zero), d_zero)
    return total, d_weights, d_switch, d_own[0], d_own[1], d_own[2], d_own[3], d_slopes


@inner
def _of_points(mu: float, k: float, extra: float, has_past: bool, slopes: Floats, points: Floats) -> Floats:
    """By point: its mean, its ratio to that, its constant with the slope in size, and room for a gradient."""
    own, known = np.empty((len(points), 5)), np.full((_REMEMBERED, 2), np.nan)
    log_size, log_rest = math.log(k), math.log1p(-extra)
    for i in range(len(points)):
        y, effect = points[i, 0], effect_at(points, i, slopes, 0)
        own[i, 0] = mu * math.exp(effect) if effect else mu
        own[i, 1], own[i, 4] = y / own[i, 0] if has_past else 0.0, 0.0
        place = min(int(y), _REMEMBERED - 1)
        if place == _REMEMBERED - 1 or math.isnan(known[place, 0]):
            known[place, 0], known[place, 1] = log_rising(k, y)
        own[i, 2], own[i, 3] = known[place, 0] - y * log_size - points[i, 1] + log_rest, known[place, 1] - y / k
    return own


@inner
def _log_parts(now: Floats, size: int, k: float, extra: float, logs: Floats, work: Floats) -> None:
    """One lag's log probabilities. ``now`` holds the counts, their means, and their constants with those slopes.

    The last row of ``work`` holds the lag's factor on the mean. The others take the slopes in the log of the
    component's mean, in size and in the extra zeros.
    """
    y, factors, by_mean, by_size, by_zero = now[0], work[3], work[0], work[1], work[2]
    unit = 1 / ((1 - extra) * k)
    for i in range(size):
        odds = now[1, i] * unit * factors[i]
        growth, pull = vector_log1p(odds), (k + y[i]) * odds / (1 + odds)
        logs[i] = now[2, i] - (k + y[i]) * growth + y[i] * vector_log(odds * k if y[i] else 1.0)
        by_mean[i], by_size[i] = y[i] - pull, now[3, i] - growth + pull / k
    for i in range(size):
        by_zero[i] = (by_mean[i] - 1) / (1 - extra)
    for i in range(size if extra else 0):
        if not y[i]:
            chance = math.exp(logs[i])
            logs[i], real = math.log(extra + chance), chance / (extra + chance)
            by_mean[i], by_size[i] = real * by_mean[i], real * by_size[i]
            by_zero[i] = real * by_zero[i] + 1 / (extra + chance)
