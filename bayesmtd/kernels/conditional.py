"""The links from scores to probabilities, and the log-likelihood under those that have scores.

Each component reads one row of the tables, and gives each state the score ``x @ row``, where ``x[0]`` is 1. The link
turns the scores into probabilities, over the states that are possible:

=========  ==================================================
MIXTURE    the sum over components of weight times score
LOGITS     the sum over components of weight times softmax(score)
PROBIT     proportional to Phi(the sum of the scores)
SOFTMAX    proportional to exp(the sum of the scores)
=========  ==================================================
"""

import math

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.kernels.jit import inlined, inner, kernel
from bayesmtd.kernels.special import log_normal_cdf

MIXTURE, LOGITS, PROBIT, SOFTMAX = range(4)
# A smaller probability may have lost its digits, and is worked out again in logs.
FAINT = 1e-280


@inlined
def softmax(scores: Floats, has: Bools, j: int) -> float:
    """In place. It returns the log of the normalising constant."""
    largest, total = -np.inf, 0.0
    for c in range(len(scores)):
        if has[j, c] and scores[c] > largest:
            largest = scores[c]
    for c in range(len(scores)):
        scores[c] = 0.0 if not has[j, c] else 1.0 if scores[c] == largest else math.exp(scores[c] - largest)
        total += scores[c]
    for c in range(len(scores)):
        scores[c] /= total
    return largest + np.log(total)


@kernel
def score_loglik(
    weights: Floats,
    coefficients: Floats,
    places: Ints,
    factors: Floats,
    link: Ints,
    possible: Bools,
    rows: Ints,
    x: Floats,
    conditions: Ints,
    targets: Ints,
    counts: Floats,
) -> tuple[float, Floats, Floats]:
    """The log-likelihood under any link but MIXTURE, and its gradients.

    ``weights`` are by series and component, and ``rows`` by pattern too. ``places`` and ``factors`` are those of a
    `LinearMap`, by row. Each pattern's ``conditions`` are the number of its history, and its first row of ``possible``.
    """
    tables, width = np.zeros(factors.shape[:3]), factors.shape[3]
    flat, flat_places, flat_factors = tables.ravel(), places.ravel(), factors.ravel()
    for cell in range(len(flat)):
        for i in range(cell * width, (cell + 1) * width):
            if flat_factors[i] == 0:
                break
            flat[cell] += flat_factors[i] * coefficients[flat_places[i]]
    d_weights, d_tables = np.zeros(weights.shape), np.zeros(tables.shape)
    if link[0] == LOGITS:
        total = _mixed_logits(weights, tables, possible, rows, x, targets, counts, d_weights, d_tables)
    else:
        total = _summed_scores(tables, possible, link[0], rows, x, conditions, targets, counts, d_tables)
    d_flat, d_coefficients = d_tables.ravel(), np.zeros(len(coefficients))
    for cell in range(len(flat)):
        for i in range(cell * width, (cell + 1) * width):
            if flat_factors[i] == 0:
                break
            d_coefficients[flat_places[i]] += flat_factors[i] * d_flat[cell]
    return total, d_weights, d_coefficients


@inner
def _mixed_logits(
    weights: Floats,
    tables: Floats,
    has: Bools,
    rows: Ints,
    x: Floats,
    targets: Ints,
    counts: Floats,
    d_weights: Floats,
    d_tables: Floats,
) -> float:
    """A row's softmax is kept until it comes with other covariates, which sorted patterns make rare."""
    (n_series, n_components), (n_rows, n_covariates, m) = weights.shape, tables.shape
    shares, logs, stamps = np.empty((n_rows, m)), np.empty((n_rows, m)), np.full(n_rows, -1)
    scores, parts, total, stamp = np.empty(m), np.empty(n_components), 0.0, 0
    for p in range(len(counts)):
        for k in range(1, n_covariates if p else 0):
            stamp += x[p, k] != x[p - 1, k]
        for j in range(n_series):
            y, probability, shift = targets[p, j], 0.0, 0.0
            for g in range(n_components):
                row = rows[p, j, g]
                if stamps[row] != stamp:
                    for c in range(m):
                        scores[c] = 0.0
                        for k in range(n_covariates):
                            scores[c] += x[p, k] * tables[row, k, c]
                        logs[row, c] = scores[c]
                    log_norm, stamps[row] = softmax(scores, has, j), stamp
                    for c in range(m):
                        shares[row, c], logs[row, c] = scores[c], logs[row, c] - log_norm
                parts[g] = shares[row, y]
                probability += weights[j, g] * parts[g]
            if probability < FAINT:
                probability, shift = 0.0, -np.inf
                for g in range(n_components):
                    parts[g] = logs[rows[p, j, g], y] if weights[j, g] > 0 else -np.inf
                    shift = max(shift, parts[g])
                for g in range(n_components):
                    parts[g] = math.exp(parts[g] - shift)
                    probability += weights[j, g] * parts[g]
            if not probability > 0.0:
                return -np.inf
            total += counts[p] * (shift + math.log(probability))
            for g in range(n_components):
                row, slope = rows[p, j, g], counts[p] * parts[g] / probability
                d_weights[j, g] += slope
                for k in range(n_covariates):
                    pull = slope * weights[j, g] * x[p, k]
                    d_tables[row, k, y] += pull
                    for c in range(m):
                        d_tables[row, k, c] -= pull * shares[row, c]
    return total


@inner
def _summed_scores(
    tables: Floats,
    possible: Bools,
    link: int,
    rows: Ints,
    x: Floats,
    conditions: Ints,
    targets: Ints,
    counts: Floats,
    d_tables: Floats,
) -> float:
    """Only the last component has slopes. Adjacent patterns of one history share one softmax."""
    (n_patterns, n_series, n_components), m = rows.shape, tables.shape[2]
    scores, slopes, rates, seen = np.empty(m), np.empty(m), np.ones(m), np.zeros(m)
    last, n_terms, total, size = n_components - 1, n_components + x.shape[1] - 1, 0.0, 0.0
    for j in range(n_series):
        for p in range(n_patterns):
            seen[targets[p, j]] += counts[p]
            size += counts[p]
            if p + 1 < n_patterns and conditions[p + 1, 0] == conditions[p, 0]:
                continue
            for c in range(m):
                scores[c] = 0.0
            for term in range(n_terms):
                row, k = rows[p, j, min(term, last)], max(term - last, 0)
                for c in range(m):
                    scores[c] += x[p, k] * tables[row, k, c]
            for c in range(m):
                if link == PROBIT:
                    scores[c], rates[c] = log_normal_cdf(scores[c])
                total += seen[c] * scores[c]
            total -= size * softmax(scores, possible, conditions[p, 1] + j)
            for c in range(m):
                slopes[c], seen[c] = (seen[c] - size * scores[c]) * rates[c], 0.0
            for term in range(n_terms):
                row, k = rows[p, j, min(term, last)], max(term - last, 0)
                for c in range(m):
                    d_tables[row, k, c] += x[p, k] * slopes[c]
            size = 0.0
    return total
