"""The posterior of missing states, in a mixture of single lags."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, concatenated_ranges
from bayesmtd.data.container import Data
from bayesmtd.data.states import MISSING, encode
from bayesmtd.errors import DataError, warn
from bayesmtd.inference.process import Derived
from bayesmtd.kernels.smoothing import smooth_by_gibbs, smooth_exactly
from bayesmtd.process.ends import distinct_arrays
from bayesmtd.progress import progress

_BURN_IN, _LEAST_SWEEPS, _SWEEPS_IN_ALL = 200, 10, 20_000


def stretches(codes: Ints, memory: int) -> list[slice]:
    """The parts of a sequence around its gaps. ``memory`` observed values in a row make parts independent."""
    missing = np.flatnonzero(codes == MISSING)
    groups = np.split(missing, np.flatnonzero(np.diff(missing) > memory) + 1) if missing.size else []
    return [slice(max(group[0] - memory, 0), group[-1] + memory + 1) for group in groups]


@dataclass(frozen=True, eq=False)
class Smoother:
    """The arguments of the smoothing kernels, for a batch of draws."""

    weights: Floats
    tables: Floats
    stationary: Floats
    lags: Ints
    offsets: Ints

    def take(self, draws: slice | Ints) -> "Smoother":
        return replace(self, weights=self.weights[draws], tables=self.tables[draws], stationary=self.stationary[draws])

    def missing_states(self, data: Data, states: pd.Index, memory: int) -> Derived:
        codes = encode(data, states).codes
        rows = np.flatnonzero(codes == MISSING)
        if not rows.size:
            raise DataError("No value is missing in these data, so there is nothing to infer.")
        parts = [own[part] for own in np.split(codes, data.bounds[1:-1]) for part in stretches(own, memory)]
        distinct, part_of = distinct_arrays(parts)
        sizes = np.array([np.count_nonzero(part == MISSING) for part in distinct])
        item_of = concatenated_ranges((np.cumsum(sizes) - sizes)[part_of], sizes[part_of])

        def laws() -> Iterator[Floats]:
            with progress("Inferring the missing states", len(distinct)) as advance:
                for i, part in enumerate(distinct):
                    yield self.gap_laws(part)
                    advance(i + 1)

        return Derived(laws(), {"state": states}, data.index_of(rows), item_of)

    def gap_laws(self, codes: Ints) -> Floats:
        """By draw, the distribution of each missing value of a stretch."""
        return self._run(codes, np.random.default_rng(0))[0]

    def latest_laws(self, codes: Ints, n: int) -> Floats:
        """By draw and position, the distribution of each of the last ``n`` values, some of them before the start."""
        laws = np.tile(np.eye(self.stationary.shape[1])[codes], (len(self.weights), 1, 1))
        if (codes == MISSING).any():
            laws[:, codes == MISSING] = self.gap_laws(codes)
        return np.concatenate([self.stationary[:, None].repeat(n, axis=1), laws], axis=1)[:, -n:]

    def before_the_start(self, n: int, rng: np.random.Generator) -> Ints:
        """For each draw, ``n`` states from the stationary law."""
        return (rng.random((len(self.weights), n, 1)) >= self.stationary.cumsum(axis=-1)[:, None, :-1]).sum(axis=-1)

    def imputed(self, codes: Ints, n_before: int, rng: np.random.Generator) -> Ints:
        """For each draw, random states: so many before the start of a stretch, and then one for each of its gaps."""
        gaps = self._run(codes, rng)[1] if (codes == MISSING).any() else np.empty((len(self.weights), 0), np.int64)
        return np.column_stack([self.before_the_start(n_before, rng), gaps])

    def can_infer(self, codes: Ints) -> bool:
        """Whether the gaps of a stretch can be inferred in reasonable time."""
        sampled = 10 * self._sweeps * np.count_nonzero(codes == MISSING) + len(codes)
        return self._is_exact(codes) or self._steps(sampled) <= limits.MAX_SMOOTHING_STEPS

    @property
    def _sweeps(self) -> int:
        return max(_SWEEPS_IN_ALL // len(self.weights), _LEAST_SWEEPS)

    def _steps(self, evaluations: Any) -> int:
        return self.stationary.size * len(self.lags) * int(evaluations)

    def _live(self, codes: Ints) -> Ints:
        """Before each time, how many missing values are still within reach of a lag."""
        missing, times = np.flatnonzero(codes == MISSING), np.arange(len(codes) + 1)
        return np.searchsorted(missing, times) - np.searchsorted(missing, times - self.lags.max())

    def _is_exact(self, codes: Ints) -> bool:
        m, live = self.stationary.shape[1], self._live(codes)
        fits = m ** int(live.max()) <= limits.MAX_JOINT_MISSING_STATES
        return fits and self._steps((m**live).sum()) <= limits.MAX_SMOOTHING_STEPS

    def _run(self, codes: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
        size, missing = len(self.weights), np.flatnonzero(codes == MISSING)
        if not self.can_infer(codes):
            raise DataError(
                f"Inferring {len(missing):,} missing values that depend on each other would take too long with "
                f"{size:,} draws. Use a fit with fewer draws, or a lower order."
            )
        parameters = (self.weights, self.tables, np.ascontiguousarray(self.stationary), self.lags, self.offsets)
        if self._is_exact(codes):
            laws, drawn = smooth_exactly(
                *parameters, codes, missing, self._live(codes), rng.random((size, len(missing)))
            )
        else:
            warn("The gaps are too wide to sum out exactly, and were sampled. Intervals include that noise.")
            laws, drawn = smooth_by_gibbs(*parameters, codes, missing, self._sweeps, _BURN_IN, rng)
        if not np.isfinite(laws).all():
            raise DataError("At these parameters the values around a gap are impossible. Use a fit, not an estimate.")
        return laws, drawn
