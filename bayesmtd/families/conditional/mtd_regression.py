"""MTD regression (Berchtold & Raftery 2002, section 3.7)."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayesmtd.data.formulas import checked_covariates, formula_of
from bayesmtd.errors import DataError
from bayesmtd.families.conditional.tables.model import REDUCED_FORM, TableModel
from bayesmtd.sources.listing import Sources


@dataclass(frozen=True, repr=False)
class MTDRegression(TableModel):
    """A categorical response as a mixture over categorical predictors, with no time.

    ``P(y = c | x) = sum over predictors h of weights[h] * transition[the level of h, c]``

    Parameters
    ----------
    predictors
        A list of columns, or a formula, in which ``a:b`` is one predictor with a level for each pair.
    weights, concentration
        As in `MultivariateMTD`.
    """

    predictors: str | Sequence[str]

    def __post_init__(self) -> None:
        self._set(predictors=checked_covariates(self.predictors, "predictors"))
        if not self._reading.factors:
            raise DataError("predictors must name a column. For none, use Independence().")
        super().__post_init__()

    @property
    def _reading(self) -> Sources:
        return Sources(self.label, factors=formula_of(self.predictors).crossings())

    def _describe(self) -> list[str]:
        formula = "P(y = c | x) = sum over predictors h of weights[h] * transition[the level of h, c]"
        return [formula, *self._describe_priors(), REDUCED_FORM]
