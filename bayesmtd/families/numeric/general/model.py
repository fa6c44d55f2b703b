"""The arguments that mixtures of a component share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Literal

from bayesmtd.components.base import Component
from bayesmtd.components.counts import MU_LOG_SD, Counts
from bayesmtd.data.terms import Terms
from bayesmtd.families.numeric.core.model import NumericModel, setting
from bayesmtd.families.numeric.core.problem import values_so_far
from bayesmtd.families.numeric.general.problem import ComponentProblem
from bayesmtd.families.numeric.general.process import ComponentLayout
from bayesmtd.sources.lags import describe_lags, few_lags, lags_of
from bayesmtd.spec import frozen


@dataclass(frozen=True, repr=False)
class ComponentModel(NumericModel[ComponentLayout]):
    order: int | None = None
    lags: Sequence[int] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(**few_lags(self.order, self.lags, type(self).__name__))
        super().__post_init__()

    @property
    @abstractmethod
    def _component(self) -> Component: ...

    @property
    def _response_kind(self) -> Literal["counts", "measurements"]:
        return "counts" if self._component.support == "counts" else "measurements"

    @property
    def _reads_patterns(self) -> bool:
        return self._response_kind == "counts" and self.groups is None

    def _layout(self) -> ComponentLayout:
        return ComponentLayout(lags_of(self), self._component, self.weights)

    def _bound(self, layout: ComponentLayout, terms: Terms, choices: Any) -> ComponentProblem:
        if choices is None:
            scaled = self._component.scaled_to(*values_so_far(layout.series(terms.data), terms))
        else:
            scaled = replace(self._component, **{name: frozen(value) for name, value in choices.items()})
        return ComponentProblem(ComponentLayout(lags_of(self), scaled, self.weights), terms, self.label)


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
