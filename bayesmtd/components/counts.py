"""Components of counts (Raftery 1985; Berchtold & Raftery 2002, section 3.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.components.base import Component, Kernel
from bayesmtd.components.long_run import LongRun
from bayesmtd.errors import DataError
from bayesmtd.kernels.counts import LEAST_RHO, NEGATIVE_BINOMIAL, POISSON, count_draws, count_loglik, poisson_cdf
from bayesmtd.kernels.free_counts import free_count_loglik
from bayesmtd.params.blocks import LogNormal, Uniform
from bayesmtd.weights.base import checked_number

MU_LOG_SD, SIZE_LOG_SD = 1.0, 2.0
# With a size this many times the mean, the variance is a Poisson's to five digits.
_MOST_SIZE_RATIO = 1e5
_MOST_MEAN = 1e12
_COST_OF_A_LAG = 25.0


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

    @property
    def _mu(self) -> LogNormal:
        return LogNormal("free_mu", np.array([self.mu_scale or 1.0]), MU_LOG_SD)

    def _kernel(self, form: int, n_lags: int) -> Kernel:
        blocks, settings = {"mu": self._mu, "rho": Uniform("free_rho", 1)}, {"mu_scale": self.mu_scale}
        return Kernel(count_loglik, blocks, settings, form, run=count_draws, cost=_COST_OF_A_LAG * n_lags)

    def starts(self, windows: Floats, x: Floats) -> Sequence[Mapping[str, float | Floats]]:
        return [{"mu": max(windows[:, 0].mean(), 1e-3), "rho": rho} for rho in (0.3, 0.9)]

    def degeneracy(self, params: Params, windows: Floats) -> str | None:
        if params.get("rho", 0.0) < 1 - 1e-5:
            return None
        return "rho runs off to 1, so the counts have no level to return to, and mu is arbitrary. Model any trend"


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

    is_linear = True

    def kernel(self, n_lags: int) -> Kernel:
        return self._kernel(POISSON, n_lags)

    def long_run(self, params: Params) -> LongRun:
        return LongRun(params["mu"], params["mu"])

    def cdf(self, y: Floats, past: Floats, **params: Floats) -> Floats:
        arrays = np.broadcast_arrays(y, past, params["mu"] * (1 - params["rho"]), params["rho"])
        return poisson_cdf(*(array.astype(np.float64).ravel() for array in arrays)).reshape(arrays[0].shape)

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

    is_linear = True

    def kernel(self, n_lags: int) -> Kernel:
        return self._kernel(NEGATIVE_BINOMIAL, n_lags)

    def long_run(self, params: Params) -> LongRun:
        return LongRun(params["mu"], params["mu"] / (1 - params["rho"]))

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


@dataclass(frozen=True, repr=False)
class FreeCounts(Counts):
    """Negative binomial counts with a free ``size``, whose mean leans on the lagged count.

    ``mu`` is the marginal mean, any extra ``zeros`` included. Covariates act on its log, now and at the lag.
    """

    zeros: bool = False

    applies_effects = is_linear = True

    def scaled_to(self, values: Floats, frequencies: Ints) -> Self:
        return replace(self, mu_scale=self.mu_scale or float(np.average(values, weights=frequencies)) or 1.0)

    def priors(self) -> Mapping[str, Tensor]:
        import pymc as pm

        size = pm.LogNormal.dist(np.log(self.mu_scale or 1.0), SIZE_LOG_SD)
        return {**super().priors(), "size": size} | ({"p_zero": pm.Uniform.dist(0, 1)} if self.zeros else {})

    def kernel(self, n_lags: int) -> Kernel:
        blocks = {
            "mu": self._mu,
            "size": LogNormal("free_size", self._mu.typical, SIZE_LOG_SD, _MOST_SIZE_RATIO),
            "rho": Uniform("free_rho", min(n_lags, 1)),
            "p_zero": Uniform("free_p_zero", int(self.zeros)),
        }
        return Kernel(free_count_loglik, blocks, {"mu_scale": self.mu_scale}, coded=_with_log_factorials)

    def starts(self, windows: Floats, x: Floats) -> Sequence[Mapping[str, float | Floats]]:
        counts = windows[:, 0]
        mean = max(counts.mean(), 1e-3)
        size, p_zero = mean**2 / max(counts.var() - mean, mean / 10), np.mean(counts == 0) / 2 + 0.01
        return [{"mu": mean, "size": size, "rho": rho, "p_zero": p_zero} for rho in (0.2, 0.8)]

    def _mean(self, past: Any, params: Mapping[str, Any], xp: Any = np) -> Any:
        level = params["mu"] * xp.exp(params["effect"])
        if "rho" not in params:
            return level
        return level * (1 - params["rho"]) + params["rho"] * past * xp.exp(params["effect"] - params["past_effect"])

    def logp(self, y: Tensor, past: Tensor, **params: Tensor) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        extra = params.get("p_zero", 0.0)
        law = pm.NegativeBinomial.dist(mu=self._mean(past, params, pt) / (1 - extra), alpha=params["size"])
        counted = pm.logp(law, y)
        if not self.zeros:
            return counted
        return pt.where(y > 0, pt.log1p(-extra) + counted, pt.log(extra + (1 - extra) * pt.exp(counted)))

    def draw(self, past: Floats, rng: np.random.Generator, **params: Floats) -> Floats:
        size, kept = np.broadcast_to(params["size"], past.shape), 1 - params.get("p_zero", 0.0)
        rate = rng.standard_gamma(size) * self._mean(past, params) / (size * kept)
        drawn = rng.poisson(_within_reach(rate)).astype(np.float64)
        return drawn * (rng.random(past.shape) < kept) if self.zeros else drawn

    def cdf(self, y: Floats, past: Floats, **params: Floats) -> Floats:
        mean, size, extra = self._mean(past, params), params["size"], params.get("p_zero", 0.0)
        return extra + (1 - extra) * negative_binomial_cdf(y, size, mean / (mean + size * (1 - extra)))

    def moments(self, past: Floats, **params: Floats) -> tuple[Floats, Floats]:
        mean = _within_reach(self._mean(past, params))
        return mean, mean + (_excess(params) - 1) * mean**2

    def long_run(self, params: Params) -> LongRun:
        mu, excess = params["mu"], _excess(params)
        room = 1 - excess * params.get("rho", 0.0) ** 2
        return LongRun(mu, np.divide(mu + (excess - 1) * mu**2, room, out=np.full(len(mu), np.nan), where=room > 0))

    def without_dependence(self, params: Params, has_covariates: bool) -> Params | None:
        return params | {"rho": np.zeros_like(params["rho"])} if has_covariates else None


def _with_log_factorials(counts: Floats) -> tuple[Floats, Floats]:
    from scipy.special import gammaln

    return counts, gammaln(counts + 1)


def _within_reach(means: Floats) -> Floats:
    if not means.max(initial=0) < _MOST_MEAN:
        raise DataError(
            f"A count would have the mean {means.max():.3g}, and the limit is {_MOST_MEAN:g}. Check the units of the "
            "covariates, or use fewer steps."
        )
    return means


def _excess(params: Params) -> Floats:
    """The second moment of a count, less its mean, over that mean squared."""
    return (1 + 1 / params["size"]) / (1 - params.get("p_zero", 0.0))
