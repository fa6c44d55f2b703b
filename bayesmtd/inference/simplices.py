"""Maximising over several probability vectors at once, from many starts, down to exact zeros."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.progress import progress

type Objective = Callable[[Floats], tuple[float, Floats]]

# Starts that end further than this below the best are not refined.
_WORTH_REFINING = 10.0
_SAME_POINT = 0.02
_ZERO_THRESHOLDS = (1e-3, 1e-5, 1e-8, 1e-12, 1e-20)


@dataclass(frozen=True, eq=False)
class Peak:
    point: Floats
    log_density: float
    converged: bool


class SimplexSearch(ABC):
    """Maximise ``objective(point) + sum(pseudo_counts * log(point))``.

    ``point`` is probability vectors of the given ``sizes``, end to end. ``objective`` returns the value and
    the gradient.
    """

    def __init__(self, objective: Objective, sizes: Ints, pseudo_counts: Floats) -> None:
        self._objective = objective
        self._sizes = sizes
        self._starts = np.cumsum(sizes) - sizes
        self._pseudo_counts = pseudo_counts
        self._with_prior = np.flatnonzero(pseudo_counts)

    @abstractmethod
    def ascend(self, point: Floats, precisely: bool) -> Peak:
        """Climb from ``point``. Its zeros stay zero."""

    def totals(self, values: Floats) -> Floats:
        """For each entry, the sum over its vector."""
        return np.add.reduceat(values, self._starts).repeat(self._sizes)

    def measure(self, point: Floats) -> tuple[float, Floats]:
        """The log-density, and its gradient in ``log(point)``. For a mixture that is the expected counts."""
        log_density, gradient = self._objective(point)
        if self._with_prior.size:
            with np.errstate(divide="ignore"):
                log_density += float(self._pseudo_counts[self._with_prior] @ np.log(point[self._with_prior]))
        return log_density, point * gradient + self._pseudo_counts

    def search(self, starts: Sequence[Floats], label: str, progressbar: bool) -> list[Peak]:
        """The distinct peaks that are near the best in log-density, highest first."""
        rough = []
        with progress(f"Maximising {label}", len(starts) + 1, progressbar) as advance:
            for start in starts:
                rough.append(self.ascend(start / self.totals(start), precisely=False))
                advance(len(rough))
            best = max(peak.log_density for peak in rough)
            floor = best - _WORTH_REFINING - 1e-6 * abs(best)
            return distinct([self.refine(peak.point) for peak in distinct(rough) if peak.log_density >= floor])

    def refine(self, point: Floats) -> Peak:
        """Converge, then set to zero what can be zero at no loss of log-density."""
        best = self.ascend(point, precisely=True)
        for threshold in _ZERO_THRESHOLDS:
            small = (best.point > 0) & (best.point < threshold) & (self._pseudo_counts == 0)
            # An entry that is still being pushed down is heading for the boundary.
            slopes = self.measure(best.point)[1]
            small &= slopes <= best.point * (self.totals(slopes) + 1e-6 * self.totals(np.abs(slopes)))
            if not small.any():
                break
            trimmed = np.where(small, 0.0, best.point)
            trial = self.ascend(trimmed / self.totals(trimmed), precisely=True)
            if trial.log_density >= best.log_density - 1e-9 - noise(best.log_density):
                best = trial
        return best


def inside(point: Floats, sizes: Ints) -> Floats:
    """Probability vectors moved a little towards their centres, so that they have logarithms."""
    return 0.98 * point + 0.02 / np.repeat(sizes, sizes)


def noise(log_density: float) -> float:
    return 1e-14 * abs(log_density)


def distinct(peaks: Sequence[Peak]) -> list[Peak]:
    """Highest first, without near copies."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.log_density):
        if all(np.abs(peak.point - other.point).max() > _SAME_POINT for other in kept):
            kept.append(peak)
    return kept
