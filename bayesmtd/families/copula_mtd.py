"""Any margin, by a normal copula."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

from bayesmtd.arrays import Floats
from bayesmtd.components.copula import MARGIN_LOG_SD, Copula
from bayesmtd.components.margins import MARGINS
from bayesmtd.errors import DataError, listing, true_or_false
from bayesmtd.families.bases.numbers import EFFECT, ComponentModel
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class CopulaMTD(ComponentModel):
    """Positive amounts or shares, with a stated margin. A normal copula ties each value to the one at a lag.

    Parameters
    ----------
    order, lags
        Use the lags from 1 to ``order``, or just those in ``lags``. Order 0 gives independent values.
    margin
        ``"gamma"`` with its ``mean`` and ``shape``, ``"lognormal"`` with ``median`` and ``sigma``, ``"weibull"`` with
        ``scale`` and ``shape``, or ``"beta"`` with ``mean`` and ``precision``.
    zeros
        Whether a value is exactly zero with the probability ``p_zero``, as on a dry day. The margin is that of the
        rest.
    covariates
        Regressors of the log of the margin's first parameter, or of a beta mean's log odds; and, with slopes of their
        own, of the log odds of a zero.
    switching, hidden_order, stickiness, weights, groups, group_scale, coefficient_scale
        As in `CountMTD`.
    margin_scales
        The prior medians of the margin's two parameters; by default they match the series' moments.

    References
    ----------
    Zheng, Kottas & Sansó (2022), On construction and estimation of stationary mixture transition distribution models.

    Examples
    --------
    >>> model = bm.CopulaMTD(1, zeros=True)
    >>> rain = model.simulate(3000, {"mean": 8, "shape": 0.7, "p_zero": 0.5, "rho": [0.6]}, random_seed=1)
    >>> model.mle(rain).params["rho"].values.round(1)
    array([0.6])
    """

    margin: Literal["gamma", "lognormal", "weibull", "beta"] = "gamma"
    zeros: bool = False
    _: KW_ONLY
    margin_scales: Sequence[float] | None = None

    _MAY_HAVE_NO_LAGS = True

    def __post_init__(self) -> None:
        if not isinstance(self.margin, str) or self.margin not in MARGINS:
            raise DataError(f"margin must be one of {listing(MARGINS)}; got {self.margin!r}.")
        self._set(zeros=true_or_false(self.zeros, "zeros"))
        if self.margin_scales is not None:
            if len(pair := list(self.margin_scales) if isinstance(self.margin_scales, Iterable) else []) != 2:
                raise DataError(f"margin_scales must be two numbers, for {listing(MARGINS[self.margin].names)}.")
            self._set(margin_scales=tuple(checked_number(own, "Each of margin_scales") for own in pair))
        super().__post_init__()

    @property
    def _component(self) -> Copula:
        return Copula(margin=self.margin, zeros=self.zeros, margin_scales=self.margin_scales)

    @property
    def _sources(self) -> Sources:
        return replace(super()._sources, as_recorded=self._as_recorded)

    def _as_recorded(self, measurements: Floats) -> Floats:
        margin = MARGINS[self.margin]
        amounts = margin.location(margin.level(0.5) + measurements)
        return amounts * (measurements > -0.5) if self.zeros else amounts

    def _describe(self) -> list[str]:
        (first, second), is_beta = MARGINS[self.margin].names, self.margin == "beta"
        margin = f"{self.margin.capitalize()}({first}, {second})"
        scales = "the series' own, by its moments" if self.margin_scales is None else self.margin_scales
        zero = ", and the log odds of p_zero by the same with zero_coefficient" * self.zeros
        return [
            *self._describe_law(f"{margin}, tied to y[t-g] by a normal copula with the correlation rho[g]", margin),
            *["the margin has a mass at 0, of p_zero ~ Uniform(0, 1)"] * self.zeros,
            *self._describe_covariates(f"the log{' odds' * is_beta} of {first} moves by {EFFECT}{zero}"),
            *["rho ~ Uniform(-1, 1)"] * bool(self._lags),
            f"{first}{' ~ Uniform(0, 1);' if is_beta else ','} {second} ~ "
            f"LogNormal(median from margin_scales, log sd {MARGIN_LOG_SD:g})",
            f"margin_scales = {scales}",
        ]
