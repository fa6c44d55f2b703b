"""What a prior on mixture weights provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.spec import Spec

type Concentration = float | tuple[Any, ...]


@dataclass(frozen=True, repr=False)
class WeightPrior(Spec, ABC):
    """Base class of the priors on mixture weights."""

    @abstractmethod
    def _describe(self) -> str:
        """The prior in a few words."""

    @abstractmethod
    def _concentration(self, n_components: int) -> Floats:
        """The shapes of the Dirichlet that this prior is."""

    @abstractmethod
    def _variable(self, name: str, dim: str, n_components: int) -> Tensor:
        """Add the weights to the PyMC model in context."""

    @abstractmethod
    def _free_values(self, name: str, weights: Floats) -> Params:
        """Values of the variables behind `_variable` that give these weights."""


def checked_concentration(value: Any, name: str, most_axes: int) -> Concentration:
    """Dirichlet shapes as a float or nested tuples, which an immutable spec can hold."""
    try:
        shapes = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        shapes = np.array(np.nan)
    if shapes.ndim > most_axes or not shapes.size or not (np.isfinite(shapes) & (shapes > 0)).all():
        forms = ("a positive number", "or a list of them", "or a matrix of them")[: most_axes + 1]
        raise DataError(f"{name} must be {', '.join(forms)}; got {value!r}.")
    return _frozen(shapes.tolist())


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def describe_dirichlet(concentration: Any) -> str:
    def text(value: Any) -> str:
        return f"[{', '.join(map(text, value))}]" if isinstance(value, tuple) else f"{value:g}"

    return f"Dirichlet({text(concentration)})"
