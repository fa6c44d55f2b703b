"""One gradient on several threads, where the patterns are many.

The compiled function runs on parts of the patterns, and once on none, which gives the prior that each part repeats.
The parts depend on the data alone, so the number of threads changes no draw.
"""

import ctypes
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from bayesmtd.inference.native import CALLBACK, NativeDensity
from bayesmtd.kernels.tape import STOP

# A part must take long enough to hide the cost of calling it from Python.
PATTERNS_A_PART = 250_000
_MOST_PARTS = 8


class SplitDensity:
    """A callback with the signature of the density's own, at ``address``."""

    def __init__(self, density: NativeDensity, n_parts: int, each: Callable[..., Iterable[int]]) -> None:
        self._whole, self._each = CALLBACK(density.function.address), each
        cuts = np.arange(n_parts + 1) * density.n_patterns // n_parts
        self._spans = np.array([(0, 0), *pairwise(cuts)], dtype=np.int64)
        self._tables = np.tile(density.table, (n_parts + 1, 1))
        self._tables[:, density.span_entry] = [span.ctypes.data for span in self._spans]
        self.error: BaseException | None = None
        self.ctypes = CALLBACK(self._evaluate_or_stop)
        self.address = ctypes.cast(self.ctypes, ctypes.c_void_p).value

    def _evaluate_or_stop(self, size: int, point: int, gradient: int, value: int, table: int) -> int:
        """ctypes would drop an exception, and the sampler would go on with whatever its buffers held."""
        if self.error is None:
            try:
                return self._evaluate(size, point, gradient, value)
            except BaseException as error:
                self.error = error
        return STOP

    def _evaluate(self, size: int, point: int, gradient: int, value: int) -> int:
        results = np.empty((len(self._tables), 1 + size))

        def part(i: int) -> int:
            own = results[i].ctypes.data
            return self._whole(size, point, own + results.itemsize, own, self._tables[i].ctypes.data)

        if failure := min(filter(None, self._each(part, range(len(results)))), default=0):
            return failure
        total = results[0] + (results[1:] - results[0]).sum(axis=0)
        ctypes.memmove(value, total.ctypes.data, total.itemsize)
        ctypes.memmove(gradient, total.ctypes.data + total.itemsize, size * total.itemsize)
        return 0


@contextmanager
def callback(density: NativeDensity, cores: int, chains: int) -> Iterator[Any]:
    """What the sampler calls. Cores that the chains leave idle share the work of each gradient."""
    n_parts = min(density.n_patterns // PATTERNS_A_PART, _MOST_PARTS)
    if n_parts < 2:
        yield density.function
        return
    with ThreadPoolExecutor(cores) as pool:
        split = SplitDensity(density, n_parts, map if cores <= chains else pool.map)
        try:
            yield split
        finally:
            # nutpie answers a stop with a panic, which does not name the cause.
            if split.error is not None:
                raise split.error from None
