"""The arguments that the count families share."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal

from bayesmtd.data.terms import Terms
from bayesmtd.families.lags import describe_lags, few_lags, lags_of
from bayesmtd.families.numeric.core.model import NumericModel, setting
from bayesmtd.families.numeric.counts.problem import MU_LOG_SD, CountProblem
from bayesmtd.families.numeric.counts.process import CountLayout
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class CountModel(NumericModel[CountLayout]):
    order: int | None = None
    _: KW_ONLY
    lags: Sequence[int] | None = None
    mu_scale: float | None = None

    _KIND: ClassVar[int]
    _TRANSITION: ClassVar[str]
    _MARGIN: ClassVar[str]

    def __post_init__(self) -> None:
        self._set(**few_lags(self.order, self.lags, type(self).__name__))
        if self.mu_scale is not None:
            self._set(mu_scale=checked_number(self.mu_scale, "mu_scale"))
        super().__post_init__()

    @property
    def _response_kind(self) -> Literal["counts"]:
        return "counts"

    def _layout(self) -> CountLayout:
        return CountLayout(lags_of(self), self._KIND)

    def _bound(self, layout: CountLayout, terms: Terms, choices: Any) -> CountProblem:
        return CountProblem(
            layout, self._prior, self.mu_scale if choices is None else choices["mu_scale"], terms, self.label
        )

    def _describe(self) -> list[str]:
        return [
            f"y[t] ~ sum over {describe_lags(lags_of(self))} of weights[g] * {self._TRANSITION}",
            f"in the long run, y ~ {self._MARGIN}",
            *self._describe_weights(),
            "rho ~ Uniform(0, 1)",
            f"mu ~ LogNormal(median mu_scale, log sd {MU_LOG_SD:g})",
            setting("mu_scale", self.mu_scale, "the series' mean"),
        ]
