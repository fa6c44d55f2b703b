"""A ladder of densities from a normal to the posterior, which tunes itself, with several chains on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.inference.density import Density
from bayesmtd.interrupts import run_in_steps, short_parts
from bayesmtd.kernels.tempering import sweep_ladder

# With more coordinates, matrices are diagonal.
_MOST_DENSE = 64
_MOST_RUNGS = 48
_RUNGS_A_REJECTION = 1.6


@dataclass(frozen=True, eq=False)
class Normal:
    """``spread`` is the symmetric root of its covariance, or one row with the diagonal of that."""

    mean: Floats
    spread: Floats

    @classmethod
    def of(cls, points: Floats, diagonal: bool) -> "Normal":
        if diagonal or points.shape[1] > _MOST_DENSE:
            return cls(points.mean(axis=0), points.std(axis=0)[None] + 1e-12)
        return cls(points.mean(axis=0), _power(_covariance(points), 0.5))

    @property
    def sharpness(self) -> Floats:
        return 1 / self.spread if len(self.spread) == 1 else np.linalg.inv(self.spread)

    @property
    def log_constant(self) -> float:
        logs = np.log(self.spread).sum() if len(self.spread) == 1 else np.linalg.slogdet(self.spread)[1]
        return float(logs + len(self.mean) * np.log(2 * np.pi) / 2)


@dataclass(frozen=True, eq=False)
class Run:
    """By chain and sweep: log(posterior / reference) at each rung, and the point at the last."""

    energies: Floats
    points: Floats
    arrivals: int

    def followed_by(self, more: "Run") -> "Run":
        energies, points = (
            np.concatenate(own, axis=1) for own in ((self.energies, more.energies), (self.points, more.points))
        )
        return Run(energies, points, self.arrivals + more.arrivals)


class Ladder:
    """It starts with one rung, the posterior. Each chain has its own random numbers, so cores change no draw."""

    def __init__(self, density: Density, starts: Floats, rng: np.random.Generator, cores: int) -> None:
        self._density, self._cores, self._rngs, size = density, cores, rng.spawn(len(starts)), density.size
        self.reference, self.betas = Normal(starts[0], np.ones((1, size))), np.ones(1)
        self._modes = _stacked([self.reference])
        self._states = np.pad(starts, [(0, 0), (0, size + 1)])[:, None].copy()
        self._roots = 0.1 * (np.eye(size) if size <= _MOST_DENSE else np.ones((1, size)))[None]
        self._steps, self._was_hot = np.full((len(starts), 1), 0.1), np.zeros((len(starts), 1), dtype=np.int64)

    @property
    def gradients_a_sweep(self) -> float:
        """About how many, over all chains."""
        return float(np.minimum(3 + 1 / self._steps, 22).sum())

    def explore_alone(self, n_sweeps: int) -> Normal:
        """Tune the one rung, and return a normal like the mode that it is in."""
        for length in (20, 20, 40):
            self.tune(length)
        return Normal.of(self.tune(n_sweeps), diagonal=False)

    def extend_to(self, reference: Normal, betas: Floats, modes: Sequence[Normal]) -> None:
        """The rungs start with the metrics that a normal posterior would have. Their states hop between ``modes``."""
        self._modes = _stacked(modes)
        self._move_to(betas)
        self.reference, root = reference, self._roots[0]
        if len(root) == 1:
            self._roots = np.array([(beta / root**2 + (1 - beta) * reference.sharpness**2) ** -0.5 for beta in betas])
        else:
            sharpness = np.diag(reference.sharpness[0]) if len(reference.spread) == 1 else reference.sharpness
            ends = np.linalg.inv(root @ root), sharpness @ sharpness
            self._roots = np.array([_power(beta * ends[0] + (1 - beta) * ends[1], -0.5) for beta in betas])

    def _move_to(self, betas: Floats) -> None:
        colder = np.minimum(np.searchsorted(self.betas, betas), len(self.betas) - 1)
        self._states, self._steps = self._states.take(colder, axis=1), self._steps.take(colder, axis=1)
        self._was_hot = self._was_hot.take(colder, axis=1)
        self._roots, self.betas = self._roots[colder], betas

    def _sweep(self, n_sweeps: int, n_kept: int, learning_rate: float) -> tuple[Floats, Floats, int]:
        density, own, shape = self._density, self.reference, (len(self._rngs), n_sweeps)
        ends: Any = (
            density.function.address,
            density.table,
            *(np.array(array, order="C") for array in (own.mean, own.sharpness, own.spread)),
        )
        energies, kept = np.empty((*shape, len(self.betas))), np.empty((*shape, n_kept, 2, density.size))

        arrivals = [0] * shape[0]

        def advance(i: int) -> Iterator[None]:
            # Swaps alternate between the even and the odd rungs, so sweeps come in pairs.
            for part in short_parts(n_sweeps, 2):
                chain = (self._steps[i], learning_rate, self._states[i], self._was_hot[i])
                records = energies[i, part], kept[i, part]
                arrivals[i] += sweep_ladder(ends, self._modes, self.betas, self._roots, *chain, *records, self._rngs[i])
                yield

        run_in_steps([advance(i) for i in range(shape[0])], self._cores)
        density.raise_error()
        return np.nan_to_num(energies, nan=-1e300, neginf=-1e300), kept, sum(arrivals)

    def tune(self, n_sweeps: int) -> Floats:
        """Fit the metrics and the rungs to some sweeps, and then the steps to those. Returns the posterior's points."""
        energies, kept, _ = self._sweep(n_sweeps, len(self.betas), 0.3)
        kept = kept[:, n_sweeps // 4 :].reshape(-1, *kept.shape[2:])
        for k in np.flatnonzero(self.betas):
            self._roots[k] = _metric_root(kept[:, k, 0], kept[:, k, 1], len(self._roots[k]) == 1)
        if len(self.betas) > 1:
            self._move_to(_even_rungs(self.betas, energies[:, n_sweeps // 4 :]))
        return kept[:, -1, 0]

    def settle(self, n_sweeps: int) -> None:
        for learning_rate in (0.3, 0.1):
            self._sweep(n_sweeps // 2, 1, learning_rate)
        self._steps[:] = np.exp(np.log(self._steps).mean(axis=0))

    def run(self, n_sweeps: int) -> Run:
        energies, kept, arrivals = self._sweep(n_sweeps, 1, 0.0)
        return Run(energies, kept[:, :, 0, 0], arrivals)


def _stacked(normals: Sequence[Normal]) -> Any:
    names = ("mean", "sharpness", "spread", "log_constant")
    return tuple(np.array([getattr(normal, name) for normal in normals], order="C") for name in names)


def _even_rungs(betas: Floats, energies: Floats) -> Floats:
    """As many as the path needs, such that all swaps are rejected about as often."""
    from scipy.interpolate import PchipInterpolator

    rejected = 1 - np.exp(np.minimum(-np.diff(betas) * np.diff(energies), 0)).mean(axis=(0, 1))
    # A rate near 1 hides how far apart two rungs are.
    barrier = np.append(0, np.cumsum(np.arctanh(np.clip(rejected, 0.01, 0.97))))
    size = int(np.clip(np.ceil(_RUNGS_A_REJECTION * barrier[-1]) + 1, 3, _MOST_RUNGS))
    floor = betas[1] / 3
    logs = PchipInterpolator(barrier, np.log(betas + floor))(np.linspace(0, barrier[-1], size)[1:-1])
    return np.concatenate([[0.0], np.exp(logs) - floor, [1.0]])


def _covariance(values: Floats) -> Floats:
    """Shrunk towards its diagonal, as far as there are few rows."""
    full, share = np.atleast_2d(np.cov(values.T)), values.shape[1] / (values.shape[1] + len(values))
    return (1 - share) * full + np.diag(share * np.diag(full) + 1e-12)


def _power(matrix: Floats, exponent: float) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(values, 1e-14 * values[-1]) ** exponent) @ axes.T


def _metric_root(points: Floats, gradients: Floats, diagonal: bool) -> Floats:
    """Of the covariance midway between the points' own, which spans all modes, and that which the gradients imply."""
    if diagonal:
        return np.sqrt((points.std(axis=0) + 1e-6) / (gradients.std(axis=0) + 1e-6))[None]
    half = _power(_covariance(gradients), 0.5)
    inverse = np.linalg.inv(half)
    return _power(inverse @ _power(half @ _covariance(points) @ half, 0.5) @ inverse, 0.5)
