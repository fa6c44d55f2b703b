"""How a mixture chooses among its components."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor
from bayesmtd.kernels.weighing import weigh_table
from bayesmtd.params.blocks import Block, free_entries
from bayesmtd.params.switching import Switching, log_tilted
from bayesmtd.params.weight_block import Weights
from bayesmtd.params.weights import weight_form
from bayesmtd.sources.regressors import NO_REGRESSORS, Regression
from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.sticks import reordered_logits


class Mixing(ABC):
    """Its parameters' names, checks and priors. ``values`` hold an array for each of the `blocks`.

    ``kinds`` are equal for components that its prior treats alike. ``kernel`` takes its `arguments`, a table of
    log-densities by pattern and component, and its data. It returns the log-likelihood, and the gradients in all but
    the data.
    """

    dims: Mapping[str, tuple[str, ...]] = {}
    coords: Mapping[str, pd.Index] = {}
    fixed: Mapping[str, Bools] = {}
    defaults: Mapping[str, Any] = {}
    blocks: Sequence[Block] = ()
    kinds: Sequence[Hashable] = ()
    kernel: Callable[..., Any]
    n_arguments = 0
    switching: Switching | None = None

    def _switch_by(self, regression: Regression, dims: tuple[str, ...], size: int) -> None:
        """Add the slopes of a formula, if there is one, as the last block."""
        if regression.size:
            self.switching = own = Switching(regression, dims, size)
            self.dims, self.coords = {**self.dims, **own.dims}, {**self.coords, **regression.coords}
            self.fixed, self.defaults = {**self.fixed, **own.fixed}, {**self.defaults, **own.defaults}
            self.blocks = [*self.blocks, own.block]

    def arguments(self, values: Sequence[Any]) -> Sequence[Any]:
        """Its parameters as a kernel takes them."""
        if self.switching is None:
            return [*values, np.zeros(0)]
        return [*values[:-1], self.switching.argument(values[-1])]

    def total(self, arguments: Sequence[Tensor], logs: Tensor, data: Sequence[np.ndarray]) -> Tensor:
        """The kernel's value in PyTensor."""
        from bayesmtd.kernels.ops import fused_loglik

        return fused_loglik(self.kernel, [*arguments, logs], data)

    def pullback(self, gradients: Sequence[Floats]) -> Sequence[Floats]:
        own = gradients[: len(self.blocks)]
        return own if self.switching is None else [*own[:-1], self.switching.pullback(own[-1])]

    def n_free(self, values: Sequence[Floats]) -> int:
        if self.switching is None:
            return free_entries(*map(np.atleast_2d, values))
        return free_entries(*map(np.atleast_2d, values[:-1])) + len(values[-1])

    def _with_slopes(self, found: dict[str, Any], values: Sequence[Any]) -> dict[str, Any]:
        return found if self.switching is None else found | self.switching.report(values[-1])

    def _level_start(self) -> list[Floats]:
        return [] if self.switching is None else [np.zeros(self.switching.block.size)]

    def completed(self, params: Mapping[Any, Any]) -> Mapping[Any, Any]:
        """A user's parameters, with what follows from their short forms."""
        return params

    def valid(self, values: Params) -> Params:
        return values

    @abstractmethod
    def report(self, values: Sequence[Any]) -> dict[str, Any]:
        """In NumPy or PyTensor."""

    @abstractmethod
    def start(self, number: int, shares: Floats, rng: np.random.Generator) -> list[Floats]:
        """The values to go with a start of the components."""

    @abstractmethod
    def occupancy(self, batch: Params) -> Floats:
        """By draw, how often each component is chosen."""

    def reordered_free(self, draws: Params, order: Ints) -> Params:
        """With its free variables in a new order of the components, by draw."""
        return draws if self.switching is None else self.switching.reordered_free(draws, order)


class ByWeights(Mixing):
    """Each step draws its component afresh, with weights that are constant or follow a formula."""

    kernel, n_arguments = staticmethod(weigh_table), 2

    def __init__(self, prior: WeightPrior | str, labels: pd.Index, regression: Regression = NO_REGRESSORS.z) -> None:
        self._form = form = weight_form(prior, labels)
        self.dims, self.coords, self.blocks = form.dims, form.coords, [Weights("weights", form)]
        self.fixed = {"weights": np.array([True])} if len(labels) == 1 else {}
        self.kinds = form.shapes(for_mode=False).tolist() if form.is_linear else range(len(labels))
        self._switch_by(regression, (str(labels.name),), len(labels))

    def completed(self, params: Mapping[Any, Any]) -> Mapping[Any, Any]:
        is_whole = all(name in params or name in self._form.optional for name in self._form.dims)
        return {**params, **self._form.checked(params)} if is_whole else params

    def report(self, values: Sequence[Any]) -> dict[str, Any]:
        return self._with_slopes({"weights": values[0]}, values)

    def graph(self, arguments: Sequence[Tensor], z: Floats) -> Tensor:
        """The logs of the weights in PyTensor: for all observations, or for each row of the standardised ``z``."""
        import pytensor.tensor as pt

        if self.switching is None:
            return pt.log(arguments[0])
        return log_tilted(arguments[0], (self.switching.slopes(arguments[1]) * z[:, None]).sum(axis=-1), pt)

    def total(self, arguments: Sequence[Tensor], logs: Tensor, data: Sequence[np.ndarray]) -> Tensor:
        """As a plain graph, which PyTensor can fuse with that of the table."""
        import pytensor.tensor as pt

        counts, z = data
        return (counts * pt.logsumexp(self.graph(arguments, z) + logs, axis=-1)).sum()

    def start(self, number: int, shares: Floats, rng: np.random.Generator) -> list[Floats]:
        return [shares, *self._level_start()]

    def occupancy(self, batch: Params) -> Floats:
        return batch["weights"]

    def reordered_free(self, draws: Params, order: Ints) -> Params:
        draws = super().reordered_free(draws, order)
        if "weights_logits" not in draws:
            return draws
        return draws | {"weights_logits": reordered_logits(draws["weights_logits"], order)}
