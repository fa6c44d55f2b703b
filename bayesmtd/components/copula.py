"""Any margin, tied to a lagged value by a normal copula (Zheng, Kottas & Sansó 2022)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.components.base import Component, Kernel, Support
from bayesmtd.components.long_run import LongRun
from bayesmtd.components.margins import MARGINS, Margin
from bayesmtd.components.predictive import FromZero, mixture_moments
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_numbers, refuse_values
from bayesmtd.errors import DataError, counted
from bayesmtd.inference.parameters import Measure
from bayesmtd.kernels.copula import copula_loglik, log_both_below, normal_scores
from bayesmtd.params.blocks import LogNormal, Uniform

MARGIN_LOG_SD = 1.0
_SCORES = np.polynomial.legendre.leggauss(28)
_REACH = 7.0
# SciPy inverts tails down to the first. No amount is drawn below the second.
_LEAST_TAIL, _LEAST_AMOUNT = 1e-100, 1e-290
_TIED = 0.9995
# A margin that has the data's median further out than this describes something else.
_ASTRAY = 0.1
_MANY_REPEATS = 0.05
_COST = 50.0

# A margin at some step: its location's level, its spread, and the log odds of a zero.
type At = tuple[Any, Any, Any]


@dataclass(frozen=True, repr=False)
class Copula(Component):
    """A value's *score* is the normal quantile of its place in the margin. That of a zero is the top of its range."""

    margin: str = "gamma"
    zeros: bool = False
    margin_scales: Sequence[float] | None = None

    by_lag, applies_effects = ("rho",), True

    @property
    def _margin(self) -> Margin:
        return MARGINS[self.margin]

    @property
    def support(self) -> Support:  # type: ignore[override]
        return "unit" if self._margin.most == 1 else "positive"

    @property
    def regressed(self) -> tuple[str, ...]:  # type: ignore[override]
        return (self._margin.names[0], "p_zero")[: 1 + self.zeros]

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

    def priors(self) -> Mapping[str, Tensor]:
        import pymc as pm

        pairs = zip(self._margin.names, self.margin_scales or (1.0, 1.0), strict=True)
        priors = {name: pm.LogNormal.dist(np.log(scale), MARGIN_LOG_SD) for name, scale in pairs}
        shares = ["mean"] * (self._margin.most == 1) + ["p_zero"] * self.zeros
        return priors | {"rho": pm.Uniform.dist(-1, 1)} | {name: pm.Uniform.dist(0, 1) for name in shares}

    def kernel(self, n_lags: int) -> Kernel:
        names, scales = self._margin.names, self.margin_scales or (1.0, 1.0)
        location, spread = (
            LogNormal(f"free_{name}", np.array([scale]), MARGIN_LOG_SD)
            for name, scale in zip(names, scales, strict=True)
        )
        blocks = {
            names[0]: location if self._margin.most > 1 else Uniform(location.name, 1),
            names[1]: spread,
            "rho": Uniform("free_rho", n_lags, -1.0),
            "p_zero": Uniform("free_p_zero", int(self.zeros)),
        }
        settings = {"margin_scales": self.margin_scales}
        return Kernel(copula_loglik, blocks, settings, self._margin.code, _with_logs, cost=_COST)

    def starts(self, windows: Floats, x: Floats) -> Sequence[Mapping[str, float | Floats]]:
        amounts = windows[windows[:, 0] > 0, 0]
        matched = self._margin.matched(amounts, None) if len(np.unique(amounts)) > 1 else (0.5, 1.0)
        margin = dict(zip(self._margin.names, matched, strict=True))
        p_zero = np.clip(1 - len(amounts) / len(windows), 0.01, 0.99)
        return [margin | {"rho": rho, "p_zero": p_zero} for rho in (0.3, 0.8, -0.4)]

    def _at(self, params: Mapping[str, Any], when: str, xp: Any = np) -> At:
        """Now, or at the ``past_`` step."""
        location, spread = (params[name] for name in self._margin.names)
        odds = MARGINS["beta"].level(params["p_zero"], xp) + params[f"zero_{when}effect"] if self.zeros else -np.inf
        return self._margin.level(location, xp) + params[f"{when}effect"], spread, odds

    def _score(self, y: Floats | float, at: At) -> Floats:
        arrays = np.broadcast_arrays(y, *at)
        values, level, spread, odds = (own.astype(np.float64).ravel() for own in arrays)
        return normal_scores(values, level, spread, odds, self._margin.code).reshape(arrays[0].shape)

    def logp(self, y: Tensor, past: Tensor, **params: Tensor) -> Tensor:
        import pytensor.tensor as pt

        from bayesmtd.components.copula_graph import log_density

        now, before = self._at(params, "", pt), self._at(params, "past_", pt)
        return log_density(y, past, now, before, params.get("rho"), self._margin.code, self.zeros)

    def _value(self, score: Floats, at: At) -> Floats:
        from scipy.special import expit, ndtr

        zero, rest = expit(at[2]), expit(-at[2])
        lower, upper = (ndtr(score) - zero) / rest, np.minimum(ndtr(-score) / rest, 1)
        is_amount = lower > 0 if self.zeros else np.True_
        is_near = np.minimum(lower, upper) > _LEAST_TAIL
        tails = np.where(is_near, lower, 0.5), np.where(is_near, upper, 0.5)
        amount = np.array(self._margin.quantile(*tails, self._margin.location(at[0]), at[1]))
        if (is_far := np.broadcast_to(is_amount & ~is_near, amount.shape)).any():
            score, level, spread, odds = (np.broadcast_to(own, amount.shape)[is_far] for own in (score, *at))
            amount[is_far] = self._far_value(score, (level, spread, odds))
        return np.clip(amount, _LEAST_AMOUNT, np.nextafter(self._margin.most, 0)) * is_amount

    def _far_value(self, score: Floats, at: At) -> Floats:
        """By bisection, on the scale of the level."""
        level = np.zeros(len(score))
        for step in 350 / 2.0 ** np.arange(56):
            level += step * np.sign(score - self._score(self._margin.location(level), at))
        return self._margin.location(level)

    def draw(self, past: Floats, rng: np.random.Generator, **params: Floats) -> Floats:
        from scipy.special import log_expit, ndtri_exp

        score = rng.standard_normal(past.shape)
        if "rho" in params:
            before, rho = self._at(params, "past_"), params["rho"]
            earlier = self._score(past, before)
            if self.zeros:
                earlier = np.where(
                    past > 0, earlier, ndtri_exp(log_expit(before[2]) + np.log1p(-rng.random(past.shape)))
                )
            score = rho * earlier + np.sqrt(1 - rho**2) * score
        return self._value(score, self._at(params, ""))

    def predictive(self, weights: Floats, past: Floats, params: Params) -> FromZero:
        from scipy import special

        before, rho = self._at(params, "past_"), params.get("rho", np.zeros(1))
        earlier = self._score(past, before) * ("rho" in params)
        weights, v, rho, was_zero, log_chance = np.broadcast_arrays(
            weights, earlier, rho, (past == 0) & ("rho" in params), special.log_expit(before[2])
        )
        root, now = np.sqrt(1 - rho**2), [np.broadcast_to(own, (*v.shape[:2], 1)) for own in self._at(params, "")]

        def cdf(values: Floats, items: Ints) -> Floats:
            inside = np.clip(values, 0, self._margin.most)[:, None]
            level, spread, odds = (own[:, items] for own in now)
            u = np.broadcast_to(self._score(inside, (level, spread, odds)), v[:, items].shape)
            each, after = special.ndtr((u - rho[:, items] * v[:, items]) / root[:, items]), was_zero[:, items]
            bound, correlation, below = (array[:, items][after] for array in (v, rho, log_chance))
            each[after] = np.exp(log_both_below(u[after], bound, correlation) - below)
            return (weights[:, items] * each).sum(axis=-1).mean(axis=0)

        def log_integrand(u: Floats) -> Floats:
            after_zero = special.log_ndtr((v - rho * u) / root) - u**2 / 2 - np.where(was_zero, log_chance, 0)
            return np.where(was_zero, after_zero, -np.square((u - rho * v) / root) / 2 - np.log(root))

        def moments() -> tuple[Floats, Floats]:
            # After a zero, the earlier score lies anywhere below its bound.
            far, widths = np.where(was_zero, np.minimum(v, 0) - _REACH / 2, v), _REACH * root
            lowest = np.maximum(np.minimum(rho * v, rho * far) - widths, special.ndtri(special.expit(now[2])))
            highest = np.maximum(np.maximum(rho * v, rho * far) + widths, lowest)
            first, second = self._integrals(lowest, highest, log_integrand, (now[0], now[1], now[2]))
            return mixture_moments(weights, first, np.maximum(second - first**2, 0))

        return FromZero(cdf, moments, self._margin.most)

    def _integrals(self, lowest: Floats, highest: Floats, log_integrand: Callable[[Floats], Floats], at: At) -> Floats:
        """Of the value and its square, over a score whose density is ``exp(log_integrand)`` over the root of two pi."""
        half, sums = (highest - lowest) / 2, np.zeros((2, *lowest.shape))
        for node, weight in zip(*_SCORES, strict=True):
            score = lowest + half * (1 + node)
            value = self._value(score, at)
            sums += weight * half * np.exp(log_integrand(score)) / np.sqrt(2 * np.pi) * np.array([value, value**2])
        return sums

    def long_run(self, params: Params) -> LongRun:
        mean, variance = self._margin.moments(*(params[name] for name in self._margin.names))
        rest = 1 - params.get("p_zero", 0.0)
        return LongRun(rest * mean, rest * (variance + (1 - rest) * mean**2))

    def without_dependence(self, params: Params, has_covariates: bool) -> Params:
        return params | {"rho": np.zeros_like(params["rho"])}

    def caveats(self, windows: Floats, x: Floats) -> list[str]:
        values, pasts = windows[:, 0], windows[:, 1:]
        found = ["zeros=True, but no value is zero. Leave it out."] * bool(self.zeros and values.all())
        if _repeats(values, pasts) > _MANY_REPEATS * np.count_nonzero(values):
            found.append(
                f"{_about_repeats(values, pasts)}, as when they are rounded. A component with rho near 1 can shrink "
                f"onto those, so the likelihood has no maximum. {_REMEDY}."
            )
        return found

    def degeneracy(self, params: Params, windows: Floats) -> str | None:
        from scipy.special import ndtr

        values, pasts = windows[:, 0], windows[:, 1:]
        if "rho" not in params or not values.any():
            return None
        location, spread = (params[name] for name in self._margin.names)
        place = float(ndtr(self._score(np.median(values[values > 0]), (self._margin.level(location), spread, -np.inf))))
        repeats = f" {_about_repeats(values, pasts)}. {_REMEDY}" if _repeats(values, pasts) else ""
        if repeats and (np.abs(params["rho"]) * (params.get("weights", 1.0) > 0)).max() > _TIED:
            return f"a component's rho runs off to 1, and its density has no bound.{repeats}"
        if min(place, 1 - place) > _ASTRAY or np.abs(params["rho"]).max() < 0.9:
            return None
        return (
            f"the margin runs off from the data: with a {self._margin.names[1]} of {float(spread):.3g}, it has "
            f"{place:.1%} of its values below their median.{repeats or ' Model any trend, or try another margin'}"
        )


_REMEDY = "Spread each value at random over the step that it was rounded to, or use GMTD with resolution="


def _with_logs(values: Floats) -> tuple[Floats, Floats]:
    return values, np.log(np.where(values > 0, values, 1.0))


def _repeats(values: Floats, pasts: Floats) -> int:
    return int(((values == pasts[:, 0]) & (values > 0)).sum()) if pasts.size else 0


def _about_repeats(values: Floats, pasts: Floats) -> str:
    amounts = counted(int(np.count_nonzero(values)), "amount")
    return f"{_repeats(values, pasts):,} of {amounts} repeat the one at the first lag"
