"""Components that turn a lagged direction by a random angle. See `kernels.weighing`.

A point holds the cosine and the sine of a direction. ``spread`` is ``rho`` or ``kappa``. ``mu`` is empty, except at
order 0, where it stands in for the lagged direction. Densities are per radian.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inner, joining
from bayesmtd.kernels.weighing import effect_at, pull_effect, relative, weigh

WRAPPED_CAUCHY, VON_MISES = 0, 1
# Up to this concentration, so many nodes integrate the von Mises law to the last digit.
_MOST_INTEGRATED, _NODES = 500.0, 96


@joining
def circular_loglik(
    weights: Floats,
    switch: Floats,
    spread: Floats,
    mu: Floats,
    slopes: Floats,
    points: Floats,
    cells: Ints,
    counts: Floats,
    z: Floats,
    form: Ints,
    logs: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    c, n_lags, is_cauchy, is_table = spread[0], len(weights), form[0] == WRAPPED_CAUCHY, logs.size > 0
    constant, by_constant = (np.log1p(-c * c), -2 * c / (1 - c * c)) if is_cauchy else _von_mises_constant(c)
    constant -= math.log(2 * math.pi)
    # By point, and last for mu: the direction less its effect, and the gradient in that angle.
    own, last = np.zeros((len(points) + 1, 3)), len(points)
    for i in range(last):
        own[i, 0], own[i, 1] = points[i, 0], points[i, 1]
        if len(slopes):
            effect = effect_at(points, i, slopes, 0)
            cos, sin = math.cos(effect), math.sin(effect)
            own[i, 0], own[i, 1] = points[i, 0] * cos + points[i, 1] * sin, points[i, 1] * cos - points[i, 0] * sin
    if len(mu):
        own[last, 0], own[last, 1] = math.cos(mu[0]), math.sin(mu[0])

    parts, work, sums = np.empty(n_lags), np.empty((2, n_lags)), np.zeros((2, n_lags))
    total, d_spread, d_switch = 0.0, np.zeros(1), np.zeros(len(switch))
    for p in range(len(counts)):
        i = cells[p, 0]
        for g in range(n_lags):
            j = last if len(mu) else cells[p, g + 1]
            # One less the cosine of the turn, in a form that keeps its digits for a small one.
            gap = ((own[i, 0] - own[j, 0]) ** 2 + (own[i, 1] - own[j, 1]) ** 2) / 2
            sine = own[i, 1] * own[j, 0] - own[i, 0] * own[j, 1]
            if is_cauchy:
                parts[g] = 1 / ((1 - c) ** 2 + 2 * c * gap)
                work[0, g], work[1, g] = -2 * c * sine * parts[g], 2 * (1 - c - gap) * parts[g]
            else:
                parts[g], work[0, g], work[1, g] = -c * gap, -c * sine, -gap
        if is_table:
            for g in range(n_lags):
                logs[p, g] = constant + (math.log(parts[g]) if is_cauchy else parts[g])
            continue
        shift = constant if is_cauchy else constant + relative(parts)
        total += counts[p] * (shift + weigh(weights, switch, z, p, counts[p], parts, sums, d_switch))
        by_spread = counts[p] * by_constant
        for g in range(n_lags):
            by_spread += parts[g] * work[1, g]
            if len(slopes) or len(mu):
                own[i, 2] += parts[g] * work[0, g]
                own[last if len(mu) else cells[p, g + 1], 2] -= parts[g] * work[0, g]
        d_spread[0] += by_spread

    d_slopes = np.zeros(len(slopes))
    for i in range(last if len(slopes) else 0):
        pull_effect(points, i, d_slopes, 0, -own[i, 2])
    return total, sums[0].copy(), d_switch, d_spread, np.full(len(mu), own[last, 2]), d_slopes


@inner
def _von_mises_constant(kappa: float) -> tuple[float, float]:
    """``kappa - log I0(kappa)``, and its slope. SciPy's functions cannot go into cached compiled code."""
    if kappa > _MOST_INTEGRATED:
        s = 1 / (8 * kappa)
        series, slope = s * (1 + s * (4.5 + s * 37.5)), s * (1 + s * (9 + s * 112.5))
        return 0.5 * math.log(2 * math.pi * kappa) - math.log1p(series), (0.5 + slope / (1 + series)) / kappa
    whole = moment = 0.0
    for node in range(_NODES):
        gap = 1 - math.cos(math.pi * (node + 0.5) / _NODES)
        height = math.exp(-kappa * gap)
        whole, moment = whole + height, moment + gap * height
    return -math.log(whole / _NODES), moment / whole
