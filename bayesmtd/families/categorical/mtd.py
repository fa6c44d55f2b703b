"""The mixture transition distribution model (Raftery 1985)."""

from dataclasses import dataclass

import pandas as pd

from bayesmtd.families.categorical.lags import LagModel
from bayesmtd.families.categorical.mixture import Mixture
from bayesmtd.families.categorical.sources import ContextTree, Source


@dataclass(frozen=True, repr=False)
class MTD(LagModel):
    """One transition matrix, shared by all lags, and a weight for each lag.

    ``P(y[t] = c | past) = sum over g of weights[g] * transition[y[t-g], c]``

    Parameters
    ----------
    order
        Use the lags from 1 to ``order``.
    lags
        Or use just these, such as ``[1, 2, 24]``.
    weights
        The prior on the weights: an object from `bayesmtd.weights`, or its short name.
    concentration
        The Dirichlet prior on each row of the matrix: one number, one for each next state, or a matrix.

    Examples
    --------
    >>> print(MTD(2))
    MTD(2)
      P(y[t] = c | past) = sum over g = 1 to 2 of weights[g] * transition[y[t-g], c]
      weights ~ Dirichlet(1)
      each row of transition ~ Dirichlet(1)
    """

    def _describe(self) -> list[str]:
        return [
            f"P(y[t] = c | past) = sum over {self._describe_lags()} of weights[g] * transition[y[t-g], c]",
            f"weights ~ {self._weight_prior._describe()}",
            self._describe_rows("each row of transition"),
        ]

    def _mixture(self, states: pd.Index) -> Mixture:
        tree = ContextTree.complete(1, len(states))
        sources = [Source((lag,), tree) for lag in self._lags]
        return Mixture(
            states, sources, {"from_state": states}, self._row_prior(states), self._lag_labels, self._weight_prior
        )
