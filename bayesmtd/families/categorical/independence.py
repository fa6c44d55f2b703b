"""States that do not depend on the past."""

from dataclasses import dataclass

import pandas as pd

from bayesmtd.families.categorical.mixture.layout import TableMixture
from bayesmtd.families.categorical.mixture.model import MixtureModel
from bayesmtd.params.tables import FreeRows
from bayesmtd.sources.context_trees import ContextTree, Source


@dataclass(frozen=True, repr=False)
class Independence(MixtureModel):
    """Each state is drawn afresh: the baseline that a model of dependence has to beat.

    Parameters
    ----------
    concentration
        The Dirichlet prior on the states' probabilities: one number, or one for each state.
    """

    @property
    def _lags(self) -> tuple[int, ...]:
        return ()

    @property
    def _concentration_axes(self) -> int:
        return 1

    def _describe(self) -> list[str]:
        return ["P(y[t] = c) = transition[c]", self._describe_rows("transition")]

    def _layout(self, states: pd.Index) -> TableMixture:
        row = FreeRows(states, {"transition": {}}, self._row_prior(states)[:1])
        return TableMixture([Source((), ContextTree.complete(0, len(states)))], row)
