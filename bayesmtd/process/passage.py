"""When a process of states first reaches some of them, and which: from its expanded chain, or from simulated paths."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, blocks
from bayesmtd.data.container import Data
from bayesmtd.errors import counted, held_warnings, warn
from bayesmtd.process.chain import ChainProcess
from bayesmtd.process.expanded import ExpandedChain
from bayesmtd.process.stepping import Starts

# In multiplications, for solving the expanded chain at every draw.
_MOST_WORK = 3e11
_CERTAIN = 1 - 1e-9
_SIMULATED_DRAWS, _SIMULATED_PATHS, _FEWEST_PATHS = 100, 40_000, 100
_SHORTEST, _LONGEST, _UNFINISHED = 32, 2048, 0.001


class Passage(ABC):
    """Results are by draw and start. ``stops`` marks the states that end a journey; the start itself is no arrival."""

    @abstractmethod
    def ends(self, stops: Bools) -> Floats:
        """With a last axis: the probability that each state is the first of the stops to be reached."""

    @abstractmethod
    def mean_time(self, stops: Bools) -> Floats:
        """Infinite, unless a stop is certain."""

    @abstractmethod
    def times(self, stops: Bools, steps: int) -> Floats:
        """With a last axis: the probability of arriving at each step."""


def passage_of(process: Any, starts: Data, rng: np.random.Generator) -> tuple[pd.Index, Passage]:
    """With the sequences of ``starts`` that can be continued."""
    if isinstance(process, ChainProcess):
        # By then a lagged covariate has the value that it keeps.
        own = process.starts(starts, process.sources.depth + 1, process.covariates)
        chain, is_derived = (
            ExpandedChain(process.law(own.inputs), process.coded),
            [c.is_derived for c in process.sources.covariates],
        )
        is_small = chain.size <= limits.MAX_STATIONARY_HISTORIES and process.size * chain.size**3 <= _MOST_WORK
        if is_small and own.are_whole(process.memory) and own.is_steady.all() and not any(is_derived):
            return own.ids, ExactPassage(chain, own)
    simulated = SimulatedPassage(process, starts, rng)
    return simulated.ids, simulated


class ExactPassage(Passage):
    """The starts that have the same covariates share one chain."""

    def __init__(self, chain: ExpandedChain, starts: Starts) -> None:
        self._chain, self._following, self._starts = chain, chain.following, starts

    def _by_start(self, solve: Callable[[Floats], Floats], steps: int = 0) -> Floats:
        """``solve`` takes tables by draw, history and next state, and gives its results by draw and history."""
        (sets, item_of), found = self._starts.distinct(), []
        for own in map(self._starts.only, sets):
            histories, at = self._chain.numbers(np.array(own.tails)), own.inputs.take(own.ahead[0, :1])
            tables = (block[:, :, 0] for _, block in self._chain.tables(at, "Solving the expanded chain"))
            each = (
                solve(block[part])
                for block in tables
                for part in blocks(len(block), self._chain.size * max(self._chain.size, steps))
            )
            found.append(np.concatenate([results[:, histories] for results in each]))
        return np.concatenate(found, axis=1)[:, item_of]

    def _system(self, table: Floats, stops: Bools) -> Floats:
        """``I - T``, for the moves ``T`` among histories that end no journey."""
        # From a history that can never arrive nothing is to come, and its equation would be singular.
        arrives, size = (table[..., stops] > 0).any(axis=-1), len(self._following)
        while (more := arrives | ((table > 0) & arrives[:, self._following]).any(axis=-1)).sum() > arrives.sum():
            arrives = more
        system = np.tile(np.eye(size), (len(table), 1, 1))
        system[:, np.arange(size)[:, None], self._following] -= table * ~stops * arrives[..., None]
        # Summing what leaves keeps its digits, where 1 less the chance of staying would lose them.
        stays = self._following == np.arange(size)[:, None]
        system[:, np.arange(size), np.arange(size)] = np.where(arrives, (table * (stops | ~stays)).sum(axis=-1), 1)
        return system

    def ends(self, stops: Bools) -> Floats:
        return self._by_start(lambda table: np.linalg.solve(self._system(table, stops), table * stops)).clip(0, 1)

    def mean_time(self, stops: Bools) -> Floats:
        def solve(table: Floats) -> Floats:
            known = np.stack([table[..., stops].sum(axis=-1), np.ones(table.shape[:2])], axis=-1)
            chance, time = np.moveaxis(np.linalg.solve(self._system(table, stops), known), -1, 0)
            return np.where(chance > _CERTAIN, time, np.inf)

        return self._by_start(solve)

    def times(self, stops: Bools, steps: int) -> Floats:
        def follow(table: Floats) -> Floats:
            arriving = [table[..., stops].sum(axis=-1)]
            while len(arriving) < steps:
                arriving.append((table * ~stops * arriving[-1][:, self._following]).sum(axis=-1))
            return np.stack(arriving, axis=-1)

        return self._by_start(follow, steps)


class SimulatedPassage(Passage):
    """Some of the draws stand for all."""

    def __init__(self, process: Any, starts: Data, rng: np.random.Generator) -> None:
        self._process, self._starts, self._rng = process, starts, rng
        self.ids, size = (
            process.paths(starts, 1, np.zeros(1, dtype=np.int64), rng)[0],
            min(process.size, _SIMULATED_DRAWS),
        )
        self._draws, self._nearest = (
            np.arange(size) * process.size // size,
            np.arange(process.size) * size // process.size,
        )
        self._repeats = max(_SIMULATED_PATHS // size // len(self.ids) * min(len(self.ids), 4), _FEWEST_PATHS)
        warn(
            f"The histories cannot be listed, so this is simulated, from {self._repeats:,} paths for each start and "
            f"each of {counted(size, 'draw')}. For one draw, a probability has a standard error of up to "
            f"{0.5 / np.sqrt(self._repeats):.2g}, and a mean time one of about {1 / np.sqrt(self._repeats):.1%} of "
            "itself."
        )

    def _arrivals(self, stops: Bools, draw: int, steps: int, repeats: int) -> tuple[Ints, Ints]:
        """By path and start: the step of the first stop, or 0; and the state there."""
        times, states = [], []
        for part in blocks(repeats, len(self.ids) * steps):
            with held_warnings():
                paths = self._process.paths(self._starts, steps, np.full(part.stop - part.start, draw), self._rng)[1]
            first = stops[paths].argmax(axis=-1)
            states.append(np.take_along_axis(paths, first[..., None], axis=-1)[..., 0])
            times.append((first + 1) * stops[states[-1]])
        return np.concatenate(times), np.concatenate(states)

    def _until_arrival(self, stops: Bools) -> list[tuple[Ints, Ints]]:
        steps = _SHORTEST
        while steps < _LONGEST and _is_open(self._arrivals(stops, 0, steps, _FEWEST_PATHS)[0], steps):
            steps *= 2
        each = [self._arrivals(stops, draw, 2 * steps, self._repeats) for draw in self._draws]
        if (late := float(np.mean([times > steps for times, _ in each]))) > 10 * _UNFINISHED:
            warn(
                f"The paths were followed for {2 * steps:,} steps, and {late:.0%} arrived in the second half. Later "
                "ones are lost."
            )
        return each

    def ends(self, stops: Bools) -> Floats:
        each = [
            (np.eye(len(stops))[states] * (times > 0)[..., None]).mean(axis=0)
            for times, states in self._until_arrival(stops)
        ]
        return np.array(each)[self._nearest]

    def mean_time(self, stops: Bools) -> Floats:
        times = np.array([own for own, _ in self._until_arrival(stops)])
        means = times.sum(axis=1) / np.maximum((times > 0).sum(axis=1), 1)
        return np.where((times == 0).mean(axis=(0, 1)) > 2 * _UNFINISHED, np.inf, means)[self._nearest]

    def times(self, stops: Bools, steps: int) -> Floats:
        each = (self._arrivals(stops, draw, steps, self._repeats)[0] for draw in self._draws)
        counts = [[np.bincount(own, minlength=steps + 1)[1:] for own in times.T] for times in each]
        return (np.array(counts) / self._repeats)[self._nearest]


def _is_open(times: Ints, steps: int) -> bool:
    """Whether paths are still arriving, or have not begun to."""
    return bool((times > steps // 2).any() or not times.any())
