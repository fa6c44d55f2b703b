"""The components of the stationary Gaussian MTD, which all keep one normal margin."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Params, batch_size
from bayesmtd.components.gaussian.base import SIGMA_LOG_SD, GaussianPrior, Gaussians
from bayesmtd.components.gaussian.laws import Slots
from bayesmtd.components.together import leaning_weights
from bayesmtd.errors import DataError
from bayesmtd.params import given
from bayesmtd.params.blocks import Block, LogNormal, StandardNormal, Uniform
from bayesmtd.sources.known import Known
from bayesmtd.sources.regressors import Regressors

_STARTS_FOR_EACH_LEANING = 3


class StationaryGaussians(Gaussians):
    """``rho`` is a share of the largest correlation that leaves its component's scale above the floor."""

    def __init__(
        self, lags: tuple[int, ...], step: float, prior: GaussianPrior, known: Known, regressors: Regressors
    ) -> None:
        super().__init__(lags, pd.Index(lags, name="lag"), step, prior, known, regressors)
        self.dims = {"mu": (), "sigma": (), "rho": ("lag",)}
        own_lag = np.repeat(np.arange(len(lags), dtype=np.int64)[:, None], 2, axis=1)
        self.slots = Slots(own_lag, np.zeros((0, 3), dtype=np.int64))

    def unpack(self, batch: Params) -> Sequence[Floats]:
        rho, nothing = batch["rho"], np.empty((batch_size(batch), 0))
        intercept, sigma = batch["mu"][:, None] * (1 - rho), batch["sigma"][:, None] * np.sqrt(1 - rho**2)
        return intercept, rho, sigma, nothing, nothing

    def valid(self, values: Params) -> Params:
        given.check_above(values, "sigma", 0)
        if (np.abs(values["rho"]) >= 1).any():
            raise DataError(f"params['rho'] must lie strictly between -1 and 1; got {values['rho']}.")
        return values

    @cached_property
    def _level(self) -> Sequence[float]:
        return self.prior.level or (self.scales.mean, 2 * self.scales.sd)

    @property
    def _sigma_scale(self) -> float:
        return self.prior.sigma_scale or self.scales.sd

    def settings(self) -> dict[str, Any]:
        return {"level": self._level, "sigma_scale": self._sigma_scale, "sigma_floor": self.floor}

    @property
    def _sizes(self) -> Floats:
        return np.ones(len(self.lags))

    def blocks(self) -> Sequence[Block]:
        return (
            StandardNormal("standard_mu", np.array([[self.scales.sd / self._level[1]]])),
            LogNormal("sigma_excess", np.array([self._sigma_scale]), SIGMA_LOG_SD),
            Uniform("rho_share", len(self.lags), -1.0),
        )

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        standard, excess, share = values
        mean, sd, floor = (number for number in (*self._level, self.floor))
        sigma = floor + excess[0]
        rho = share * xp.sqrt(excess[0] * (sigma + floor)) / sigma
        return {"mu": mean + sd * standard[0], "sigma": sigma, "rho": rho}

    def arguments(self, values: Sequence[Any], xp: ModuleType) -> Sequence[Any]:
        mu, sigma, rho = self.report(values, xp).values()
        return mu * (1 - rho), rho, sigma * xp.sqrt(1 - rho**2), np.zeros(0), np.zeros(0)

    def pullback(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        mu, sigma, rho = self.report(values, np).values()
        by_intercept, by_slopes, by_scales, _, _ = gradients
        left, most = np.sqrt(1 - rho**2), np.sqrt(values[1][0] * (sigma + self.floor)) / sigma
        by_rho = by_slopes - mu * by_intercept - sigma * rho / left * by_scales
        by_sigma = by_scales @ left + by_rho @ values[2] * self.floor**2 / (sigma**3 * most)
        return np.array([by_intercept @ (1 - rho) * self._level[1]]), np.array([by_sigma]), by_rho * most

    def starts(self, rng: np.random.Generator) -> Iterable[tuple[Floats, Sequence[Floats]]]:
        centred, sd, rows = self.seen.values - self.scales.mean, self.scales.sd, self.seen.examples
        fitted = np.clip([np.mean(centred[rows] * centred[rows - lag]) / sd**2 for lag in self.lags], -0.99, 0.99)
        standard = np.array([(self.scales.mean - self._level[0]) / self._level[1]])
        for weights, i in product(leaning_weights(len(fitted)), range(_STARTS_FOR_EACH_LEANING)):
            rho = np.where(rng.random(len(fitted)) < i / 3, np.tanh(rng.normal(0, 1.5, len(fitted))), fitted)
            yield weights, [standard, np.array([sd]), rho]

    def n_params(self, values: Sequence[Floats], active: Bools, n_mixing: int) -> int:
        return n_mixing + int(active.sum()) + 2
