"""The Gaussian MTD."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from bayesmtd.components.gaussian.autoregressions import WIDE_FACTOR
from bayesmtd.components.gaussian.coefficients import Autoregressor
from bayesmtd.components.together import Components
from bayesmtd.errors import DataError, true_or_false
from bayesmtd.families.bases.gaussian import LinearModel
from bayesmtd.params.refusals import Refused
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_lags, few_lags, lags_of


@dataclass(frozen=True, repr=False)
class GMTD(LinearModel):
    """A normal component for each lag, beside a full autoregression and, if wanted, a component for outliers.

    Parameters
    ----------
    order, lags
        Use the lags from 1 to ``order``, or just those in ``lags``.
    ar
        Whether there is a component that reads all the lags.
    outlier
        Whether there is a wide component that reads none.
    random_walk
        Whether each lag's coefficient is 1, and those of the autoregression sum to 1.
    center
        The value that the components regress towards: True for the series' mean, False for zero, or a number.
        By default it is the mean, except in a random walk.
    student_t
        Whether the components are Student-t, each with its own degrees of freedom ``nu``.
    resolution
        The step that the values were rounded to. The likelihood is then the probability of the rounded values.
    covariates, switching
        As in `MAR`. With a centre, the regressors count from their fitted means, ``covariate_center``.
    weights, coefficient_scale, ar_scale, sigma_scale, sigma_floor
        The priors, which printing the model shows. The last two are by default scaled to the data.
    hidden_order, stickiness
        As in `MAR`.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Le, Martin & Raftery (1996), Modeling flat stretches, bursts, and outliers in time series using mixture transition
    distribution models.

    Examples
    --------
    >>> model = bm.GMTD(2, ar=False)
    >>> y = model.simulate(3000, {"weights": [0.7, 0.3], "phi": [0.9, -0.5], "sigma": [1, 1]}, random_seed=1)
    >>> model.mle(y).params["weights"].values.round(1)
    array([0.7, 0.3])
    """

    order: int | None = None
    ar: bool = True
    outlier: bool = False
    random_walk: bool = False
    _: KW_ONLY
    lags: Sequence[int] | None = None
    center: bool | float | None = None

    def __post_init__(self) -> None:
        self._set(**few_lags(self.order, self.lags, "GMTD"))
        self._set(**{name: true_or_false(getattr(self, name), name) for name in ("ar", "outlier", "random_walk")})
        if isinstance(self.center, bool | np.bool_):
            self._set(center=None if self.center != self.random_walk else bool(self.center))
        elif isinstance(self.center, numbers.Real) and math.isfinite(self.center):
            self._set(center=float(self.center))
        elif self.center is not None:
            raise DataError(f"center must be True, False or a number; got {self.center!r}.")
        if self.random_walk and not self.outlier and self.center is not None:
            raise DataError("In a random walk only the outlier component has a centre. Leave out center=.")
        super().__post_init__()

    @property
    def _refusals(self) -> tuple[Refused, ...]:
        return (*super()._refusals, *[Refused.CURVE_WITHOUT_LAGS] * (self.ar or self.outlier))

    @property
    def _center(self) -> bool | float:
        return not self.random_walk if self.center is None else self.center

    @property
    def _labels(self) -> pd.Index:
        names = ["ar"] * self.ar + [f"lag{lag}" for lag in self._lags] + ["outlier"] * self.outlier
        return pd.Index(names, name="component") if self.ar or self.outlier else super()._labels

    def _components(self, known: Known) -> Components:
        places = tuple(range(len(self._lags)))
        parts = [Autoregressor(places, self.random_walk)] * self.ar
        parts += [Autoregressor((g,), self.random_walk) for g in places]
        parts += [Autoregressor((), is_wide=True)] * self.outlier
        slopes_of = {"ar": np.array(0)} if self.ar else {}
        slopes_of |= {} if self.random_walk else {"phi": np.array(places) + self.ar}
        return self._autoregressions(known, parts, slopes_of, center=self._center)

    def _describe(self) -> list[str]:
        x, over = "y" if self._center is False else "z", describe_lags(lags_of(self))
        slope = "" if self.random_walk else "phi[g] * "
        lines = [f"{x}[t] ~ sum over {over} of weights[g] * {self._density(f'{slope}{x}[t-g]', 'sigma[g]', 'g')}"]
        if self.ar:
            lines.append(f"  + weights[ar] * {self._density(f'sum of ar[g] * {x}[t-g]', 'sigma[ar]', 'ar')}")
        if self.outlier:
            lines.append(f"  + weights[outlier] * {self._density('0', 'sigma[outlier]', 'outlier')}")
        if self._center is not False:
            lines.append(f"z = y - center, which is {"the series' mean" if self._center is True else self._center}")
        lines += ["the weights at time t are 1 for the component h[t], and 0 for the others"] * bool(self.hidden_order)
        lines += self._describe_weights()
        if self.random_walk and self.ar:
            lines.append(f"ar ~ Normal(0, {self.ar_scale:g}) after the first lag, which makes them sum to one")
        elif not self.random_walk:
            lines.append(f"{'phi, ar' if self.ar else 'phi'} ~ Normal(0, {self.ar_scale:g})")
        return (
            lines
            + self._describe_noise()
            + [f"the outlier's sigma has {WIDE_FACTOR:g} times that scale"] * self.outlier
        )
