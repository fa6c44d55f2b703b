"""The arguments of models whose rows of probabilities have Dirichlet priors."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

from numpy.typing import ArrayLike

from bayesmtd.errors import DataError, warn
from bayesmtd.inference.parameters import Parameters
from bayesmtd.mixture.tables.layouts import tables_of_sources
from bayesmtd.model import Model
from bayesmtd.params.concentration import LEARNED, describe_learned
from bayesmtd.params.refusals import OWN_TABLES, Refused, checked_prior
from bayesmtd.params.tables import FreeRows
from bayesmtd.params.weights import describe_weights
from bayesmtd.sources.known import Known
from bayesmtd.weights.base import WeightPrior, checked_concentration, describe_dirichlet
from bayesmtd.weights.dirichlet import Dirichlet
from bayesmtd.weights.names import as_weight_prior
from bayesmtd.weights.signed import Signed

MISSING_RULES = ("drop", "propagate")
REDUCED_FORM = "reported in the reduced form, with all that the tables have in common as an intercept"


@dataclass(frozen=True, repr=False)
class RowsModel(Model):
    concentration: ArrayLike | Literal["learned"] = field(default=1.0, kw_only=True)

    # With two, the prior may depend on a row's most recent state.
    _CONCENTRATION_AXES: ClassVar[int] = 2
    _HAS_FREE_ROWS: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.concentration, str) and self.concentration == LEARNED):
            self._set(
                concentration=checked_concentration(self.concentration, "concentration", self._CONCENTRATION_AXES)
            )
        elif self.groups is not None or not self._HAS_FREE_ROWS:
            raise DataError(
                f"{type(self).__name__} takes numbers as its concentration here. 'learned' is for mixtures of free "
                "rows with no groups and no hidden chain."
            )

    def _rows(self, *arguments: Any, **options: Any) -> FreeRows:
        return replace(FreeRows(*arguments, **options), learns=self.concentration == LEARNED)

    def _describe_rows(self, name: str) -> str:
        prior = describe_learned() if self.concentration == LEARNED else describe_dirichlet(self.concentration)
        return f"{name} ~ {prior}"


def prior_for_own_tables(weights: Any, size: int, family: str) -> WeightPrior:
    if isinstance(as_weight_prior(weights), Signed):
        warn(f"In {family}, signed weights give no model that the others do not, so the default prior is used.")
        return Dirichlet()
    return checked_prior(weights, size, family, *OWN_TABLES)


@dataclass(frozen=True, repr=False)
class SourceTableModel(RowsModel):
    """A mixture over other series, predictors or neighbours."""

    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)

    _CONCENTRATION_AXES = 1

    def __post_init__(self) -> None:
        self._set(weights=checked_prior(self.weights, None, type(self).__name__, *self._refusals))
        super().__post_init__()

    @property
    def _refusals(self) -> tuple[Refused, ...]:
        return OWN_TABLES

    def _parameters(self, known: Known) -> Parameters:
        return tables_of_sources(known.coded, self.weights, self.concentration, shared=False)

    def _describe_priors(self) -> list[str]:
        return [describe_weights("weights", self.weights), self._describe_rows("each row of a table")]
