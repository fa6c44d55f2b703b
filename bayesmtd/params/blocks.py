"""Parameters in unbounded coordinates, with their priors, for optimisers that need no PyTensor.

Each `Block` is one free variable of the PyMC model. Log priors leave out their constants.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, ClassVar, Literal

import numpy as np

from bayesmtd.arrays import Bools, Floats, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.params import given

# What is climbed: the likelihood, the posterior density, or that density in the coordinates, which always has a mode.
type Target = Literal["mle", "map", "coordinates"]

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
    def pullback(self, point: Floats, value: Floats, gradient: Floats) -> Floats:
        """From a gradient in the value to one in the coordinates."""

    @abstractmethod
    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        """With its gradient in the coordinates."""

    @abstractmethod
    def variable(self, n_obs: int) -> Tensor:
        """Add the variable to the PyMC model in context."""

    @property
    def is_flat(self) -> bool:
        return False

    def check(self, name: str, value: Floats, is_open: bool) -> None:
        """Refuse a user's value that is out of range. With ``is_open``, so is one at an end of it."""
        return

    def bounds(self) -> Floats:
        return np.tile([-self.limit, self.limit], (self.size, 1))

    def on_edge(self, value: Floats) -> Bools:
        """Which entries have run to an end of their range."""
        return np.zeros(len(value), dtype=bool)

    def snapped(self, value: Floats) -> Floats:
        return np.where(self.on_edge(value), 0.0, value)

    def free_values(self, value: Floats) -> Params:
        return {self.name: value}

    def further(self, value: Floats) -> Params:
        """Reported variables that `variable` adds beside the value."""
        return {}

    def n_tied(self, value: Floats) -> int:
        """How many of the value's non-zero entries follow from the others, besides one for a sum."""
        return 0

    def constant(self) -> Tensor:
        """The value of a block without coordinates, in place of its variable."""
        import pytensor.tensor as pt

        return pt.as_tensor(self.value(np.empty(0)))

    @abstractmethod
    def effects(self, value: Any, xp: ModuleType) -> Any:
        """The value as a vector on a scale with no bounds, on which groups differ; in NumPy or PyTensor."""

    @abstractmethod
    def of_effects(self, effects: Any, xp: ModuleType) -> Any:
        """Its inverse, for effects by group."""


@dataclass(frozen=True, eq=False)
class Simplices(Block):
    """The rows of a matrix, each a probability vector whose Dirichlet prior is that row of ``shapes``."""

    shapes: Floats

    @property
    def size(self) -> int:
        return self.shapes.size - len(self.shapes)

    @property
    def is_flat(self) -> bool:
        return bool((self.shapes == 1).all())

    @cached_property
    def _basis(self) -> Floats:
        return contrasts(self.shapes.shape[1])

    def value(self, point: Floats) -> Floats:
        logs = point.reshape(len(self.shapes), self._basis.shape[1]) @ self._basis.T
        scaled = np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-300
        return scaled / scaled.sum(axis=1, keepdims=True)

    def point(self, value: Floats) -> Floats:
        return (np.log(value) @ self._basis).ravel()

    def pullback(self, point: Floats, value: Floats, gradient: Floats) -> Floats:
        return ((value * (gradient - (value * gradient).sum(axis=1, keepdims=True))) @ self._basis).ravel()

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        powers = self.shapes if jacobian else bounded_at_zero(self.shapes) - 1
        slopes = (powers - value * powers.sum(axis=1, keepdims=True)) @ self._basis
        return float((powers * np.log(value)).sum()), slopes.ravel()

    def variable(self, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.Dirichlet(self.name, self.shapes)

    def effects(self, value: Any, xp: ModuleType) -> Any:
        """Scaled so that effects of unit deviation give each log odds that deviation."""
        return (xp.log(value + 1e-300)[:, :, None] * (self._basis * np.sqrt(2))).sum(axis=1).ravel()

    def of_effects(self, effects: Any, xp: ModuleType) -> Any:
        basis, n_rows = self._basis / np.sqrt(2), len(self.shapes)
        logs = (effects.reshape((effects.shape[0], n_rows, basis.shape[1]))[:, :, None] * basis).sum(axis=-1)
        if xp is not np:
            return xp.special.softmax(logs, axis=-1)
        return np.exp(logs - np.logaddexp.reduce(logs, axis=-1, keepdims=True))

    def on_edge(self, value: Floats) -> Bools:
        return value < _EDGE / 10

    def snapped(self, value: Floats) -> Floats:
        kept = super().snapped(value)
        return kept / kept.sum(axis=1, keepdims=True)


def contrasts(length: int) -> Floats:
    """An orthonormal basis, in columns, of the vectors that sum to zero."""
    return np.linalg.qr(np.eye(length)[:, :-1] - 1 / length)[0]


def free_entries(*rows: Floats) -> int:
    """The parameters in some probability vectors, leaving out those at zero."""
    return sum(int(np.count_nonzero(own)) - len(own) for own in rows)


def bounded_at_zero(shapes: Floats) -> Floats:
    """Dirichlet shapes, if their density has a mode."""
    if shapes.min() < 1:
        raise DataError(
            "There is no posterior mode: with a concentration below 1, the density is unbounded as a probability goes "
            "to zero. Use fit for the posterior mean, mle, or a concentration of 1 or more."
        )
    return shapes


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

    def pullback(self, point: Floats, value: Floats, gradient: Floats) -> Floats:
        return gradient @ self.whitening

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        return -0.5 * float(value @ value), -value @ self.whitening

    def variable(self, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.Normal(self.name, np.zeros(self.size))

    def effects(self, value: Any, xp: ModuleType) -> Any:
        return value

    def of_effects(self, effects: Any, xp: ModuleType) -> Any:
        return effects


@dataclass(frozen=True, eq=False)
class ZeroSum(Block):
    """Normals of deviation ``scale``, centred to sum to zero along each of the last ``n_axes``, which are 1 or 2."""

    shape: tuple[int, ...]
    scale: float
    n_axes: int = 1
    dims: tuple[str, ...] | None = None

    limit = np.inf

    @cached_property
    def _bases(self) -> list[Floats]:
        return [contrasts(length) for length in self.shape[-self.n_axes :]]

    @cached_property
    def _free_shape(self) -> tuple[int, ...]:
        return *self.shape[: -self.n_axes], *(basis.shape[1] for basis in self._bases)

    @property
    def size(self) -> int:
        return math.prod(self._free_shape)

    def value(self, point: Any) -> Any:
        """Any leading axes of ``point`` stay."""
        rows = point.reshape((*point.shape[:-1], *self._free_shape)) @ self._bases[-1].T
        return rows if self.n_axes == 1 else self._bases[0] @ rows

    def point(self, value: Any) -> Any:
        rows = value @ self._bases[-1]
        return (rows if self.n_axes == 1 else self._bases[0].T @ rows).ravel()

    def pullback(self, point: Floats, value: Floats, gradient: Floats) -> Floats:
        return self.point(gradient)

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        return -0.5 * float(point @ point) / self.scale**2, -point / self.scale**2

    def variable(self, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.ZeroSumNormal(
            self.name, np.array(self.scale), n_zerosum_axes=self.n_axes, shape=self.shape, dims=self.dims
        )

    def on_edge(self, value: Floats) -> Bools:
        return np.zeros(self.shape, dtype=bool)

    def effects(self, value: Any, xp: ModuleType) -> Any:
        """Scaled as those of `Simplices`."""
        return self.point(value) * np.sqrt(2)

    def of_effects(self, effects: Any, xp: ModuleType) -> Any:
        return self.value(effects / np.sqrt(2))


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

    def pullback(self, point: Floats, value: Floats, gradient: Floats) -> Floats:
        return gradient * value

    def check(self, name: str, value: Floats, is_open: bool) -> None:
        given.check_above({name: value}, name, 0)

    def on_edge(self, value: Floats) -> Bools:
        return value < _EDGE * self.typical

    def effects(self, value: Any, xp: ModuleType) -> Any:
        return xp.log(value)

    def of_effects(self, effects: Any, xp: ModuleType) -> Any:
        return xp.exp(effects)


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

    def variable(self, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.LogNormal(self.name, np.log(self.typical), self.log_sd)


@dataclass(frozen=True, eq=False)
class Exponential(_Positive):
    """``typical`` is the mean."""

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        ratio = value / self.typical
        return float(jacobian * point.sum() - ratio.sum()), jacobian - ratio

    def variable(self, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.Exponential(self.name, scale=self.typical)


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

    def pullback(self, point: Floats, value: Floats, gradient: Floats) -> Floats:
        return gradient * (value - self.lower) * (1 - value) / (1 - self.lower)

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        return jacobian * float((point - 2 * np.logaddexp(0, point)).sum()), jacobian * -np.tanh(point / 2)

    def variable(self, n_obs: int) -> Tensor:
        import pymc as pm

        return pm.Uniform(self.name, np.full(self.length, self.lower), 1.0)

    def effects(self, value: Any, xp: ModuleType) -> Any:
        return xp.log(value - self.lower) - xp.log1p(-value)

    def of_effects(self, effects: Any, xp: ModuleType) -> Any:
        return self.lower + (1 - self.lower) / (1 + xp.exp(-effects))

    def check(self, name: str, value: Floats, is_open: bool) -> None:
        if is_open:
            given.check_above({name: value}, name, self.lower)
        if not ((value >= self.lower) & (np.abs(value) < 1)).all():
            raise DataError(
                f"params[{name!r}] must lie between {self.lower:g} and 1, and be below 1 in size; got {value}."
            )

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

    def log_density(
        self, point: Floats, loglik: Callable[[list[Floats]], tuple[float, Sequence[Floats]]], target: Target
    ) -> tuple[float, Floats]:
        """The target's log, and its gradient in the coordinates."""
        values, gradient = self.values(point), np.empty(self.size)
        log_density, slopes = loglik(values)
        for block, part, value, slope in zip(self.blocks, self.parts, values, slopes, strict=True):
            if part.start == part.stop:
                continue
            gradient[part] = block.pullback(point[part], value, slope)
            if target != "mle":
                log_prior, prior_slope = block.log_prior(point[part], value, target == "coordinates")
                log_density += log_prior
                gradient[part] += prior_slope
        return log_density, gradient

    def variables(self, n_obs: int) -> list[Tensor]:
        """Add the variables to the PyMC model in context."""
        return [block.variable(n_obs) if block.size else block.constant() for block in self.blocks]

    def further(self, values: Sequence[Floats]) -> Params:
        pairs = zip(self.blocks, values, strict=True)
        return {name: found for block, value in pairs for name, found in block.further(value).items()}

    def n_tied(self, values: Sequence[Floats]) -> int:
        return sum(block.n_tied(value) for block, value in zip(self.blocks, values, strict=True))

    def free_values(self, point: Floats) -> Params:
        return self.free_of(self.values(point))

    def free_of(self, values: Sequence[Floats]) -> Params:
        """The values of the PyMC model's free variables."""
        pairs = zip(self.blocks, values, strict=True)
        return {name: free for block, value in pairs for name, free in block.free_values(value).items()}
