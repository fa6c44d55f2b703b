"""Clusters of sequences, each of which follows one mixture of tables throughout."""

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inlined, kernel


@kernel
def cluster_loglik(
    logits: Floats,
    weights: Floats,
    tables: Floats,
    cells: Ints,
    kinds: Ints,
    counts: Floats,
    bounds: Ints,
    patterns: Ints,
    repeats: Floats,
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood, and its gradients. ``weights`` and the flattened ``tables`` are by cluster.

    Sequence ``i`` counts ``counts[i]`` times, and has the log odds ``logits[kinds[i]]`` of the clusters. Between its
    ``bounds`` lie its ``patterns`` and their ``repeats``. ``cells`` are as in `mixture_loglik`.
    """
    n_clusters, total = len(weights), 0.0
    chances, logs, seen = (
        np.zeros((len(cells), n_clusters)),
        np.empty((len(cells), n_clusters)),
        np.zeros((len(cells), n_clusters)),
    )
    for p in range(len(cells)):
        for k in range(n_clusters):
            for g in range(cells.shape[1]):
                chances[p, k] += weights[k, g] * tables[k, cells[p, g]]
            logs[p, k] = np.log(chances[p, k])
    log_shares, own = logits.copy(), np.empty(n_clusters)
    for u in range(len(logits)):
        whole = _exponentiate(log_shares[u], own)
        for k in range(n_clusters):
            log_shares[u, k] -= whole
    d_logits, d_weights, d_tables = np.zeros(logits.shape), np.zeros(weights.shape), np.zeros(tables.shape)
    joint, sizes = np.empty(n_clusters), np.zeros(len(logits))
    for i in range(len(counts)):
        for k in range(n_clusters):
            partial = log_shares[kinds[i], k]
            for j in range(bounds[i], bounds[i + 1]):
                partial += repeats[j] * logs[patterns[j], k]
            joint[k] = partial
        total += counts[i] * _exponentiate(joint, own)
        sizes[kinds[i]] += counts[i]
        for k in range(n_clusters):
            share = counts[i] * own[k]
            d_logits[kinds[i], k] += share
            for j in range(bounds[i], bounds[i + 1]):
                seen[patterns[j], k] += share * repeats[j]
    for k in range(n_clusters):
        for u in range(len(logits)):
            d_logits[u, k] -= sizes[u] * np.exp(log_shares[u, k])
        for p in range(len(cells)):
            slope = seen[p, k] / chances[p, k] if seen[p, k] else 0.0
            for g in range(cells.shape[1]):
                d_weights[k, g] += slope * tables[k, cells[p, g]]
                d_tables[k, cells[p, g]] += slope * weights[k, g]
    return total, d_logits, d_weights, d_tables


@kernel
def filter_clusters(log_shares: Floats, logs: Floats, sequences: Ints) -> tuple[Floats, Floats]:
    """By draw and term: the log of each cluster's chance given the earlier terms, and the term's log-likelihood.

    ``log_shares`` are by draw, sequence and cluster, and are moved on. A term that is impossible leaves them as they
    were. ``logs`` are by draw, term and cluster.
    """
    chances, logliks = np.empty(logs.shape), np.empty(logs.shape[:2])
    joint, shares = np.empty(logs.shape[2]), np.empty(logs.shape[2])
    for d in range(len(logs)):
        for t, i in enumerate(sequences):
            for k in range(len(joint)):
                chances[d, t, k], joint[k] = log_shares[d, i, k], log_shares[d, i, k] + logs[d, t, k]
            logliks[d, t] = _exponentiate(joint, shares)
            for k in range(len(joint) if logliks[d, t] > -np.inf else 0):
                log_shares[d, i, k] = joint[k] - logliks[d, t]
    return chances, logliks


@inlined
def _exponentiate(logs: Floats, shares: Floats) -> float:
    """Fill in the softmax of ``logs``, and return the log of their exponentials' sum."""
    top, whole = -1e308, 0.0
    for k in range(len(logs)):
        top = max(top, logs[k])
    for k in range(len(logs)):
        shares[k] = np.exp(logs[k] - top)
        whole += shares[k]
    for k in range(len(logs)):
        shares[k] /= whole
    return top + np.log(whole)
