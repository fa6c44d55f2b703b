"""Maxima of a smooth objective with many of them: a global search, and then a polish.

The search is on the posterior density in the coordinates, which is bounded where a likelihood may not be.
Its peaks are then the starts for the likelihood or the posterior mode.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bayesmtd.arrays import Floats, Params
from bayesmtd.errors import DataError
from bayesmtd.inference.information import delta_method
from bayesmtd.inference.minimizing import descend
from bayesmtd.inference.sandwich import Sandwich
from bayesmtd.inference.simplices import Peak
from bayesmtd.params.blocks import Space, Target
from bayesmtd.progress import progress

type Loglik = Callable[[list[Floats]], tuple[float, Sequence[Floats]]]

_GENERATIONS = 25
_EVOLVED_STARTS = 4
_MOST_PEAKS = 8
_BEST_ENDS = 3
# Peaks this close in log-density are one peak, or its relabelling.
_SAME_LOG_DENSITY = 2e-3
_SADDLE = -0.01
_STEP = 1e-5
# The sizes of the random moves by which a start looks for a point where the data are possible.
_MOVES = np.append(0, np.geomspace(0.1, 10, 200))
# A search that ends this near to impossible points, with a slope this steep, was stopped by them.
_TO_WALL, _STEEP = 1e-3, 1e-4


class GlobalSearch:
    """``sketch`` stands in for ``loglik`` while there are still many candidates: the same, on fewer terms."""

    def __init__(self, space: Space, loglik: Loglik, n_obs: int, sketch: Loglik | None = None) -> None:
        self._space, self._loglik, self._sketch, self._n_obs = space, loglik, sketch or loglik, n_obs

    def peaks(self, starts: Sequence[Floats], rng: np.random.Generator, label: str, progressbar: bool) -> list[Peak]:
        """The distinct peaks that the starts and their evolved descendants lead to, highest first."""
        rough, starts = [], [found for start in starts if (found := self._possible_near(start, rng)) is not None]
        if not starts:
            raise DataError(
                f"{label} gives these data no probability at any parameters that were tried. Check that its components "
                "allow every value, and that their priors lie where they are defined."
            )
        with progress(f"Searching the modes of {label}", len(starts) + _EVOLVED_STARTS, progressbar) as advance:
            for start in [*starts, *self._evolved(starts, rng)]:
                rough.append(self._ascend(start, "coordinates", self._sketch, 1e-6))
                advance(len(rough))
            return distinct([self.climb(peak.point, "coordinates") for peak in distinct(rough)[:_MOST_PEAKS]])

    def best_ends(self, starts: Sequence[Floats], target: Target) -> list[Floats]:
        """Where the few highest of some rough climbs end."""
        ends = distinct([self._ascend(start, target, self._loglik, 1e-6) for start in starts])
        return [end.point for end in ends[:_BEST_ENDS]]

    def climb(self, start: Floats, target: Target, within: float = np.inf) -> Peak:
        """No coordinate goes further from zero than ``within``."""
        from scipy.optimize import minimize

        peak, bounds = (
            self._ascend(start, target, self._loglik, 1e-11, within),
            np.clip(self._space.bounds, -within, within),
        )

        def loss(point: Floats) -> float:
            return self._loss(np.clip(point, *bounds.T), target, self._loglik)[0]

        slope = self._loss(peak.point, target, self._loglik)[1]
        if (size := np.linalg.norm(slope)) < _STEEP or loss(peak.point - _TO_WALL * slope / size) < np.inf:
            return peak
        # A gradient points into a wall, but a simplex can slide along it.
        point = peak.point
        for width in (0.3, 0.03):
            simplex = point + width * np.eye(len(point) + 1, len(point), -1)
            found = minimize(loss, point, method="Nelder-Mead", options={"initial_simplex": simplex, "fatol": 1e-9})
            point = np.clip(found.x, *bounds.T)
        return Peak(point, -found.fun * self._n_obs, found.success)

    def curvature(self, point: Floats, target: Target) -> Floats:
        """Minus the Hessian, from differences of the gradient."""
        gradient, steps = self._gradient(target), _STEP * np.eye(self._space.size)
        hessian = np.array([gradient(point - step) - gradient(point + step) for step in steps]) / (2 * _STEP)
        return np.nan_to_num(hessian + hessian.T, posinf=0, neginf=0) / 2

    def covariance_root(self, point: Floats) -> tuple[Floats, float]:
        """At a peak, a square root of the Laplace approximation's covariance, and the log of its volume.

        A saddle, where a search from a symmetric start can stop, has no volume.
        """
        curvatures, axes = np.linalg.eigh(self.curvature(point, "coordinates"))
        # Where the peak is nearly flat, the prior still confines the posterior.
        widths = 1 / np.sqrt(np.maximum(curvatures, 0.1))
        return axes * widths, float(np.log(widths).sum()) if curvatures[0] > _SADDLE else -np.inf

    def standard_errors(
        self, point: Floats, report: Callable[[Floats], Params], sandwich: Sandwich | None = None
    ) -> Params:
        """At a maximum of the likelihood."""
        lower, upper = self._space.bounds.T
        steps = 10 * _STEP * np.eye(self._space.size)[(lower < point) & (point < upper)]
        return delta_method(self._gradient("mle"), report, point, steps, sandwich)

    def _gradient(self, target: Target) -> Callable[[Floats], Floats]:
        return lambda point: self._space.log_density(point, self._loglik, target)[1]

    def _loss(self, point: Floats, target: Target, loglik: Loglik) -> tuple[float, Floats]:
        """Per observation, so that a step of 1 is about right."""
        with np.errstate(all="ignore"):
            log_density, gradient = self._space.log_density(point, loglik, target)
            if not np.isfinite(log_density + gradient.sum()):
                return np.inf, np.zeros(len(point))
        return -log_density / self._n_obs, -gradient / self._n_obs

    def _possible_near(self, start: Floats, rng: np.random.Generator) -> Floats | None:
        for size in _MOVES:
            point = np.clip(start + size * rng.normal(size=len(start)), *self._space.bounds.T) if size else start
            if self._loss(point, "coordinates", self._sketch)[0] < np.inf:
                return point
        return None

    def _ascend(self, start: Floats, target: Target, loglik: Loglik, tolerance: float, within: float = np.inf) -> Peak:
        options = {
            "gtol": tolerance,
            "ftol": 0.0,
            "maxcor": 30,
            "maxls": 40,
            "maxiter": 300 if tolerance > 1e-8 else 3000,
        }
        bounds = np.clip(self._space.bounds, -within, within)
        point, loss, converged = descend(lambda at: self._loss(at, target, loglik), start, options, bounds)
        return Peak(point, -loss * self._n_obs, converged)

    def _evolved(self, starts: Sequence[Floats], rng: np.random.Generator) -> list[Floats]:
        """The fittest after differential evolution, with the starts as its first generation."""
        from scipy.optimize import differential_evolution

        if len(starts) < 2 * _EVOLVED_STARTS:
            return []
        population = np.array(starts)
        box = np.stack([population.min(axis=0) - 1, population.max(axis=0) + 1], axis=1)
        result = differential_evolution(
            lambda point: self._loss(point, "coordinates", self._sketch)[0],
            np.clip(box, self._space.bounds[:, :1], self._space.bounds[:, 1:]),
            strategy="rand1bin",
            maxiter=_GENERATIONS,
            tol=0,
            init=population,
            polish=False,
            rng=rng,
        )
        return list(result.population[np.argsort(result.population_energies)[:_EVOLVED_STARTS]])


def distinct(peaks: Sequence[Peak]) -> list[Peak]:
    """Highest first, one of each log-density."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.log_density):
        if not kept or kept[-1].log_density - peak.log_density > _SAME_LOG_DENSITY:
            kept.append(peak)
    return kept
