"""Priors under which most weights are nearly zero (Heiner, Kottas & Munch 2019)."""

import math
import numbers
from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.weights.base import FreePrior, Placement, checked_number
from bayesmtd.weights.sticks import StickMixture, later_sums, stick_values


@dataclass(frozen=True, repr=False)
class _SparsePrior(FreePrior):
    concentration: float | None = None

    def __post_init__(self) -> None:
        if self.concentration is not None:
            self._set(concentration=checked_number(self.concentration, "concentration"))

    def _describe_base(self) -> str:
        return "Dirichlet(1 / lags)" if self.concentration is None else f"Dirichlet({self.concentration:g})"

    def _shapes(self, size: int) -> Floats:
        return np.full(size, self.concentration or 1 / size)

    def _mode_shapes(self, size: int) -> Floats:
        cause = "is unbounded as a weight goes to zero" if self._shapes(size)[0] < 1 else "has many modes by design"
        raise DataError(
            f"There is no single posterior mode under {type(self).__name__} weights: the density {cause}. "
            "Use fit and its lag_importance(), or mle."
        )

    def _free_values(self, name: str, weights: Floats, table: Floats) -> Params:
        return stick_values(name, weights)


@dataclass(frozen=True, repr=False)
class SDM(_SparsePrior):
    """The sparse Dirichlet mixture, which favours one dominant lag.

    Its density is that of a Dirichlet times ``sum(weights ** beta)``.

    Parameters
    ----------
    concentration
        The shape of the Dirichlet; by default one over the number of lags.
    beta
        Above 1. One lag is credited with this many more observations; by default the square root of their number.

    Examples
    --------
    >>> bm.MTD(6, weights=bm.weights.SDM()) == bm.MTD(6, weights="sdm")
    True
    """

    beta: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beta is not None:
            self._set(beta=checked_number(self.beta, "beta", above=1))

    def _describe(self) -> str:
        beta = "sqrt(observations)" if self.beta is None else f"{self.beta:g}"
        return f"sparse Dirichlet mixture: {self._describe_base()} * sum(weights ** {beta})"

    def _variable(self, place: Placement) -> Tensor:
        return StickMixture.of_dirichlet(self._shapes(place.size), self.beta or math.sqrt(place.n_obs)).variable(place)


@dataclass(frozen=True, repr=False)
class SBM(_SparsePrior):
    """The stick-breaking mixture: each lag is skipped, takes an ordinary share, or takes all that is left.

    Parameters
    ----------
    concentration
        Ordinary shares imitate a Dirichlet of this shape; by default one over the number of lags.
    skip, stop
        The prior probabilities that a lag's share is Beta(1, ``eta``), nearly nothing, and that it is
        Beta(``eta``, 1), nearly all.
    eta
        A skipped lag keeps a share of about ``1 / eta``.

    Examples
    --------
    >>> bm.MTD(6, weights=bm.weights.SBM()) == bm.MTD(6, weights="sbm")
    True
    """

    skip: float = 0.5
    stop: float = 0.1
    eta: float = 1000.0

    def __post_init__(self) -> None:
        super().__post_init__()
        chances = (self.skip, self.stop)
        if not all(isinstance(chance, numbers.Real) and chance >= 0 for chance in chances) or sum(chances) >= 1:
            raise DataError(f"skip and stop must be probabilities whose sum is below 1; got {chances}.")
        self._set(skip=float(self.skip), stop=float(self.stop), eta=checked_number(self.eta, "eta", above=1))

    def _describe(self) -> str:
        return (
            f"stick-breaking mixture: each share ~ Beta(1, {self.eta:g}) with probability {self.skip:g}, "
            f"Beta({self.eta:g}, 1) with {self.stop:g}, or else as in {self._describe_base()}"
        )

    def _variable(self, place: Placement) -> Tensor:
        shapes, size, ones = self._shapes(place.size), place.size, np.ones(place.size - 1)
        reached = (1 - (1 - self.stop) ** size) / self.stop if self.stop else size
        active_share = ((1 - self.skip) * reached + self.skip) / size
        first = np.array([shapes[:-1], ones, self.eta * ones])
        second = np.array([active_share * later_sums(shapes), self.eta * ones, ones])
        chances = np.outer([1 - self.skip - self.stop, self.skip, self.stop], ones)
        possible = chances[:, 0] > 0
        return StickMixture(first[possible], second[possible], chances[possible]).variable(place)
