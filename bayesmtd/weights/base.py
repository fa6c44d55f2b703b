"""What a prior on mixture weights provides."""

import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.spec import Spec, frozen

type Concentration = float | tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a prior's variables go in a PyMC model.

    ``table`` holds the transition rows that the weights mix. With ``n_rows``, there are that many vectors of weights.
    """

    name: str
    dims: tuple[str, ...] | None
    size: int
    n_obs: int
    table: Tensor = None
    n_rows: int | None = None

    def each(self, values: Any) -> Floats:
        """The settings of one vector, for all of them."""
        return np.tile(values, (self.n_rows, 1)) if self.n_rows else np.asarray(values)


@dataclass(frozen=True, repr=False)
class WeightPrior(Spec, ABC):
    """The base class of the priors on mixture weights.

    Examples
    --------
    >>> isinstance(bm.MTD(2, weights="sparse").weights, bm.weights.WeightPrior)
    True
    """

    @abstractmethod
    def _describe(self) -> str:
        """The prior in a few words."""


@dataclass(frozen=True, repr=False)
class FreePrior(WeightPrior):
    """A prior under which each weight is a parameter of its own."""

    @abstractmethod
    def _shapes(self, size: int) -> Floats:
        """The shapes of a Dirichlet that is near enough to find where the chains should start."""

    def _mode_shapes(self, size: int) -> Floats:
        """The shapes of the Dirichlet that gives the same posterior mode."""
        return self._shapes(size)

    @property
    def _is_dirichlet(self) -> bool:
        """Whether the prior is exactly the Dirichlet of `_shapes`."""
        return False

    @abstractmethod
    def _variable(self, place: Placement) -> Tensor:
        """Add the weights to the PyMC model in context."""

    @abstractmethod
    def _free_values(self, name: str, weights: Floats, table: Floats) -> Params:
        """Values of the variables behind `_variable` that give these weights, or weights near them."""


def checked_number(value: Any, name: str, above: float = 0.0) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not above < float(value) < np.inf:
        raise DataError(f"{name} must be a number above {above:g}; got {value!r}.")
    return float(value)


def checked_concentration(value: Any, name: str, most_axes: int) -> Concentration:
    """Dirichlet shapes as a float or nested tuples, which an immutable spec can hold."""
    try:
        shapes = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        shapes = np.array(np.nan)
    if shapes.ndim > most_axes or not shapes.size or not (np.isfinite(shapes) & (shapes > 0)).all():
        forms = ("a positive number", "or a list of them", "or a matrix of them")[: most_axes + 1]
        raise DataError(f"{name} must be {', '.join(forms)}; got {value!r}.")
    return frozen(shapes.tolist())


def describe_dirichlet(concentration: Any) -> str:
    def text(value: Any) -> str:
        return f"[{', '.join(map(text, value))}]" if isinstance(value, tuple) else f"{value:g}"

    return f"Dirichlet({text(concentration)})"
