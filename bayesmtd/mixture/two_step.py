"""Estimates that take each component by itself, and then the weights (Ching, Fung & Ng 2002)."""

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.data.container import Data
from bayesmtd.inference.em import SimplexEM
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.sources.windows import Windows

_FLAT = 1e-9


def plug_in_weights(parts: Floats, counts: Floats) -> Floats:
    """The likeliest weights, by series and component. ``parts`` are probabilities by pattern, series and component."""

    def for_series(own: Floats) -> Floats:
        def loglik(weights: Floats) -> tuple[float, Floats]:
            mixed = own @ weights
            return float(counts @ np.log(mixed)), (counts / mixed) @ own

        size = own.shape[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            return SimplexEM(loglik, np.array([size]), np.zeros(size)).refine(np.full(size, 1 / size)).point

    return np.array([for_series(own) for own in parts.swapaxes(0, 1)])


def plug_in_errors(parts: Floats, counts: Floats, weights: Floats) -> Floats:
    """From the curvature in the weights alone, even where one is zero."""
    errors = np.full(weights.shape, np.nan)
    moves = np.vstack([np.eye(weights.shape[1] - 1), -np.ones(weights.shape[1] - 1)])
    for j, own in enumerate(parts.swapaxes(0, 1)):
        scores = own @ moves / (own @ weights[j])[:, None]
        information = scores.T @ (scores * counts[:, None])
        if information.size and np.linalg.eigvalsh(information)[0] > _FLAT:
            errors[j] = np.sqrt(np.diag(moves @ np.linalg.solve(information, moves.T)))
    return errors


def count_matrices(coded: CodedSources, windows: Windows) -> tuple[Floats, Floats]:
    """By series, source, level and next state: the shares of the counts, and their binomial standard errors.

    A row with no count is the series' own law.
    """
    counts = np.zeros((len(coded.series), *coded.has_level.shape, len(coded.states)))
    series, sources = np.arange(len(coded.series))[:, None], np.arange(coded.n_sources)
    cells = (series, sources, windows.sources[:, None, :-1], windows.targets[:, :, None])
    np.add.at(counts, cells, windows.counts[:, None, None])
    totals, overall = counts.sum(axis=-1, keepdims=True), counts.sum(axis=2, keepdims=True) / windows.counts.sum()
    matrices = np.where(totals > 0, counts / np.maximum(totals, 1), overall) * coded.has_level[:, :, None]
    variances = matrices * (1 - matrices) / np.maximum(totals, 1)
    return matrices, np.sqrt(np.where((variances > 0) & (totals > 0), variances, np.nan))


def seen_parts(windows: Windows, matrices: Floats) -> Floats:
    """By pattern, series and source, the probability of the state that followed."""
    n_series, n_sources = matrices.shape[:2]
    series = np.arange(n_series)[:, None]
    return matrices[series, np.arange(n_sources), windows.sources[:, None, :-1], windows.targets[:, :, None]]


def as_table(coded: CodedSources, matrices: Floats) -> Floats:
    """The rows of those matrices that a mixture has: one for each state, or for each level of a factor."""
    is_row = coded.has_level.copy()
    is_row[: coded.n_state_sources, : len(coded.states)] = True
    return matrices[:, is_row].reshape(-1, len(coded.states))


def minimax_weights(coded: CodedSources, inputs: Inputs, data: Data, matrices: Floats) -> Floats:
    """For each series, the weights under which one step moves the states' frequencies least, in the largest entry."""
    from scipy.optimize import linprog

    n_series, n_sources, _, m = matrices.shape
    codes, frequencies = inputs.codes[:, :n_series], np.repeat(data.frequencies, data.lengths)
    complete = (codes >= 0).all(axis=1)
    laws = (
        np.array([np.bincount(own[complete], frequencies[complete], m) for own in codes.T])
        / frequencies[complete].sum()
    )
    # The gaps shrink like 1 / n, and must stay above the solver's tolerance.
    gaps = (np.einsum("gl,jglc->jcg", laws[coded.source_columns[:-1]], matrices) - laws[:, :, None]) * len(data)
    only_bound = np.append(np.zeros(n_sources), 1.0)
    weights = []
    for own in gaps:
        bounded = np.column_stack([np.vstack([own, -own]), -np.ones(2 * m)])
        weights.append(
            linprog(only_bound, bounded, np.zeros(2 * m), [1 - only_bound], [1.0], method="highs-ipm").x[:-1]
        )
    return np.maximum(weights, 0.0)
