"""Mixture weights, under any prior, as a block of coordinates."""

from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Params, Tensor
from bayesmtd.params.blocks import Block, Simplices
from bayesmtd.params.weights import WeightForm

_NO_TABLE = np.empty(0)


@dataclass(frozen=True, eq=False)
class Weights(Block):
    """The value is a vector or, if the form has rows, a matrix. ``name`` is ``weights`` with any prefix."""

    form: WeightForm

    def _simplices(self, for_mode: bool) -> Simplices:
        n_rows = 1 if self.form.rows is None else len(self.form.rows)
        return Simplices(self.name, np.tile(self.form.shapes(for_mode), (n_rows, 1)))

    @cached_property
    def points(self) -> Simplices:
        """The form's points, under a prior that is near enough to start the chains."""
        return self._simplices(for_mode=False)

    @cached_property
    def points_for_mode(self) -> Simplices:
        return self._simplices(for_mode=True)

    @property
    def _prefix(self) -> str:
        return self.name.removesuffix("weights")

    def _shaped(self, rows: Any) -> Any:
        return rows[..., 0, :] if self.form.rows is None else rows

    @property
    def size(self) -> int:
        return self.points.size

    @property
    def is_flat(self) -> bool:
        return self.points_for_mode.is_flat

    def value(self, point: Floats) -> Floats:
        return self.form.weights(self._shaped(self.points.value(point)))

    def point(self, value: Floats) -> Floats:
        return self.points.point(np.atleast_2d(self.form.point_of(value)))

    def _form_points(self, point: Floats, value: Floats) -> Floats:
        return np.atleast_2d(value) if self.form.is_linear else self.points.value(point)

    def pullback(self, point: Floats, value: Floats, gradient: Floats) -> Floats:
        own = self._form_points(point, value)
        return self.points.pullback(point, own, self.form.pullback(own, gradient))

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        simplices = self.points if jacobian else self.points_for_mode
        return simplices.log_prior(point, self._form_points(point, value), jacobian)

    def variable(self, n_obs: int) -> Tensor:
        return self.form.variable(self._prefix, n_obs)

    def constant(self) -> Tensor:
        return self.form.variable(self._prefix, 0)

    def on_edge(self, value: Floats) -> Bools:
        return self.points.on_edge(value) & self.form.is_linear

    def snapped(self, value: Floats) -> Floats:
        return self._shaped(self.points.snapped(np.atleast_2d(value))) if self.form.is_linear else value

    def free_values(self, value: Floats) -> Params:
        return self.form.free_values(self._prefix, self.form.point_of(value), _NO_TABLE)

    def further(self, value: Floats) -> Params:
        return (
            {} if self.form.is_linear else {"decay": np.asarray(self.form.report(self.form.point_of(value))["decay"])}
        )

    def n_tied(self, value: Floats) -> int:
        return 0 if self.form.is_linear else int(np.count_nonzero(value)) - 2 * len(self.points.shapes)

    def effects(self, value: Any, xp: ModuleType) -> Any:
        return self.points.effects(xp.atleast_2d(value), xp)

    def of_effects(self, effects: Any, xp: ModuleType) -> Any:
        return self._shaped(self.points.of_effects(effects, xp))
