"""Parameters in unbounded coordinates, with their priors, for optimisers that need no PyTensor.

Each `Block` is one free variable of the PyMC model. Log priors leave out their constants.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from bayesmtd.arrays import Bools, Floats, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.weights.base import FreePrior, Site

# What is climbed: the likelihood, the posterior density, or that density in the coordinates, which always has a mode.
type Target = Literal["mle", "map", "coordinates"]
type Hold = Callable[[np.ndarray], Tensor]

# A value that a search has pushed this close to the end of its range is taken to lie on it.
_EDGE = 1e-6
_FARTHEST = 30.0


@dataclass(frozen=True, eq=False)
class Block(ABC):
    name: str

    limit: ClassVar[float] = _FARTHEST

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of coordinates."""

    @abstractmethod
    def value(self, point: Floats) -> Floats: ...

    @abstractmethod
    def point(self, value: Floats) -> Floats: ...

    @abstractmethod
    def pull(self, value: Floats, gradient: Floats) -> Floats:
        """From a gradient in the value to one in the coordinates."""

    @abstractmethod
    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        """With its gradient in the coordinates."""

    @abstractmethod
    def variable(self, hold: Hold, n_obs: int) -> Tensor:
        """Add the variable to the PyMC model in context."""

    def bounds(self) -> Floats:
        return np.tile([-self.limit, self.limit], (self.size, 1))

    def on_edge(self, value: Floats) -> Bools:
        """Which entries have run to an end of their range."""
        return np.zeros(len(value), dtype=bool)

    def snapped(self, value: Floats) -> Floats:
        return np.where(self.on_edge(value), 0.0, value)

    def free_values(self, value: Floats) -> Params:
        return {self.name: value}


@dataclass(frozen=True, eq=False)
class Weights(Block):
    """Mixture weights, along the dimension ``dim``."""

    prior: FreePrior
    dim: str
    length: int

    @property
    def size(self) -> int:
        return self.length - 1

    @cached_property
    def _basis(self) -> Floats:
        return contrasts(self.length)

    @cached_property
    def _shapes(self) -> Floats:
        return self.prior._shapes(self.length)

    @cached_property
    def _mode_shapes(self) -> Floats:
        return bounded_at_zero(self.prior._mode_shapes(self.length)) if self.size else np.ones(1)

    def value(self, point: Floats) -> Floats:
        logs = self._basis @ point
        scaled = np.exp(logs - logs.max()) + 1e-300
        return scaled / scaled.sum()

    def point(self, value: Floats) -> Floats:
        return np.log(value) @ self._basis

    def pull(self, value: Floats, gradient: Floats) -> Floats:
        return (value * (gradient - value @ gradient)) @ self._basis

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        powers = self._shapes if jacobian else self._mode_shapes - 1
        return float(powers @ np.log(value)), (powers - value * powers.sum()) @ self._basis

    def variable(self, hold: Hold, n_obs: int) -> Tensor:
        import pymc as pm

        if not self.size and hold is not _shared():
            return pm.Deterministic(self.name, pm.math.ones(1), dims=self.dim)
        return self._own_prior._variable(Site(self.name, self.dim, self.length, n_obs, hold, None))

    @property
    def _own_prior(self) -> FreePrior:
        """A single weight is 1 under any prior, and the default one shares its compiled code."""
        from bayesmtd.weights import Dirichlet

        return self.prior if self.size else Dirichlet()

    def on_edge(self, value: Floats) -> Bools:
        return value < _EDGE / 10

    def snapped(self, value: Floats) -> Floats:
        kept = super().snapped(value)
        return kept / kept.sum()

    def free_values(self, value: Floats) -> Params:
        return self._own_prior._free_values(self.name, value, np.empty(0))


@dataclass(frozen=True, eq=False)
class Simplices(Block):
    """The rows of a matrix, each a probability vector whose Dirichlet prior is that row of ``shapes``."""

    shapes: Floats

    @property
    def size(self) -> int:
        return self.shapes.size - len(self.shapes)

    @cached_property
    def _basis(self) -> Floats:
        return contrasts(self.shapes.shape[1])

    def value(self, point: Floats) -> Floats:
        logs = point.reshape(len(self.shapes), self._basis.shape[1]) @ self._basis.T
        scaled = np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-300
        return scaled / scaled.sum(axis=1, keepdims=True)

    def point(self, value: Floats) -> Floats:
        return (np.log(value) @ self._basis).ravel()

    def pull(self, value: Floats, gradient: Floats) -> Floats:
        return ((value * (gradient - (value * gradient).sum(axis=1, keepdims=True))) @ self._basis).ravel()

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        powers = self.shapes if jacobian else bounded_at_zero(self.shapes) - 1
        slopes = (powers - value * powers.sum(axis=1, keepdims=True)) @ self._basis
        return float((powers * np.log(value)).sum()), slopes.ravel()

    def variable(self, hold: Hold, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.Dirichlet(self.name, hold(self.shapes))

    def on_edge(self, value: Floats) -> Bools:
        return value < _EDGE / 10

    def snapped(self, value: Floats) -> Floats:
        kept = super().snapped(value)
        return kept / kept.sum(axis=1, keepdims=True)


def contrasts(length: int) -> Floats:
    """An orthonormal basis, in columns, of the vectors that sum to zero."""
    return np.linalg.qr(np.eye(length)[:, :-1] - 1 / length)[0]


def bounded_at_zero(shapes: Floats) -> Floats:
    """Dirichlet shapes, if their density has a mode."""
    if shapes.min() < 1:
        raise DataError(
            "There is no posterior mode: with a concentration below 1, the density is unbounded as a probability goes "
            "to zero. Use fit for the posterior mean, mle, or a concentration of 1 or more."
        )
    return shapes


def _shared() -> Hold:
    import pytensor

    return pytensor.shared


@dataclass(frozen=True, eq=False)
class StandardNormal(Block):
    """``value = whitening @ point``, where the matrix makes the likelihood about as curved in all directions."""

    whitening: Floats

    limit = np.inf

    @property
    def size(self) -> int:
        return len(self.whitening)

    def value(self, point: Floats) -> Floats:
        return self.whitening @ point

    def point(self, value: Floats) -> Floats:
        return np.linalg.solve(self.whitening, value)

    def pull(self, value: Floats, gradient: Floats) -> Floats:
        return gradient @ self.whitening

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        return -0.5 * float(value @ value), -value @ self.whitening

    def variable(self, hold: Hold, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.Normal(self.name, hold(np.zeros(self.size)))


@dataclass(frozen=True, eq=False)
class _Positive(Block):
    typical: Floats

    @property
    def size(self) -> int:
        return len(self.typical)

    def value(self, point: Floats) -> Floats:
        return self.typical * np.exp(point)

    def point(self, value: Floats) -> Floats:
        return np.log(value / self.typical)

    def pull(self, value: Floats, gradient: Floats) -> Floats:
        return gradient * value

    def on_edge(self, value: Floats) -> Bools:
        return value < _EDGE * self.typical


@dataclass(frozen=True, eq=False)
class LogNormal(_Positive):
    """``typical`` is the median. A search goes no higher than ``most`` times that."""

    log_sd: float
    most: float = np.exp(_FARTHEST)

    def bounds(self) -> Floats:
        return np.tile([-self.limit, np.log(self.most)], (self.size, 1))

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        slope = -point / self.log_sd**2
        return float(point @ slope / 2 - (not jacobian) * point.sum()), slope - (not jacobian)

    def variable(self, hold: Hold, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.LogNormal(self.name, hold(np.log(self.typical)), hold(np.array(self.log_sd)))


@dataclass(frozen=True, eq=False)
class Exponential(_Positive):
    """``typical`` is the mean."""

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        ratio = value / self.typical
        return float(jacobian * point.sum() - ratio.sum()), jacobian - ratio

    def variable(self, hold: Hold, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.Exponential(self.name, scale=hold(self.typical))


@dataclass(frozen=True, eq=False)
class Uniform(Block):
    """``length`` values between ``lower`` and 1."""

    length: int
    lower: float = 0.0

    @property
    def size(self) -> int:
        return self.length

    def value(self, point: Floats) -> Floats:
        return self.lower + (1 - self.lower) / (1 + np.exp(-point))

    def point(self, value: Floats) -> Floats:
        return np.log((value - self.lower) / (1 - value))

    def pull(self, value: Floats, gradient: Floats) -> Floats:
        return gradient * (value - self.lower) * (1 - value) / (1 - self.lower)

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        return jacobian * float((point - 2 * np.logaddexp(0, point)).sum()), jacobian * -np.tanh(point / 2)

    def variable(self, hold: Hold, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.Uniform(self.name, hold(np.full(self.length, self.lower)), 1.0)

    def on_edge(self, value: Floats) -> Bools:
        return value - self.lower < _EDGE

    def snapped(self, value: Floats) -> Floats:
        return np.where(self.on_edge(value), self.lower, value)


class Space:
    """Blocks end to end. A *point* holds the coordinates of all of them."""

    def __init__(self, *blocks: Block) -> None:
        self.blocks = blocks
        ends = np.cumsum([block.size for block in blocks])
        self.parts = [slice(int(end - block.size), int(end)) for block, end in zip(blocks, ends, strict=True)]
        self.size = int(ends[-1])
        self.bounds = np.concatenate([block.bounds() for block in blocks])

    def values(self, point: Floats) -> list[Floats]:
        return [block.value(point[part]) for block, part in zip(self.blocks, self.parts, strict=True)]

    def snapped(self, point: Floats) -> list[Floats]:
        """The values, with those on an edge put exactly there."""
        return [block.snapped(value) for block, value in zip(self.blocks, self.values(point), strict=True)]

    def point(self, values: Sequence[Floats]) -> Floats:
        parts = [block.point(value) for block, value in zip(self.blocks, values, strict=True)]
        return np.clip(np.concatenate(parts), *self.bounds.T)

    def height(
        self, point: Floats, loglik: Callable[[list[Floats]], tuple[float, Sequence[Floats]]], target: Target
    ) -> tuple[float, Floats]:
        """The target's log, and its gradient in the coordinates."""
        values, gradient = self.values(point), np.empty(self.size)
        height, slopes = loglik(values)
        for block, part, value, slope in zip(self.blocks, self.parts, values, slopes, strict=True):
            if part.start == part.stop:
                continue
            gradient[part] = block.pull(value, slope)
            if target != "mle":
                log_prior, prior_slope = block.log_prior(point[part], value, target == "coordinates")
                height += log_prior
                gradient[part] += prior_slope
        return height, gradient

    def variables(self, for_sampler: bool, n_obs: int) -> tuple[list[Tensor], Hold]:
        """The PyMC variables, and how to hold further arrays.

        The sampler's model keeps empty variables, so that models with and without them share compiled code.
        """
        import pytensor.tensor as pt

        hold = _shared() if for_sampler else pt.as_tensor_variable
        needed = [for_sampler or block.size or isinstance(block, Weights) for block in self.blocks]
        pairs = zip(self.blocks, needed, strict=True)
        return [
            block.variable(hold, n_obs) if wanted else hold(block.value(np.empty(0))) for block, wanted in pairs
        ], hold

    def free_values(self, point: Floats) -> Params:
        pairs = zip(self.blocks, self.values(point), strict=True)
        return {name: free for block, value in pairs for name, free in block.free_values(value).items()}
