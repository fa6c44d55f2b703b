"""The arguments of the Gaussian mixtures."""

import math
import numbers
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.components.gaussian.autoregressions import LEAST_NU, NU_LOG_SD, NU_MEDIAN, WIDE_FACTOR, Autoregressions
from bayesmtd.components.gaussian.base import SIGMA_LOG_SD, GaussianPrior
from bayesmtd.components.gaussian.coefficients import Autoregressor
from bayesmtd.errors import DataError, listing, true_or_false, whole_number
from bayesmtd.families.bases.numbers import NumberModel, RegressionModel, setting
from bayesmtd.params.refusals import Refused
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import checked_number

SHAREABLE = ("intercept", "ar", "coefficient", "sigma", "nu")


@dataclass(frozen=True, repr=False)
class GaussianModel(NumberModel):
    _: KW_ONLY
    resolution: float | None = None
    sigma_scale: float | None = None
    sigma_floor: float | None = None

    def __post_init__(self) -> None:
        self._check_positive("resolution", "sigma_scale", "sigma_floor")
        super().__post_init__()

    def _check_positive(self, *names: str) -> None:
        self._set(
            **{name: checked_number(getattr(self, name), name) for name in names if getattr(self, name) is not None}
        )

    def _as_recorded(self, measurements: Floats) -> Floats:
        return np.round(measurements / self.resolution) * self.resolution if self.resolution else measurements

    def _describe_sigma(self, default_scale: str) -> list[str]:
        floor = (
            "resolution / 10"
            if self.resolution
            else "0.4 times the smallest gap between values, or 0.001 of the typical error"
        )
        lines = [f"sigma ~ sigma_floor + LogNormal(median sigma_scale, log sd {SIGMA_LOG_SD:g})"]
        lines += [
            setting("sigma_scale", self.sigma_scale, default_scale),
            setting("sigma_floor", self.sigma_floor, floor),
        ]
        return lines + [f"y is rounded to multiples of {self.resolution or 0:g}"] * bool(self.resolution)

    @property
    def _sources(self) -> Sources:
        return replace(super()._sources, as_recorded=self._as_recorded)


def checked_level(level: Any) -> tuple[float, float] | None:
    if level is None:
        return None
    pair = list(level) if isinstance(level, Iterable) else []
    if (
        len(pair) != 2
        or not all(isinstance(part, numbers.Real) and math.isfinite(part) for part in pair)
        or pair[1] <= 0
    ):
        raise DataError(f"level must be a mean and a positive standard deviation, such as (10, 2); got {level!r}.")
    return float(pair[0]), float(pair[1])


def describe_level(level: Sequence[float] | None, default_sd: str = "twice its sd") -> str:
    return f"Normal({level[0]:g}, {level[1]:g})" if level else f"Normal(the series' mean, {default_sd})"


@dataclass(frozen=True, repr=False)
class LinearModel(GaussianModel, RegressionModel):
    """Components with coefficients of their own."""

    _: KW_ONLY
    student_t: bool = False
    ar_scale: float = 1.0

    def __post_init__(self) -> None:
        self._set(
            student_t=true_or_false(self.student_t, "student_t"), ar_scale=checked_number(self.ar_scale, "ar_scale")
        )
        super().__post_init__()

    @property
    def _center(self) -> bool | float:
        """The value that the components regress towards, if they have no intercepts."""
        return False

    def _density(self, mean: str, scale: str, k: str) -> str:
        return f"StudentT(nu[{k}], {mean}, {scale})" if self.student_t else f"Normal({mean}, {scale})"

    def _describe_noise(self) -> list[str]:
        nu = f"nu ~ {LEAST_NU:g} + LogNormal(median {NU_MEDIAN:g}, log sd {NU_LOG_SD:g})"
        x = "x[t]" if self._center is False else "(x[t] - covariate_center)"
        lines = self._describe_covariates(f"each component's mean gains {x} @ its coefficient", " times the series' sd")
        return lines + [nu] * self.student_t + self._describe_sigma("the series' typical one-step error")

    def _autoregressions(
        self,
        known: Known,
        parts: Sequence[Autoregressor],
        slopes_of: Mapping[str, Ints],
        variance: Literal["squares", "deviations"] = "squares",
        shared: Sequence[str] = (),
        **priors: Any,
    ) -> Autoregressions:
        return Autoregressions(
            self._lags,
            self._labels,
            parts,
            slopes_of,
            prior=GaussianPrior(self.sigma_scale, self.sigma_floor, ar_scale=self.ar_scale, **priors),
            known=known,
            regressors=self._regressors(known),
            shared=shared,
            step=self.resolution or 0.0,
            student_t=self.student_t,
            variance=variance,
        )


@dataclass(frozen=True, repr=False)
class AutoregressionMixture(LinearModel):
    """Components that are numbered, each with an order of its own."""

    _: KW_ONLY
    level: Sequence[float] | None = None
    # Declared again, because here a label names them before the other options.
    hidden_order: int = 0
    stickiness: float = 0.0
    shared: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self._set(level=checked_level(self.level))
        super().__post_init__()
        self._set(shared=self._checked_shared())

    def _checked_shared(self) -> tuple[str, ...] | None:
        parts, given = self._parts, [self.shared] if isinstance(self.shared, str) else self.shared
        has = parts[0].intercept, any(part.places for part in parts), self.covariates is not None, True, self.student_t
        names = [name for name, is_there in zip(SHAREABLE, has, strict=True) if is_there]
        if given is not None and (not isinstance(given, Iterable) or any(own not in names for own in given)):
            raise DataError(f"shared must list variables among {listing(names)}; got {self.shared!r}.")
        shared = tuple(name for name in names if name in (given or ()))
        if len(shared) == len(names) and len(set(parts)) < len(parts) and not any(part.n_squares for part in parts):
            raise DataError("With all of those shared, the components are one and the same. Share fewer.")
        if "ar" in shared and parts[0].unit_root and len(set(parts)) > 1:
            raise DataError("Components of unequal order cannot share an ar that sums to one. Give them one order.")
        return shared or None

    def _describe_law(self, density: str) -> str:
        return self._describe_mixture(density, "k", f"k = 1 to {len(self._parts)}")

    def _describe_weights(self) -> list[str]:
        shared = [f"all components have the same {' and '.join(self.shared)}"] if self.shared else []
        return super()._describe_weights() + shared

    @property
    def _refusals(self) -> tuple[Refused, ...]:
        return *super()._refusals, Refused.CURVE_WITHOUT_LAGS, Refused.ORDER_WITHOUT_ORDER

    @property
    @abstractmethod
    def _parts(self) -> list[Autoregressor]: ...

    @property
    def _lags(self) -> tuple[int, ...]:
        return tuple(range(1, 1 + max(max(len(part.places), part.n_squares) for part in self._parts)))

    @property
    def _labels(self) -> pd.Index:
        return pd.RangeIndex(1, len(self._parts) + 1, name="component")

    def _numbered(self, known: Known, **options: Any) -> Autoregressions:
        parts = self._parts
        slopes_of = {"ar": np.arange(len(parts))[:, None]} if any(part.places for part in parts) else {}
        return self._autoregressions(known, parts, slopes_of, shared=self.shared or (), level=self.level, **options)

    def _describe_mean(self, intercept: bool, unit_root: bool) -> list[str]:
        lines = []
        if any(part.places for part in self._parts):
            rest = " from lag 2 on, and lag 1 makes each component's sum to one" * unit_root
            lines.append(f"ar ~ Normal(0, {self.ar_scale:g}){rest}")
        if intercept and unit_root:
            spread = format(self.level[1], "g") if self.level else f"{WIDE_FACTOR:g} times the series' typical change"
            lines.append(f"intercept ~ Normal(0, {spread})")
        elif intercept:
            lines.append(
                f"level, each component's mean when all lags are at the prior's mean, ~ {describe_level(self.level)}"
            )
        return lines


def checked_orders(orders: Any, name: str, family: str) -> tuple[int, ...]:
    listed = list(orders) if isinstance(orders, Iterable) and not isinstance(orders, str | set) else []
    if not listed:
        raise DataError(f"{name} must list an order for each component, as in {family}; got {orders!r}.")
    checked = tuple(whole_number(order, f"Each of {name}", 0) for order in listed)
    if sum(checked) + len(checked) > limits.MAX_SEARCH_PARAMETERS:
        raise DataError(f"{name} ask for over {limits.MAX_SEARCH_PARAMETERS:,} parameters, which is the limit.")
    return checked
