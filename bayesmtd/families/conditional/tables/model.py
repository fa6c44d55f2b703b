"""The arguments that mixtures of tables share."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from bayesmtd.data.terms import Terms
from bayesmtd.families.conditional.core.model import ConditionalModel
from bayesmtd.families.conditional.tables.layout import TableLayout, TablePrior
from bayesmtd.families.conditional.tables.problem import TableProblem
from bayesmtd.params.refusals import OWN_TABLES, Refused, checked_prior
from bayesmtd.params.weights import describe_weights
from bayesmtd.sources.coding import CodedSources
from bayesmtd.weights import Dirichlet, WeightPrior
from bayesmtd.weights.base import checked_concentration, describe_dirichlet

REDUCED_FORM = "reported in the reduced form, with all that the tables have in common as an intercept"


@dataclass(frozen=True, repr=False)
class TableModel(ConditionalModel):
    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)
    concentration: ArrayLike = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        self._set(
            weights=checked_prior(self.weights, None, self._family, *self._refusals),
            concentration=checked_concentration(self.concentration, "concentration", 1),
        )

    @property
    def _family(self) -> str:
        return type(self).__name__

    @property
    def _shares_matrix(self) -> bool:
        return False

    @property
    def _refusals(self) -> tuple[Refused, ...]:
        return (Refused.SIGNED_MATRICES, Refused.CURVE_WITHOUT_LAGS) if self._shares_matrix else OWN_TABLES

    @property
    def _prior(self) -> TablePrior:
        return TablePrior(self.weights, self.concentration, self._shares_matrix)

    def _describe_priors(self) -> list[str]:
        return [
            describe_weights("weights", self.weights),
            f"each row of a table ~ {describe_dirichlet(self.concentration)}",
        ]

    def _layout(self, scheme: CodedSources, terms: Terms | None) -> Any:
        return TableLayout(scheme, self._prior)

    def _bound(self, layout: Any, terms: Terms) -> Any:
        return TableProblem(layout, terms)
