"""How a mixture's weights follow from its parameters.

The optimisers hold those as one probability vector, the *point*. Methods that take ``points`` take a batch.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Params, Tensor, batch_size, first_of
from bayesmtd.errors import DataError
from bayesmtd.params import given
from bayesmtd.weights import Dirichlet, Signed
from bayesmtd.weights.base import FreePrior, Placement, WeightPrior
from bayesmtd.weights.decay import Curve, DecayPrior

REPORTED_INFINITE_LAGS = 10
# The curves have limits at 0 and 1, but their formulas do not.
_EDGE = 1e-10
_BISECTIONS = 50

# A point to start from, and the component whose counts should start the table; None for all of them.
type Start = tuple[Floats, int | None]


@dataclass(frozen=True, eq=False)
class WeightForm(ABC):
    """``labels`` name the weights, and their own name is the dimension's. So do ``rows``, of several vectors."""

    labels: pd.Index
    rows: pd.Index | None = field(default=None, kw_only=True)

    is_linear: ClassVar[bool]

    @property
    def dim(self) -> str:
        return str(self.labels.name)

    @property
    def coords(self) -> dict[str, pd.Index]:
        return {str(labels.name): labels for labels in (self.rows, self.labels) if labels is not None}

    @property
    def _axes(self) -> tuple[str, ...]:
        return tuple(self.coords)

    def _placed(self, prefix: str, n_obs: int, table: Tensor) -> Placement:
        """Several vectors are reported through another variable, which has the labels."""
        n_rows = None if self.rows is None else len(self.rows)
        return Placement(f"{prefix}weights", None if n_rows else (self.dim,), len(self.labels), n_obs, table, n_rows)

    @property
    @abstractmethod
    def dims(self) -> dict[str, tuple[str, ...]]: ...

    @property
    @abstractmethod
    def optional(self) -> tuple[str, ...]:
        """The variables that a user's parameters may leave out."""

    @abstractmethod
    def shapes(self, for_mode: bool) -> Floats:
        """The point's Dirichlet prior: for the posterior mode, or near enough to start the chains."""

    @abstractmethod
    def weights(self, points: Floats) -> Floats:
        """What the likelihood takes."""

    @abstractmethod
    def pullback(self, point: Floats, gradient: Floats) -> Floats:
        """From a gradient in the weights to one in the point."""

    def point_of(self, weights: Floats) -> Floats:
        """The inverse of `weights`."""
        return weights

    @abstractmethod
    def report(self, points: Floats) -> Params: ...

    @abstractmethod
    def points(self, batch: Params) -> Floats: ...

    @abstractmethod
    def checked(self, params: Mapping[Any, Any]) -> Params: ...

    @abstractmethod
    def starts(self) -> list[Start]: ...

    @abstractmethod
    def variable(self, prefix: str, n_obs: int, table: Tensor = None) -> Tensor:
        """Add the parameters to the PyMC model in context; return what the likelihood takes."""

    @abstractmethod
    def free_values(self, prefix: str, point: Floats, table: Floats) -> Params: ...


@dataclass(frozen=True, eq=False)
class FreeWeights(WeightForm):
    """The point is the weights."""

    prior: FreePrior

    is_linear = True

    @property
    def is_signed(self) -> bool:
        return isinstance(self.prior, Signed) and len(self.labels) > 1

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {"weights": self._axes}

    @property
    def optional(self) -> tuple[str, ...]:
        return tuple(self.dims) if len(self.labels) == 1 else ()

    def shapes(self, for_mode: bool) -> Floats:
        size = len(self.labels)
        if size == 1:
            return np.ones(1)
        return self.prior._mode_shapes(size) if for_mode else self.prior._shapes(size)

    def weights(self, points: Floats) -> Floats:
        return points

    def pullback(self, point: Floats, gradient: Floats) -> Floats:
        return gradient

    def report(self, points: Floats) -> Params:
        return dict.fromkeys(self.dims, points)

    def points(self, batch: Params) -> Floats:
        return batch.get("weights", np.ones((batch_size(batch), 1)))

    def checked(self, params: Mapping[Any, Any]) -> Params:
        weights = given.aligned(
            params.get("weights", [1.0]), "weights", self._axes or (self.dim,), {self.dim: self.labels} | self.coords
        )
        if (weights < 0).any() and not self.is_signed:
            raise DataError(f"The weights must not be negative, unless weights='signed'; got {weights.min():g}.")
        return first_of(self.report(given.summing_to_one(weights, "The weights")[None]))

    def starts(self) -> list[Start]:
        """Equal weights, then nearly all the weight on each component in turn."""
        size = len(self.labels)
        leaning = [(np.where(np.arange(size) == g, 0.9, 0.1 / (size - 1)), g) for g in range(size if size > 1 else 0)]
        return [(np.ones(size), None), *leaning]

    def variable(self, prefix: str, n_obs: int, table: Tensor = None) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        if len(self.labels) > 1:
            return self.prior._variable(self._placed(prefix, n_obs, table))
        if self.rows is not None:
            return pt.ones((len(self.rows), 1))
        return pm.Deterministic("weights", pt.ones(1), dims=self.dim) if self.dims and not prefix else pt.ones(1)

    def free_values(self, prefix: str, point: Floats, table: Floats) -> Params:
        return self.prior._free_values(f"{prefix}weights", point, table) if len(self.labels) > 1 else {}


@dataclass(frozen=True, eq=False)
class _NoWeights(FreeWeights):
    @property
    def coords(self) -> dict[str, pd.Index]:
        return {}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {}


# For a model with one component.
NO_WEIGHTS = _NoWeights(pd.RangeIndex(1, name="component"), Dirichlet())


def first_weight(points: Floats) -> Floats:
    """Of a curve's points, as a column."""
    return np.clip(points[..., :1], _EDGE, 1 - _EDGE)


def slope_in_first(function: Callable[[Floats], Floats], point: Floats) -> Floats:
    """The derivative of a function of a curve's one parameter, by central differences.

    At an end of the range it is taken just inside, where a step is still larger than the rounding.
    """
    first = np.clip(point[..., :1], 1e-7, 1 - 1e-7)
    step = np.minimum(1e-3 * np.minimum(first, 1 - first), 1e-6)
    return (function(first + step) - function(first - step)) / ((first + step) - (first - step))


@dataclass(frozen=True, eq=False)
class CurveWeights(WeightForm):
    """The curve at the given lags, rescaled to sum to one. The point is (first weight, the rest)."""

    prior: DecayPrior

    is_linear = False

    @cached_property
    def curve(self) -> Curve:
        return Curve(self.prior)

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {"decay": self._axes[:-1], "weights": self._axes}

    @property
    def optional(self) -> tuple[str, ...]:
        return ("weights",)

    def shapes(self, for_mode: bool) -> Floats:
        return np.array([self.prior.a, self.prior.b])

    def _at_lags(self, first: Any, lags: Any, xp: Any) -> Any:
        logs = self.curve.log_weights(first, lags, xp)
        # Every curve falls, so the first is the largest.
        scaled = xp.exp(logs - logs[..., 0, None])
        return scaled / scaled.sum(axis=-1, keepdims=True)

    def _rescaled(self, first: Floats) -> Floats:
        return self._at_lags(first, self.labels.to_numpy(dtype=np.float64), np)

    def weights(self, points: Floats) -> Floats:
        return self._rescaled(first_weight(points))

    def pullback(self, point: Floats, gradient: Floats) -> Floats:
        return (gradient * slope_in_first(self._rescaled, point)).sum(axis=-1, keepdims=True) * [1.0, 0.0]

    def point_of(self, weights: Floats) -> Floats:
        """By bisection: the first of the rescaled weights rises with the curve's first."""
        low, high = np.zeros_like(weights[..., :1]), np.ones_like(weights[..., :1])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_below = self.weights(middle)[..., :1] < weights[..., :1]
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.concatenate([first_weight(low), 1 - first_weight(low)], axis=-1)

    def report(self, points: Floats) -> Params:
        first = points[..., 0] if np.isfinite(self.curve.range[1]) else np.minimum(points[..., 0], 1 - _EDGE)
        return {"decay": self.curve.decay(first, np) + 0.0, "weights": self._rescaled(first_weight(points))}

    def points(self, batch: Params) -> Floats:
        first = self.curve.first(batch["decay"])
        first = np.where(first > 1 - 2 * _EDGE, 1.0, first)
        return np.stack([first, 1 - first], axis=-1)

    def checked(self, params: Mapping[Any, Any]) -> Params:
        decay, (least, most) = given.aligned(params["decay"], "decay", self._axes[:-1], self.coords), self.curve.range
        if (outside := decay[(decay < least) | (decay > most)]).size:
            raise DataError(f"params['decay'] must lie between {least:g} and {most:g}; got {outside[0]:g}.")
        values = first_of(self.report(self.points({"decay": decay[None]})))
        given.check_derived(params, "weights", values, self.dims, self.coords)
        return values

    def starts(self) -> list[Start]:
        return [(np.array([first, 1 - first]), g) for first, g in ((0.5, None), (0.9, 0), (0.1, None))]

    def _variables(self, place: Placement) -> tuple[Tensor, Tensor]:
        import pymc as pm
        import pytensor.tensor as pt

        shape = () if place.n_rows is None else (place.n_rows,)
        # Each of several copies of a model has a prefix of its own.
        copy = place.name.removesuffix("weights").removesuffix("raw_")
        first = pm.Beta(f"{copy}first_weight", *(np.full(shape, own) for own in (self.prior.a, self.prior.b)))
        pm.Deterministic(f"{copy}decay", self.curve.decay(first, pt), dims=self.dims["decay"] or None)
        weights = self._at_lags(first[..., None], self.labels.to_numpy(dtype=np.float64), pt)
        return first[..., None], pm.Deterministic(place.name, weights, dims=place.dims)

    def variable(self, prefix: str, n_obs: int, table: Tensor = None) -> Tensor:
        return self._variables(self._placed(prefix, n_obs, table))[1]

    def free_values(self, prefix: str, point: Floats, table: Floats) -> Params:
        return {prefix.removesuffix("raw_") + "first_weight": np.asarray(point[..., 0])}


@dataclass(frozen=True, eq=False)
class InfiniteWeights(CurveWeights):
    """The whole curve. The likelihood takes its first weight, and the first few are reported."""

    def _at_lags(self, first: Any, lags: Any, xp: Any) -> Any:
        return xp.exp(self.curve.log_weights(first, lags, xp))

    def weights(self, points: Floats) -> Floats:
        return first_weight(points)

    def first_few(self, first: Any, xp: Any) -> Any:
        return self._at_lags(first, self.labels.to_numpy(dtype=np.float64), xp)

    def pullback(self, point: Floats, gradient: Floats) -> Floats:
        return np.append(gradient, 0.0)

    def variable(self, prefix: str, n_obs: int, table: Tensor = None) -> Tensor:
        return self._variables(self._placed(prefix, n_obs, table))[0]


def weight_form(prior: WeightPrior | str, labels: pd.Index, rows: pd.Index | None = None) -> WeightForm:
    if isinstance(prior, DecayPrior):
        return CurveWeights(labels, prior, rows=rows)
    if isinstance(prior, FreePrior):
        return FreeWeights(labels, prior, rows=rows)
    raise DataError(f"Cannot use {prior!r} as the prior on the weights. Take one from bm.weights.")


def describe_weights(name: str, prior: Any) -> str:
    return f"{name}[g] follow {prior._describe()}" if isinstance(prior, DecayPrior) else f"{name} ~ {prior._describe()}"
