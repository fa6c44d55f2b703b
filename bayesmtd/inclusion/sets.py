"""The sampler over sets of candidates, for any model that can give the evidence of a set."""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from bayesmtd.arrays import Bools
from bayesmtd.inclusion.prior import log_prior_by_size
from bayesmtd.inclusion.runs import WalkerMaker

type Set = tuple[bool, ...]
# Up to a constant, the log of the data's probability when just the marked candidates have an effect.
type LogEvidence = Callable[[Set], float]

_MOST_LISTED = 10
# In entries of a mixture of tables: the work that listing may take, and that of one look at a known set.
_LISTING_BUDGET, _COST_OF_A_LOOK = 5e8, 200


def flip_each(present: Set, log_evidence: LogEvidence, rng: np.random.Generator) -> Set:
    """One sweep of Gibbs sampling."""
    by_size = log_prior_by_size(len(present) or 1)
    for i, bar in enumerate(rng.logistic(size=len(present))):
        without, within = ((*present[:i], own, *present[i + 1 :]) for own in (False, True))
        log_odds = log_evidence(within) - log_evidence(without) + by_size[sum(within)] - by_size[sum(without)]
        present = within if log_odds > bar else without
    return present


class SetWalker:
    """``listed`` holds some sets with their probabilities. If those are all, the draws are exact and independent."""

    def __init__(self, log_evidence: LogEvidence, listed: dict[Set, float], rng: np.random.Generator) -> None:
        self._log_evidence, self._rng = log_evidence, rng
        self._sets, self._chances = np.array(list(listed)), list(listed.values())
        self._present = tuple(rng.choice(self._sets, p=self._chances).tolist())
        self.cost = float(_COST_OF_A_LOOK * len(self._present))

    def advance(self, n_sweeps: int) -> Bools:
        if len(self._sets) == 2 ** len(self._present):
            return self._rng.choice(self._sets, n_sweeps, p=self._chances)
        present = np.empty((n_sweeps, len(self._present)), dtype=bool)
        for sweep in present:
            sweep[:] = self._present = flip_each(self._present, self._log_evidence, self._rng)
        return present


def set_walkers(log_evidence: LogEvidence, n_candidates: int, cost: float) -> WalkerMaker:
    """Listing the sets of the first candidates finds those that only act together. ``cost`` is that of one set."""
    from scipy.special import softmax

    log_evidence, by_size = cache(log_evidence), log_prior_by_size(n_candidates)
    n_listed = min(n_candidates, _MOST_LISTED, max(int(np.log2(_LISTING_BUDGET / cost)), 1))
    firsts = [(*own, *[False] * (n_candidates - n_listed)) for own in product([False, True], repeat=n_listed)]
    sets = list(dict.fromkeys([*firsts, (True,) * n_candidates]))
    listed = dict(zip(sets, softmax([log_evidence(own) + by_size[sum(own)] for own in sets]), strict=True))
    return lambda rng: SetWalker(log_evidence, listed, rng)
