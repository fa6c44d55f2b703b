"""Stick-breaking weights, whose means fall geometrically."""

from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.weights.base import FreePrior, Placement, checked_number
from bayesmtd.weights.sticks import later_sums


@dataclass(frozen=True, repr=False)
class StickBreaking(FreePrior):
    """Each lag takes a Beta(1, ``alpha``) share of what the earlier lags left; the last takes the rest.

    Parameters
    ----------
    alpha
        The prior mean of each weight is ``alpha / (1 + alpha)`` times that of the one before.

    Examples
    --------
    >>> bm.MTD(6, weights=bm.weights.StickBreaking()) == bm.MTD(6, weights="stick-breaking")
    True
    """

    alpha: float = 1.0

    def __post_init__(self) -> None:
        self._set(alpha=checked_number(self.alpha, "alpha"))

    def _describe(self) -> str:
        return f"stick-breaking, each share ~ Beta(1, {self.alpha:g})"

    def _shapes(self, size: int) -> Floats:
        # The density of the shares is the last weight to the power alpha - 1.
        return np.append(np.ones(size - 1), self.alpha)

    def _variable(self, place: Placement) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        shares = pm.Beta(f"{place.name}_shares", 1.0, place.each(np.full(place.size - 1, self.alpha)))
        left = pt.exp(pt.cumsum(pt.log1p(-shares), axis=-1))
        return pm.Deterministic(
            place.name,
            pt.concatenate([shares[..., :1], shares[..., 1:] * left[..., :-1], left[..., -1:]], axis=-1),
            dims=place.dims,
        )

    def _free_values(self, name: str, weights: Floats, table: Floats) -> Params:
        return {f"{name}_shares": weights[..., :-1] / (weights[..., :-1] + later_sums(weights))}
