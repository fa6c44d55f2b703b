"""What `MTD` and `MTDg` become with ``covariates=`` or ``groups=``."""

from dataclasses import dataclass
from typing import Any

from bayesmtd.data.formulas import formula_of
from bayesmtd.data.terms import Terms
from bayesmtd.families.conditional.pooled.layout import PooledLayout
from bayesmtd.families.conditional.pooled.problem import PooledProblem
from bayesmtd.families.conditional.tables.layout import TableLayout
from bayesmtd.families.conditional.tables.model import REDUCED_FORM, TableModel
from bayesmtd.families.conditional.tables.problem import TableProblem
from bayesmtd.params.pooling import DEFAULT_SCALE, describe_pooling
from bayesmtd.params.refusals import GROUPED, OWN_TABLES, Refused
from bayesmtd.sources.coding import CodedSources
from bayesmtd.sources.lags import describe_lags
from bayesmtd.sources.listing import Sources


@dataclass(frozen=True, repr=False)
class LagExtension(TableModel):
    """Each covariate is one more component (Bolano 2020). ``name`` is the label of the user's model."""

    name: str
    lags: tuple[int, ...]
    shared: bool
    covariates: str | tuple[str, ...] | None
    groups: str | None
    group_scale: float | None

    @property
    def label(self) -> str:
        return self.name

    @property
    def _family(self) -> str:
        return "MTD" if self.shared else "MTDg"

    @property
    def _shares_matrix(self) -> bool:
        return self.shared

    @property
    def _refusals(self) -> tuple[Refused, ...]:
        return GROUPED if self.covariates is None else OWN_TABLES

    @property
    def _reading(self) -> Sources:
        factors = () if self.covariates is None else formula_of(self.covariates).crossings()
        return Sources(self.label, self.lags, factors=factors, groups=self.groups)

    def _layout(self, scheme: CodedSources, terms: Terms | None) -> TableLayout | PooledLayout:
        if self.groups is None:
            return TableLayout(scheme, self._prior)
        return PooledLayout(scheme, self._prior, self.group_scale or DEFAULT_SCALE)

    def _bound(self, layout: Any, terms: Terms) -> TableProblem | PooledProblem:
        return TableProblem(layout, terms) if self.groups is None else PooledProblem(layout, terms)

    def _describe(self) -> list[str]:
        matrix, has_covariates = f"transition[{'' if self.shared else 'g, '}y[t-g], c]", self.covariates is not None
        over = describe_lags(self.lags)
        return [
            f"P(y[t] = c | past{', x' * has_covariates}) = sum over {over} of weights[g] * {matrix}",
            *["  + sum over covariates h of weights[h] * covariate_transition[the level of h at t, c]"]
            * has_covariates,
            *self._describe_priors(),
            *([] if self.groups is None else describe_pooling(self.groups, self.group_scale)),
            *[REDUCED_FORM] * (has_covariates or not self.shared),
        ]
