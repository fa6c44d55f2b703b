"""What the kernels of components at each lag share: the effects of covariates, and weights that follow a formula.

``points`` has a row for each distinct value with its covariates: two numbers that stand for the value, and then the
covariates. ``cells`` has a row for each pattern: its own point, and then that of each lag. ``switch`` holds, for each
component in turn, the slopes of its log weight in ``z``, which has a row for each pattern.

The patterns go through in blocks, and ``parts`` holds their densities by component and place in the block.

Such a kernel takes the weights, ``switch``, its parameters and the slopes; then ``points``, ``cells``, ``form``,
``table``, ``counts`` and ``z``. ``form`` holds the number of its law, and its task. Besides mixing by the weights, it
can serve any other mixing: it fills ``table`` with the log densities by pattern and component, and pulls back a
gradient in those.
"""

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.kernels.jit import borrowing, inner, kernel
from bayesmtd.kernels.vectors import BLOCK, add_multiple, relative, row_sums, vector_log

FIRST_COVARIATE = 2
WEIGH, FILL, PULL_BACK = range(3)


@borrowing
def effect_at(points: Floats, i: int, slopes: Floats, which: int) -> float:
    """``slopes`` holds those of each effect in turn."""
    size, total = points.shape[1] - FIRST_COVARIATE, 0.0
    for j in range(size):
        total += points[i, FIRST_COVARIATE + j] * slopes[which * size + j]
    return total


@borrowing
def effect_pullback(points: Floats, i: int, d_slopes: Floats, which: int, slope: float) -> None:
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
def share_out(
    task: int,
    table: Floats,
    weights: Floats,
    switch: Floats,
    z: Floats,
    counts: Floats,
    parts: Floats,
    are_logs: bool,
    ledger: Floats,
    d_switch: Floats,
) -> bool:
    """One block's part of a task. If it returns True, ``parts`` hold the gradient in their logs."""
    if task == WEIGH:
        weigh(weights, switch, z, counts, parts, are_logs, ledger, d_switch)
    elif task == FILL:
        write_block(parts, table)
    else:
        write_block(table, parts[:, : len(table)])
    return task != FILL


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
    sums, tilted, norm, whole, shift = ledger[0], ledger[1, :last], ledger[1, last], ledger[2, 0], ledger[2, 1]
    # A weight enters before the largest part is found: the largest density may have next to none.
    for g in range(last):
        part, weight, log_weight = parts[g], weights[g], np.log(weights[g])
        if n_slopes:
            for i in range(size):
                tilted[g, i] = log_weight
            for j in range(n_slopes):
                for i in range(size):
                    tilted[g, i] += z[i, j] * switch[g * n_slopes + j]
            for i in range(0 if are_logs else size):
                part[i] = vector_log(part[i])
            add_multiple(part, 1.0, tilted[g], size)
        else:
            for i in range(size):
                part[i] = part[i] + log_weight if are_logs else part[i] * weight
    if n_slopes:
        relative(tilted, size, shift)
        _enter(tilted, counts, shift, -1.0, norm, sums[last])
    if are_logs or n_slopes:
        relative(parts, size, shift)
    _enter(parts, counts, shift, 1.0, whole, sums[last])
    for g in range(last):
        part, inverse = parts[g], 1 / max(weights[g], 1e-300)
        for i in range(size):
            part[i] *= whole[i]
        for i in range(size if n_slopes else 0):
            tilted[g, i] = part[i] - tilted[g, i] * norm[i]
            for j in range(n_slopes):
                d_switch[g * n_slopes + j] += tilted[g, i] * z[i, j]
        add_multiple(sums[g], inverse, tilted[g] if n_slopes else part, size)


@borrowing
def _enter(parts: Floats, counts: Floats, shift: Floats, sign: float, whole: Floats, sums: Floats) -> None:
    """Add the log of the parts' sum to ``sums``. ``whole`` receives the counts over that sum."""
    for i in range(len(counts)):
        whole[i] = 0.0
    for g in range(len(parts)):
        for i in range(len(counts)):
            whole[i] += parts[g, i]
    for i in range(len(counts)):
        sums[i] += sign * counts[i] * (shift[i] + vector_log(whole[i]))
        whole[i] = counts[i] / whole[i]


@inner
def write_block(parts: Floats, rows: Floats) -> None:
    """Into ``rows``, which are by pattern and component."""
    for i in range(len(rows)):
        for g in range(len(parts)):
            rows[i, g] = parts[g, i]


@kernel
def weigh_table(
    weights: Floats, switch: Floats, logs: Floats, counts: Floats, z: Floats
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
