"""The categorical mixture likelihood, on pattern counts.

Pattern ``p`` has probability ``sum over g of weights[g] * table[cells[p, g]]``, where ``table`` is every
transition row, flattened, and ``cells[p, g]`` is the entry that component ``g`` reads.
"""

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import kernel

# Two factors above this cannot underflow.
_SMALL = 1e-140


@kernel
def mixture_loglik(
    weights: Floats, table: Floats, cells: Ints, edges: Ints, keys: Ints, counts: Floats, span: Ints
) -> tuple[float, Floats, Floats]:
    """The log-likelihood of the patterns in ``span``, and its gradients in ``weights`` and ``table``.

    The components come in blocks. ``edges[b]`` holds the first component of block ``b`` and its first row of
    ``cells``, which lists the distinct ways in which the block reads the table. Each such row is summed once, and
    pattern ``p`` then looks up the sums ``keys[p]``. Successive patterns of equal count share one logarithm.
    """
    n_blocks = keys.shape[1]
    d_weights, d_table = np.zeros(len(weights)), np.zeros(len(table))
    sums, slopes = np.zeros(len(cells)), np.zeros(len(cells))
    for b in range(n_blocks):
        first = edges[b, 0]
        for row in range(edges[b, 1], edges[b + 1, 1]):
            partial = 0.0
            for j in range(edges[b + 1, 0] - first):
                partial += weights[first + j] * table[cells[row, j]]
            sums[row] = partial

    total, product, count = 0.0, 1.0, 0.0
    for p in range(np.uint64(span[0]), np.uint64(span[1])):
        probability = sums[keys[p, 0]]
        if n_blocks == 2:
            probability += sums[keys[p, 1]]
        else:
            for b in range(1, n_blocks):
                probability += sums[keys[p, b]]
        if counts[p] != count or product < _SMALL or not probability > _SMALL:
            if not probability > 0.0:
                return -np.inf, d_weights, d_table
            total += count * np.log(product)
            product, count = 1.0, counts[p]
        product *= probability
        slope = count / probability
        if n_blocks == 2:
            slopes[keys[p, 0]] += slope
            slopes[keys[p, 1]] += slope
        else:
            for b in range(n_blocks):
                slopes[keys[p, b]] += slope

    for b in range(n_blocks):
        first = edges[b, 0]
        for row in range(edges[b, 1], edges[b + 1, 1]):
            for j in range(edges[b + 1, 0] - first):
                d_weights[first + j] += slopes[row] * table[cells[row, j]]
                d_table[cells[row, j]] += slopes[row] * weights[first + j]
    return total + count * np.log(product), d_weights, d_table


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
