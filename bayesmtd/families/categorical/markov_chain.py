"""The full Markov chain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints, Params
from bayesmtd.data.patterns import distinct_histories
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.core.problem import CategoricalProblem
from bayesmtd.families.categorical.mixture.counts import PatternLikelihood
from bayesmtd.families.categorical.mixture.layout import TableMixture
from bayesmtd.families.categorical.mixture.model import MixtureModel
from bayesmtd.kernels.contexts import NONE
from bayesmtd.params import given
from bayesmtd.params.tables import FreeRows
from bayesmtd.sources.context_trees import ContextTree, Source, all_contexts
from bayesmtd.sources.histories import history_labels, parse_histories
from bayesmtd.sources.lags import describe_history, first_order_or_lags, lags_of


@dataclass(frozen=True, repr=False)
class MarkovChain(MixtureModel):
    """A row of transition probabilities for every history of ``order`` states.

    The posterior is conjugate, and is drawn exactly. Above order 1 only the histories that occur get a row,
    labelled like ``a>b``, oldest state first; all others keep their prior.

    Parameters
    ----------
    order
        How many past states the next one depends on.
    concentration
        The Dirichlet prior on each row: one number, one for each next state, or a matrix by the most
        recent state and the next.
    """

    order: int | None = 1
    lags: Sequence[int] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(**first_order_or_lags(self.order, self.lags, "MarkovChain"))
        super().__post_init__()

    @property
    def _lags(self) -> tuple[int, ...]:
        return lags_of(self)

    @property
    def _depth(self) -> int:
        return len(self._lags)

    def _describe(self) -> list[str]:
        history = describe_history(self._lags)
        return [f"P(y[t] = c | past) = transition[{history}, c]", self._describe_rows("each row of transition")]

    def _layout(self, states: pd.Index) -> TableMixture:
        return self._over(all_contexts(self._depth, len(states)), states)

    def _layout_for_data(self, coded: Coded, terms: Terms, choices: Any) -> TableMixture:
        if self._depth == 1:
            return self._layout(coded.states)
        return self._over(distinct_histories(coded, terms, self._lags), coded.states)

    def _layout_for_params(self, states: pd.Index, params: Mapping[Any, Any]) -> tuple[TableMixture, Params]:
        if self._depth == 1:
            return super()._layout_for_params(states, params)
        given.check_names(params, ["transition"])
        labels = given.labels_of(params["transition"], "from_state")
        if labels is not None:
            mixture = self._over(parse_histories(labels, states, self._depth), states)
            return mixture, mixture.checked(params)
        table, size = given.as_floats(params["transition"], "transition"), len(states)
        if table.shape not in ((size**self._depth, size), (size,) * (self._depth + 1)):
            raise DataError(
                f"params['transition'] has shape {table.shape}. Give a row for each of the {size**self._depth:,} "
                "histories, sorted by the oldest state first, or labelled rows as in estimate.params."
            )
        return super()._layout_for_params(states, {"transition": table.reshape(-1, size)})

    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[CategoricalProblem, Params]:
        problem, values = super()._problem_at(terms, params)
        likelihood = getattr(problem, "likelihood", None)
        if isinstance(likelihood, PatternLikelihood) and likelihood.reads_spare_rows:
            place = terms.data.place(int(likelihood.patterns.example[likelihood.rows.argmax()]))
            raise DataError(
                f"params['transition'] has no row for the history before {place}. "
                "Give a row for every history, or use fit.score, which knows the prior of unseen ones."
            )
        return problem, values

    def _over(self, contexts: Ints, states: pd.Index) -> TableMixture:
        prior = self._row_prior(states)
        if self._depth == 1:
            rows = FreeRows(states, {"transition": {"from_state": states}}, prior)
            return TableMixture([Source(self._lags, ContextTree.of(contexts, len(states)))], rows)
        # Any other history stops at its most recent state, which selects one of the spare rows.
        fallbacks = np.full((len(states), self._depth), NONE)
        fallbacks[:, 0] = np.arange(len(states))
        source = Source(self._lags, ContextTree.of(np.concatenate([contexts, fallbacks]), len(states)))
        parts = {"transition": {"from_state": history_labels(contexts, states)}}
        return TableMixture([source], FreeRows(states, parts, prior[contexts[:, 0]], spare_prior=prior))
