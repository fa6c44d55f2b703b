"""Pareto-smoothed importance sampling for many patterns at once (Vehtari, Simpson, Gelman, Yao & Gabry 2024).

ArviZ smooths one column at a time, which would take longer than the fit. The tests hold the two equal.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from bayesmtd.arrays import Floats

# Patterns whose working arrays stay in the processor's cache.
_AT_ONCE = 16


def leave_one_out(loglik: Floats, efficiency: float) -> Floats:
    """From the log-likelihood by draw and pattern, rows of elpd, Pareto k and penalty."""
    size, by_pattern = len(loglik), np.ascontiguousarray(loglik.T)
    n_tail = int(3 * np.sqrt(size / efficiency) if size * efficiency > 225 else size / 5)
    with np.errstate(all="ignore"):
        parts = [_smoothed(by_pattern[i : i + _AT_ONCE], n_tail) for i in range(0, len(by_pattern), _AT_ONCE)]
    return np.concatenate(parts, axis=1)


def _smoothed(loglik: Floats, n_tail: int) -> Floats:
    ranked = np.sort(loglik, axis=1)
    least, most = ranked[:, :1], ranked[:, -1:]
    log_tail, rest = (least - ranked[:, :n_tail])[:, ::-1], np.exp(least - ranked[:, n_tail:])
    cutoff = rest[:, :1]
    shape, scale = _pareto_fit(np.exp(log_tail) - cutoff)
    quantiles = np.log1p(-(np.arange(n_tail) + 0.5) / n_tail)
    log_smooth = np.minimum(np.log(cutoff + scale * np.expm1(-shape * quantiles) / shape), 0.0)
    log_smooth = np.where(np.isfinite(shape), log_smooth, log_tail)

    # Outside the tail, a weight times its likelihood is the least likelihood.
    products = np.column_stack([log_smooth - log_tail, np.full(len(rest), np.log(rest.shape[1]))])
    elpd = least[:, 0] + logsumexp(products, axis=1) - np.log(np.exp(log_smooth).sum(axis=1) + rest.sum(axis=1))
    within = most[:, 0] + np.log(np.exp(ranked - most).mean(axis=1))
    # If the largest ratios are all equal, there is no tail to smooth, and none to fear.
    is_flat = (log_tail[:, 0] == 0) | ((most - least)[:, 0] < 1e-12)
    return np.array([elpd, np.where(is_flat, 0.0, shape[:, 0]), within - elpd])


def _pareto_fit(excess: Floats) -> tuple[Floats, Floats]:
    """Columns of shapes and scales for sorted rows, by Zhang & Stephens (2009), with ten values' pull towards 0.5."""
    n = excess.shape[1]
    points, quartile = 30 + int(np.sqrt(n)), excess[:, int(n / 4 - 0.5), None]
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    terms = -grid[:, :, None] * excess[:, None]
    shapes = np.log1p(terms, out=terms).mean(axis=2)
    rate = (grid * softmax(n * (np.log(-grid / shapes) - shapes - 1), axis=1)).sum(axis=1, keepdims=True)
    shape = np.log1p(-rate * excess).mean(axis=1, keepdims=True)
    pulled = np.where(np.isnan(shape), np.inf, (n * shape + 5) / (n + 10))
    return np.where(quartile > excess[:, :1], pulled, np.nan), -shape / rate
