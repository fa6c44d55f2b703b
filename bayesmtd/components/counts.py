"""Counts whose margin is the same at every lag (Raftery 1985; Berchtold & Raftery 2002, section 3.4)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Tensor
from bayesmtd.components.base import Component
from bayesmtd.errors import DataError
from bayesmtd.kernels.counts import LEAST_RHO
from bayesmtd.weights.base import checked_number

MU_LOG_SD = 1.0


def negative_binomial_cdf(y: Floats, size: Floats, share: Floats) -> Floats:
    """Of counts whose mean is ``size * share / (1 - share)``."""
    from scipy.special import betainc, betaincc

    arguments = np.broadcast_arrays(y + 1, size, share)
    cdf = np.asarray(1 - betainc(*arguments))
    # SciPy's complement takes ten times as long, and only the lower tail needs its digits.
    is_small = cdf < 1e-4
    cdf[is_small] = betaincc(*(values[is_small] for values in arguments))
    return cdf


@dataclass(frozen=True, repr=False)
class Counts(Component):
    """The margin has the mean ``mu``, and two counts that a component links have the correlation ``rho``."""

    mu_scale: float | None = None

    support = "counts"

    def __post_init__(self) -> None:
        if self.mu_scale is not None:
            self._set(mu_scale=checked_number(self.mu_scale, "mu_scale"))

    def scaled_to(self, values: Floats, frequencies: Ints) -> Self:
        if self.mu_scale is None and not values.any():
            raise DataError("The series is constant: all counts are 0. Check that it is the right column.")
        return replace(self, mu_scale=self.mu_scale or float(np.average(values, weights=frequencies)))

    def priors(self) -> Mapping[str, Tensor]:
        import pymc as pm

        return {"mu": pm.LogNormal.dist(np.log(self.mu_scale or 1.0), MU_LOG_SD), "rho": pm.Uniform.dist(0, 1)}


@dataclass(frozen=True, repr=False)
class Poisson(Counts):
    """Holgate's law: each earlier case is kept with probability ``rho``, and new ones hold the mean at ``mu``.

    Parameters
    ----------
    mu_scale
        The prior median of ``mu``; by default the series' mean.

    See Also
    --------
    bayesmtd.PoissonMTD : The mixture of these.

    Examples
    --------
    >>> bm.Mixture(2, bm.components.Poisson()).label
    'Mixture(2, Poisson())'
    """

    def logp(self, y: Tensor, past: Tensor, **params: Tensor) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        kept = pt.arange(pt.max(past).astype("int64") + 1)
        y, past, mu, rho = (pt.shape_padright(part) for part in (y, past, params["mu"], params["rho"]))
        # Impossible terms are evaluated at a possible point and then dropped, so that their gradients are finite.
        h = pt.minimum(kept, pt.minimum(past, y))
        ways = pm.logp(pm.Binomial.dist(past.astype("int64"), rho), h) + pm.logp(pm.Poisson.dist(mu * (1 - rho)), y - h)
        return pt.logsumexp(pt.where(pt.eq(h, kept), ways, -np.inf), axis=-1)

    def draw(self, past: Floats, rng: np.random.Generator, **params: Floats) -> Floats:
        mu, rho = params["mu"], params["rho"]
        return np.asarray(rng.binomial(past.astype(np.int64), rho) + rng.poisson(mu * (1 - rho)), dtype=np.float64)

    def moments(self, past: Floats, **params: Floats) -> tuple[Floats, Floats]:
        mean = params["rho"] * past + params["mu"] * (1 - params["rho"])
        return mean, mean - params["rho"] ** 2 * past


@dataclass(frozen=True, repr=False)
class NegativeBinomial(Counts):
    """Johnson and Kotz's law, whose margin has the mean ``mu`` and the variance ``mu / (1 - rho)``.

    Parameters
    ----------
    mu_scale
        The prior median of ``mu``; by default the series' mean.

    See Also
    --------
    bayesmtd.NegativeBinomialMTD : The mixture of these.

    Examples
    --------
    >>> bm.Mixture(lags=[1, 12], component=bm.components.NegativeBinomial()).label
    'Mixture(component=NegativeBinomial(), lags=[1, 12])'
    """

    def logp(self, y: Tensor, past: Tensor, **params: Tensor) -> Tensor:
        import pymc as pm

        mu, rho = params["mu"], params["rho"]
        return pm.logp(pm.NegativeBinomial.dist(n=past + mu * (1 - rho) / rho, p=1 / (1 + rho)), y)

    def draw(self, past: Floats, rng: np.random.Generator, **params: Floats) -> Floats:
        mu, rho = params["mu"], np.maximum(params["rho"], LEAST_RHO)
        return np.asarray(rng.negative_binomial(past + mu * (1 - rho) / rho, 1 / (1 + rho)), dtype=np.float64)

    def cdf(self, y: Floats, past: Floats, **params: Floats) -> Floats:
        mu, rho = params["mu"], np.maximum(params["rho"], LEAST_RHO)
        return negative_binomial_cdf(y, past + mu * (1 - rho) / rho, rho / (1 + rho))

    def moments(self, past: Floats, **params: Floats) -> tuple[Floats, Floats]:
        mean = params["rho"] * past + params["mu"] * (1 - params["rho"])
        return mean, mean * (1 + params["rho"])
