"""Components that turn a lagged direction by a random angle. See `kernels.weighing`.

A point holds the cosine and the sine of a direction. ``spread`` is ``rho`` or ``kappa``. ``mu`` is empty, except at
order 0, where it stands in for the lagged direction. Densities are per radian.
"""

import math

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inner, kernel
from bayesmtd.kernels.vectors import BLOCK, add_multiple, add_products, row_sums
from bayesmtd.kernels.weighing import FILL, effect_at, effect_pullback, new_ledger, share_out, totals

WRAPPED_CAUCHY, VON_MISES = 0, 1
# Up to this concentration, so many nodes integrate the von Mises law to the last digit.
_MOST_INTEGRATED, _NODES = 500.0, 96


@kernel
def circular_loglik(
    weights: Floats,
    switch: Floats,
    spread: Floats,
    mu: Floats,
    slopes: Floats,
    points: Floats,
    cells: Ints,
    form: Ints,
    table: Floats,
    counts: Floats,
    z: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    c, n_lags, is_cauchy, is_table = spread[0], len(weights), form[0] == WRAPPED_CAUCHY, form[1] == FILL
    constant, by_constant = (np.log1p(-c * c), -2 * c / (1 - c * c)) if is_cauchy else _von_mises_constant(c)
    constant -= math.log(2 * math.pi)
    # By point: the direction less its effect, and the gradient in that angle.
    own = _without_effects(points, slopes) if len(slopes) else points
    by_angle = np.zeros(len(points) if len(slopes) else 0)

    parts, work, sums = np.empty((n_lags, BLOCK)), np.empty((2, n_lags, BLOCK)), np.zeros((3, BLOCK))
    ledger, d_switch, ends = new_ledger(n_lags), np.zeros(len(switch)), np.empty((4, BLOCK))
    for i in range(BLOCK if len(mu) else 0):
        ends[2, i], ends[3, i] = math.cos(mu[0]), math.sin(mu[0])
    for start in range(0, len(counts), BLOCK):
        block, stop = cells[start : start + BLOCK], start + BLOCK
        size = len(block)
        _gather(own, block, 0, ends[0], ends[1])
        for g in range(n_lags):
            if not len(mu):
                _gather(own, block, g + 1, ends[2], ends[3])
            _turns(ends, size, c, is_cauchy, parts[g], work[0, g], work[1, g])
        if is_table:
            for i in range(size):
                for g in range(n_lags):
                    table[start + i, g] = constant + (math.log(parts[g, i]) if is_cauchy else parts[g, i])
            continue
        share_out(
            form[1],
            table[start:stop],
            weights,
            switch,
            z[start:stop],
            counts[start:stop],
            parts,
            not is_cauchy,
            ledger,
            d_switch,
        )
        add_multiple(sums[0], 1.0, counts[start:stop], size)
        for g in range(n_lags):
            add_products(sums[1], parts[g], work[1, g], size)
            add_products(sums[2], parts[g], work[0, g], size * len(mu))
            for i in range(size if len(slopes) else 0):
                by_angle[block[i, 0]] += parts[g, i] * work[0, g, i]
                if not len(mu):
                    by_angle[block[i, g + 1]] -= parts[g, i] * work[0, g, i]

    d_slopes = np.zeros(len(slopes))
    for i in range(len(by_angle)):
        effect_pullback(points, i, d_slopes, 0, -by_angle[i])
    (total, d_weights), (n_terms, by_spread, by_turn) = totals(ledger), row_sums(sums)
    d_spread = np.full(1, by_spread + n_terms * by_constant)
    return total + n_terms * constant, d_weights, d_switch, d_spread, np.full(len(mu), -by_turn), d_slopes


@inner
def _without_effects(points: Floats, slopes: Floats) -> Floats:
    own = np.empty((len(points), 2))
    for i in range(len(points)):
        effect = effect_at(points, i, slopes, 0)
        cos, sin = math.cos(effect), math.sin(effect)
        own[i, 0], own[i, 1] = points[i, 0] * cos + points[i, 1] * sin, points[i, 1] * cos - points[i, 0] * sin
    return own


@inner
def _gather(points: Floats, block: Ints, column: int, cosines: Floats, sines: Floats) -> None:
    for i in range(len(block)):
        place = np.uint64(block[i, column])
        cosines[i], sines[i] = points[place, 0], points[place, 1]


@inner
def _turns(
    ends: Floats, size: int, c: float, is_cauchy: bool, parts: Floats, by_turn: Floats, by_spread: Floats
) -> None:
    """The shape of the Cauchy density, or the log of von Mises', with the slopes of the log.

    ``ends`` holds the cosines and the sines of the present directions, and then of the earlier ones.
    """
    for i in range(size):
        # One less the cosine of the turn, in a form that keeps its digits for a small one.
        gap = ((ends[0, i] - ends[2, i]) ** 2 + (ends[1, i] - ends[3, i]) ** 2) / 2
        parts[i], by_spread[i] = -c * gap, -gap
        by_turn[i] = -c * (ends[1, i] * ends[2, i] - ends[0, i] * ends[3, i])
    for i in range(size if is_cauchy else 0):
        shape = 1 / ((1 - c) ** 2 - 2 * parts[i])
        parts[i], by_turn[i], by_spread[i] = shape, 2 * shape * by_turn[i], 2 * shape * (1 - c + by_spread[i])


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
