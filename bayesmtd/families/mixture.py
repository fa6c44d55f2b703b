"""The MTD on any space of numbers."""

from dataclasses import dataclass, replace

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.components.base import Component
from bayesmtd.components.checks import checked_component
from bayesmtd.families.bases.numbers import EFFECT, ComponentModel
from bayesmtd.sources.listing import Sources


@dataclass(frozen=True, repr=False)
class Mixture(ComponentModel):
    """An MTD of any `Component`: one of `bayesmtd.components`, or your own.

    ``p(y[t] | past) = sum over g of weights[g] * component(y[t] | y[t-g])``

    Parameters
    ----------
    order, lags
        Use the lags from 1 to ``order``, or just those in ``lags``.
    component
        The law of the next number, given the one at a lag.
    covariates
        Regressors of the component's ``regressed`` parameters, as a list of columns or a formula.
    switching, hidden_order, stickiness, coefficient_scale
        As in `CountMTD`.
    weights, groups, group_scale
        As in `MTD`.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 3.5.

    Examples
    --------
    >>> model = bm.Mixture(2, bm.components.Poisson())
    >>> y = model.simulate(2000, {"weights": [0.8, 0.2], "mu": 5, "rho": 0.7}, random_seed=1)
    >>> round(float(model.mle(y).params["rho"]), 1)
    0.7
    """

    component: Component | None = None

    _UNNAMED = ("component",)

    def __post_init__(self) -> None:
        checked_component(self.component)
        super().__post_init__()

    @property
    def _component(self) -> Component:
        assert self.component is not None
        return self.component

    @property
    def _sources(self) -> Sources:
        return replace(super()._sources, as_recorded=self._as_recorded)

    def _as_recorded(self, measurements: Floats) -> Floats:
        inside = {"positive": np.exp(measurements), "unit": 1 / (1 + np.exp(-measurements))}
        return inside.get(self._component.support, measurements)

    def _describe(self) -> list[str]:
        from pymc.printing import str_for_dist

        own = self._component
        moved = " and ".join(own.regressed or list(own.priors())[:1])
        return [
            *self._describe_law(f"{type(own).__name__}(given y[t-g])"),
            *self._describe_covariates(f"on the scale on which its prior has no bounds, {moved} moves by {EFFECT}"),
            *(f"{name}{'[g]' * (name in own.by_lag)} ~ {str_for_dist(prior)}" for name, prior in own.priors().items()),
        ]
