"""The margins that a copula can have."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.kernels import margins as kernels


class Margin(ABC):
    """``names`` are those of its location, which covariates move, and of its spread."""

    code: ClassVar[int]
    names: ClassVar[tuple[str, str]]
    most: ClassVar[float] = np.inf

    def level(self, location: Any, xp: Any = np) -> Any:
        """On the scale of the covariates' effects; in NumPy or PyTensor."""
        return xp.log(location)

    def location(self, level: Floats) -> Floats:
        return np.exp(level)

    @abstractmethod
    def matched(self, values: Floats, frequencies: Any) -> tuple[float, float]:
        """Parameters with about the moments of those values."""

    @abstractmethod
    def quantile(self, lower: Floats, upper: Floats, location: Floats, spread: Floats) -> Floats:
        """The value with those tails."""

    @abstractmethod
    def moments(self, location: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance."""


def _mean_and_variance(values: Floats, frequencies: Any) -> tuple[float, float]:
    mean = float(np.average(values, weights=frequencies))
    return mean, float(np.average(np.square(values - mean), weights=frequencies))


class Gamma(Margin):
    code, names = kernels.GAMMA, ("mean", "shape")

    def matched(self, values: Floats, frequencies: Any) -> tuple[float, float]:
        mean, variance = _mean_and_variance(values, frequencies)
        return mean, mean**2 / variance

    def quantile(self, lower: Floats, upper: Floats, location: Floats, spread: Floats) -> Floats:
        from scipy.special import gammainccinv, gammaincinv

        lower, upper, shape = np.broadcast_arrays(lower, upper, spread)
        standard, is_low = np.empty(lower.shape), lower < upper
        standard[is_low] = gammaincinv(shape[is_low], lower[is_low])
        standard[~is_low] = gammainccinv(shape[~is_low], upper[~is_low])
        return standard * location / spread

    def moments(self, location: Floats, spread: Floats) -> tuple[Floats, Floats]:
        return location, location**2 / spread


class LogNormal(Margin):
    code, names = kernels.LOGNORMAL, ("median", "sigma")

    def matched(self, values: Floats, frequencies: Any) -> tuple[float, float]:
        mean, variance = _mean_and_variance(np.log(values), frequencies)
        return float(np.exp(mean)), variance**0.5

    def quantile(self, lower: Floats, upper: Floats, location: Floats, spread: Floats) -> Floats:
        from scipy.special import ndtri

        return location * np.exp(spread * np.sign(upper - lower) * ndtri(np.minimum(lower, upper)))

    def moments(self, location: Floats, spread: Floats) -> tuple[Floats, Floats]:
        mean = location * np.exp(spread**2 / 2)
        return mean, mean**2 * np.expm1(spread**2)


class Weibull(Margin):
    code, names = kernels.WEIBULL, ("scale", "shape")

    def matched(self, values: Floats, frequencies: Any) -> tuple[float, float]:
        mean, variance = _mean_and_variance(np.log(values), frequencies)
        shape = np.pi / (6 * variance) ** 0.5
        return float(np.exp(mean + np.euler_gamma / shape)), shape

    def quantile(self, lower: Floats, upper: Floats, location: Floats, spread: Floats) -> Floats:
        return location * np.where(lower < upper, -np.log1p(-np.minimum(lower, 0.5)), -np.log(upper)) ** (1 / spread)

    def moments(self, location: Floats, spread: Floats) -> tuple[Floats, Floats]:
        from scipy.special import gamma

        mean = location * gamma(1 + 1 / spread)
        return mean, location**2 * gamma(1 + 2 / spread) - mean**2


class Beta(Margin):
    code, names, most = kernels.BETA, ("mean", "precision"), 1.0

    def level(self, location: Any, xp: Any = np) -> Any:
        return xp.log(location) - xp.log1p(-location)

    def location(self, level: Floats) -> Floats:
        return np.exp(-np.logaddexp(0, -level))

    def matched(self, values: Floats, frequencies: Any) -> tuple[float, float]:
        mean, variance = _mean_and_variance(values, frequencies)
        return mean, max(mean * (1 - mean) / variance - 1, 0.1)

    def quantile(self, lower: Floats, upper: Floats, location: Floats, spread: Floats) -> Floats:
        from scipy.special import betainccinv, betaincinv

        lower, upper, a, b = np.broadcast_arrays(lower, upper, location * spread, (1 - location) * spread)
        values, is_low = np.empty(lower.shape), lower < upper
        values[is_low] = betaincinv(a[is_low], b[is_low], lower[is_low])
        values[~is_low] = betainccinv(a[~is_low], b[~is_low], upper[~is_low])
        # SciPy gives NaN for a value that rounds to an end.
        return np.where(np.isnan(values), ~is_low, values)

    def moments(self, location: Floats, spread: Floats) -> tuple[Floats, Floats]:
        return location, location * (1 - location) / (1 + spread)


MARGINS: dict[str, Margin] = {"gamma": Gamma(), "lognormal": LogNormal(), "weibull": Weibull(), "beta": Beta()}
