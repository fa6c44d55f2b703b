"""How a mixture chooses among its components."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params
from bayesmtd.params.blocks import Block
from bayesmtd.params.weight_block import Weights
from bayesmtd.params.weights import weight_form
from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.sticks import reordered_logits


class Mixing(ABC):
    """Its parameters' names, checks and priors. ``values`` hold an array for each of the `blocks`.

    ``kinds`` are equal for components that its prior treats alike.
    """

    dims: Mapping[str, tuple[str, ...]] = {}
    coords: Mapping[str, pd.Index] = {}
    fixed: Mapping[str, Bools] = {}
    defaults: Mapping[str, Any] = {}
    blocks: Sequence[Block] = ()
    kinds: Sequence[Hashable] = ()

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
        return draws


class ConstantWeights(Mixing):
    """Each step draws its component afresh."""

    def __init__(self, prior: WeightPrior | str, labels: pd.Index) -> None:
        self._form = form = weight_form(prior, labels)
        self.dims, self.coords, self.blocks = form.dims, form.coords, [Weights("weights", form)]
        self.fixed = {"weights": np.array([True])} if len(labels) == 1 else {}
        self.kinds = form.shapes(for_mode=False).tolist() if form.is_linear else range(len(labels))

    def completed(self, params: Mapping[Any, Any]) -> Mapping[Any, Any]:
        is_whole = all(name in params or name in self._form.optional for name in self.dims)
        return {**params, **self._form.checked(params)} if is_whole else params

    def report(self, values: Sequence[Any]) -> dict[str, Any]:
        return {"weights": values[0]}

    def start(self, number: int, shares: Floats, rng: np.random.Generator) -> list[Floats]:
        return [shares]

    def occupancy(self, batch: Params) -> Floats:
        return batch["weights"]

    def reordered_free(self, draws: Params, order: Ints) -> Params:
        if "weights_logits" not in draws:
            return draws
        return draws | {"weights_logits": reordered_logits(draws["weights_logits"], order)}
