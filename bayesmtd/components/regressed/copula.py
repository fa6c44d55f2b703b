"""Any margin, tied to a lagged value by a normal copula (Zheng, Kottas & Sansó 2022)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.components.long_run import LongRun
from bayesmtd.components.predictive import FromZero, mixture_moments
from bayesmtd.components.regressed.base import Regressed, check_shares
from bayesmtd.components.regressed.margins import MARGINS, Margin
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_numbers, refuse_values
from bayesmtd.errors import DataError, counted
from bayesmtd.inference.parameters import Measure
from bayesmtd.kernels.copula import LEAST_TAIL, copula_loglik
from bayesmtd.params import given
from bayesmtd.params.blocks import Block, LogNormal, Uniform

MARGIN_LOG_SD = 1.0
_ANGLES, _SCORES = np.polynomial.legendre.leggauss(48), np.polynomial.legendre.leggauss(28)
_REACH = 7.0
_TIED = 0.9995
# A margin that has the data's median further out than this describes something else.
_ASTRAY = 0.1
_MANY_REPEATS = 0.05


@dataclass(frozen=True, kw_only=True)
class Copula(Regressed):
    """A value's *score* is the normal quantile of its place in the margin. That of a zero is the top of its range."""

    margin: str = "gamma"
    zeros: bool = False
    margin_scales: Sequence[float] | None = None

    kernel = staticmethod(copula_loglik)
    by_lag, term_cost = ("rho",), 50.0

    @property
    def _margin(self) -> Margin:
        return MARGINS[self.margin]

    @property
    def effects(self) -> tuple[str, ...]:
        return ("", "zero_")[: 1 + self.zeros]

    @property
    def form(self) -> int:
        return self._margin.code

    @property
    def measure(self) -> Measure:
        return Measure("censored" if self.zeros else "density")

    def read(self, data: Data) -> Floats:
        values, place, most = as_numbers(data.response, data.place), data.place, self._margin.most
        remedy = "If it marks a missing value, name it in na_values=. For values of either sign use GMTD or MAR."
        refuse_values(values < 0, values, place, f"is negative, and so outside a {self.margin} margin", remedy)
        remedy = "Divide percentages by 100, and move an exact 1 just inside."
        refuse_values(values >= most, values, place, "is not below 1, and so outside a beta margin", remedy)
        cause = f"is an exact zero, and so outside a {self.margin} margin"
        refuse_values((values == 0) & (not self.zeros), values, place, cause, "Pass zeros=True.")
        return values

    def scaled_to(self, values: Floats, frequencies: Ints) -> Self:
        if self.margin_scales is not None:
            return self
        if len(np.unique(values[values > 0])) < 2:
            raise DataError(f"A {self.margin} margin needs two different values above zero. For two states use MTD.")
        return replace(self, margin_scales=self._margin.matched(values[values > 0], frequencies[values > 0]))

    def settings(self, n_lags: int) -> dict[str, Any]:
        return {"margin_scales": self.margin_scales}

    def blocks(self, n_lags: int) -> Mapping[str, Block]:
        names, scales = self._margin.names, self.margin_scales or (1.0, 1.0)
        location, spread = (
            LogNormal(f"free_{name}", np.array([scale]), MARGIN_LOG_SD)
            for name, scale in zip(names, scales, strict=True)
        )
        return {
            names[0]: location if self._margin.most > 1 else Uniform(location.name, 1),
            names[1]: spread,
            "rho": Uniform("free_rho", n_lags, -1.0),
            "p_zero": Uniform("free_p_zero", int(self.zeros)),
        }

    def starts(self, values: Floats, n_lags: int) -> list[Params]:
        amounts = values[values > 0]
        matched = self._margin.matched(amounts, None) if len(np.unique(amounts)) > 1 else (0.5, 1.0)
        own = dict(zip(self._margin.names, map(np.array, matched), strict=True))
        own["p_zero"] = np.clip(np.mean(values == 0), 0.01, 0.99)
        return [own | {"rho": np.array(rho)} for rho in (0.3, 0.8, -0.4)]

    def check(self, params: Params) -> None:
        for name in (*self._margin.names, "p_zero"):
            given.check_above(params, name, 0)
        for name in ("p_zero", *["mean"] * (self._margin.most == 1)):
            check_shares(params, name)
        check_shares(params, "rho", -1.0)

    def coded(self, values: Floats) -> tuple[Floats, Floats]:
        return values, np.log(np.where(values > 0, values, 1.0))

    def _at(self, params: Mapping[str, Any], when: str, xp: Any = np) -> tuple[Any, Any, Any]:
        """The location, the spread and the probability of zero, now or at the ``past_`` step."""
        location, spread = (params[name] for name in self._margin.names)
        zero = MARGINS["beta"].moved(params["p_zero"], params[f"zero_{when}effect"], xp) if self.zeros else 0.0
        return self._margin.moved(location, params[f"{when}effect"], xp), spread, zero

    def _score(self, y: Any, margin: tuple[Any, Any, Any], xp: Any, special: Any) -> Any:
        location, spread, zero = margin
        lower, upper = self._margin.tails(xp.where(y > 0, y, 0.5), location, spread, xp, special)
        lower, upper = zero + (1 - zero) * lower * (y > 0), (1 - zero) * xp.where(y > 0, upper, 1.0)
        distance = np.sqrt(2) * special.erfcinv(2 * xp.maximum(xp.where(lower < upper, lower, upper), LEAST_TAIL))
        return xp.where(lower < upper, -distance, distance)

    def logp(self, y: Tensor, past: Tensor, params: Mapping[str, Tensor]) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        now, normal = self._at(params, "", pt), pm.Normal.dist()
        density = pm.logp(self._margin.law(*now[:2]), pt.where(y > 0, y, 0.5)) + pt.log1p(-pt.as_tensor(now[2]))
        if "rho" not in params:
            return pt.where(y > 0, density, pt.log(now[2])) if self.zeros else density
        before, rho = self._at(params, "past_", pt), params["rho"]
        u, v, root = self._score(y, now, pt, pt), self._score(past, before, pt, pt), pt.sqrt(1 - rho**2)
        ahead = (u - rho * v) / root
        tied = density + (u**2 - ahead**2) / 2 - pt.log(root)
        if not self.zeros:
            return tied
        after_zero = pt.where(
            y > 0, density + pm.logcdf(normal, (v - rho * u) / root), pt.log(_both_below(u, v, rho, pt, pt))
        )
        return pt.where(past > 0, pt.where(y > 0, tied, pm.logcdf(normal, ahead)), after_zero - pt.log(before[2]))

    def _value(self, score: Floats, margin: tuple[Any, Any, Any]) -> Floats:
        from scipy.special import ndtr

        location, spread, zero = margin
        lower, upper = (ndtr(score) - zero) / (1 - zero), ndtr(-score) / (1 - zero)
        # For a zero any amount will do, and one far out in the tail is slow to find.
        tails = np.where(lower > 0, lower, 0.5 if self.zeros else LEAST_TAIL), np.clip(upper, LEAST_TAIL, 1)
        amount = self._margin.quantile(*tails, location, spread)
        return np.clip(amount, LEAST_TAIL, np.nextafter(self._margin.most, 0)) * (lower > 0 if self.zeros else 1)

    def draw(self, past: Floats, rng: np.random.Generator, params: Params) -> Floats:
        from scipy import special

        score = rng.standard_normal(past.shape)
        if "rho" in params:
            before, rho = self._at(params, "past_"), params["rho"]
            earlier = self._score(past, before, np, special)
            if self.zeros:
                earlier = np.where(past > 0, earlier, special.ndtri(before[2] * (1 - rng.random(past.shape))))
            score = rho * earlier + np.sqrt(1 - rho**2) * score
        return self._value(score, self._at(params, ""))

    def predictive(self, weights: Floats, past: Floats, params: Params) -> FromZero:
        from scipy import special

        before, rho = self._at(params, "past_"), params.get("rho", np.zeros(1))
        earlier = self._score(past, before, np, special) * ("rho" in params)
        weights, v, rho, was_zero, chance = np.broadcast_arrays(
            weights, earlier, rho, (past == 0) & ("rho" in params), before[2]
        )
        root, now = np.sqrt(1 - rho**2), [np.broadcast_to(own, (*v.shape[:2], 1)) for own in self._at(params, "")]

        def cdf(values: Floats, items: Ints) -> Floats:
            inside = np.clip(values, 0, self._margin.most)[:, None]
            location, spread, zero = (own[:, items] for own in now)
            u = np.broadcast_to(self._score(inside, (location, spread, zero), np, special), v[:, items].shape)
            each, after = special.ndtr((u - rho[:, items] * v[:, items]) / root[:, items]), was_zero[:, items]
            bound, correlation, below = (array[:, items][after] for array in (v, rho, chance))
            each[after] = _both_below(u[after], bound, correlation, np, special) / below
            return (weights[:, items] * each).sum(axis=-1).mean(axis=0)

        def log_height(u: Floats) -> Floats:
            after_zero = special.log_ndtr((v - rho * u) / root) - u**2 / 2 - np.log(np.where(was_zero, chance, 1))
            return np.where(was_zero, after_zero, -np.square((u - rho * v) / root) / 2 - np.log(root))

        def moments() -> tuple[Floats, Floats]:
            # After a zero, the earlier score lies anywhere below its bound.
            far, widths = np.where(was_zero, np.minimum(v, 0) - _REACH / 2, v), _REACH * root
            lowest = np.maximum(np.minimum(rho * v, rho * far) - widths, special.ndtri(now[2]))
            highest = np.maximum(np.maximum(rho * v, rho * far) + widths, lowest)
            first, second = self._integrals(lowest, highest, log_height, (now[0], now[1], now[2]))
            return mixture_moments(weights, first, np.maximum(second - first**2, 0))

        return FromZero(cdf, moments, self._margin.most)

    def _integrals(
        self, lowest: Floats, highest: Floats, log_height: Callable[[Floats], Floats], margin: tuple[Any, Any, Any]
    ) -> Floats:
        """Of the value and its square, over a score whose density is ``exp(log_height)`` over the root of two pi."""
        half, sums = (highest - lowest) / 2, np.zeros((2, *lowest.shape))
        for node, weight in zip(*_SCORES, strict=True):
            score = lowest + half * (1 + node)
            value = self._value(score, margin)
            sums += weight * half * np.exp(log_height(score)) / np.sqrt(2 * np.pi) * np.array([value, value**2])
        return sums

    def typical(self, params: Params) -> float:
        return float(params[self._margin.names[0]])

    def long_run(self, params: Params) -> LongRun:
        mean, variance = self._margin.moments(*(params[name] for name in self._margin.names))
        rest = 1 - params.get("p_zero", 0.0)
        return LongRun(rest * mean, rest * (variance + (1 - rest) * mean**2))

    def without_dependence(self, params: Params, has_covariates: bool) -> Params:
        return params | {"rho": np.zeros_like(params["rho"])}

    def caveats(self, values: Floats, pasts: Floats, shifts: Floats) -> list[str]:
        found = ["zeros=True, but no value is zero. Leave it out."] * bool(self.zeros and values.all())
        if _repeats(values, pasts) > _MANY_REPEATS * np.count_nonzero(values):
            found.append(
                f"{_about_repeats(values, pasts)}, as when they are rounded. A component with rho near 1 can shrink "
                f"onto those, so the likelihood has no maximum. {_REMEDY}."
            )
        return found

    def running_off(self, params: Params, values: Floats, pasts: Floats) -> str | None:
        from scipy import special

        if "rho" not in params or not values.any():
            return None
        location, spread = (params[name] for name in self._margin.names)
        place = float(self._margin.tails(np.median(values[values > 0]), location, spread, np, special)[0])
        repeats = f" {_about_repeats(values, pasts)}. {_REMEDY}" if _repeats(values, pasts) else ""
        if repeats and (np.abs(params["rho"]) * (params["weights"] > 0)).max() > _TIED:
            return f"a component's rho runs off to 1, and its density has no bound.{repeats}"
        if min(place, 1 - place) > _ASTRAY or np.abs(params["rho"]).max() < 0.9:
            return None
        return (
            f"the margin runs off from the data: with a {self._margin.names[1]} of {float(spread):.3g}, it has "
            f"{place:.1%} of its values below their median.{repeats or ' Model any trend, or try another margin'}"
        )


_REMEDY = "Spread each value at random over the step that it was rounded to, or use GMTD with resolution="


def _repeats(values: Floats, pasts: Floats) -> int:
    return int(((values == pasts[:, 0]) & (values > 0)).sum()) if pasts.size else 0


def _about_repeats(values: Floats, pasts: Floats) -> str:
    amounts = counted(int(np.count_nonzero(values)), "amount")
    return f"{_repeats(values, pasts):,} of {amounts} repeat the one at the first lag"


def _both_below(u: Any, v: Any, rho: Any, xp: Any, special: Any) -> Any:
    """The bivariate normal distribution function, by Sheppard's integral."""
    half = xp.arcsin(rho) / 2
    angles, product, squares = half[..., None] * (1 + _ANGLES[0]), (u * v)[..., None], (u**2 + v**2)[..., None]
    integral = (_ANGLES[1] * xp.exp((product * xp.sin(angles) - squares / 2) / xp.cos(angles) ** 2)).sum(axis=-1)
    apart = special.erfc(-u / np.sqrt(2)) * special.erfc(-v / np.sqrt(2)) / 4
    return xp.maximum(apart + half * integral / (2 * np.pi), LEAST_TAIL)
