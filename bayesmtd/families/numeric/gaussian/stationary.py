"""The parameters of the stationary Gaussian MTD, whose components all keep one normal margin."""

from collections.abc import Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Params, batch_size
from bayesmtd.errors import DataError
from bayesmtd.families.numeric.core.problem import leaning_weights
from bayesmtd.families.numeric.gaussian.problem import SIGMA_LOG_SD, GaussianProblem
from bayesmtd.families.numeric.gaussian.process import GaussianLayout
from bayesmtd.params import given
from bayesmtd.params.blocks import LogNormal, Space, StandardNormal, ToTensor, Uniform
from bayesmtd.params.weight_block import Weights
from bayesmtd.weights import WeightPrior

_STARTS_FOR_EACH_LEANING = 3


class StationaryLayout(GaussianLayout):
    def __init__(self, lags: tuple[int, ...], step: float, prior: WeightPrior | str) -> None:
        super().__init__(lags, pd.Index(lags, name="lag"), step, prior)
        self.dims = {**self.weights.dims, "mu": (), "sigma": (), "rho": ("lag",)}
        self.slope_slots = np.repeat(np.arange(len(lags), dtype=np.int64)[:, None], 2, axis=1)
        self.arch_slots = np.zeros((0, 3), dtype=np.int64)

    def unpack(self, batch: Params) -> Sequence[Floats]:
        rho, nothing = batch["rho"], np.empty((batch_size(batch), 0))
        intercept, sigma = batch["mu"][:, None] * (1 - rho), batch["sigma"][:, None] * np.sqrt(1 - rho**2)
        return batch["weights"], intercept, rho, sigma, nothing, nothing

    def valid(self, values: Params) -> Params:
        given.check_above(values, "sigma", 0)
        if (np.abs(values["rho"]) >= 1).any():
            raise DataError(f"params['rho'] must lie strictly between -1 and 1; got {values['rho']}.")
        return values


class StationaryProblem(GaussianProblem[StationaryLayout]):
    """``rho`` is a share of the largest correlation that leaves its component's scale above the floor."""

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
        return np.ones(len(self.layout.lags))

    def _space(self) -> Space:
        return Space(
            Weights("weights", self.layout.weights),
            StandardNormal("standard_mu", np.array([[self.scales.sd / self._level[1]]])),
            LogNormal("sigma_excess", np.array([self._sigma_scale]), SIGMA_LOG_SD),
            Uniform("rho_share", len(self.layout.lags), -1.0),
        )

    def report(self, values: Sequence[Any], to_tensor: ToTensor, xp: ModuleType) -> dict[str, Any]:
        weights, standard, excess, share = values
        mean, sd, floor = (to_tensor(np.array(number)) for number in (*self._level, self.floor))
        sigma = floor + excess[0]
        rho = share * xp.sqrt(excess[0] * (sigma + floor)) / sigma
        return {"weights": weights, "mu": mean + sd * standard[0], "sigma": sigma, "rho": rho}

    def arguments(self, values: Sequence[Any], to_tensor: ToTensor, xp: ModuleType) -> Sequence[Any]:
        weights, mu, sigma, rho = self.report(values, to_tensor, xp).values()
        return weights, mu * (1 - rho), rho, sigma * xp.sqrt(1 - rho**2), to_tensor(np.zeros(0)), to_tensor(np.zeros(0))

    def _pull(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        _, mu, sigma, rho = self.report(values, np.asarray, np).values()
        by_weights, by_intercept, by_slopes, by_scales, _, _ = gradients
        left, most = np.sqrt(1 - rho**2), np.sqrt(values[2][0] * (sigma + self.floor)) / sigma
        by_rho = by_slopes - mu * by_intercept - sigma * rho / left * by_scales
        by_sigma = by_scales @ left + by_rho @ values[3] * self.floor**2 / (sigma**3 * most)
        return by_weights, np.array([by_intercept @ (1 - rho) * self._level[1]]), np.array([by_sigma]), by_rho * most

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        centred, sd = self.series - self.scales.mean, self.scales.sd
        seen = np.array([np.mean(centred[self.examples] * centred[self.examples - lag]) for lag in self.layout.lags])
        standard, fitted = (
            np.array([(self.scales.mean - self._level[0]) / self._level[1]]),
            np.clip(seen / sd**2, -0.99, 0.99),
        )
        return [
            [
                weights,
                standard,
                np.array([sd]),
                np.where(rng.random(len(fitted)) < i / 3, np.tanh(rng.normal(0, 1.5, len(fitted))), fitted),
            ]
            for weights in leaning_weights(len(fitted))
            for i in range(_STARTS_FOR_EACH_LEANING)
        ]

    def _n_params(self, values: Sequence[Floats]) -> int:
        return 2 * int(np.count_nonzero(values[0])) + 1
