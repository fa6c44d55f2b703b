"""Accelerated EM."""

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.inference.simplices import Peak, SimplexSearch, noise

# An ascent ends when no EM step moves the square root of a probability by more than the tolerance.
_ROUGH, _FINE = 1e-5, 1e-10
_ROUGH_CYCLES, _FINE_CYCLES = 200, 5000
# Among thousands of entries, some creep towards zero for ever. There, an ascent also ends when a stretch of cycles
# gains less than this log-density for each entry.
_MANY_ENTRIES, _STRETCH, _LEAST_GAIN = 2000, 25, 1e-10


class SimplexEM(SimplexSearch):
    """For an objective that is the log of a polynomial with positive coefficients, as any mixture's is.

    Then ``point * gradient`` is the vector of expected counts, and normalising it is an EM step.
    """

    def step(self, point: Floats) -> tuple[float, Floats]:
        """The log-density of ``point``, and the next point. A vector that nothing informs stays as it is."""
        log_density, expected = self.measure(point)
        expected = np.maximum(expected, 0.0)
        totals = self.totals(expected)
        return log_density, np.divide(expected, totals, out=point.copy(), where=totals > 0)

    def ascend(self, point: Floats, precisely: bool) -> Peak:
        """SQUAREM (Varadhan & Roland 2008), on square roots, where the boundary is no obstacle."""
        tolerance, cycles = (_FINE, _FINE_CYCLES) if precisely else (_ROUGH, _ROUGH_CYCLES)
        longest, earlier = 4.0, -np.inf
        for cycle in range(cycles):
            log_density, once = self.step(point)
            if len(point) >= _MANY_ENTRIES and cycle % _STRETCH == 0:
                if log_density < earlier + _LEAST_GAIN * len(point):
                    return Peak(point, log_density, True)
                earlier = log_density
            root, root_once = np.sqrt(point), np.sqrt(once)
            move = root_once - root
            if np.abs(move).max() < tolerance or log_density == -np.inf:
                return Peak(point, log_density, True)
            after_one, twice = self.step(once)
            bend = np.sqrt(twice) - root_once - move
            stride = min(max(np.sqrt(move @ move / max(bend @ bend, 1e-300)), 1.0), longest)
            leap = np.square(root + 2 * stride * move + stride**2 * bend)
            _, landed = self.step(leap / self.totals(leap))
            after_jump, point = self.step(landed)
            if after_jump >= after_one - noise(after_one):
                longest *= 4.0 if stride == longest else 1.0
            else:
                point, longest = twice, max(stride / 4.0, 2.0)
        return Peak(point, self.step(point)[0], False)
