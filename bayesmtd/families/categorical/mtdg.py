"""The multimatrix MTD (Berchtold & Raftery 2002, section 3.1)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmtd.families.categorical.mixture.extensible import ExtensibleLagModel
from bayesmtd.families.categorical.mixture.layout import TableMixture
from bayesmtd.families.categorical.mixture.model import prior_for_own_tables
from bayesmtd.families.categorical.mixture.reduced import ReducedMixture
from bayesmtd.params.tables import FreeRows
from bayesmtd.params.weights import describe_weights
from bayesmtd.weights import WeightPrior


@dataclass(frozen=True, repr=False)
class MTDg(ExtensibleLagModel):
    """A transition matrix and a weight for each lag.

    The priors are on the raw weights and matrices, which the data cannot tell apart. Results are in the
    reduced form, which they can:

    ``P(y[t] = c | past) = intercept[c] + sum over g of weights[g] * transition[g, y[t-g], c]``

    There a weight is zero exactly when its lag has no effect, and the weights and the intercept together
    sum to one. The arguments are those of `MTD`.
    """

    _SHARES_MATRIX = False

    def _describe(self) -> list[str]:
        return [
            f"P(y[t] = c | past) = sum over {self._describe_lags()} of raw_weights[g] * raw_transition[g, y[t-g], c]",
            describe_weights("raw_weights", self.weights),
            self._describe_rows("each row of raw_transition"),
            "reported in the reduced form: intercept[c] + sum of weights[g] * transition[g, y[t-g], c]",
        ]

    def _checked_prior(self, size: int) -> WeightPrior:
        return prior_for_own_tables(self.weights, size, "MTDg")

    def _layout(self, states: pd.Index) -> TableMixture:
        self._check_rows(len(self._lags) * len(states), states)
        weights, prior = self._weight_form, np.tile(self._row_prior(states), (len(self._lags), 1))
        rows = FreeRows(states, {"transition": {"lag": weights.labels, "from_state": states}}, prior)
        return ReducedMixture(self._sources(states, shared=False), rows, weights, propagates=self._propagates)
