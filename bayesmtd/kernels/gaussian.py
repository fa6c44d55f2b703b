"""Mixtures of normal or Student-t autoregressions, in log space.

Component ``k`` has the mean ``intercept[k]`` plus its ``slopes`` times lagged values, and the squared scale
``sigma[k] ** 2`` plus its ``arch`` coefficients times squared lagged values. ``nu`` is empty for normal components.

``slope_slots`` has a row for each slope: its component, and the place of its lag in ``lags``. ``arch_slots`` has a
third column: how many of the first lags form the mean that the value deviates from, or 0 for plain squares.
``resolution`` holds one number: the width of the cell that a value was rounded to, or 0 for a density.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inner, kernel
from bayesmtd.kernels.student import log_norm, rounded
from bayesmtd.kernels.vectors import BLOCK, add_multiple, add_products, relative, row_sums, vector_log, vector_log1p

# If the log density changes less than this across a cell, the midpoint rule holds to 1e-11.
_NARROW = 1e-5


@kernel
def gaussian_loglik(
    weights: Floats,
    switch: Floats,
    intercept: Floats,
    slopes: Floats,
    sigma: Floats,
    arch: Floats,
    nu: Floats,
    series: Floats,
    rows: Ints,
    lags: Ints,
    slope_slots: Ints,
    arch_slots: Ints,
    resolution: Floats,
    counts: Floats,
    z: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    """The log-likelihood and its gradient in one pass, for constant weights: ``switch`` is empty."""
    n_components = len(weights)
    past, squares = np.empty((len(lags) + 1, BLOCK)), np.empty((len(arch), BLOCK))
    work, logs = np.empty((6, n_components, BLOCK)), np.empty((2, BLOCK))
    mean, scale, shares, by_mean, by_scale, by_nu = work[0], work[1], work[2], work[3], work[4], work[5]
    sums, slope_sums = np.zeros((4, n_components, BLOCK)), np.zeros((len(slopes), BLOCK))
    arch_sums = np.zeros((len(arch), BLOCK))
    total = 0.0
    for start in range(0, len(rows), BLOCK):
        own = counts[start : start + BLOCK]
        size = len(own)
        _gather(series, rows[start : start + size], lags, arch_slots, past, squares)
        _moments(intercept, slopes, sigma, arch, slope_slots, arch_slots, past, squares, size, mean, scale)
        _log_parts(weights, nu, resolution[0], len(arch) > 0, past[-1], size, work)
        _normalise(shares, size, logs)
        for i in range(size):
            total += own[i] * logs[0, i]
        for k in range(n_components):
            for i in range(size):
                share = own[i] * shares[k, i]
                by_mean[k, i] *= share
                by_scale[k, i] *= share
                sums[0, k, i] += share
                sums[1, k, i] += by_mean[k, i]
                sums[2, k, i] += by_scale[k, i]
            if len(nu):
                for i in range(size):
                    sums[3, k, i] += own[i] * shares[k, i] * by_nu[k, i]
        for s in range(len(slopes)):
            add_products(slope_sums[s], by_mean[slope_slots[s, 0]], past[slope_slots[s, 1]], size)
        for a in range(len(arch)):
            add_products(arch_sums[a], by_scale[arch_slots[a, 0]], squares[a], size)

    d_weights, d_sigma = row_sums(sums[0]), row_sums(sums[2])
    for k in range(n_components):
        d_weights[k] /= max(weights[k], 1e-300)
        d_sigma[k] *= 2 * sigma[k]
    d_nu = row_sums(sums[3, : len(nu)])
    return total, d_weights, np.empty(0), row_sums(sums[1]), row_sums(slope_sums), d_sigma, row_sums(arch_sums), d_nu


@kernel
def gaussian_terms(
    weights: Floats,
    intercept: Floats,
    slopes: Floats,
    sigma: Floats,
    arch: Floats,
    nu: Floats,
    series: Floats,
    rows: Ints,
    lags: Ints,
    slope_slots: Ints,
    arch_slots: Ints,
    resolution: float,
    details: Floats,
) -> Floats:
    """The log-likelihood by draw and term. The parameters have a row for each draw; so has ``rows``, or just one.

    Unless it is empty, ``details`` receives the components' means, scales and logs of weight times density, each
    by draw, term and component.
    """
    n_components = weights.shape[1]
    past, squares = np.empty((len(lags) + 1, BLOCK)), np.empty((arch.shape[1], BLOCK))
    work, logs = np.empty((6, n_components, BLOCK)), np.empty((2, BLOCK))
    out = np.empty((len(weights), rows.shape[1]))
    for start in range(0, rows.shape[1], BLOCK):
        size = min(BLOCK, rows.shape[1] - start)
        for d in range(len(weights)):
            if d < len(rows):
                _gather(series, rows[d][start : start + size], lags, arch_slots, past, squares)
            _moments(
                intercept[d],
                slopes[d],
                sigma[d],
                arch[d],
                slope_slots,
                arch_slots,
                past,
                squares,
                size,
                work[0],
                work[1],
            )
            _log_parts(weights[d], nu[d], resolution, len(arch_slots) > 0, past[-1], size, work)
            for part in range(len(details)):
                for i in range(size):
                    for k in range(n_components):
                        details[part, d, start + i, k] = work[part, k, i]
            _normalise(work[2], size, logs)
            for i in range(size):
                out[d, start + i] = logs[0, i]
    return out


@kernel
def gaussian_table(
    intercept: Floats,
    slopes: Floats,
    sigma: Floats,
    arch: Floats,
    nu: Floats,
    series: Floats,
    rows: Ints,
    lags: Ints,
    slope_slots: Ints,
    arch_slots: Ints,
    resolution: float,
) -> Floats:
    """By term and component: the mean, the scale, the log density, and its slopes as in `_log_parts`."""
    past, squares = np.empty((len(lags) + 1, BLOCK)), np.empty((len(arch), BLOCK))
    work, ones = np.zeros((6, len(sigma), BLOCK)), np.ones(len(sigma))
    table = np.empty((6, len(rows), len(sigma)))
    for start in range(0, len(rows), BLOCK):
        size = min(BLOCK, len(rows) - start)
        _gather(series, rows[start : start + size], lags, arch_slots, past, squares)
        _moments(intercept, slopes, sigma, arch, slope_slots, arch_slots, past, squares, size, work[0], work[1])
        _log_parts(ones, nu, resolution, len(arch) > 0, past[-1], size, work)
        for part in range(6):
            for k in range(len(sigma)):
                for i in range(size):
                    table[part, start + i, k] = work[part, k, i]
    return table


@kernel
def gaussian_pullback(
    table: Floats,
    shares: Floats,
    sigma: Floats,
    n_nu: int,
    series: Floats,
    rows: Ints,
    lags: Ints,
    slope_slots: Ints,
    arch_slots: Ints,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """From a gradient in the log densities of `gaussian_table` to gradients in its parameters."""
    d_intercept, d_sigma, d_nu = np.zeros(len(sigma)), np.zeros(len(sigma)), np.zeros(n_nu)
    d_slopes, d_arch = np.zeros(len(slope_slots)), np.zeros(len(arch_slots))
    for i, t in enumerate(rows):
        for k in range(len(sigma)):
            d_intercept[k] += shares[i, k] * table[3, i, k]
            d_sigma[k] += shares[i, k] * table[4, i, k] * 2 * sigma[k]
        for k in range(n_nu):
            d_nu[k] += shares[i, k] * table[5, i, k]
        for s in range(len(slope_slots)):
            k = slope_slots[s, 0]
            d_slopes[s] += shares[i, k] * table[3, i, k] * series[t - lags[slope_slots[s, 1]]]
        for a in range(len(arch_slots)):
            k = arch_slots[a, 0]
            d_arch[a] += shares[i, k] * table[4, i, k] * _square(series, t, lags, arch_slots[a, 1], arch_slots[a, 2])
    return d_intercept, d_slopes, d_sigma, d_arch, d_nu


@kernel
def gaussian_draws(
    weights: Floats,
    intercept: Floats,
    slopes: Floats,
    sigma: Floats,
    arch: Floats,
    nu: Floats,
    series: Floats,
    rows: Ints,
    lags: Ints,
    slope_slots: Ints,
    arch_slots: Ints,
    resolution: float,
    feeds_back: bool,
    components: Ints,
    rng: np.random.Generator,
) -> Floats:
    """New values at ``rows``, by draw. Each draw has a row of ``series``, which takes them if ``feeds_back``.

    ``components``, unless it is empty, says which one makes each value.
    """
    out = np.empty((len(weights), len(rows)))
    for d in range(len(out)):
        own = series[d]
        for i, t in enumerate(rows):
            k, left = 0, rng.random() - weights[d, 0]
            while left >= 0 and k + 1 < weights.shape[1]:
                k += 1
                left -= weights[d, k]
            k = components[d, i] if components.size else k
            mean, variance = intercept[d, k], sigma[d, k] ** 2
            for s in range(len(slope_slots)):
                if slope_slots[s, 0] == k:
                    mean += slopes[d, s] * own[t - lags[slope_slots[s, 1]]]
            for a in range(len(arch_slots)):
                if arch_slots[a, 0] == k:
                    variance += arch[d, a] * _square(own, t, lags, arch_slots[a, 1], arch_slots[a, 2])
            noise = rng.standard_normal()
            if nu.shape[1]:
                noise /= math.sqrt(2 * rng.standard_gamma(nu[d, k] / 2) / nu[d, k])
            value = mean + math.sqrt(variance) * noise
            out[d, i] = np.rint(value / resolution) * resolution if resolution else value
            if feeds_back:
                own[t] = out[d, i]
    return out


@inner
def _square(series: Floats, t: int, lags: Ints, place: int, window: int) -> float:
    mean = 0.0
    for j in range(window):
        mean += series[t - lags[j]] / window
    return (series[t - lags[place]] - mean) ** 2


@inner
def _gather(series: Floats, rows: Ints, lags: Ints, arch_slots: Ints, past: Floats, squares: Floats) -> None:
    """The last row of ``past`` takes the present values."""
    for j in range(len(lags) + 1):
        lag = lags[j] if j < len(lags) else 0
        for i in range(len(rows)):
            past[j, i] = series[np.uint64(rows[i] - lag)]
    for a in range(len(arch_slots)):
        for i in range(len(rows)):
            squares[a, i] = _square(series, rows[i], lags, arch_slots[a, 1], arch_slots[a, 2])


@inner
def _moments(
    intercept: Floats,
    slopes: Floats,
    sigma: Floats,
    arch: Floats,
    slope_slots: Ints,
    arch_slots: Ints,
    past: Floats,
    squares: Floats,
    size: int,
    mean: Floats,
    scale: Floats,
) -> None:
    for k in range(len(sigma)):
        level, base = intercept[k], sigma[k] ** 2 if len(arch) else sigma[k]
        for i in range(size):
            mean[k, i], scale[k, i] = level, base
    for s in range(len(slopes)):
        add_multiple(mean[slope_slots[s, 0]], slopes[s], past[slope_slots[s, 1]], size)
    for a in range(len(arch)):
        add_multiple(scale[arch_slots[a, 0]], arch[a], squares[a], size)
    for k in range(len(sigma) if len(arch) else 0):
        for i in range(size):
            scale[k, i] = math.sqrt(scale[k, i])


@inner
def _log_parts(
    weights: Floats, nu: Floats, resolution: float, varies: bool, y: Floats, size: int, work: Floats
) -> None:
    """From the means and scales in ``work``, fill the rest of it.

    That is the log of weight times density, and its slopes in the mean, the squared scale and ``nu``.
    """
    for k in range(len(weights)):
        mean, scale, logs, by_mean, by_scale = work[0, k], work[1, k], work[2, k], work[3, k], work[4, k]
        own_nu, by_nu = nu[k] if len(nu) else np.inf, work[5, k]
        log_weight, (norm, norm_slope) = np.log(weights[k]), log_norm(own_nu)
        constant = log_weight + norm + math.log((resolution or 1.0) / (1.0 if varies else scale[0]))
        if len(nu):
            for i in range(size):
                inverse = 1 / scale[i]
                z = (y[i] - mean[i]) * inverse
                growth, pull = vector_log1p(z * z / own_nu), (own_nu + 1) / (own_nu + z * z)
                logs[i] = constant - (own_nu + 1) / 2 * growth
                by_nu[i] = norm_slope + (pull * z * z / own_nu - growth) / 2
                by_mean[i], by_scale[i] = pull * z * inverse, 0.5 * (pull * z * z - 1) * inverse**2
        else:
            shared = 1 / scale[0]
            for i in range(size):
                inverse = 1 / scale[i] if varies else shared
                z = (y[i] - mean[i]) * inverse
                logs[i], by_mean[i], by_scale[i] = constant - 0.5 * z * z, z * inverse, 0.5 * (z * z - 1) * inverse**2
        for i in range(size if varies else 0):
            logs[i] -= vector_log(scale[i])
        for i in range(size if resolution else 0):
            z, width = (y[i] - mean[i]) / scale[i], resolution / scale[i]
            pull = (own_nu + 1) / (own_nu + z * z) if len(nu) else 1.0
            change = width * (math.sqrt(pull) + pull * abs(z))
            if change > _NARROW:
                value, by_z, by_log, by_nu[i] = rounded(z, width, change, own_nu, norm, norm_slope)
                logs[i], by_mean[i], by_scale[i] = log_weight + value, -by_z / scale[i], by_log / 2 / scale[i] ** 2


@inner
def _normalise(shares: Floats, size: int, logs: Floats) -> None:
    """Turn log parts into shares of their sum, whose log goes to ``logs[0]``."""
    largest, total = logs[0], logs[1]
    relative(shares, size, largest)
    for i in range(size):
        total[i] = 0.0
    for k in range(len(shares)):
        add_multiple(total, 1.0, shares[k], size)
    for i in range(size):
        largest[i] += vector_log(total[i])
        total[i] = 1 / total[i]
    for k in range(len(shares)):
        for i in range(size):
            shares[k, i] *= total[i]
