"""The default prior on mixture weights."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.weights.base import WeightPrior, checked_concentration, describe_dirichlet


@dataclass(frozen=True, repr=False)
class Dirichlet(WeightPrior):
    """Weights that are positive and sum to one.

    Parameters
    ----------
    concentration
        One positive number, or one for each lag, lag 1 first. 1 is flat. Each acts like that many
        observations credited to its lag.
    """

    concentration: ArrayLike = 1.0

    def __post_init__(self) -> None:
        self._set(concentration=checked_concentration(self.concentration, "The weights' concentration", 1))

    def _describe(self) -> str:
        return describe_dirichlet(self.concentration)

    def _concentration(self, n_components: int) -> Floats:
        shapes = np.asarray(self.concentration, dtype=np.float64)
        if shapes.ndim and len(shapes) != n_components:
            raise DataError(
                f"The weights' concentration has {len(shapes)} values, and the model has {n_components} weights. "
                "Give one for each, or a single number."
            )
        return np.full(n_components, shapes)

    def _variable(self, name: str, dim: str, n_components: int) -> Tensor:
        import pymc as pm
        from pytensor import shared

        return pm.Dirichlet(name, shared(self._concentration(n_components)), dims=dim)

    def _free_values(self, name: str, weights: Floats) -> Params:
        return {name: weights}
