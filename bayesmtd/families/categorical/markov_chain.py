"""The full Markov chain."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints, Params
from bayesmtd.data.patterns import distinct_histories
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.categorical import given
from bayesmtd.families.categorical.base import CategoricalModel
from bayesmtd.families.categorical.histories import history_labels, parse_histories
from bayesmtd.families.categorical.lags import checked_order
from bayesmtd.families.categorical.mixture import Mixture
from bayesmtd.families.categorical.sources import ContextTree, Source, all_contexts
from bayesmtd.kernels.contexts import NONE


@dataclass(frozen=True, repr=False)
class MarkovChain(CategoricalModel):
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

    order: int = 1

    def __post_init__(self) -> None:
        self._set(order=checked_order(self.order))
        super().__post_init__()

    @property
    def _lags(self) -> tuple[int, ...]:
        return tuple(range(1, self.order + 1))

    def _describe(self) -> list[str]:
        history = "y[t-1]" if self.order == 1 else f"y[t-{self.order}] to y[t-1]"
        return [f"P(y[t] = c | past) = transition[{history}, c]", self._describe_rows("each row of transition")]

    def _mixture(self, states: pd.Index) -> Mixture:
        return self._over(all_contexts(self.order, len(states)), states)

    def _mixture_for_data(self, coded: Coded, terms: Terms) -> Mixture:
        if self.order == 1:
            return self._mixture(coded.states)
        return self._over(distinct_histories(coded, terms, self._lags), coded.states)

    def _mixture_for_params(self, states: pd.Index, params: Mapping[Any, Any]) -> tuple[Mixture, Params]:
        if self.order == 1:
            return super()._mixture_for_params(states, params)
        given.check_names(params, ["transition"])
        labels = given.labels_of(params["transition"], "from_state")
        if labels is not None:
            mixture = self._over(parse_histories(labels, states, self.order), states)
            return mixture, mixture.checked(params)
        table, size = given.as_floats(params["transition"], "transition"), len(states)
        if table.shape not in ((size**self.order, size), (size,) * (self.order + 1)):
            raise DataError(
                f"params['transition'] has shape {table.shape}. Give a row for each of the {size**self.order:,} "
                "histories, sorted by the oldest state first, or labelled rows as in estimate.params."
            )
        return super()._mixture_for_params(states, {"transition": table.reshape(-1, size)})

    def _over(self, contexts: Ints, states: pd.Index) -> Mixture:
        prior = self._row_prior(states)
        if self.order == 1:
            return Mixture(states, [Source((1,), ContextTree.of(contexts, len(states)))], {"from_state": states}, prior)
        # Any other history stops at its most recent state, which selects one of the spare rows.
        fallbacks = np.full((len(states), self.order), NONE)
        fallbacks[:, 0] = np.arange(len(states))
        source = Source(self._lags, ContextTree.of(np.concatenate([contexts, fallbacks]), len(states)))
        labels = {"from_state": history_labels(contexts, states)}
        return Mixture(states, [source], labels, prior[contexts[:, 0]], spare_prior=prior)

    def _random_start(self, mixture: Mixture, rng: np.random.Generator) -> Ints:
        if self.order == 1:
            return super()._random_start(mixture, rng)
        listed = mixture.row_labels["from_state"]
        return parse_histories([listed[rng.integers(len(listed))]], mixture.states, self.order)[0, ::-1]
