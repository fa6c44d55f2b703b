"""The columns of ``az.summary``, a block of parameters at a time. The tests hold the two equal.

ArviZ copies all draws, takes one parameter at a time, and takes longer to import than a small fit does to run.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats
from bayesmtd.inference.convergence import FEWEST_DRAWS, ess_of_means, in_blocks, rhat_and_ess

_CHECKS = ("ess_bulk", "ess_tail", "r_hat", "mcse_mean", "mcse_sd")
_ARVIZ_TAILS = (1 - 0.89, 0.89)


def summarise(variables: Iterable[Floats], n_chains: int, ci_prob: float, with_checks: bool) -> pd.DataFrame:
    """A row for each entry of each variable, whose draws come chain after chain."""
    names = ["mean", "sd", *(f"eti{int(100 * ci_prob)}_{end}" for end in ("lb", "ub")), *_CHECKS * with_checks]
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = [
            np.vstack([_estimates(block, ci_prob), *([_checks(block)] if with_checks else [])])
            for draws in variables
            for block in in_blocks(draws, n_chains)
        ]
    return pd.DataFrame(np.hstack([np.empty((len(names), 0)), *parts]).T, columns=names)


def _estimates(chains: Floats, ci_prob: float) -> Floats:
    pooled = np.sort(chains.reshape(len(chains), -1))
    bounds = np.quantile(pooled, [(1 - ci_prob) / 2, (1 + ci_prob) / 2], axis=1)
    variances = pooled.var(axis=1) * pooled.shape[1] / (pooled.shape[1] - 1)
    return np.array([pooled.mean(axis=1), np.sqrt(variances), *bounds])


def _checks(chains: Floats) -> Floats:
    if chains.shape[2] < FEWEST_DRAWS:
        return np.full((len(_CHECKS), len(chains)), np.nan)
    rhat, bulk, tail = rhat_and_ess(chains, _ARVIZ_TAILS)
    squares = np.square(chains - chains.mean(axis=(1, 2), keepdims=True))
    mean_error = chains.std(axis=(1, 2), ddof=1) / np.sqrt(ess_of_means(chains))
    sd_error = np.sqrt(squares.var(axis=(1, 2)) / ess_of_means(squares) / squares.mean(axis=(1, 2)) / 4)
    return np.array([bulk, tail, np.where(chains.shape[1] > 1, rhat, np.nan), mean_error, sd_error])
