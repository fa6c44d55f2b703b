"""The MTD-probit model (Nicolau 2014), with covariates."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayesmtd.data.formulas import checked_covariates, formula_of
from bayesmtd.data.terms import Terms
from bayesmtd.families.conditional.core.model import ConditionalModel
from bayesmtd.families.conditional.core.reading import Reading
from bayesmtd.families.conditional.core.scheme import Scheme
from bayesmtd.families.conditional.scores.probit import ProbitLayout, ProbitProblem
from bayesmtd.families.lags import checked_order
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class MTDProbit(ConditionalModel):
    """One series or several, with a probit link in place of the mixture's constraints.

    ``P(y[j, t] = c | past, x)`` is proportional to ``Phi(intercept[j, c] + x[t] @ coefficient[j, c] + sum over
    components g of weights[j, g] * transition[j, g, state of g, c])``.

    Parameters
    ----------
    covariates, order
        As in `GMMC`.
    scale
        The prior deviation of each effect on the difference between two states' scores.
    """

    covariates: str | Sequence[str] | None = None
    order: int = 1
    _: KW_ONLY
    scale: float = 1.0

    def __post_init__(self) -> None:
        covariates: Any = None if self.covariates is None else checked_covariates(self.covariates)
        self._set(covariates=covariates, order=checked_order(self.order), scale=checked_number(self.scale, "scale"))

    @property
    def _reading(self) -> Reading:
        formula = None if self.covariates is None else formula_of(self.covariates)
        return Reading(self.label, tuple(range(1, self.order + 1)), "any", formula=formula)

    def _layout(self, scheme: Scheme, terms: Terms | None) -> ProbitLayout:
        return ProbitLayout(scheme, terms, self.scale)

    def _bound(self, layout: ProbitLayout, terms: Terms) -> ProbitProblem:
        return ProbitProblem(layout, terms)

    def _describe(self) -> list[str]:
        slopes = " + x[t] @ coefficient[j, c]" * (self.covariates is not None)
        return [
            "P(y[j, t] = c | past) is proportional to Phi(score[j, c])",
            f"score = intercept[j, c]{slopes} + sum over components g of weights[j, g] * transition[j, g, state of g, "
            "c]",
            "the mean score ~ Normal(0, 1)",
            f"each effect on a difference of scores ~ Normal(0, {self.scale:g})",
        ]
