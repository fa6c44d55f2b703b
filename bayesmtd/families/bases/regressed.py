"""The arguments of the mixtures with one regressed component at each lag."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from bayesmtd.components.regressed.base import Regressed
from bayesmtd.components.regressed.lags import RegressedLags
from bayesmtd.components.together import Components
from bayesmtd.errors import whole_number
from bayesmtd.families.bases.numbers import RegressionModel
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_lags, few_lags
from bayesmtd.sources.listing import Sources


@dataclass(frozen=True, repr=False)
class RegressedModel(RegressionModel):
    """At order 0 the values are independent, given any covariates."""

    order: int | None = None
    lags: Sequence[int] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.lags is None and isinstance(self.order, int | float) and self.order == 0:
            self._set(order=whole_number(self.order, "order", 0))
        else:
            self._set(**few_lags(self.order, self.lags, type(self).__name__))
        super().__post_init__()

    @property
    @abstractmethod
    def _component(self) -> Regressed: ...

    @property
    def _labels(self) -> pd.Index:
        return super()._labels if self._lags else pd.RangeIndex(1, 2, name="component")

    @property
    def _sources(self) -> Sources:
        return replace(super()._sources, lags_formula=True)

    def _components(self, known: Known) -> Components:
        return RegressedLags(self._lags, self._labels, self._component, known, self._regressors(known))

    def _describe_mixture(self, component: str, alone: str) -> list[str]:
        if not self._lags:
            return [f"y[t] ~ {alone}"]
        return [f"y[t] ~ sum over {describe_lags(self._lags)} of weights[g] * {component}", *self._describe_weights()]


EFFECT = "(x[t] - covariate_center) @ coefficient"
