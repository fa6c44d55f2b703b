"""The categorical mixture likelihood, on pattern counts.

Pattern ``p`` has probability ``sum over g of weights[g] * table[cells[p, g]]``, where ``table`` is every
transition row, flattened, and ``cells[p, g]`` is the entry that component ``g`` reads.
"""

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import kernel

# From this many components on, sums are split so that each addition need not wait for the one before.
_MANY_COMPONENTS = 8


@kernel
def mixture_loglik(weights: Floats, table: Floats, cells: Ints, counts: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood, and its gradients in ``weights`` and ``table``, in one pass."""
    if len(weights) >= _MANY_COMPONENTS and 4 * len(table) < len(counts):
        return _by_component(weights, table, cells, counts)
    d_weights = np.zeros(len(weights))
    d_table = np.zeros(len(table))
    total = 0.0
    for p in range(len(counts)):
        probability = 0.0
        for g in range(len(weights)):
            probability += weights[g] * table[cells[p, g]]
        if not probability > 0.0:
            return -np.inf, d_weights, d_table
        total += counts[p] * np.log(probability)
        slope = counts[p] / probability
        for g in range(len(weights)):
            cell = cells[p, g]
            d_weights[g] += slope * table[cell]
            d_table[cell] += slope * weights[g]
    return total, d_weights, d_table


@kernel
def _by_component(weights: Floats, table: Floats, cells: Ints, counts: Floats) -> tuple[float, Floats, Floats]:
    """The same for a small table, with a weighted copy of it and a tally of slopes for each component."""
    n_components, whole = len(weights), len(weights) - len(weights) % 4
    weighted, slopes = np.empty((n_components, len(table))), np.zeros((n_components, len(table)))
    d_weights, d_table = np.zeros(n_components), np.zeros(len(table))
    for g in range(n_components):
        for cell in range(len(table)):
            weighted[g, cell] = weights[g] * table[cell]
    total = 0.0
    for p in range(len(counts)):
        a = b = c = d = 0.0
        for g in range(0, whole, 4):
            a += weighted[g, cells[p, g]]
            b += weighted[g + 1, cells[p, g + 1]]
            c += weighted[g + 2, cells[p, g + 2]]
            d += weighted[g + 3, cells[p, g + 3]]
        for g in range(whole, n_components):
            a += weighted[g, cells[p, g]]
        probability = (a + b) + (c + d)
        if not probability > 0.0:
            return -np.inf, d_weights, d_table
        total += counts[p] * np.log(probability)
        slope = counts[p] / probability
        for g in range(n_components):
            slopes[g, cells[p, g]] += slope
    for g in range(n_components):
        for cell in range(len(table)):
            d_weights[g] += slopes[g, cell] * table[cell]
            d_table[cell] += slopes[g, cell] * weights[g]
    return total, d_weights, d_table


@kernel
def mixture_probabilities(weights: Floats, tables: Floats, cells: Ints) -> Floats:
    """The probability of each pattern (columns) under each draw (rows)."""
    out = np.empty((len(weights), len(cells)))
    for draw in range(len(weights)):
        for p in range(len(cells)):
            probability = 0.0
            for g in range(weights.shape[1]):
                probability += weights[draw, g] * tables[draw, cells[p, g]]
            # Signed weights on the edge of their range can round to just below zero.
            out[draw, p] = max(probability, 0.0)
    return out
