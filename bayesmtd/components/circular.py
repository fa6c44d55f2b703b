"""Directions: each component turns a lagged direction by a random angle (Berchtold & Raftery 2002, section 3.5)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.components.base import Component, Kernel
from bayesmtd.components.long_run import LongRun
from bayesmtd.components.predictive import OnCircle
from bayesmtd.data.angles import as_directions, circular_moments, doubts_on_unit, wrapped
from bayesmtd.data.container import Data
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Measure
from bayesmtd.kernels.circular import VON_MISES, WRAPPED_CAUCHY, circular_loglik
from bayesmtd.params.blocks import LogNormal, StandardNormal, Uniform

LAWS = {"wrapped-cauchy": WRAPPED_CAUCHY, "von-mises": VON_MISES}
KAPPA_MEDIAN, KAPPA_LOG_SD = 3.0, 1.5
# In radians for one deviation of a covariate.
_SLOPES, _MOST_SCANNED = np.arange(-60, 60, 0.25), 2000


@dataclass(frozen=True, repr=False)
class Circular(Component):
    """Covariates turn the direction, so what they leave follows the lags. At order 0 it lies around ``mu``."""

    law: str = "wrapped-cauchy"
    period: float = 360.0
    center: float | None = None

    applies_effects = True

    @property
    def _radian(self) -> float:
        return self.period / (2 * np.pi)

    @property
    def _form(self) -> int:
        return LAWS[self.law]

    @property
    def _spread(self) -> str:
        return "rho" if self._form == WRAPPED_CAUCHY else "kappa"

    def measure(self) -> Measure:
        return Measure("circular", self.period)

    def read(self, data: Data) -> Floats:
        return as_directions(data.response, self.period, data.place)

    def scaled_to(self, values: Floats, frequencies: Ints) -> Self:
        resultant = np.average(np.exp(1j * values / self._radian), weights=frequencies)
        return (
            self
            if self.center is not None
            else replace(self, center=float(circular_moments(resultant, self.period)[0]))
        )

    def priors(self) -> Mapping[str, Tensor]:
        import pymc as pm

        if self._form == WRAPPED_CAUCHY:
            return {"rho": pm.Uniform.dist(0, 1)}
        return {"kappa": pm.LogNormal.dist(np.log(KAPPA_MEDIAN), KAPPA_LOG_SD)}

    def kernel(self, n_lags: int) -> Kernel:
        """``mu`` is not wrapped, so that its draws have an ordinary mean and interval."""
        kappa = LogNormal("free_kappa", np.array([KAPPA_MEDIAN]), KAPPA_LOG_SD)
        blocks = {
            self._spread: Uniform("free_rho", 1) if self._form == WRAPPED_CAUCHY else kappa,
            "mu": StandardNormal("standard_mu", np.eye(int(not n_lags))),
        }
        settings, units = {} if n_lags else {"center": self.center}, {"mu": (self.center or 0.0, self._radian)}
        return Kernel(circular_loglik, blocks, settings, self._form, self._coded, units)

    def starts(self, windows: Floats, x: Floats) -> Sequence[Mapping[str, float | Floats]]:
        each_slope: list[float | Floats] = [0.0, self._scanned_slopes(windows, x)] if x.size else [0.0]
        return [
            {"rho": rho, "kappa": 1 / (1 - rho), "mu": mu, "slopes": slopes}
            for rho in (0.4, 0.9)
            for mu in ([0.0] if windows.shape[1] > 1 else [0.0, -2.0, 2.0])
            for slopes in each_slope
        ]

    def _scanned_slopes(self, values: Floats, x: Floats) -> Floats:
        """A steep slope wraps round the circle, and so has many false maxima. Each is scanned in turn."""
        signs, slopes = np.array([1.0, -1.0])[: values.shape[1]], np.zeros(x.shape[2])
        left, columns = np.exp(1j * (values @ signs)[:_MOST_SCANNED] / self._radian), signs @ x[:_MOST_SCANNED]
        for j, column in enumerate(columns.T):
            sums = np.exp(-1j * np.outer(_SLOPES, column)) @ left
            # Of equal heights, as between two levels, the gentlest slope wins.
            slopes[j] = _SLOPES[((np.abs(sums) if len(signs) == 1 else sums.real) - np.abs(_SLOPES) / 2).argmax()]
            left = left * np.exp(-1j * slopes[j] * column)
        return slopes

    def _coded(self, values: Floats) -> tuple[Floats, Floats]:
        angles = (values - (self.center or 0.0)) / self._radian
        return np.cos(angles), np.sin(angles)

    def _middle(self, past: Any, params: Mapping[str, Any]) -> Any:
        return params["effect"] + (params["mu"] if "mu" in params else past - params["past_effect"])

    def logp(self, y: Tensor, past: Tensor, **params: Tensor) -> Tensor:
        import pytensor.tensor as pt

        gap, spread = 2 * pt.sin((y - self._middle(past, params)) / (2 * self._radian)) ** 2, params[self._spread]
        if self._form == VON_MISES:
            return -spread * gap - pt.log(2 * np.pi * pt.ive(0, spread))
        return pt.log((1 - spread**2) / (2 * np.pi * ((1 - spread) ** 2 + 2 * spread * gap)))

    def draw(self, past: Floats, rng: np.random.Generator, **params: Floats) -> Floats:
        spread = np.broadcast_to(params[self._spread], past.shape)
        if self._form == VON_MISES:
            angle = rng.vonmises(0.0, spread)
        else:
            angle = 2 * np.arctan((1 - spread) / (1 + spread) * rng.standard_cauchy(past.shape))
        return wrapped(self._middle(past, params) + self._radian * angle, self.period)

    def _turns_below(self, angle: Floats, spread: Floats) -> Floats:
        """The distribution function of the turn, up to a constant. It gains 1 in each round."""
        if self._form == WRAPPED_CAUCHY:
            return (angle + 2 * np.arctan2(spread * np.sin(angle), 1 - spread * np.cos(angle))) / (2 * np.pi)
        from scipy.stats import vonmises

        return vonmises.cdf(angle, np.maximum(spread, 1e-10))

    def predictive(self, weights: Floats, past: Floats, params: Params) -> OnCircle:
        from scipy.special import i0e, i1e

        spread = params[self._spread]
        weights, middles = np.broadcast_arrays(weights, self._middle(past, params) / self._radian)
        length = spread if self._form == WRAPPED_CAUCHY else i1e(spread) / i0e(spread)

        def rounds(values: Floats, items: Ints) -> Floats:
            each = self._turns_below(values[:, None] / self._radian - middles[:, items], spread)
            return (weights[:, items] * each).sum(axis=-1).mean(axis=0)

        resultant = (weights * length * np.exp(1j * middles)).sum(axis=-1).mean(axis=0)
        return OnCircle(*circular_moments(resultant, self.period), rounds, self.period)

    def long_run(self, params: Params) -> LongRun:
        raise DataError(
            "Directions have no ordinary long-run mean: random turns make all of them equally likely in the end. See "
            "forecast, or plots.rose."
        )

    def caveats(self, windows: Floats, x: Floats) -> list[str]:
        steady = (
            "A covariate that never changes within a sequence turns a direction and its lags alike, so the data say "
            "nothing of its coefficient. Put it in switching=, or use groups=."
        )
        is_steady = windows.shape[1] > 1 and (x[:, 0] == x[:, 1]).all(axis=0).any()
        return doubts_on_unit(windows[:, 0], self.period) + [steady] * bool(is_steady)

    def degeneracy(self, params: Params, windows: Floats) -> str | None:
        if params.get("rho", 0.0) < 1 - 1e-5 and params.get("kappa", 0.0) < 1e9:
            return None
        return (
            f"{self._spread} runs off, as most directions repeat an earlier one exactly, and the density has no bound. "
            "For points of the compass use MTD, which takes them as states"
        )
