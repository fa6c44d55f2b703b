"""Mixtures of normal or Student-t autoregressions, in log space.

Component ``k`` has the mean ``intercept[k]`` plus its ``slopes`` times lagged values, and the squared scale
``sigma[k] ** 2`` plus its ``arch`` coefficients times squared lagged values. ``nu`` is empty for normal components.

``slope_slots`` has a row for each slope: its component, and the place of its lag in ``lags``. ``arch_slots`` has a
third column: how many of the first lags form the mean that the value deviates from, or 0 for plain squares.
``resolution`` holds one number: the width of the cell that a value was rounded to, or 0 for a density.

Terms go through in short blocks, with the term as the inner loop, which the compiler turns into vector code.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inner, kernel

_BLOCK = 128
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# If the log density changes less than this across a cell, the midpoint rule holds to 1e-11.
_NARROW = 1e-5
_NU_STEP = 1e-5
_UNDERFLOW = -650.0
# Adding this rounds to a whole number, which then fills the low bits.
_ROUNDER = 1.5 * 2.0**52
_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.6931471803691238, 1.9082149292705877e-10


@kernel
def gaussian_loglik(
    weights: Floats,
    intercept: Floats,
    slopes: Floats,
    sigma: Floats,
    arch: Floats,
    nu: Floats,
    series: Floats,
    rows: Ints,
    counts: Floats,
    lags: Ints,
    slope_slots: Ints,
    arch_slots: Ints,
    resolution: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats]:
    """The log-likelihood and its gradient in each parameter, in one pass."""
    n_components = len(weights)
    past, squares = np.empty((len(lags) + 1, _BLOCK)), np.empty((len(arch), _BLOCK))
    work, logs = np.empty((6, n_components, _BLOCK)), np.empty((2, _BLOCK))
    mean, scale, shares, by_mean, by_scale, by_nu = work[0], work[1], work[2], work[3], work[4], work[5]
    # A running sum for each place in the block, so that no addition waits for the one before.
    sums, slope_sums = np.zeros((4, n_components, _BLOCK)), np.zeros((len(slopes), _BLOCK))
    arch_sums = np.zeros((len(arch), _BLOCK))
    total = 0.0
    for start in range(0, len(rows), _BLOCK):
        own = counts[start : start + _BLOCK]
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
            _add_products(slope_sums[s], by_mean[slope_slots[s, 0]], past[slope_slots[s, 1]], size)
        for a in range(len(arch)):
            _add_products(arch_sums[a], by_scale[arch_slots[a, 0]], squares[a], size)

    d_weights, d_sigma = _row_sums(sums[0]), _row_sums(sums[2])
    for k in range(n_components):
        d_weights[k] /= max(weights[k], 1e-300)
        d_sigma[k] *= 2 * sigma[k]
    d_nu = _row_sums(sums[3, : len(nu)])
    return total, d_weights, _row_sums(sums[1]), _row_sums(slope_sums), d_sigma, _row_sums(arch_sums), d_nu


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

    Unless it is empty, ``details`` receives the components' means, scales and responsibilities, each by draw,
    term and component.
    """
    n_components = weights.shape[1]
    past, squares = np.empty((len(lags) + 1, _BLOCK)), np.empty((arch.shape[1], _BLOCK))
    work, logs = np.empty((6, n_components, _BLOCK)), np.empty((2, _BLOCK))
    out = np.empty((len(weights), rows.shape[1]))
    for start in range(0, rows.shape[1], _BLOCK):
        size = min(_BLOCK, rows.shape[1] - start)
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
            _normalise(work[2], size, logs)
            for i in range(size):
                out[d, start + i] = logs[0, i]
            for part in range(len(details)):
                for i in range(size):
                    for k in range(n_components):
                        details[part, d, start + i, k] = work[part, k, i]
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
    past, squares = np.empty((len(lags) + 1, _BLOCK)), np.empty((len(arch), _BLOCK))
    work, ones = np.zeros((6, len(sigma), _BLOCK)), np.ones(len(sigma))
    table = np.empty((6, len(rows), len(sigma)))
    for start in range(0, len(rows), _BLOCK):
        size = min(_BLOCK, len(rows) - start)
        _gather(series, rows[start : start + size], lags, arch_slots, past, squares)
        _moments(intercept, slopes, sigma, arch, slope_slots, arch_slots, past, squares, size, work[0], work[1])
        _log_parts(ones, nu, resolution, len(arch) > 0, past[-1], size, work)
        for part in range(6):
            for k in range(len(sigma)):
                for i in range(size):
                    table[part, start + i, k] = work[part, k, i]
    return table


@kernel
def gaussian_pull(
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
    for d in range(len(weights)):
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
        _add_multiple(mean[slope_slots[s, 0]], slopes[s], past[slope_slots[s, 1]], size)
    for a in range(len(arch)):
        _add_multiple(scale[arch_slots[a, 0]], arch[a], squares[a], size)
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
        mean, scale, logs, by_mean, by_scale, by_nu = (
            work[0, k],
            work[1, k],
            work[2, k],
            work[3, k],
            work[4, k],
            work[5, k],
        )
        log_weight, own_nu = np.log(weights[k]), nu[k] if len(nu) else np.inf
        if not (len(nu) or resolution or varies):
            constant, inverse = log_weight - math.log(scale[0]) - _LOG_ROOT_TWO_PI, 1 / scale[0]
            for i in range(size):
                z = (y[i] - mean[i]) * inverse
                logs[i], by_mean[i], by_scale[i] = constant - 0.5 * z * z, z * inverse, 0.5 * (z * z - 1) * inverse**2
            continue
        norm, step = _log_norm(own_nu), _NU_STEP * own_nu
        norm_slope = (_log_norm(own_nu + step) - _log_norm(own_nu - step)) / (2 * step) if len(nu) else 0.0
        for i in range(size):
            z, width = (y[i] - mean[i]) / scale[i], resolution / scale[i]
            pull = (own_nu + 1) / (own_nu + z * z) if len(nu) else 1.0
            if resolution and width * (math.sqrt(pull) + pull * abs(z)) > _NARROW:
                value, by_z, by_log_scale, by_nu[i] = _rounded(z, width, own_nu, norm)
            else:
                shape = _log_shape(z, own_nu)
                value = norm + shape + math.log(width if resolution else 1 / scale[i])
                by_z, by_log_scale = -pull * z, pull * z * z - 1
                by_nu[i] = norm_slope + shape / (own_nu + 1) + pull * z * z / (2 * own_nu)
            logs[i], by_mean[i], by_scale[i] = log_weight + value, -by_z / scale[i], by_log_scale / (2 * scale[i] ** 2)


@inner
def _normalise(shares: Floats, size: int, logs: Floats) -> None:
    """Turn log parts into shares of their sum, whose log goes to ``logs[0]``."""
    largest, total = logs[0], logs[1]
    for i in range(size):
        largest[i], total[i] = -1e308, 0.0
    for k in range(len(shares)):
        for i in range(size):
            # Adding zero makes this a plain store. A masked one is slow on some processors.
            largest[i] = (shares[k, i] if shares[k, i] > largest[i] else largest[i]) + 0.0
    for k in range(len(shares)):
        own = shares[k]
        for i in range(size):
            own[i] = _exp(own[i] - largest[i])
        for i in range(size):
            total[i] += own[i]
    for i in range(size):
        # A total below 1 is zero or NaN: the value is impossible under every component.
        largest[i] += _log(total[i]) if total[i] >= 1 else (total[i] - 1) * np.inf
        total[i] = 1 / total[i]
    for k in range(len(shares)):
        for i in range(size):
            shares[k, i] *= total[i]


@inner
def _exp(x: float) -> float:
    """``exp(x)`` for ``x <= 0``, to 2e-16, in arithmetic that vectorises. The library call takes half a gradient."""
    shifted = (x if x > _UNDERFLOW else _UNDERFLOW) * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    r = x - power * _LOG_TWO_HIGH - power * _LOG_TWO_LOW
    square = r * r
    # The Pade approximant of degree 6, whose numerator and denominator differ in the sign of the odd part.
    even = 1 + square * (5 / 44 + square * (1 / 792 + square * (1 / 665280)))
    odd = r * (1 / 2 + square * (1 / 66 + square * (1 / 15840)))
    two_to_power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return 0.0 if x <= _UNDERFLOW else (1 + 2 * odd / (even - odd)) * two_to_power


@inner
def _log(x: float) -> float:
    """``log(x)`` for ``x >= 1``, likewise: a power of two, and a series for the rest, which is near 1."""
    power = (np.float64(x * math.sqrt(2)).view(np.int64) >> 52) - 1023
    rest = np.int64(np.float64(x).view(np.int64) - (power << 52)).view(np.float64)
    ratio, series = (rest - 1) / (rest + 1), 0.0
    for term in range(10):
        series = series * (ratio * ratio) + 2 / (19 - 2 * term)
    return np.int32(power) * math.log(2) + ratio * series


@inner
def _add_multiple(sums: Floats, factor: float, values: Floats, size: int) -> None:
    for i in range(size):
        sums[i] += factor * values[i]


@inner
def _add_products(sums: Floats, first: Floats, second: Floats, size: int) -> None:
    for i in range(size):
        sums[i] += first[i] * second[i]


@inner
def _row_sums(table: Floats) -> Floats:
    sums = np.zeros(len(table))
    for i in range(table.shape[1]):
        for row in range(len(table)):
            sums[row] += table[row, i]
    return sums


@inner
def _log_norm(nu: float) -> float:
    """The log density at zero. An infinite ``nu`` means normal, here and below."""
    if nu == np.inf:
        return -_LOG_ROOT_TWO_PI
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu * math.pi)


@inner
def _log_shape(z: float, nu: float) -> float:
    return -0.5 * z * z if nu == np.inf else -(nu + 1) / 2 * math.log1p(z * z / nu)


@inner
def _rounded(z: float, width: float, nu: float, norm: float) -> tuple[float, float, float, float]:
    """The log probability of the cell around ``z``, and its slopes in ``z``, the log scale and ``nu``."""
    near, far = abs(z) - width / 2, abs(z) + width / 2
    value, by_nu = _log_mass(near, far, nu), 0.0
    at_near, at_far = math.exp(norm + _log_shape(near, nu) - value), math.exp(norm + _log_shape(far, nu) - value)
    if nu < np.inf:
        step = 10 * _NU_STEP * nu
        by_nu = (_log_mass(near, far, nu + step) - _log_mass(near, far, nu - step)) / (2 * step)
    return value, (at_far - at_near) * np.sign(z), near * at_near - far * at_far, by_nu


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
        return -0.5 * z * z - math.log(z) - _LOG_ROOT_TWO_PI + math.log1p(s * (-1 + s * (3 + s * (-15 + 105 * s))))
    front, x = _log_norm(nu) + _log_shape(z, nu) + np.log(z), nu / (nu + z * z)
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
