"""Counts with a free spread: negative binomial components whose mean leans on a lagged count."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.components.counts import MU_LOG_SD, negative_binomial_cdf
from bayesmtd.components.long_run import LongRun
from bayesmtd.components.predictive import Predictive, mixture_moments
from bayesmtd.components.regressed.base import Regressed, check_shares
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_counts
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Measure
from bayesmtd.kernels.free_counts import free_count_loglik
from bayesmtd.params import given
from bayesmtd.params.blocks import Block, LogNormal, Uniform

SIZE_LOG_SD = 2.0
# With a size this many times the mean, the variance is a Poisson's to five digits.
_MOST_SIZE_RATIO = 1e5
_MOST_MEAN = 1e12


@dataclass(frozen=True, kw_only=True)
class FreeCounts(Regressed):
    """``mu`` is the marginal mean, extra zeros included. Covariates act on its log."""

    zeros: bool = False
    mu_scale: float | None = None

    kernel = staticmethod(free_count_loglik)
    is_linear = True

    @property
    def measure(self) -> Measure:
        return Measure("mass", 1.0)

    def read(self, data: Data) -> Floats:
        return as_counts(data.response, data.place)

    def scaled_to(self, values: Floats, frequencies: Ints) -> Self:
        return replace(self, mu_scale=self.mu_scale or float(np.average(values, weights=frequencies)) or 1.0)

    def settings(self, n_lags: int) -> dict[str, Any]:
        return {"mu_scale": self.mu_scale}

    def blocks(self, n_lags: int) -> Mapping[str, Block]:
        scale = np.array([self.mu_scale or 1.0])
        return {
            "mu": LogNormal("free_mu", scale, MU_LOG_SD),
            "size": LogNormal("free_size", scale, SIZE_LOG_SD, _MOST_SIZE_RATIO),
            "rho": Uniform("free_rho", min(n_lags, 1)),
            "p_zero": Uniform("free_p_zero", int(self.zeros)),
        }

    def starts(self, values: Floats, n_lags: int) -> list[Params]:
        mean = max(values.mean(), 1e-3)
        size = mean**2 / max(values.var() - mean, mean / 10)
        own = {"mu": np.array(mean), "size": np.array(size), "p_zero": np.array(np.mean(values == 0) / 2 + 0.01)}
        return [own | {"rho": np.array(rho)} for rho in (0.2, 0.8)]

    def check(self, params: Params) -> None:
        for name in ("mu", "size"):
            given.check_above(params, name, 0)
        if params["mu"] > limits.MAX_COUNT:
            raise DataError(f"params['mu'] is above the limit for counts, {limits.MAX_COUNT:,}.")
        for name in ("rho", "p_zero"):
            check_shares(params, name)

    def coded(self, values: Floats) -> tuple[Floats, Floats]:
        from scipy.special import gammaln

        return values, gammaln(values + 1)

    def mean(self, past: Any, params: Mapping[str, Any], xp: Any = np) -> Any:
        level = params["mu"] * xp.exp(params["effect"])
        if "rho" not in params:
            return level
        return level * (1 - params["rho"]) + params["rho"] * past * xp.exp(params["effect"] - params["past_effect"])

    def logp(self, y: Tensor, past: Tensor, params: Mapping[str, Tensor]) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        extra = params.get("p_zero", 0.0)
        law = pm.NegativeBinomial.dist(mu=self.mean(past, params, pt) / (1 - extra), alpha=params["size"])
        counted = pm.logp(law, y)
        if not self.zeros:
            return counted
        return pt.where(y > 0, pt.log1p(-extra) + counted, pt.log(extra + (1 - extra) * pt.exp(counted)))

    def draw(self, past: Floats, rng: np.random.Generator, params: Params) -> Floats:
        size, kept = np.broadcast_to(params["size"], past.shape), 1 - params.get("p_zero", 0.0)
        rate = rng.standard_gamma(size) * self.mean(past, params) / (size * kept)
        drawn = rng.poisson(_within_reach(rate)).astype(np.float64)
        return drawn * (rng.random(past.shape) < kept) if self.zeros else drawn

    def predictive(self, weights: Floats, past: Floats, params: Params) -> Predictive:
        size, extra = params["size"], params.get("p_zero", np.zeros((1, 1, 1)))
        weights, means = np.broadcast_arrays(weights, _within_reach(self.mean(past, params)))

        def cdf(values: Floats, items: Ints) -> Floats:
            share = means[:, items] / (means[:, items] + size * (1 - extra))
            each = extra + (1 - extra) * negative_binomial_cdf(np.maximum(values, 0)[:, None], size, share)
            return (weights[:, items] * each).sum(axis=-1).mean(axis=0) * (values >= 0)

        return Predictive(*mixture_moments(weights, means, means + (_excess(params) - 1) * means**2), cdf, 1.0)

    def typical(self, params: Params) -> float:
        return float(np.rint(params["mu"]))

    def long_run(self, params: Params) -> LongRun:
        mu, excess = params["mu"], _excess(params)
        room = 1 - excess * params.get("rho", 0.0) ** 2
        return LongRun(mu, np.divide(mu + (excess - 1) * mu**2, room, out=np.full(len(mu), np.nan), where=room > 0))

    def without_dependence(self, params: Params, has_covariates: bool) -> Params | None:
        return params | {"rho": np.zeros_like(params["rho"])} if has_covariates else None

    def running_off(self, params: Params, values: Floats, pasts: Floats) -> str | None:
        if params.get("rho", 0.0) < 1 - 1e-5:
            return None
        return "rho runs off to 1, so the counts have no level to return to, and mu is arbitrary. Model any trend"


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
