"""What the kernels of regressed components share: the effects of covariates, and weights that follow a formula.

``points`` has a row for each distinct value with its covariates: two numbers that stand for the value, and then the
covariates. ``cells`` has a row for each pattern: its own point, and then that of each lag. ``switch`` holds, for each
component in turn, the slopes of its log weight in ``z``, which has a row for each pattern.

The patterns go through in blocks, and ``parts`` holds their densities by component and place in the block.

If ``logs`` is not empty, such a kernel only fills it with the log densities, by pattern and component.
"""

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.kernels.jit import borrowing, inner
from bayesmtd.kernels.vectors import BLOCK, add_multiple, relative, row_sums, vector_log

FIRST_COVARIATE = 2


@borrowing
def effect_at(points: Floats, i: int, slopes: Floats, which: int) -> float:
    """``slopes`` holds those of each effect in turn."""
    size, total = points.shape[1] - FIRST_COVARIATE, 0.0
    for j in range(size):
        total += points[i, FIRST_COVARIATE + j] * slopes[which * size + j]
    return total


@borrowing
def pull_effect(points: Floats, i: int, d_slopes: Floats, which: int, slope: float) -> None:
    size = points.shape[1] - FIRST_COVARIATE
    for j in range(size):
        d_slopes[which * size + j] += slope * points[i, FIRST_COVARIATE + j]


@inner
def new_ledger(n_components: int) -> Floats:
    """For `weigh`: running sums of the gradient in each weight and of the log-likelihood, and room to work in."""
    return np.zeros((3, n_components + 1, BLOCK))


@inner
def totals(ledger: Floats) -> tuple[float, Floats]:
    """The log-likelihood, and its gradient in the weights."""
    sums = row_sums(ledger[0])
    return sums[-1], sums[:-1].copy()


@inner
def weigh(
    weights: Floats,
    switch: Floats,
    z: Floats,
    counts: Floats,
    parts: Floats,
    are_logs: bool,
    ledger: Floats,
    d_switch: Floats,
) -> None:
    """Enter one block's ``z`` and ``counts`` in the ledger. ``parts`` become the counts times the responsibilities."""
    size, n_slopes, last = len(counts), z.shape[1], len(weights)
    sums, tilts, norm, whole, shift = ledger[0], ledger[1, :last], ledger[1, last], ledger[2, 0], ledger[2, 1]
    if are_logs:
        relative(parts, size, shift)
    if n_slopes:
        _tilt(weights, switch, z, parts, tilts, norm)
        for i in range(size):
            sums[last, i] -= counts[i] * vector_log(norm[i])
    for i in range(size):
        whole[i] = 0.0
    for g in range(last):
        add_multiple(whole, weights[g], parts[g], size)
    for i in range(size):
        sums[last, i] += counts[i] * (shift[i] + vector_log(whole[i]))
        whole[i] = counts[i] / whole[i]
    for g in range(last):
        own, own_sums, weight = parts[g], sums[g], weights[g]
        for i in range(size if n_slopes else 0):
            expected = counts[i] * tilts[g, i] / norm[i]
            own_sums[i] -= expected
            for j in range(n_slopes):
                d_switch[g * n_slopes + j] += weight * (own[i] * whole[i] - expected) * z[i, j]
        for i in range(size):
            own_sums[i] += own[i] * whole[i]
            own[i] *= weight * whole[i]


@inner
def _tilt(weights: Floats, switch: Floats, z: Floats, parts: Floats, tilts: Floats, norm: Floats) -> None:
    """Multiply ``parts`` by the ``tilts`` of their weights. ``norm`` receives the sum of the tilted weights."""
    size, n_slopes = z.shape
    for g in range(len(weights)):
        for i in range(size):
            tilts[g, i] = 0.0
            for j in range(n_slopes):
                tilts[g, i] += z[i, j] * switch[g * n_slopes + j]
    relative(tilts, size, norm)
    for i in range(size):
        norm[i] = 0.0
        for g in range(len(weights)):
            parts[g, i] *= tilts[g, i]
            norm[i] += weights[g] * tilts[g, i]


@inner
def write_block(parts: Floats, rows: Floats) -> None:
    """Into ``rows``, which are by pattern and component."""
    for i in range(len(rows)):
        for g in range(len(parts)):
            rows[i, g] = parts[g, i]


@inner
def weigh_table(
    weights: Floats, switch: Floats, z: Floats, counts: Floats, logs: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """From log densities by pattern and component: the log-likelihood, and its gradients in those three."""
    ledger, d_switch = new_ledger(len(weights)), np.zeros(len(switch))
    parts, shares = np.empty((len(weights), BLOCK)), np.empty(logs.shape)
    for start in range(0, len(counts), BLOCK):
        stop = min(start + BLOCK, len(counts))
        for i in range(stop - start):
            for g in range(len(parts)):
                parts[g, i] = logs[start + i, g]
        weigh(weights, switch, z[start:stop], counts[start:stop], parts, True, ledger, d_switch)
        write_block(parts, shares[start:stop])
    total, d_weights = totals(ledger)
    return total, d_weights, d_switch, shares
