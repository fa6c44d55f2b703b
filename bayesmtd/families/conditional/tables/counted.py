"""Estimates that start from each source's own matrix of counts (Ching, Fung & Ng 2002)."""

from typing import Any

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.families.conditional.core.problem import ConditionalProblem


def transition_counts(problem: ConditionalProblem[Any]) -> Floats:
    """By series, source, level and next state."""
    layout, windows = problem.layout, problem.windows
    counts = np.zeros((layout.n_series, layout.n_sources, layout.n_levels, layout.n_states))
    series, sources = np.arange(layout.n_series)[:, None], np.arange(layout.n_sources)
    cells = (series, sources, windows.sources[:, None, :-1], windows.targets[:, :, None])
    np.add.at(counts, cells, windows.counts[:, None, None])
    return counts


def count_matrices(problem: ConditionalProblem[Any]) -> tuple[Floats, Floats]:
    """Those as probabilities, with their binomial standard errors. A row with no count is the series' own law."""
    counts = transition_counts(problem)
    totals, overall = counts.sum(axis=-1, keepdims=True), counts.sum(axis=2, keepdims=True) / problem.terms.n_obs
    matrices = np.where(totals > 0, counts / np.maximum(totals, 1), overall) * problem.scheme.has_level[:, :, None]
    variances = matrices * (1 - matrices) / np.maximum(totals, 1)
    return matrices, np.sqrt(np.where((variances > 0) & (totals > 0), variances, np.nan))


def seen_parts(problem: ConditionalProblem[Any], matrices: Floats) -> Floats:
    """By pattern, series and source, the probability of the state that followed."""
    windows, (n_series, n_sources) = problem.windows, matrices.shape[:2]
    series = np.arange(n_series)[:, None]
    return matrices[series, np.arange(n_sources), windows.sources[:, None, :-1], windows.targets[:, :, None]]


def minimax_weights(problem: ConditionalProblem[Any], matrices: Floats) -> Floats:
    """For each series, the weights under which one step moves the states' frequencies least, in the largest entry."""
    from scipy.optimize import linprog

    data, (n_series, n_sources, _, m) = problem.terms.data, matrices.shape
    codes, frequencies = problem.inputs.codes[:, :n_series], np.repeat(data.frequencies, data.lengths)
    complete = (codes >= 0).all(axis=1)
    laws = (
        np.array([np.bincount(own[complete], frequencies[complete], m) for own in codes.T])
        / frequencies[complete].sum()
    )
    # The gaps shrink like 1 / n, and must stay above the solver's tolerance.
    gaps = (np.einsum("gl,jglc->jcg", laws[problem.scheme.source_columns[:-1]], matrices) - laws[:, :, None]) * len(
        data
    )
    only_bound = np.append(np.zeros(n_sources), 1.0)
    weights = []
    for own in gaps:
        bounded = np.column_stack([np.vstack([own, -own]), -np.ones(2 * m)])
        weights.append(
            linprog(only_bound, bounded, np.zeros(2 * m), [1 - only_bound], [1.0], method="highs-ipm").x[:-1]
        )
    return np.maximum(weights, 0.0)
