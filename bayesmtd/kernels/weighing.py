"""What the kernels of regressed components share: the effects of covariates, and weights that follow a formula.

``points`` has a row for each distinct value with its covariates: two numbers that stand for the value, and then the
covariates. ``cells`` has a row for each pattern: its own point, and then that of each lag. ``switch`` holds, for each
component in turn, the slopes of its log weight in ``z``, which has a row for each pattern.

If ``logs`` is not empty, such a kernel only fills it with the log densities, by pattern and component.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.kernels.jit import borrowing, inner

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


@borrowing
def relative(parts: Floats) -> float:
    """Turn log densities into multiples of the largest, whose log it returns."""
    largest = -1e308
    for g in range(len(parts)):
        largest = max(largest, parts[g])
    for g in range(len(parts)):
        parts[g] = 1.0 if parts[g] == largest else math.exp(parts[g] - largest)
    return largest


@borrowing
def weigh(
    weights: Floats, switch: Floats, z: Floats, p: int, count: float, parts: Floats, sums: Floats, d_switch: Floats
) -> float:
    """The log of the mixture of the densities ``parts``, which become ``count`` times the responsibilities.

    The first row of ``sums`` gathers the gradient in the weights. The second is room to work in.
    """
    size, whole, norm = z.shape[1], 0.0, 1.0
    if size:
        largest, norm = -1e308, 0.0
        for g in range(len(parts)):
            sums[1, g] = 0.0
            for j in range(size):
                sums[1, g] += z[p, j] * switch[g * size + j]
            largest = max(largest, sums[1, g])
        for g in range(len(parts)):
            sums[1, g] = 1.0 if sums[1, g] == largest else math.exp(sums[1, g] - largest)
            parts[g] *= sums[1, g]
            norm += weights[g] * sums[1, g]
    for g in range(len(parts)):
        whole += weights[g] * parts[g]
    factor = count / whole
    for g in range(len(parts)):
        slope = parts[g] * factor - (count * sums[1, g] / norm if size else 0.0)
        sums[0, g] += slope
        parts[g] *= weights[g] * factor
        for j in range(size):
            d_switch[g * size + j] += weights[g] * slope * z[p, j]
    return np.log(whole / norm if size else whole)


@inner
def weigh_table(
    weights: Floats, switch: Floats, z: Floats, counts: Floats, logs: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """From log densities by pattern and component: the log-likelihood, and its gradients in those three."""
    sums, d_switch, parts = np.zeros((2, len(weights))), np.zeros(len(switch)), np.empty(len(weights))
    total, shares = 0.0, np.empty(logs.shape)
    for p in range(len(counts)):
        for g in range(len(parts)):
            parts[g] = logs[p, g]
        shift = relative(parts)
        total += counts[p] * (shift + weigh(weights, switch, z, p, counts[p], parts, sums, d_switch))
        for g in range(len(parts)):
            shares[p, g] = parts[g]
    return total, sums[0].copy(), d_switch, shares
