"""The arguments of the mixtures of numbers."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar

import pandas as pd

from bayesmtd.components.base import Component
from bayesmtd.components.counts import MU_LOG_SD, Counts
from bayesmtd.components.lagged import Lagged
from bayesmtd.components.together import Components
from bayesmtd.data.terms import check_varies
from bayesmtd.errors import DataError
from bayesmtd.families.bases.formulas import SwitchingModel
from bayesmtd.families.bases.groups import PooledModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.mixing.base import ByWeights, Mixing
from bayesmtd.mixture.parameters import ComponentMixture
from bayesmtd.params.refusals import Refused, checked_prior
from bayesmtd.params.weights import describe_weights
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_lags, few_lags, lags_of
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.regressors import Regression
from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.dirichlet import Dirichlet


@dataclass(frozen=True, repr=False)
class NumberModel(PooledModel):
    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(weights=checked_prior(self.weights, len(self._labels), type(self).__name__, *self._refusals))

    @property
    def _refusals(self) -> tuple[Refused, ...]:
        return Refused.SIGNED_DENSITIES, *[Refused.CURVE_GROUPS] * (self.groups is not None)

    @property
    def _lags(self) -> tuple[int, ...]:
        return lags_of(self)

    @property
    def _labels(self) -> pd.Index:
        """Of the components."""
        return pd.Index(self._lags, name="lag")

    @property
    def _sources(self) -> Sources:
        return Sources(self.label, self._lags, response="measurements")

    @abstractmethod
    def _components(self, known: Known) -> Components: ...

    def _mixing(self, switching: Regression) -> Mixing:
        return ByWeights(self.weights, self._labels, switching)

    def _parameters(self, known: Known) -> Parameters:
        if known.to_fit is not None:
            check_varies(known.to_fit)
        components = self._components(known)
        return ComponentMixture(components, self._mixing(components.regressors.z))

    def _describe_weights(self) -> list[str]:
        return [describe_weights("weights", self.weights)] * (len(self._labels) > 1)


@dataclass(frozen=True, repr=False)
class RegressionModel(NumberModel, SwitchingModel):
    """Covariates may act within its components."""

    covariates: str | Sequence[str] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._check_formulas()
        if self.switching is not None and len(self._labels) < 2:
            raise DataError("switching chooses among components, and there is only one. Use covariates=, or add one.")
        super().__post_init__()

    @property
    def _sources(self) -> Sources:
        return self._with_formulas(super()._sources)

    def _describe_weights(self) -> list[str]:
        return super()._describe_weights() + self._describe_switching("weights")

    def _describe_covariates(self, effect: str, unit: str = "") -> list[str]:
        prior = f"a standardised x's effect ~ Normal(0, {self.coefficient_scale:g}){unit}"
        return [effect, prior] * (self.covariates is not None)


@dataclass(frozen=True, repr=False)
class ComponentModel(NumberModel):
    """One `Component` at each lag."""

    order: int | None = None
    lags: Sequence[int] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(**few_lags(self.order, self.lags, type(self).__name__))
        super().__post_init__()

    @property
    @abstractmethod
    def _component(self) -> Component: ...

    @property
    def _sources(self) -> Sources:
        return replace(super()._sources, response="counts" if self._component.support == "counts" else "measurements")

    def _components(self, known: Known) -> Components:
        return Lagged(self._lags, self._component, known)


@dataclass(frozen=True, repr=False)
class CountModel(ComponentModel):
    _: KW_ONLY
    mu_scale: float | None = None

    _COMPONENT: ClassVar[type[Counts]]
    _TRANSITION: ClassVar[str]
    _MARGIN: ClassVar[str]

    def __post_init__(self) -> None:
        self._set(mu_scale=self._component.mu_scale)
        super().__post_init__()

    @property
    def _component(self) -> Counts:
        return self._COMPONENT(self.mu_scale)

    def _describe(self) -> list[str]:
        return [
            f"y[t] ~ sum over {describe_lags(lags_of(self))} of weights[g] * {self._TRANSITION}",
            f"in the long run, y ~ {self._MARGIN}",
            *self._describe_weights(),
            "rho ~ Uniform(0, 1)",
            f"mu ~ LogNormal(median mu_scale, log sd {MU_LOG_SD:g})",
            setting("mu_scale", self.mu_scale, "the series' mean"),
        ]


def setting(name: str, value: float | None, default: str) -> str:
    """A prior's setting, or how the data will decide it."""
    return f"{name} = {default if value is None else format(value, 'g')}"
