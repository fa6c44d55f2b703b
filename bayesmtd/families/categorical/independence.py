"""States that do not depend on the past."""

from dataclasses import dataclass

import pandas as pd

from bayesmtd.families.categorical.base import CategoricalModel
from bayesmtd.families.categorical.mixture import Mixture
from bayesmtd.families.categorical.sources import ContextTree, Source


@dataclass(frozen=True, repr=False)
class Independence(CategoricalModel):
    """Each state is drawn afresh: the baseline that a model of dependence has to beat.

    Parameters
    ----------
    concentration
        The Dirichlet prior on the states' probabilities: one number, or one for each state.
    """

    @property
    def _lags(self) -> tuple[int, ...]:
        return ()

    def _describe(self) -> list[str]:
        return ["P(y[t] = c) = transition[c]", self._describe_rows("transition")]

    def _mixture(self, states: pd.Index) -> Mixture:
        return Mixture(states, [Source((), ContextTree.complete(0, len(states)))], {}, self._row_prior(states)[:1])
