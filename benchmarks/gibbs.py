"""The MTD by plain Gibbs sampling on pattern counts, compiled, under flat priors: the strongest baseline that we know.

Each sweep shares every pattern's count among the lags, and then draws the weights and the rows from their Dirichlets.
"""

from collections.abc import Sequence

import numba
import numpy as np

from benchmarks.common import cpu_clock

# Up to this count, a uniform number for each observation is quicker than binomial ones.
_FEW = 8


@numba.njit(cache=True)
def _chain(rng: np.random.Generator, cells: np.ndarray, counts: np.ndarray, m: int, sweeps: int) -> np.ndarray:
    order = cells.shape[1]
    weights, table = np.full(order, 1 / order), np.full(m * m, 1 / m)
    draws, parts = np.empty((sweeps, order + m * m)), np.empty(order)
    for sweep in range(sweeps):
        by_lag, by_cell = np.ones(order), np.ones(m * m)
        for p in range(len(counts)):
            total, left = 0.0, counts[p]
            for g in range(order):
                parts[g] = weights[g] * table[cells[p, g]]
                total += parts[g]
            if left <= _FEW:
                for _ in range(left):
                    level, g = rng.random() * total, 0
                    while g < order - 1 and level > parts[g]:
                        level, g = level - parts[g], g + 1
                    by_lag[g] += 1
                    by_cell[cells[p, g]] += 1
                continue
            for g in range(order):
                taken = left if g == order - 1 else rng.binomial(left, min(parts[g] / total, 1.0))
                total, left = total - parts[g], left - taken
                by_lag[g] += taken
                by_cell[cells[p, g]] += taken
        for g in range(order):
            weights[g] = rng.standard_gamma(by_lag[g])
        for cell in range(m * m):
            table[cell] = rng.standard_gamma(by_cell[cell])
        weights /= weights.sum()
        for row in table.reshape(m, m):
            row /= row.sum()
        draws[sweep, :order], draws[sweep, order:] = weights, table
    return draws


def sample(
    sequences: Sequence[np.ndarray], m: int, order: int, chains: int, tune: int, draws: int
) -> tuple[dict[str, np.ndarray], float]:
    """The weights and the transition matrix by chain and draw, and the CPU seconds of the sweeps alone."""
    windows = [np.lib.stride_tricks.sliding_window_view(y, order + 1) for y in sequences if len(y) > order]
    patterns, counts = np.unique(np.concatenate(windows), axis=0, return_counts=True)
    by_count, rng = np.argsort(counts), np.random.default_rng(1)
    data = np.ascontiguousarray((patterns[:, -2::-1] * m + patterns[:, -1:])[by_count], np.uint32), counts[by_count], m
    _chain(rng, *data, 1)
    with cpu_clock() as clock:
        kept = np.array([_chain(rng, *data, tune + draws)[tune:] for _ in range(chains)])
    return {"weights": kept[..., :order], "transition": kept[..., order:].reshape(chains, draws, m, m)}, clock.seconds
