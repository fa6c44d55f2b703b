"""Directions."""

import math
import numbers
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

from bayesmtd.arrays import Floats
from bayesmtd.components.circular import KAPPA_LOG_SD, KAPPA_MEDIAN, LAWS, Circular
from bayesmtd.errors import DataError, listing
from bayesmtd.families.bases.numbers import EFFECT, ComponentModel, setting
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class CircularMTD(ComponentModel):
    """Directions, or other values on a circle. Each is an earlier one, turned by a random angle.

    Means, deviations and intervals are circular: an interval runs clockwise from ``lower`` to ``upper``, and may pass
    zero. Likelihoods are per radian, whatever the unit.

    Parameters
    ----------
    order, lags
        Use the lags from 1 to ``order``, or just those in ``lags``. Order 0 gives independent directions around ``mu``.
    law
        That of the turn: ``"wrapped-cauchy"``, whose ``rho`` is the mean of its cosine, or ``"von-mises"``, with the
        concentration ``kappa``. The first allows sudden shifts.
    period
        A whole turn: 360 for degrees, ``2 * math.pi`` for radians, 24 for the hour of the day.
    covariates
        Regressors that turn the direction, as ``"season(24)"`` does for a sea breeze. What they leave follows the lags.
    switching, hidden_order, stickiness, weights, groups, group_scale, coefficient_scale
        As in `CountMTD`.
    center
        At order 0, the prior mean of ``mu``; by default the series' circular mean.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 3.5.

    Examples
    --------
    >>> wind = bm.CircularMTD(2).at({"weights": [0.5, 0.5], "rho": 0.95})
    >>> wind.forecast(1, history=[350, 20], ci_prob=0.5)[["mean", "lower", "upper"]].round()
          mean  lower  upper
    step
    1      5.0  350.0   20.0
    """

    law: Literal["wrapped-cauchy", "von-mises"] = "wrapped-cauchy"
    period: float = 360.0
    _: KW_ONLY
    center: float | None = None

    _MAY_HAVE_NO_LAGS = True

    def __post_init__(self) -> None:
        if not isinstance(self.law, str) or self.law not in LAWS:
            raise DataError(f"law must be one of {listing(LAWS)}; got {self.law!r}.")
        self._set(period=checked_number(self.period, "period"))
        super().__post_init__()
        if self.center is not None:
            if self._lags or not isinstance(self.center, numbers.Real) or not math.isfinite(self.center):
                raise DataError(f"center is a number, the prior mean of mu at order 0; got {self.center!r}.")
            self._set(center=float(self.center))

    @property
    def _component(self) -> Circular:
        return Circular(law=self.law, period=self.period, center=self.center)

    @property
    def _sources(self) -> Sources:
        return replace(super()._sources, period=self.period, as_recorded=self._as_recorded)

    def _as_recorded(self, measurements: Floats) -> Floats:
        return measurements * self.period / 4 % self.period

    def _describe(self) -> list[str]:
        is_cauchy = self.law == "wrapped-cauchy"
        law = "WrappedCauchy({}, rho)" if is_cauchy else "VonMises({}, kappa)"
        alone = ["mu ~ Normal(center, one radian)", setting("center", self.center, "the series' circular mean")]
        return [
            *self._describe_law(law.format("y[t-g]"), law.format("mu")),
            f"a whole turn is {self.period:g}",
            *self._describe_covariates(f"there each y[t] is less {EFFECT}", " radians"),
            "rho ~ Uniform(0, 1)"
            if is_cauchy
            else f"kappa ~ LogNormal(median {KAPPA_MEDIAN:g}, log sd {KAPPA_LOG_SD:g})",
            *alone * (not self._lags),
        ]
