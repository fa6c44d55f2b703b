"""Dirichlet priors on mixture weights."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.weights.base import FreePrior, Placement, checked_concentration, checked_number, describe_dirichlet
from bayesmtd.weights.sticks import StickMixture, stick_values

# With a shape below this, NUTS crawls on PyMC's simplex, and the weights themselves can underflow.
_SMALL_SHAPE = 0.3
_SMALLEST_SHAPE = 1e-3


@dataclass(frozen=True, repr=False)
class _AnyDirichlet(FreePrior):
    @property
    def _is_dirichlet(self) -> bool:
        return True

    def _variable(self, place: Placement) -> Tensor:
        import pymc as pm

        shapes = self._shapes(place.size)
        if shapes.min() < _SMALL_SHAPE:
            return StickMixture.of_dirichlet(shapes).variable(place)
        return pm.Dirichlet(place.name, place.each(shapes), dims=place.dims)

    def _free_values(self, name: str, weights: Floats, table: Floats) -> Params:
        return stick_values(name, weights) if self._shapes(weights.shape[-1]).min() < _SMALL_SHAPE else {name: weights}


@dataclass(frozen=True, repr=False)
class Dirichlet(_AnyDirichlet):
    """Weights that are positive and sum to one.

    Parameters
    ----------
    concentration
        One positive number, or one for each lag, lag 1 first. 1 is flat. Each acts like that many
        observations credited to its lag.

    Examples
    --------
    >>> bm.MTD(2, weights=bm.weights.Dirichlet([5, 1])).label
    'MTD(2, weights=Dirichlet(concentration=[5.0, 1.0]))'
    """

    concentration: ArrayLike = 1.0

    def __post_init__(self) -> None:
        self._set(concentration=checked_concentration(self.concentration, "The weights' concentration", 1))

    def _describe(self) -> str:
        return describe_dirichlet(self.concentration)

    def _shapes(self, size: int) -> Floats:
        shapes = np.asarray(self.concentration, dtype=np.float64)
        if shapes.ndim and len(shapes) != size:
            raise DataError(
                f"The weights' concentration has {len(shapes)} values, and the model has {size} weights. "
                "Give one for each, or a single number."
            )
        return np.full(size, shapes)


@dataclass(frozen=True, repr=False)
class DecayingDirichlet(_AnyDirichlet):
    """A Dirichlet whose mean falls with the lag: the CDP prior of Zheng, Kottas & Sansó (2022).

    The unit interval is cut into one equal part for each lag, and a lag's prior mean is the mass that
    Beta(``a``, ``b``) gives its part. No shape is less than 0.001.

    Parameters
    ----------
    total
        The sum of the shapes: how many observations the prior is worth.
    a, b
        A larger ``b`` makes the mean fall faster.

    Examples
    --------
    >>> bm.MTD(6, weights=bm.weights.DecayingDirichlet()) == bm.MTD(6, weights="decaying")
    True
    """

    total: float = 5.0
    a: float = 1.0
    b: float = 3.0

    def __post_init__(self) -> None:
        self._set(**{name: checked_number(getattr(self, name), name) for name in ("total", "a", "b")})

    def _describe(self) -> str:
        return f"Dirichlet({self.total:g} * the mass of Beta({self.a:g}, {self.b:g}) in each lag's part of (0, 1))"

    def _shapes(self, size: int) -> Floats:
        from scipy.special import betainc

        return np.maximum(self.total * np.diff(betainc(self.a, self.b, np.linspace(0, 1, size + 1))), _SMALLEST_SHAPE)
