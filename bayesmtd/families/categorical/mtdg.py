"""The multimatrix MTD (Berchtold & Raftery 2002, section 3.1)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmtd.families.categorical.lags import LagModel
from bayesmtd.families.categorical.mixture import Mixture
from bayesmtd.families.categorical.reduced import ReducedMixture
from bayesmtd.families.categorical.sources import ContextTree, Source


@dataclass(frozen=True, repr=False)
class MTDg(LagModel):
    """A transition matrix and a weight for each lag.

    The priors are on the raw weights and matrices, which the data cannot tell apart. Results are in the
    reduced form, which they can:

    ``P(y[t] = c | past) = intercept[c] + sum over g of weights[g] * transition[g, y[t-g], c]``

    There a weight is zero exactly when its lag has no effect, and the weights and the intercept together
    sum to one. The arguments are those of `MTD`.
    """

    def _describe(self) -> list[str]:
        return [
            f"P(y[t] = c | past) = sum over {self._describe_lags()} of raw_weights[g] * raw_transition[g, y[t-g], c]",
            f"raw_weights ~ {self._weight_prior._describe()}",
            self._describe_rows("each row of raw_transition"),
            "reported in the reduced form: intercept[c] + sum of weights[g] * transition[g, y[t-g], c]",
        ]

    def _mixture(self, states: pd.Index) -> Mixture:
        size = len(states)
        self._check_rows(len(self._lags) * size, states)
        tree = ContextTree.complete(1, size)
        sources = [Source((lag,), tree, g * size) for g, lag in enumerate(self._lags)]
        rows = {"lag": self._lag_labels, "from_state": states}
        prior = np.tile(self._row_prior(states), (len(sources), 1))
        return ReducedMixture(states, sources, rows, prior, self._lag_labels, self._weight_prior)
