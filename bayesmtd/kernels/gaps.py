"""The mixture likelihood in which a missing lag is replaced by its own predictive distribution.

A *code* below ``m``, the number of states, is an observed state; ``m`` is a value before the start of the
sequence, which has the stationary law; and ``m + 1 + j`` is the ``j``-th missing value. ``fills[j]`` holds
the codes at that value's lags, and ``sources[p]`` those of pattern ``p``. Component ``g`` reads the rows of
``table`` from ``offsets[g]`` on.
"""

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.kernels.jit import inner, kernel


@inner
def _chance(laws: Floats, code: int, table: Floats, offset: int, state: int) -> float:
    """The probability of ``state`` under one component, whose lag holds ``code``."""
    if code < table.shape[1]:
        return table[offset + code, state]
    total = 0.0
    for i in range(table.shape[1]):
        total += laws[code, i] * table[offset + i, state]
    return total


@inner
def _fill(weights: Floats, table: Floats, stationary: Floats, offsets: Ints, fills: Ints, needed: Bools) -> Floats:
    """The distribution that each code stands for."""
    m = table.shape[1]
    laws = np.zeros((m + 1 + len(fills), m))
    for i in range(m):
        laws[m, i] = stationary[i]
    for j in range(len(fills)):
        if needed[m + 1 + j]:
            for g in range(len(weights)):
                for state in range(m):
                    laws[m + 1 + j, state] += weights[g] * _chance(laws, fills[j, g], table, offsets[g], state)
    return laws


@inner
def _pull(
    slope: float, laws: Floats, code: int, table: Floats, offset: int, state: int, d_laws: Floats, d_table: Floats
) -> None:
    """The adjoint of `_chance`."""
    if code < table.shape[1]:
        d_table[offset + code, state] += slope
        return
    for i in range(table.shape[1]):
        d_table[offset + i, state] += slope * laws[code, i]
        d_laws[code, i] += slope * table[offset + i, state]


@kernel
def propagated_loglik(
    weights: Floats,
    table: Floats,
    stationary: Floats,
    offsets: Ints,
    fills: Ints,
    sources: Ints,
    targets: Ints,
    counts: Floats,
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood, and its gradients in the first three arguments."""
    m = table.shape[1]
    laws = _fill(weights, table, stationary, offsets, fills, np.ones(m + 1 + len(fills), dtype=np.bool_))
    d_weights, d_table, d_laws = np.zeros(len(weights)), np.zeros(table.shape), np.zeros(laws.shape)
    chances = np.empty(len(weights))
    total = 0.0
    for p in range(len(counts)):
        probability = 0.0
        for g in range(len(weights)):
            chances[g] = _chance(laws, sources[p, g], table, offsets[g], targets[p])
            probability += weights[g] * chances[g]
        if not probability > 0.0:
            return -np.inf, d_weights, d_table, d_laws[m].copy()
        total += counts[p] * np.log(probability)
        slope = counts[p] / probability
        for g in range(len(weights)):
            d_weights[g] += slope * chances[g]
            _pull(slope * weights[g], laws, sources[p, g], table, offsets[g], targets[p], d_laws, d_table)
    for j in range(len(fills) - 1, -1, -1):
        for state in range(m):
            slope = d_laws[m + 1 + j, state]
            for g in range(len(weights)):
                d_weights[g] += slope * _chance(laws, fills[j, g], table, offsets[g], state)
                _pull(slope * weights[g], laws, fills[j, g], table, offsets[g], state, d_laws, d_table)
    return total, d_weights, d_table, d_laws[m].copy()


@kernel
def propagated_parts(
    weights: Floats,
    tables: Floats,
    stationary: Floats,
    offsets: Ints,
    fills: Ints,
    sources: Ints,
    targets: Ints,
    n_parts: int,
) -> Floats:
    """By draw and pattern, each component's share of the probability; or, with one part, their sum."""
    m = tables.shape[2]
    needed = np.zeros(m + 1 + len(fills), dtype=np.bool_)
    for code in sources.flat:
        needed[code] = True
    for j in range(len(fills) - 1, -1, -1):
        if needed[m + 1 + j]:
            for code in fills[j]:
                needed[code] = True
    parts = np.zeros((len(weights), len(targets), n_parts))
    for draw in range(len(weights)):
        table = tables[draw]
        laws = _fill(weights[draw], table, stationary[draw], offsets, fills, needed)
        for p in range(len(targets)):
            for g in range(len(offsets)):
                chance = _chance(laws, sources[p, g], table, offsets[g], targets[p])
                parts[draw, p, min(g, n_parts - 1)] += weights[draw, g] * chance
    return parts
