"""The prior on which candidates have an effect: none with probability 1/2, and otherwise each number equally."""

import math

import numpy as np

from bayesmtd.arrays import Floats


def log_prior_by_size(n_candidates: int) -> Floats:
    """That of one set of each size."""
    some = [-math.log(2 * n_candidates * math.comb(n_candidates, size)) for size in range(1, n_candidates + 1)]
    return np.array([-math.log(2), *some])


def prior_inclusion(n_candidates: int, n_asked: int) -> float:
    """The probability that any of ``n_asked`` given candidates has an effect."""
    sizes = range(1, n_candidates + 1)
    missed = sum(math.comb(n_candidates - n_asked, size) / math.comb(n_candidates, size) for size in sizes)
    return (1 - missed / n_candidates) / 2
