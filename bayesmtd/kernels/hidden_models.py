"""The likelihoods of the families with a hidden chain: a table of log-likelihoods, the pass, and back again.

A pattern of states has a ``target``, and ``sources``: for each visible component, the row that it reads.
"""

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.gaussian import gaussian_pullback, gaussian_table
from bayesmtd.kernels.hidden import mtd_chain_loglik
from bayesmtd.kernels.jit import inner, kernel
from bayesmtd.kernels.weighing import weigh_table

# The chain of innovations restarts this often, so that it has exactly one stationary law.
RESTART = 1e-13


@kernel
def double_chain_loglik(
    initial: Floats,
    hidden_weights: Floats,
    hidden_transition: Floats,
    switch: Floats,
    weights: Floats,
    tables: Floats,
    sources: Ints,
    targets: Ints,
    steps: Ints,
    counts: Floats,
    bounds: Ints,
    z: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats]:
    """``weights`` has a row for each hidden value, and ``tables`` a block of rows."""
    size = len(weights)
    n_rows, chances = len(tables) // size, np.zeros((len(targets), size))
    for p in range(len(targets)):
        for k in range(size):
            for g in range(weights.shape[1]):
                chances[p, k] += weights[k, g] * tables[k * n_rows + sources[p, g], targets[p]]
    total, d_initial, d_hidden_weights, d_hidden_transition, d_switch, shares = mtd_chain_loglik(
        initial, hidden_weights, hidden_transition, switch, np.log(chances), steps, counts, bounds, z
    )
    d_weights, d_tables = np.zeros(weights.shape), np.zeros(tables.shape)
    for p in range(len(targets)):
        for k in range(size):
            slope = shares[p, k] / chances[p, k] if chances[p, k] > 0 else 0.0
            for g in range(weights.shape[1]):
                row = k * n_rows + sources[p, g]
                d_weights[k, g] += slope * tables[row, targets[p]]
                d_tables[row, targets[p]] += slope * weights[k, g]
    return total, d_initial, d_hidden_weights, d_hidden_transition, d_switch, d_weights, d_tables


@kernel
def moving_average_loglik(
    weights: Floats,
    transition: Floats,
    sources: Ints,
    targets: Ints,
    steps: Ints,
    counts: Floats,
    bounds: Ints,
    z: Floats,
) -> tuple[float, Floats, Floats]:
    """The one row of ``weights`` is for the lags, the present innovation, and then the earlier ones."""
    m, order = len(transition), sources.shape[1]
    depth = weights.shape[1] - order
    inverse = _inverse(np.eye(m) - (1 - RESTART) * transition + 1)
    law = np.maximum(inverse.sum(axis=0), 0.0)
    by_innovations, chances = np.zeros((m**depth, m)), np.empty((len(targets), m**depth))
    for s in range(m**depth):
        by_innovations[s, s % m] = weights[0, order]
        for h in range(1, depth):
            for c in range(m):
                by_innovations[s, c] += weights[0, order + h] * transition[s // m**h % m, c]
    for p in range(len(targets)):
        by_lags = 0.0
        for g in range(order):
            by_lags += weights[0, g] * transition[sources[p, g], targets[p]]
        for s in range(m**depth):
            chances[p, s] = by_lags + by_innovations[s, targets[p]]

    rows = np.outer(np.ones(m), law)
    total, d_law, _, d_rows, _, shares = mtd_chain_loglik(
        law, np.full(depth, 1 / depth), rows, np.empty(0), np.log(chances), steps, counts, bounds, z
    )
    d_weights, d_by_innovations = np.zeros(weights.shape), np.zeros(by_innovations.shape)
    d_transition = np.outer(law, (inverse * (d_law + d_rows.sum(axis=0))).sum(axis=1))
    for p in range(len(targets)):
        d_by_lags = 0.0
        for s in range(m**depth):
            slope = shares[p, s] / chances[p, s] if chances[p, s] > 0 else 0.0
            d_by_innovations[s, targets[p]] += slope
            d_by_lags += slope
        for g in range(order):
            d_weights[0, g] += d_by_lags * transition[sources[p, g], targets[p]]
            d_transition[sources[p, g], targets[p]] += d_by_lags * weights[0, g]
    for s in range(m**depth):
        d_weights[0, order] += d_by_innovations[s, s % m]
        for h in range(1, depth):
            for c in range(m):
                d_weights[0, order + h] += d_by_innovations[s, c] * transition[s // m**h % m, c]
                d_transition[s // m**h % m, c] += d_by_innovations[s, c] * weights[0, order + h]
    return total, d_weights, d_transition


@inner
def _inverse(matrix: Floats) -> Floats:
    """NaN for a singular matrix, since an error cannot pass through the sampler."""
    try:
        return np.linalg.inv(matrix)
    except Exception:
        return np.full(matrix.shape, np.nan).T


@kernel
def switching_loglik(
    initial: Floats,
    hidden_weights: Floats,
    hidden_transition: Floats,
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
    steps: Ints,
    counts: Floats,
    bounds: Ints,
    z: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    """The components of `bayesmtd.kernels.gaussian`, chosen by a hidden chain. Each of ``rows`` is a pattern."""
    table = gaussian_table(
        intercept, slopes, sigma, arch, nu, series, rows, lags, slope_slots, arch_slots, resolution[0]
    )
    total, d_initial, d_weights, d_transition, d_switch, shares = mtd_chain_loglik(
        initial, hidden_weights, hidden_transition, switch, table[2], steps, counts, bounds, z
    )
    d_intercept, d_slopes, d_sigma, d_arch, d_nu = gaussian_pullback(
        table, shares, sigma, len(nu), series, rows, lags, slope_slots, arch_slots
    )
    return total, d_initial, d_weights, d_transition, d_switch, d_intercept, d_slopes, d_sigma, d_arch, d_nu


@kernel
def varying_loglik(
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
    """The same components, chosen afresh at each step with weights that follow ``z``, as in `kernels.weighing`."""
    table = gaussian_table(
        intercept, slopes, sigma, arch, nu, series, rows, lags, slope_slots, arch_slots, resolution[0]
    )
    total, d_weights, d_switch, shares = weigh_table(weights, switch, table[2], counts, z)
    d_intercept, d_slopes, d_sigma, d_arch, d_nu = gaussian_pullback(
        table, shares, sigma, len(nu), series, rows, lags, slope_slots, arch_slots
    )
    return total, d_weights, d_switch, d_intercept, d_slopes, d_sigma, d_arch, d_nu


@kernel
def emit_states(
    parts: Floats,
    draws: Ints,
    columns: Ints,
    series: Ints,
    rows: Ints,
    lags_of: Ints,
    feeds_back: bool,
    rng: np.random.Generator,
) -> Ints:
    """New states at ``rows``, for each of ``draws``, with its row of ``columns`` and of ``series``.

    ``parts`` are probabilities by draw, column, component, row and state. Component ``g`` reads the row whose digits
    are the states at the lags ``lags_of[g]``.
    """
    m, out = parts.shape[-1], np.empty(columns.shape, dtype=np.int64)
    for i, d in enumerate(draws):
        for j, t in enumerate(rows):
            left = rng.random()
            for g in range(len(lags_of)):
                row = 0
                for lag in lags_of[g]:
                    row = row * m + series[i, t - lag]
                for c in range(m):
                    chance = parts[d, columns[i, j], g, row, c]
                    if chance > 0 and left >= 0:
                        out[i, j], left = c, left - chance
            if feeds_back:
                series[i, t] = out[i, j]
    return out
