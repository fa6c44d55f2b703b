"""The mixture transition distribution model (Raftery 1985)."""

from dataclasses import dataclass

import pandas as pd

from bayesmtd.families.categorical.mixture.extensible import ExtensibleLagModel
from bayesmtd.families.categorical.mixture.layout import TableMixture
from bayesmtd.params.tables import FreeRows
from bayesmtd.params.weights import describe_weights


@dataclass(frozen=True, repr=False)
class MTD(ExtensibleLagModel):
    """One transition matrix, shared by all lags, and a weight for each lag.

    ``P(y[t] = c | past) = sum over g of weights[g] * transition[y[t-g], c]``

    Parameters
    ----------
    order
        Use the lags from 1 to ``order``. It may be ``math.inf`` with geometric, power or fractional weights.
    lags
        Or use just these, such as ``[1, 2, 24]``.
    weights
        The prior on the weights: an object from `bayesmtd.weights`, or its short name.
    missing
        ``"drop"`` leaves out the terms that need a missing lag. ``"propagate"`` keeps them, and replaces the
        lag by its predictive distribution.
    concentration
        The Dirichlet prior on each row of the matrix: one number, one for each next state, or a matrix.
    covariates
        Columns of levels, as a list or a formula. Each is one more component, with a row for each level.
    groups
        A column whose groups each get weights and rows of their own, around those of the population.
    group_scale
        The prior median of the deviation of a log odds between groups; 0.5 by default.

    Examples
    --------
    >>> print(MTD(2))
    MTD(2)
      P(y[t] = c | past) = sum over g = 1 to 2 of weights[g] * transition[y[t-g], c]
      weights ~ Dirichlet(1)
      each row of transition ~ Dirichlet(1)
    """

    _SHARES_MATRIX = True

    def _describe(self) -> list[str]:
        return [
            f"P(y[t] = c | past) = sum over {self._describe_lags()} of weights[g] * transition[y[t-g], c]",
            describe_weights("weights", self.weights),
            self._describe_rows("each row of transition"),
        ]

    def _layout(self, states: pd.Index) -> TableMixture:
        rows = FreeRows(states, {"transition": {"from_state": states}}, self._row_prior(states))
        return TableMixture(self._sources(states, shared=True), rows, self._weight_form, propagates=self._propagates)
