"""A parameter under any PyMC prior, as a block of coordinates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pytensor.compile import Mode

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.params.blocks import Block
from bayesmtd.params.graph_lock import GRAPH_LOCK

# NumPy runs such graphs a whole array at a time, and nothing is compiled.
_VECTORISED = Mode(linker="py", optimizer="fast_compile")


def interpreted(make: Callable[[], tuple[list[Tensor], Any]]) -> Callable[..., Any]:
    """The function of the inputs and outputs that ``make`` returns. Out of range, it is minus infinity."""
    with GRAPH_LOCK:
        function = pm.compile(*make(), mode=_VECTORISED, on_unused_input="ignore")

    def call(*arrays: Any) -> Any:
        with GRAPH_LOCK, np.errstate(all="ignore"):
            return function(*arrays)

    return call


@dataclass(frozen=True, eq=False)
class PyMCPrior(Block):
    """``make`` returns the distribution of one number. With ``length``, there are that many along ``dim``."""

    make: Callable[[], Tensor]
    length: int | None
    dim: str

    @property
    def size(self) -> int:
        return self.length or 1

    def _transformed(self, direction: str, values: Tensor) -> Tensor:
        prior = self.make()
        transform = _default_transform(prior.owner.op, prior)
        return values if transform is None else getattr(transform, direction)(values, *prior.owner.inputs)

    @cached_property
    def _forward(self) -> Callable[[Floats], list[Floats]]:
        def graph() -> tuple[list[Tensor], Any]:
            value = pt.dvector()
            return [value], [self._transformed("forward", value), pm.logp(self.make(), value)]

        return interpreted(graph)

    @cached_property
    def _backward(self) -> Callable[[Floats], list[Floats]]:
        """The value and its slope; then the log prior and its slope, without and with the Jacobian."""

        def graph() -> tuple[list[Tensor], Any]:
            point = pt.dvector()
            value = self._transformed("backward", point) + 0.0
            slope, log_prior = pt.grad(value.sum(), point), pm.logp(self.make(), value).sum()
            log_densities = log_prior, log_prior + pt.log(pt.abs(slope)).sum()
            slopes = [pt.grad(log_density, point, disconnected_inputs="ignore") for log_density in log_densities]
            return [point], [value, slope, log_densities[0], slopes[0], log_densities[1], slopes[1]]

        return interpreted(graph)

    @cached_property
    def _latest(self) -> dict[bytes, list[Floats]]:
        return {}

    def _at(self, point: Floats) -> list[Floats]:
        """An optimiser asks for the value, the slope and the prior of one point in turn."""
        if (found := self._latest.get(key := point.tobytes())) is None:
            self._latest.clear()
            found = self._latest[key] = self._backward(point)
        return found

    def bounds(self) -> Floats:
        is_bounded = self._transformed("forward", value := pt.dvector()) is not value
        return super().bounds() if is_bounded else np.tile([-np.inf, np.inf], (self.size, 1))

    def value(self, point: Floats) -> Floats:
        return self._at(point)[0]

    def point(self, value: Floats) -> Floats:
        return self._forward(value)[0]

    def check(self, name: str, value: Floats, is_open: bool) -> None:
        if not (self._forward(np.ravel(value))[1] > -np.inf).all():
            raise DataError(f"params[{name!r}] is {value}, which its prior does not allow.")

    def pullback(self, point: Floats, value: Floats, gradient: Floats) -> Floats:
        return gradient * self._at(point)[1]

    def log_prior(self, point: Floats, value: Floats, jacobian: bool) -> tuple[float, Floats]:
        log_density, slope = self._at(point)[4:] if jacobian else self._at(point)[2:4]
        return float(log_density), slope

    def draws(self, size: int, rng: np.random.Generator) -> Floats:
        with GRAPH_LOCK:
            return pm.draw(change_dist_size(self.make(), (size, self.size)), random_seed=rng, mode=_VECTORISED)

    def variable(self, n_obs: int) -> Tensor:
        model = pm.modelcontext(None)
        if self.length is None:
            return model.register_rv(self.make(), self.name)[None]
        return model.register_rv(change_dist_size(self.make(), (self.length,)), self.name, dims=self.dim)

    def free_values(self, value: Floats) -> Params:
        return {self.name: value if self.length else np.asarray(value[0])}

    def effects(self, value: Any, xp: ModuleType) -> Any:
        return self.point(value.ravel()).reshape(value.shape) if xp is np else self._transformed("forward", value)

    def of_effects(self, effects: Any, xp: ModuleType) -> Any:
        return (
            self.value(effects.ravel()).reshape(effects.shape) if xp is np else self._transformed("backward", effects)
        )
