"""Maximising over several probability vectors at once, by accelerated EM, down to exact zeros."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.progress import progress

# An ascent ends when no EM step moves the square root of a probability by more than the tolerance.
_ROUGH, _FINE = 1e-5, 1e-10
_ROUGH_CYCLES, _FINE_CYCLES = 200, 5000
# Starts that end further than this below the best are not refined.
_WORTH_REFINING = 10.0
_SAME_POINT = 0.02
_ZERO_THRESHOLDS = (1e-3, 1e-5, 1e-8, 1e-12, 1e-20)


@dataclass(frozen=True, eq=False)
class Peak:
    point: Floats
    height: float
    converged: bool


class SimplexEM:
    """Maximise ``loglik(point) + sum(pseudo_counts * log(point))``.

    ``point`` is probability vectors of the given ``sizes``, end to end. ``loglik`` returns the value and
    the gradient, and is the log of a polynomial with positive coefficients, as any mixture's is: then
    ``point * gradient`` is the vector of expected counts, and normalising it is an EM step.
    """

    def __init__(self, loglik: Callable[[Floats], tuple[float, Floats]], sizes: Ints, pseudo_counts: Floats) -> None:
        self._loglik = loglik
        self._sizes = sizes
        self._starts = np.cumsum(sizes) - sizes
        self._pseudo_counts = pseudo_counts
        self._with_prior = np.flatnonzero(pseudo_counts)

    def totals(self, values: Floats) -> Floats:
        """For each entry, the sum over its vector."""
        return np.add.reduceat(values, self._starts).repeat(self._sizes)

    def step(self, point: Floats) -> tuple[float, Floats]:
        """The height of ``point``, and the next point. A vector that nothing informs stays as it is."""
        height, gradient = self._loglik(point)
        expected = point * gradient
        if self._with_prior.size:
            with np.errstate(divide="ignore"):
                height += float(self._pseudo_counts[self._with_prior] @ np.log(point[self._with_prior]))
            expected = np.maximum(expected + self._pseudo_counts, 0.0)
        totals = self.totals(expected)
        return height, np.divide(expected, totals, out=point.copy(), where=totals > 0)

    def search(self, starts: Sequence[Floats], label: str, progressbar: bool) -> list[Peak]:
        """The distinct peaks that are near the best in height, highest first."""
        rough = []
        with progress(f"Maximising {label}", len(starts) + 1, progressbar) as advance:
            for start in starts:
                rough.append(self.ascend(start, _ROUGH, _ROUGH_CYCLES))
                advance(len(rough))
            best = max(peak.height for peak in rough)
            floor = best - _WORTH_REFINING - 1e-6 * abs(best)
            return _distinct([self.refine(peak.point) for peak in _distinct(rough) if peak.height >= floor])

    def ascend(self, point: Floats, tolerance: float, cycles: int) -> Peak:
        """SQUAREM (Varadhan & Roland 2008), on square roots, where the boundary is no obstacle."""
        longest = 4.0
        for _ in range(cycles):
            height, once = self.step(point)
            root, root_once = np.sqrt(point), np.sqrt(once)
            move = root_once - root
            if np.abs(move).max() < tolerance or height == -np.inf:
                return Peak(point, height, True)
            height_once, twice = self.step(once)
            bend = np.sqrt(twice) - root_once - move
            stride = min(max(np.sqrt(move @ move / max(bend @ bend, 1e-300)), 1.0), longest)
            leap = np.square(root + 2 * stride * move + stride**2 * bend)
            _, landed = self.step(leap / self.totals(leap))
            height_landed, point = self.step(landed)
            if height_landed >= height_once - _noise(height_once):
                longest *= 4.0 if stride == longest else 1.0
            else:
                point, longest = twice, max(stride / 4.0, 2.0)
        return Peak(point, self.step(point)[0], False)

    def refine(self, point: Floats) -> Peak:
        """Converge, then set to zero what can be zero at no loss of height."""
        best = self.ascend(point, _FINE, _FINE_CYCLES)
        for threshold in _ZERO_THRESHOLDS:
            small = (best.point > 0) & (best.point < threshold) & (self._pseudo_counts == 0)
            # Where EM still pushes a value down, it is heading for the boundary.
            small &= self.step(best.point)[1] <= best.point * (1 + 1e-6)
            if not small.any():
                break
            trimmed = np.where(small, 0.0, best.point)
            trial = self.ascend(trimmed / self.totals(trimmed), _FINE, _FINE_CYCLES)
            if trial.height >= best.height - 1e-9 - _noise(best.height):
                best = trial
        return best


def _noise(height: float) -> float:
    return 1e-14 * abs(height)


def _distinct(peaks: Sequence[Peak]) -> list[Peak]:
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.height):
        if all(np.abs(peak.point - other.point).max() > _SAME_POINT for other in kept):
            kept.append(peak)
    return kept
