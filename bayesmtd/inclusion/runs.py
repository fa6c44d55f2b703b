"""Running chains over sets of candidates until they agree, or the budget ends."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from bayesmtd.arrays import Bools, Floats
from bayesmtd.interrupts import run_in_steps, short_parts

N_CHAINS = 4
# The standard error at which the chains stop, and the one above which the user is warned.
WANTED_ERROR, LARGEST_ERROR = 0.025, 0.05
_FIRST_SWEEPS, _FEWEST_SWEEPS, _MOST_SWEEPS = 800, 100, 20_000
# For all chains together, in entries of the components' tables of likelihoods: about half a minute.
_BUDGET = 2e9
_BATCHES = 5


class Walker(Protocol):
    """One chain. ``cost`` is the work of a sweep."""

    cost: float

    def advance(self, n_sweeps: int) -> Bools:
        """By sweep, the candidates that are present."""


type WalkerMaker = Callable[[np.random.Generator], Walker]


def standard_errors(present: Bools) -> Floats:
    """Of the shares of ``present``, whose first axes are the chain and the sweep: by batch means, or between chains."""
    batches = np.concatenate([part.mean(axis=1) for part in np.array_split(present, _BATCHES, axis=1)])
    return np.maximum(*(np.std(own, axis=0, ddof=1) / np.sqrt(len(own)) for own in (batches, present.mean(axis=1))))


def run_walkers(makers: Sequence[WalkerMaker], rng: np.random.Generator, cores: int) -> Bools:
    """By chain, sweep, maker and candidate, after the first quarter of each chain."""
    walkers = [[make(own) for make in makers] for own in rng.spawn(N_CHAINS)]
    most = int(np.clip(_BUDGET / N_CHAINS / sum(walker.cost for walker in walkers[0]), _FEWEST_SWEEPS, _MOST_SWEEPS))
    sweeps: list[list[list[Bools]]] = [[[] for _ in makers] for _ in walkers]
    done, more = 0, min(_FIRST_SWEEPS, most)

    def advance(chain: int) -> Iterator[None]:
        for walker, parts in zip(walkers[chain], sweeps[chain], strict=True):
            for part in short_parts(more):
                parts.append(walker.advance(part.stop - part.start))
                yield

    while more:
        run_in_steps([advance(chain) for chain in range(N_CHAINS)], cores)
        done += more
        kept = np.stack([np.stack([np.concatenate(parts)[done // 4 :] for parts in chain], axis=1) for chain in sweeps])
        more = min(done // 2, most - done) * bool(standard_errors(kept).max() > WANTED_ERROR)
    return kept
