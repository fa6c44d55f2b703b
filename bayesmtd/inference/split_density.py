"""One gradient on several threads, where the patterns are many.

The compiled function runs on parts of the patterns, and once on none, which gives the prior that each part repeats.
The parts depend on the data alone, so the number of threads changes no draw.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.inference.callback import density_callback
from bayesmtd.inference.density import Density

# A part must take long enough to hide the cost of calling it from Python.
PATTERNS_A_PART = 250_000
_MOST_PARTS = 8


class SplitDensity:
    """``each`` maps a function over the parts."""

    def __init__(self, density: Density, n_parts: int, each: Callable[..., Iterable[Floats]]) -> None:
        self._density, self._each = density, each
        cuts = np.arange(n_parts + 1) * density.n_patterns // n_parts
        self._spans = np.array([(0, 0), *pairwise(cuts)], dtype=np.int64)
        self._tables = np.tile(density.table, (n_parts + 1, 1))
        self._tables[:, density.span_entry] = [span.ctypes.data for span in self._spans]

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        prior, *parts = self._each(lambda table: np.append(*self._density(point, table)), self._tables)
        total = prior + (np.array(parts) - prior).sum(axis=0)
        return total[0], total[1:]


@contextmanager
def callback(density: Density, cores: int, chains: int) -> Iterator[Any]:
    """What the sampler calls. Cores that the chains leave idle share the work of each gradient."""
    n_parts, split = min(density.n_patterns // PATTERNS_A_PART, _MOST_PARTS), None
    with ThreadPoolExecutor(cores) as pool:
        if n_parts > 1:
            split = density_callback(SplitDensity(density, n_parts, map if cores <= chains else pool.map))
        try:
            yield split or density.function
        finally:
            # nutpie answers a stop with a panic, which does not name the cause.
            (split or density).raise_error()
