"""When a process of states first reaches some of them, and which: from its expanded chain, or from simulated paths."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.states import MISSING
from bayesmtd.errors import counted, held_warnings, warn
from bayesmtd.process.finite import FiniteProcess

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
    if isinstance(process, FiniteProcess):
        n_histories = len(process.states) ** process.memory
        ids, tails = process.tails(starts)
        is_whole = all(len(tail) == process.memory and (tail != MISSING).all() for tail in tails)
        if is_whole and n_histories <= limits.MAX_STATIONARY_HISTORIES and process.size * n_histories**3 <= _MOST_WORK:
            return ids, ExactPassage(process, np.array(tails))
    simulated = SimulatedPassage(process, starts, rng)
    return simulated.ids, simulated


class ExactPassage(Passage):
    def __init__(self, process: FiniteProcess, windows: Ints) -> None:
        self._process, m = process, len(process.states)
        self._starts, self._following = windows @ m ** np.arange(process.memory)[::-1], process.following()

    def _each(self, stops: Bools) -> Iterator[tuple[Floats, Floats]]:
        """For blocks of draws: ``I - T``, for the moves ``T`` among histories; and the moves into the stops."""
        size = len(self._following)
        for _, tables in self._process.tables_by_history("Solving the expanded chain"):
            for table in (tables[part] for part in blocks(len(tables), size * size)):
                # From a history that can never arrive nothing is to come, and its equation would be singular.
                arrives = (table[..., stops] > 0).any(axis=-1)
                while (
                    more := arrives | ((table > 0) & arrives[:, self._following]).any(axis=-1)
                ).sum() > arrives.sum():
                    arrives = more
                system = np.tile(np.eye(size), (len(table), 1, 1))
                system[:, np.arange(size)[:, None], self._following] -= table * ~stops * arrives[..., None]
                # Summing what leaves keeps its digits, where 1 less the chance of staying would lose them.
                stays = self._following == np.arange(size)[:, None]
                system[:, np.arange(size), np.arange(size)] = np.where(
                    arrives, (table * (stops | ~stays)).sum(axis=-1), 1
                )
                yield system, table * stops

    def ends(self, stops: Bools) -> Floats:
        return np.concatenate([np.linalg.solve(*own)[:, self._starts] for own in self._each(stops)]).clip(0, 1)

    def mean_time(self, stops: Bools) -> Floats:
        found = []
        for system, entering in self._each(stops):
            known = np.stack([entering.sum(axis=-1), np.ones(system.shape[:2])], axis=-1)
            chance, time = np.moveaxis(np.linalg.solve(system, known)[:, self._starts], -1, 0)
            found.append(np.where(chance > _CERTAIN, time, np.inf))
        return np.concatenate(found)

    def times(self, stops: Bools, steps: int) -> Floats:
        found = np.empty((self._process.size, len(self._starts), steps))
        for draws, table in self._process.tables_by_history("Following the expanded chain"):
            arriving = table[..., stops].sum(axis=-1)
            for step in range(steps):
                found[draws, :, step] = arriving[:, self._starts]
                arriving = (table * ~stops * arriving[:, self._following]).sum(axis=-1)
        return found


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
