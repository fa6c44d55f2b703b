"""The categorical mixture likelihood, on pattern counts.

Pattern ``p`` has probability ``sum over g of weights[g] * table[cells[p, g]]``, where ``table`` is every
transition row, flattened, and ``cells[p, g]`` is the entry that component ``g`` reads.
"""

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import kernel


@kernel
def mixture_loglik(weights: Floats, table: Floats, cells: Ints, counts: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood, and its gradients in ``weights`` and ``table``, in one pass."""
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
