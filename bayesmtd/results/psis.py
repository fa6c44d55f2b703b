"""Pareto-smoothed importance sampling for many patterns at once (Vehtari, Simpson, Gelman, Yao & Gabry 2024).

ArviZ smooths one column at a time, which would take longer than the fit. The tests hold the two equal.
"""

import numpy as np

from bayesmtd.arrays import Floats

# Patterns whose working arrays stay in the processor's cache.
_AT_ONCE = 32
# Nearer to zero than this, a sum of logarithms loses digits as the logarithm of a product.
_TINY_SUM = 1e-3


def leave_one_out(loglik: Floats, efficiency: float) -> Floats:
    """From the log-likelihood by draw and pattern, rows of elpd, Pareto k and penalty."""
    size = len(loglik)
    n_tail = int(3 * np.sqrt(size / efficiency) if size * efficiency > 225 else size / 5)
    with np.errstate(all="ignore"):
        parts = [_smoothed(loglik[:, i : i + _AT_ONCE].T.copy(), n_tail) for i in range(0, loglik.shape[1], _AT_ONCE)]
    return np.concatenate(parts, axis=1)


def _smoothed(loglik: Floats, n_tail: int) -> Floats:
    """``loglik`` is by pattern and draw, and is used up."""
    loglik.partition(n_tail, axis=1)
    loglik[:, :n_tail].sort(axis=1)
    least, most = loglik[:, :1], loglik.max(axis=1, keepdims=True)
    ratios, log_tail = np.exp(least - loglik), (least - loglik[:, :n_tail])[:, ::-1]
    rest, cutoff = ratios[:, n_tail:], ratios[:, n_tail, None]
    shape, scale = _pareto_fit(ratios[:, :n_tail][:, ::-1] - cutoff)
    quantiles = np.log1p(-(np.arange(n_tail) + 0.5) / n_tail)
    log_smooth = np.minimum(np.log(cutoff + scale * np.expm1(-shape * quantiles) / shape), 0.0)
    log_smooth = np.where(np.isfinite(shape), log_smooth, log_tail)

    # Outside the tail, a weight times its likelihood is the least likelihood.
    products = np.column_stack([log_smooth - log_tail, np.full(len(rest), np.log(rest.shape[1]))])
    elpd = least[:, 0] + _log_sum_exp(products) - np.log(np.exp(log_smooth).sum(axis=1) + rest.sum(axis=1))
    within = least[:, 0] + np.log(np.reciprocal(ratios).mean(axis=1))
    if (overflows := ~np.isfinite(within)).any():
        within[overflows] = _log_sum_exp(loglik[overflows]) - np.log(loglik.shape[1])
    # If the largest ratios are all equal, there is no tail to smooth, and none to fear.
    is_flat = (log_tail[:, 0] == 0) | ((most - least)[:, 0] < 1e-12)
    return np.array([elpd, np.where(is_flat, 0.0, shape[:, 0]), within - elpd])


def _pareto_fit(excess: Floats) -> tuple[Floats, Floats]:
    """Columns of shapes and scales for sorted rows, by Zhang & Stephens (2009), with ten values' pull towards 0.5."""
    n = excess.shape[1]
    points, quartile = 30 + int(np.sqrt(n)), excess[:, int(n / 4 - 0.5), None]
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = _sums_of_logs(grid, excess) / n
    log_densities = n * (np.log(-grid / shapes) - shapes - 1)
    rate = (grid * np.exp(log_densities - _log_sum_exp(log_densities)[:, None])).sum(axis=1, keepdims=True)
    shape = np.log1p(-rate * excess).mean(axis=1, keepdims=True)
    pulled = np.where(np.isnan(shape), np.inf, (n * shape + 5) / (n + 10))
    return np.where(quartile > excess[:, :1], pulled, np.nan), -shape / rate


def _sums_of_logs(grid: Floats, excess: Floats) -> Floats:
    """Of ``1 - grid * excess`` over the excesses. One logarithm of their product serves, where it is accurate."""
    factors = np.ascontiguousarray(excess.T)[:, :, None] * grid
    sums = np.log(np.subtract(1, factors, out=factors).prod(axis=0))
    rows, points = np.nonzero(~((np.abs(sums) > _TINY_SUM) & (np.abs(sums) < 700)))
    sums[rows, points] = np.log1p(-grid[rows, points, None] * excess[rows]).sum(axis=1)
    return sums


def _log_sum_exp(rows: Floats) -> Floats:
    """SciPy's spends longer on its checks than on so few rows."""
    largest = rows.max(axis=1)
    return largest + np.log(np.exp(rows - largest[:, None]).sum(axis=1))
