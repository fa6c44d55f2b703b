"""The series and the clocks that the benchmarks share."""

import resource
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

import bayesmtd as bm

DENSE = {
    "weights": [0.40, 0.25, 0.15, 0.12, 0.08],
    "transition": [[0.7, 0.1, 0.1, 0.1], [0.1, 0.6, 0.2, 0.1], [0.05, 0.15, 0.6, 0.2], [0.2, 0.1, 0.1, 0.6]],
}
_ROUNDS, _SECONDS_A_ROUND = 9, 0.05


def dense(n: int, seed: int = 1) -> np.ndarray:
    """State codes from an MTD(5) in which every lag matters."""
    return bm.MTD(5).simulate(n, DENSE, seed).to_numpy(dtype=np.int64)


def sparse_rows(m: int, n: int, seed: int = 1) -> np.ndarray:
    """State codes from an MTD(3) of ``m`` states, each of which leads to few others."""
    transition = np.random.default_rng(seed).dirichlet(np.full(m, 0.1), m)
    return bm.MTD(3).simulate(n, {"weights": [0.6, 0.3, 0.1], "transition": transition}, seed).to_numpy(dtype=np.int64)


@dataclass
class Clock:
    seconds: float = 0.0


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@contextmanager
def cpu_clock() -> Iterator[Clock]:
    """The processor time of all threads, and of the child processes that end meanwhile."""
    clock, start = Clock(), _cpu_seconds()
    yield clock
    clock.seconds = _cpu_seconds() - start


def milliseconds(*calls: Callable[[], Any]) -> list[float]:
    """The median time of each call. They take turns, so that a change in the machine's load falls on all."""

    def timed(call: Callable[[], Any]) -> float:
        start, n = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - start) < _SECONDS_A_ROUND:
            call()
            n += 1
        return 1000 * elapsed / n

    rounds = [[timed(call) for call in calls] for _ in range(_ROUNDS)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]
