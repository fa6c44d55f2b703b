"""The arguments of the mixtures of numbers."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar

import pandas as pd

from bayesmtd.components.base import Component
from bayesmtd.components.counts import MU_LOG_SD, Counts
from bayesmtd.components.lagged import Lagged
from bayesmtd.components.together import Components
from bayesmtd.data.terms import check_varies
from bayesmtd.errors import DataError, whole_number
from bayesmtd.families.bases.formulas import SwitchingModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.mixing.base import ByWeights, Mixing
from bayesmtd.mixing.hidden_chain import HiddenChain, checked_stickiness
from bayesmtd.mixture.parameters import ComponentMixture
from bayesmtd.params.refusals import Refused, checked_prior, is_default
from bayesmtd.params.weights import describe_weights
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_lags, few_lags, lags_of
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.regressors import NO_REGRESSORS, Regression
from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.dirichlet import Dirichlet

EFFECT = "(x[t] - covariate_center) @ coefficient"


@dataclass(frozen=True, repr=False)
class NumberModel(SwitchingModel):
    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)
    hidden_order: int = field(default=0, kw_only=True)
    stickiness: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        self._check_formulas()
        super().__post_init__()
        self._set(weights=checked_prior(self.weights, len(self._labels), type(self).__name__, *self._refusals))
        self._set(hidden_order=whole_number(self.hidden_order, "hidden_order", 0))
        self._set(stickiness=checked_stickiness(self.stickiness))
        if self.switching is not None and len(self._labels) < 2:
            raise DataError("switching chooses among components, and there is only one. Use covariates=, or add one.")
        if self.stickiness and not self.hidden_order:
            raise DataError("stickiness is the prior of a hidden chain. Pass hidden_order=1.")
        if self.hidden_order and self._chain().size < 2:
            raise DataError("A hidden chain needs two components or more.")
        if self.hidden_order and not is_default(self.weights):
            raise Refused.PRIOR_HIDDEN_CHAIN.error(type(self).__name__)

    @property
    def _refusals(self) -> tuple[Refused, ...]:
        return (Refused.SIGNED_DENSITIES,)

    @property
    def _lags(self) -> tuple[int, ...]:
        return lags_of(self)

    @property
    def _labels(self) -> pd.Index:
        """Of the components."""
        return pd.Index(self._lags, name="lag")

    @property
    def _sources(self) -> Sources:
        sources = Sources(self.label, self._lags, response="measurements", needs_order=bool(self.hidden_order))
        return self._with_formulas(sources)

    @abstractmethod
    def _components(self, known: Known) -> Components: ...

    def _chain(self, switching: Regression = NO_REGRESSORS.z) -> HiddenChain:
        return HiddenChain(self._labels, self.hidden_order, self.stickiness, switching)

    def _mixing(self, switching: Regression) -> Mixing:
        return self._chain(switching) if self.hidden_order else ByWeights(self.weights, self._labels, switching)

    def _parameters(self, known: Known) -> Parameters:
        if known.to_fit is not None:
            check_varies(known.to_fit)
        components = self._components(known)
        return ComponentMixture(components, self._mixing(components.regressors.z))

    def _describe_mixture(self, density: str, k: str, over: str) -> str:
        return (
            f"y[t] ~ {density} for {k} = h[t]"
            if self.hidden_order
            else f"y[t] ~ sum over {over} of weights[{k}] * {density}"
        )

    def _describe_weights(self) -> list[str]:
        if self.hidden_order:
            return self._chain().describe() + self._describe_switching("a row of hidden_transition")
        weights = [describe_weights("weights", self.weights)] * (len(self._labels) > 1)
        return weights + self._describe_switching("weights")


@dataclass(frozen=True, repr=False)
class RegressionModel(NumberModel):
    """Covariates may act within its components."""

    covariates: str | Sequence[str] | None = field(default=None, kw_only=True)

    def _describe_covariates(self, effect: str, unit: str = "") -> list[str]:
        prior = f"a standardised x's effect ~ Normal(0, {self.coefficient_scale:g}){unit}"
        return [effect, prior] * (self.covariates is not None)


@dataclass(frozen=True, repr=False)
class ComponentModel(RegressionModel):
    """One `Component` at each lag."""

    order: int | None = None
    lags: Sequence[int] | None = field(default=None, kw_only=True)

    # Whether there is an order 0, at which the values are independent given any covariates.
    _MAY_HAVE_NO_LAGS: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self._MAY_HAVE_NO_LAGS and self.lags is None and isinstance(self.order, int | float) and self.order == 0:
            self._set(order=whole_number(self.order, "order", 0))
        else:
            self._set(**few_lags(self.order, self.lags, type(self).__name__))
        super().__post_init__()

    @property
    @abstractmethod
    def _component(self) -> Component: ...

    @property
    def _labels(self) -> pd.Index:
        return super()._labels if self._lags else pd.RangeIndex(1, 2, name="component")

    @property
    def _sources(self) -> Sources:
        response: Any = "counts" if self._component.support == "counts" else "measurements"
        return replace(super()._sources, response=response, lags_formula=self._component.applies_effects)

    def _components(self, known: Known) -> Components:
        return Lagged(self._lags, self._labels, self._component, known, self._regressors(known))

    def _describe_law(self, component: str, alone: str = "") -> list[str]:
        if not self._lags:
            return [f"y[t] ~ {alone}"]
        return [self._describe_mixture(component, "g", describe_lags(self._lags)), *self._describe_weights()]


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
            *self._describe_law(self._TRANSITION),
            *[f"in the long run, y ~ {self._MARGIN}"] * (not self._sources.conditions and not self.hidden_order),
            *self._describe_covariates(f"at time t, mu is multiplied by exp({EFFECT})"),
            "rho ~ Uniform(0, 1)",
            f"mu ~ LogNormal(median mu_scale, log sd {MU_LOG_SD:g})",
            setting("mu_scale", self.mu_scale, "the series' mean"),
        ]


def setting(name: str, value: float | None, default: str) -> str:
    """A prior's setting, or how the data will decide it."""
    return f"{name} = {default if value is None else format(value, 'g')}"
