"""The multivariate MTD (Ching, Fung & Ng 2002)."""

from dataclasses import dataclass

from bayesmtd.families.conditional.core.reading import Reading
from bayesmtd.families.conditional.tables.model import REDUCED_FORM, TableModel
from bayesmtd.families.lags import checked_order


@dataclass(frozen=True, repr=False)
class MultivariateMTD(TableModel):
    """Several series, each a mixture over the recent states of all of them.

    ``P(y[j, t] = c | past) = sum over series k and lags g of weights[j, k, g] * transition[j, k, g, y[k, t-g], c]``

    Given the past, the series are independent. Each may have states of its own. As in `MTDg`, results are in the
    reduced form, and ``influence()`` says how much each series moves each.

    Parameters
    ----------
    order
        Use the lags from 1 to ``order``.
    weights
        The Dirichlet prior on each series' raw weights: all series at lag 1, then at lag 2, and so on.
    concentration
        The Dirichlet prior on each row of a matrix: one number, or one for each next state.
    """

    order: int = 1

    def __post_init__(self) -> None:
        self._set(order=checked_order(self.order))
        super().__post_init__()

    @property
    def _reading(self) -> Reading:
        return Reading(self.label, tuple(range(1, self.order + 1)), series="several")

    def _describe(self) -> list[str]:
        formula = f"sum over series k and g = 1 to {self.order} of weights[j, k, g] * transition[j, k, g, y[k, t-g], c]"
        return [f"P(y[j, t] = c | past) = {formula}", *self._describe_priors(), REDUCED_FORM]
