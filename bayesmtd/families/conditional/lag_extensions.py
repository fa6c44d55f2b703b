"""What `MTD` and `MTDg` become with ``covariates=`` or ``groups=``."""

from dataclasses import dataclass

from bayesmtd.data.formulas import formula_of
from bayesmtd.data.terms import Terms
from bayesmtd.families.conditional.core.reading import Reading
from bayesmtd.families.conditional.core.scheme import Scheme
from bayesmtd.families.conditional.pooled.layout import SD_LOG_SD, PooledLayout
from bayesmtd.families.conditional.pooled.problem import PooledProblem
from bayesmtd.families.conditional.tables.model import REDUCED_FORM, TableModel
from bayesmtd.families.lags import describe_lags


@dataclass(frozen=True, repr=False)
class LagExtension(TableModel):
    """``name`` is the label of the user's model."""

    name: str
    lags: tuple[int, ...]

    @property
    def label(self) -> str:
        return self.name

    @property
    def _family(self) -> str:
        return "With covariates or groups, the model"


@dataclass(frozen=True, repr=False)
class WithCovariates(LagExtension):
    """Each covariate is one more component (Bolano 2020)."""

    covariates: str | tuple[str, ...]
    shared: bool

    @property
    def _shares_matrix(self) -> bool:
        return self.shared

    @property
    def _reading(self) -> Reading:
        return Reading(self.label, self.lags, factors=formula_of(self.covariates).crossings())

    def _describe(self) -> list[str]:
        matrix = f"transition[{'' if self.shared else 'g, '}y[t-g], c]"
        return [
            f"P(y[t] = c | past, x) = sum over {describe_lags(self.lags)} of weights[g] * {matrix}",
            "  + sum over covariates h of weights[h] * covariate_transition[the level of h at t, c]",
            *self._describe_priors(),
            REDUCED_FORM,
        ]


@dataclass(frozen=True, repr=False)
class WithGroups(LagExtension):
    groups: str
    group_scale: float

    @property
    def _shares_matrix(self) -> bool:
        return True

    @property
    def _reading(self) -> Reading:
        return Reading(self.label, self.lags, groups=self.groups)

    def _layout(self, scheme: Scheme, terms: Terms | None) -> PooledLayout:
        return PooledLayout(scheme, self._prior, self.group_scale)

    def _bound(self, layout: PooledLayout, terms: Terms) -> PooledProblem:
        return PooledProblem(layout, terms)

    def _describe(self) -> list[str]:
        return [
            f"P(y[t] = c | past, group u) = sum over {describe_lags(self.lags)} of "
            "group_weights[u, g] * group_transition[u, y[t-g], c]",
            "a group's log odds ~ Normal(those of weights and transition, weights_sd and transition_sd)",
            *self._describe_priors(),
            f"weights_sd, transition_sd ~ LogNormal(log {self.group_scale:g}, {SD_LOG_SD})",
        ]
