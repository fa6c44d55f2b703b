"""A categorical model bound to its data: the part of the `Problem` protocol that all families share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints, Params, Tensor
from bayesmtd.data.states import Coded, encode
from bayesmtd.data.terms import Terms
from bayesmtd.errors import listing
from bayesmtd.families.categorical.core.layout import Layout
from bayesmtd.families.categorical.process.base import CategoricalProcess
from bayesmtd.inference.problem import Graph, Problem


class CategoricalProblem[L: Layout](Problem):
    states: pd.Index
    methods = ("mle", "map", "chi2")

    def __init__(self, layout: L, coded: Coded, terms: Terms, label: str) -> None:
        self.layout, self.terms = layout, terms
        self.states = layout.states
        self.dims = layout.dims
        self.coords = layout.coords
        self.choices = layout.choices
        self._codes, self.label = coded.codes, label

    def held_out(self, terms: Terms) -> Self:
        return type(self)(self.layout, encode(terms.data, self.states), terms, self.label)

    def observed(self) -> Ints:
        return self._codes[self.terms.rows[self.terms.observations]].astype(np.int64)

    def caveats(self) -> list[str]:
        if len(self.states) > 1:
            return self._caveats()
        return [
            f"The only state is {listing(self.states)}, so every probability is 1. "
            "Declare others with states= in bm.read."
        ]

    def process(self, batch: Params, is_sample: bool = True) -> CategoricalProcess:
        return self.layout.process(batch, is_sample)

    @abstractmethod
    def _caveats(self) -> list[str]: ...

    def _graph(self, for_sampler: bool) -> Graph:
        from bayesmtd.inference.observed import observe_states

        total, next_state = self._likelihood_graph(for_sampler)
        patterns = self.pattern_of_row
        return Graph(
            {}, total, lambda own: observe_states(next_state()[patterns[self.terms.observations]], self.observed(), own)
        )

    @abstractmethod
    def _likelihood_graph(self, for_sampler: bool) -> tuple[Tensor, Callable[[], Tensor]]:
        """Add the parameters to the PyMC model in context.

        Returns the fused log-likelihood, and a function that builds every state's probability by pattern.
        """
