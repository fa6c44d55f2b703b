"""The weights of a mixture of tables, when a formula moves them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_size
from bayesmtd.params import given
from bayesmtd.params.switching import RAW, Switching, log_tilted
from bayesmtd.params.weights import Start, WeightForm

_EDGE = 1e-13


@dataclass(frozen=True, eq=False)
class SwitchedWeights(WeightForm):
    """The point is that of the ``constant`` weights, and then two probabilities for each standard normal slope.

    The slope is their log odds. The likelihood takes the weights, and then each one's intercept and slopes.
    """

    constant: WeightForm
    switching: Switching
    is_linear = False

    @property
    def coords(self) -> dict[str, pd.Index]:
        return self.constant.coords | self.switching.regression.coords

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return self.constant.dims | self.switching.dims

    @property
    def optional(self) -> tuple[str, ...]:
        return (*self.constant.optional, *self.switching.defaults)

    @cached_property
    def sizes(self) -> Ints:
        return np.append(len(self.constant.shapes(False)), np.full(self.switching.block.size, 2))

    def shapes(self, for_mode: bool) -> Floats:
        return np.append(self.constant.shapes(for_mode), np.ones(self.sizes[1:].sum()))

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        """The constant weights' points, and the standard normal slopes."""
        logs = np.log(np.maximum(points[..., self.sizes[0] :], _EDGE))
        return points[..., : self.sizes[0]], logs[..., ::2] - logs[..., 1::2]

    @cached_property
    def _map(self) -> Floats:
        """From the standard normal slopes to the intercepts and slopes in the covariates' own units."""
        own, centre = self.switching, self.switching.regression.standardisation[0]
        slopes = np.array([own.report(free)[own.regression.name] for free in np.eye(own.block.size)])
        return _with_intercepts(slopes, centre)

    def joined(self, weights: Any, free: Any, xp: Any = np) -> Any:
        """What the likelihood takes; in NumPy or PyTensor."""
        return xp.concatenate([weights, (free[..., None] * self._map).sum(axis=-2)], axis=-1)

    def parted(self, gradient: Floats) -> tuple[Floats, Floats]:
        """From a gradient in that to those in its two arguments."""
        return gradient[: len(self.labels)], self._map @ gradient[len(self.labels) :]

    def weights(self, points: Floats) -> Floats:
        constant, free = self.split(points)
        return self.joined(self.constant.weights(constant), free)

    def arguments(self, batch: Params) -> Floats:
        own = self.switching.regression
        return np.column_stack(
            [
                self.constant.weights(self.constant.points(batch)),
                _with_intercepts(batch[own.name], batch[own.center][0]),
            ]
        )

    def _to_point(self, point: Floats, d_constant: Floats, d_free: Floats) -> Floats:
        return np.append(d_constant, np.outer(d_free, [1, -1]).ravel() / np.maximum(point[self.sizes[0] :], _EDGE))

    def pullback(self, point: Floats, gradient: Floats) -> Floats:
        d_weights, d_free = self.parted(gradient)
        return self._to_point(point, self.constant.pullback(self.split(point)[0], d_weights), d_free)

    def log_prior(self, point: Floats) -> tuple[float, Floats]:
        """Of the slopes, with its gradient in the point."""
        free = self.split(point)[1]
        return -0.5 * float(free @ free), self._to_point(point, np.zeros(self.sizes[0]), -free)

    def report(self, points: Floats) -> Params:
        constant, free = self.split(points)
        each = list(map(self.switching.report, free))
        return self.constant.report(constant) | {name: np.array([own[name] for own in each]) for name in each[0]}

    def points(self, batch: Params) -> Floats:
        slopes = self.arguments(batch)[:, len(self.labels) :]
        shape = batch_size(batch), len(self.labels), -1
        is_slope = np.arange(slopes.shape[1]) % slopes.reshape(shape).shape[2] > 0
        free = slopes[:, is_slope] @ np.linalg.pinv(self._map[:, is_slope])
        pairs = np.exp(log_tilted(np.ones(2), free[..., None] * [1, 0]))
        return np.column_stack([self.constant.points(batch), pairs.reshape(len(free), -1)])

    def checked(self, params: Mapping[Any, Any]) -> Params:
        own = self.switching.regression
        complete = {own.center: np.zeros(own.size), **params}
        slopes = {
            name: given.aligned(complete[name], name, dims, self.coords) for name, dims in self.switching.dims.items()
        }
        return self.constant.checked(params) | slopes

    def starts(self) -> list[Start]:
        return [(np.append(point, np.ones(self.sizes[1:].sum())), g) for point, g in self.constant.starts()]

    def variable(self, prefix: str, n_obs: int, table: Tensor = None) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        weights, free = self.constant.variable(prefix, n_obs, table), self.switching.block.variable(n_obs)
        for name, values in self.switching.report(free).items():
            pm.Deterministic(name, values, dims=self.dims[name])
        return self.joined(weights, free, pt)

    def free_values(self, prefix: str, point: Floats, table: Floats) -> Params:
        constant, free = self.split(point)
        return self.constant.free_values(prefix, constant, table) | {RAW: free}


def _with_intercepts(slopes: Floats, centre: Floats) -> Floats:
    """From slopes by draw, component and covariate, which count from the centre, to a row for each draw."""
    return np.concatenate([-(slopes @ centre)[..., None], slopes], axis=-1).reshape(len(slopes), -1)
