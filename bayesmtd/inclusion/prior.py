"""The prior on which candidates have an effect: none with probability 2/3, and each further one half as likely."""

import math

import numpy as np

from bayesmtd.arrays import Floats

# At even odds, a lag of noise would get in at little over two standard errors.
_OF_NONE = 2 / 3


def _log_prior_of_sizes(n_candidates: int) -> Floats:
    some = -np.log(2) * np.arange(1, n_candidates + 1) - np.log1p(-(0.5**n_candidates))
    return np.append(np.log(_OF_NONE), np.log1p(-_OF_NONE) + some)


def log_prior_by_size(n_candidates: int) -> Floats:
    """That of one set of each size."""
    n_sets = [math.log(math.comb(n_candidates, size)) for size in range(n_candidates + 1)]
    return _log_prior_of_sizes(n_candidates) - n_sets


def prior_inclusion(n_candidates: int, n_asked: int) -> float:
    """The probability that any of ``n_asked`` given candidates has an effect."""
    sizes = range(n_candidates + 1)
    missed = [math.comb(n_candidates - n_asked, size) / math.comb(n_candidates, size) for size in sizes]
    return float(1 - np.exp(_log_prior_of_sizes(n_candidates)) @ missed)
