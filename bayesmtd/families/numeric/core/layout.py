"""A numeric mixture's parameters: their names and labels. No data here."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Params
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import Place
from bayesmtd.inference.problem import Measure
from bayesmtd.params import given
from bayesmtd.params.weights import weight_form
from bayesmtd.weights import WeightPrior

if TYPE_CHECKING:
    from bayesmtd.families.numeric.core.process import NumericProcess


class NumericLayout(ABC):
    """``components`` label the weights, and their own name is the dimension's.

    ``step`` is the spacing of the possible values, or 0 if they are continuous.
    """

    dims: dict[str, tuple[str, ...]]

    def __init__(self, lags: tuple[int, ...], components: pd.Index, step: float, prior: WeightPrior | str) -> None:
        self.weights = weight_form(prior, components)
        self.lags, self.components, self.step = np.array(lags, dtype=np.int64), components, step
        self.memory, self.dim = max(lags, default=0), str(components.name)
        self.coords = {self.dim: components} | ({"lag": pd.Index(lags, name="lag")} if lags else {})
        self.measure = Measure("mass", step) if step else Measure("density")
        self.fixed: dict[str, Bools] = {"weights": np.array([True])} if len(components) == 1 else {}

    def series(self, data: Data) -> Floats:
        return self.numbers(data.response, data.place)

    def component_name(self, k: int) -> str:
        return f"the component of lag {self.components[k]}" if self.dim == "lag" else f"component {self.components[k]}"

    def checked(self, params: Mapping[Any, Any], defaults: Mapping[str, Any]) -> Params:
        """A user's values as valid arrays. Variables that are in ``defaults`` may be left out."""
        optional = [*self.weights.optional, *(name for name in defaults if name in self.dims)]
        given.check_names(params, [name for name in self.dims if name not in optional], optional)
        weights = self.weights.checked(params)
        return self.valid(self.aligned({**params, **weights}, self.dims, self.coords, defaults))

    def aligned(self, params: Any, dims: Mapping[str, Any], coords: Mapping[str, Any], defaults: Any) -> Params:
        defaults = {name: value for name, value in defaults.items() if name in dims}
        given.check_names(params, [name for name in dims if name not in defaults], defaults)
        return {
            name: given.aligned(
                self._padded(name, params[name] if name in params else defaults[name]), name, own, coords
            )
            for name, own in dims.items()
        }

    def _padded(self, name: str, values: Any) -> Any:
        """Rows of unequal length, as for components of unequal order, with zeros after their ends."""
        if len(self.dims.get(name, ())) < 2 or not isinstance(values, list | tuple):
            return values
        width = len(self.lags)
        return [[*row, *[0.0] * (width - len(row))] if pd.api.types.is_list_like(row) else row for row in values]

    @abstractmethod
    def valid(self, values: Params) -> Params: ...

    @abstractmethod
    def numbers(self, values: pd.Series, place: Place) -> Floats:
        """A user's series, checked, with NaN for a missing value."""

    @abstractmethod
    def process(self, batch: Params) -> "NumericProcess": ...
