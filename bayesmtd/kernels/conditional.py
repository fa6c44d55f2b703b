"""The links from scores to probabilities, and the log-likelihood under those that have scores.

Source ``g`` of series ``j`` gives each state the score ``x @ tables[j, g, its level]``, where ``x[0]`` is 1. The link
turns the scores into probabilities, over the states that the series ``has``:

=========  ==================================================
MIXTURE    the sum over sources of weight times score
LOGITS     the sum over sources of weight times softmax(score)
PROBIT     proportional to Phi(the sum of the scores)
SOFTMAX    proportional to exp(the sum of the scores)
=========  ==================================================
"""

import math

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.kernels.jit import inlined, inner, joining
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


@joining
def score_loglik(
    weights: Floats,
    coefficients: Floats,
    entries: Ints,
    factors: Floats,
    form: Ints,
    has: Bools,
    sources: Ints,
    x: Floats,
    targets: Ints,
    counts: Floats,
) -> tuple[float, Floats, Floats]:
    """The log-likelihood under any link but MIXTURE, and its gradients.

    ``weights`` are by series and source. The tables are linear in the ``coefficients``: row ``i`` of ``entries`` adds
    ``factors[i]`` times one coefficient to one cell. ``form`` holds the link and the number of levels.
    """
    (n_series, m), n_sources, link = has.shape, sources.shape[1], form[0]
    flat = np.zeros(n_series * n_sources * form[1] * x.shape[1] * m)
    for i in range(len(factors)):
        flat[entries[i, 0]] += factors[i] * coefficients[entries[i, 1]]
    tables = flat.reshape((n_series, n_sources, form[1], x.shape[1], m))
    d_weights, d_tables = np.zeros(weights.shape), np.zeros(tables.shape)
    if link == LOGITS:
        total = _mixed_logits(weights, tables, has, sources, x, targets, counts, d_weights, d_tables)
    else:
        total = _summed_scores(tables, has, link, sources, x, targets, counts, d_tables)
    d_flat, d_coefficients = d_tables.ravel(), np.zeros(len(coefficients))
    for i in range(len(factors)):
        d_coefficients[entries[i, 1]] += factors[i] * d_flat[entries[i, 0]]
    return total, d_weights, d_coefficients


@inner
def _mixed_logits(
    weights: Floats,
    tables: Floats,
    has: Bools,
    sources: Ints,
    x: Floats,
    targets: Ints,
    counts: Floats,
    d_weights: Floats,
    d_tables: Floats,
) -> float:
    """A component's softmax is kept until its level comes with other covariates, which sorted patterns make rare."""
    n_series, n_sources, n_levels, n_covariates, m = tables.shape
    shares, stamps = np.empty((n_series, n_sources, n_levels, m)), np.full((n_sources, n_levels), -1)
    logs, scores, parts, total, stamp = np.empty(shares.shape), np.empty(m), np.empty(n_sources), 0.0, 0
    for p in range(len(counts)):
        for k in range(1, n_covariates if p else 0):
            stamp += x[p, k] != x[p - 1, k]
        for g in range(n_sources):
            level = sources[p, g]
            for j in range(n_series if stamps[g, level] != stamp else 0):
                for c in range(m):
                    scores[c] = 0.0
                    for k in range(n_covariates):
                        scores[c] += x[p, k] * tables[j, g, level, k, c]
                    logs[j, g, level, c] = scores[c]
                log_norm = softmax(scores, has, j)
                for c in range(m):
                    shares[j, g, level, c] = scores[c]
                    logs[j, g, level, c] -= log_norm
            stamps[g, level] = stamp
        for j in range(n_series):
            y, probability, shift = targets[p, j], 0.0, 0.0
            for g in range(n_sources):
                parts[g] = shares[j, g, sources[p, g], y]
                probability += weights[j, g] * parts[g]
            if probability < FAINT:
                probability, shift = 0.0, -np.inf
                for g in range(n_sources):
                    parts[g] = logs[j, g, sources[p, g], y] if weights[j, g] > 0 else -np.inf
                    shift = max(shift, parts[g])
                for g in range(n_sources):
                    parts[g] = math.exp(parts[g] - shift)
                    probability += weights[j, g] * parts[g]
            if not probability > 0.0:
                return -np.inf
            total += counts[p] * (shift + math.log(probability))
            for g in range(n_sources):
                level, slope = sources[p, g], counts[p] * parts[g] / probability
                d_weights[j, g] += slope
                for k in range(n_covariates):
                    pull = slope * weights[j, g] * x[p, k]
                    d_tables[j, g, level, k, y] += pull
                    for c in range(m):
                        d_tables[j, g, level, k, c] -= pull * shares[j, g, level, c]
    return total


@inner
def _summed_scores(
    tables: Floats, has: Bools, link: int, sources: Ints, x: Floats, targets: Ints, counts: Floats, d_tables: Floats
) -> float:
    """Only the last source has slopes on the covariates."""
    n_series, n_sources, _, n_covariates, m = tables.shape
    logs, rates, total, last = np.empty(m), np.ones(m), 0.0, n_sources - 1
    for p in range(len(counts)):
        for j in range(n_series):
            for c in range(m):
                score = 0.0
                for g in range(n_sources):
                    score += tables[j, g, sources[p, g], 0, c]
                for k in range(1, n_covariates):
                    score += x[p, k] * tables[j, last, 0, k, c]
                logs[c] = score
                if link == PROBIT:
                    logs[c], rates[c] = log_normal_cdf(score)
            observed = logs[targets[p, j]]
            total += counts[p] * (observed - softmax(logs, has, j))
            for c in range(m):
                slope = counts[p] * ((c == targets[p, j]) - logs[c]) * rates[c]
                for g in range(n_sources):
                    d_tables[j, g, sources[p, g], 0, c] += slope
                for k in range(1, n_covariates):
                    d_tables[j, last, 0, k, c] += slope * x[p, k]
    return total
