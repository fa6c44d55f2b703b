"""MTD regression."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayesmtd.data.formulas import checked_covariates, formula_of
from bayesmtd.errors import DataError
from bayesmtd.families.bases.tables import REDUCED_FORM, SourceTableModel
from bayesmtd.sources.listing import Sources


@dataclass(frozen=True, repr=False)
class MTDRegression(SourceTableModel):
    """A categorical response as a mixture over categorical predictors, with no time.

    ``P(y = c | x) = sum over predictors h of weights[h] * transition[the level of h, c]``

    Parameters
    ----------
    predictors
        A list of columns, or a formula, in which ``a:b`` is one predictor with a level for each pair.
    weights, concentration
        As in `MultivariateMTD`.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 3.7.

    Examples
    --------
    >>> table = pd.DataFrame({"crop": list("aabb" * 9), "soil": list("xxyy" * 9), "slope": list("uv" * 18)})
    >>> bm.MTDRegression("soil + slope").mle(table).params["weights"].values.round(2)
    array([1., 0.])
    """

    predictors: str | Sequence[str]

    def __post_init__(self) -> None:
        self._set(predictors=checked_covariates(self.predictors, "predictors"))
        if not self._sources.factors:
            raise DataError("predictors must name a column. For none, use Independence().")
        super().__post_init__()

    @property
    def _sources(self) -> Sources:
        return Sources(self.label, factors=formula_of(self.predictors).crossings())

    def _describe(self) -> list[str]:
        formula = "P(y = c | x) = sum over predictors h of weights[h] * transition[the level of h, c]"
        return [formula, *self._describe_priors(), REDUCED_FORM]
