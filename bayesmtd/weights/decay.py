"""Weights that follow a curve with one parameter, and so allow an infinite order.

Each curve is indexed here by ``first``, the weight of lag 1 at infinite order. The formulas take NumPy or
PyTensor as ``xp``, and ``first`` with a last axis of length one.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.weights.base import WeightPrior, checked_number

_NODE_SPACING = 0.3


def _gammaln(values: Any, xp: Any) -> Any:
    from scipy.special import gammaln

    return getattr(xp, "gammaln", gammaln)(values)


def quadrature(horizon: int) -> tuple[Floats, Floats]:
    """Nodes and widths for integrals of ``density(s) * exp(-s * lag)`` at every lag up to ``horizon``.

    The nodes are evenly spaced in ``log s``, and thin out below ``1 / horizon``, where no lag tells them apart.
    """
    steps = np.arange(-3.3, np.log(45 * max(horizon, 10)), _NODE_SPACING)
    nodes = np.exp(steps - np.exp(-steps)) / max(horizon, 10)
    return nodes, _NODE_SPACING * nodes * (1 + np.exp(-steps))


@dataclass(frozen=True, repr=False)
class DecayPrior(WeightPrior):
    """The prior is Beta(``a``, ``b``) on the weight that lag 1 has at infinite order."""

    a: float = 1.0
    b: float = 1.0

    _FORMULA: ClassVar[str]
    _RANGE: ClassVar[tuple[float, float]] = (0.0, 1.0)

    def __post_init__(self) -> None:
        self._set(a=checked_number(self.a, "a"), b=checked_number(self.b, "b"))

    def _describe(self) -> str:
        return f"{self._FORMULA} ~ Beta({self.a:g}, {self.b:g})"

    @abstractmethod
    def _decay(self, first: Any, xp: Any) -> Any:
        """The curve's usual parameter, which is reported."""

    @abstractmethod
    def _first(self, decay: Floats) -> Floats: ...

    @abstractmethod
    def _log_weights(self, first: Any, lags: Any, xp: Any) -> Any:
        """At infinite order."""

    @abstractmethod
    def _exponentials(self, first: Any, nodes: Any, widths: Any, xp: Any) -> tuple[Any, Any]:
        """Coefficients and rates, such that lag ``g`` has the weight ``sum(coefficients * rates ** (g - 1))``."""


class Curve:
    """The formulas of a prior's curve, for the rest of the package. Users see only the prior's fields."""

    def __init__(self, prior: DecayPrior) -> None:
        self.range, self.decay, self.first = prior._RANGE, prior._decay, prior._first
        self.log_weights, self.exponentials = prior._log_weights, prior._exponentials


@dataclass(frozen=True, repr=False)
class Geometric(DecayPrior):
    """Weights that fall by a constant factor (Mehran 1989).

    ``weights[g] = (1 - decay) * decay ** (g - 1)``

    Parameters
    ----------
    a, b
        The shapes of the Beta prior on ``1 - decay``.

    Examples
    --------
    >>> bm.MTD(np.inf, weights=bm.weights.Geometric(b=3)).label
    'MTD(inf, weights=Geometric(a=1.0, b=3.0))'
    """

    _FORMULA = "(1 - decay) * decay ** (g - 1), with 1 - decay"

    def _decay(self, first: Any, xp: Any) -> Any:
        return 1 - first

    def _first(self, decay: Floats) -> Floats:
        return 1 - decay

    def _log_weights(self, first: Any, lags: Any, xp: Any) -> Any:
        return xp.log(first) + (lags - 1) * xp.log1p(-first)

    def _exponentials(self, first: Any, nodes: Any, widths: Any, xp: Any) -> tuple[Any, Any]:
        return first, 1 - first


@dataclass(frozen=True, repr=False)
class _HeavyTail(DecayPrior):
    """A curve that is an integral of geometric ones: ``density(s) * exp(-s * (g - 1))`` over ``s > 0``."""

    @abstractmethod
    def _log_density(self, first: Any, s: Any, xp: Any) -> Any: ...

    def _exponentials(self, first: Any, nodes: Any, widths: Any, xp: Any) -> tuple[Any, Any]:
        coefficients = widths * xp.exp(self._log_density(first, nodes, xp))
        # A rate of zero reaches lag 1 alone, and makes up for the nodes beyond the last.
        rest = first - coefficients.sum(axis=-1, keepdims=True)
        return xp.concatenate([rest, coefficients], axis=-1), xp.concatenate([xp.zeros(1), xp.exp(-nodes)])


@dataclass(frozen=True, repr=False)
class Power(_HeavyTail):
    """Weights that fall as a power of the lag (Mehran 1989).

    ``weights[g] = g ** -decay - (g + 1) ** -decay``

    Parameters
    ----------
    a, b
        The shapes of the Beta prior on ``1 - 2 ** -decay``.

    Examples
    --------
    >>> bm.MTD(24, weights=bm.weights.Power()) == bm.MTD(24, weights="power")
    True
    """

    _FORMULA = "g ** -decay - (g + 1) ** -decay, with 1 - 2 ** -decay"
    _RANGE = (0.0, np.inf)

    def _decay(self, first: Any, xp: Any) -> Any:
        return -xp.log1p(-first) / np.log(2)

    def _first(self, decay: Floats) -> Floats:
        return -np.expm1(-decay * np.log(2))

    def _log_weights(self, first: Any, lags: Any, xp: Any) -> Any:
        decay = self._decay(first, xp)
        return -decay * xp.log(lags) + xp.log(-xp.expm1(-decay * xp.log1p(1 / lags)))

    def _log_density(self, first: Any, s: Any, xp: Any) -> Any:
        decay = self._decay(first, xp)
        return -s + xp.log(-xp.expm1(-s)) + (decay - 1) * xp.log(s) - _gammaln(decay, xp)


@dataclass(frozen=True, repr=False)
class Fractional(_HeavyTail):
    """The weights of fractional differencing (Le, Martin & Raftery 1996).

    ``weights[g] = decay * (1 - decay) * ... * (g - 1 - decay) / g!``

    Parameters
    ----------
    a, b
        The shapes of the Beta prior on ``decay``.

    Examples
    --------
    >>> bm.MTD(24, weights=bm.weights.Fractional()) == bm.MTD(24, weights="fractional")
    True
    """

    _FORMULA = "decay * (1 - decay) * ... * (g - 1 - decay) / g!, with decay"

    def _decay(self, first: Any, xp: Any) -> Any:
        return first

    def _first(self, decay: Floats) -> Floats:
        return decay

    def _log_weights(self, first: Any, lags: Any, xp: Any) -> Any:
        return xp.log(first) + _gammaln(lags - first, xp) - _gammaln(1 - first, xp) - _gammaln(lags + 1, xp)

    def _log_density(self, first: Any, s: Any, xp: Any) -> Any:
        return -s * (1 - first) + first * xp.log(-xp.expm1(-s)) + xp.log(xp.sin(np.pi * first) / np.pi)
