"""A categorical model bound to its data: the part of the `Problem` protocol that all families share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.data.states import Coded, encode
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, listing
from bayesmtd.families.categorical.core.layout import Layout
from bayesmtd.families.categorical.process.base import CategoricalProcess
from bayesmtd.inference.problem import OBSERVED, LikelihoodForm, Method, Mode, Optimum, PlainDefaults
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import SEARCH_SEED, Seed

if TYPE_CHECKING:
    import pymc as pm


class CategoricalProblem[L: Layout](PlainDefaults, ABC):
    pattern_of_row: Ints
    pattern_counts: Floats

    def __init__(self, layout: L, coded: Coded, terms: Terms, label: str) -> None:
        self.layout, self.terms = layout, terms
        self.states: pd.Index = layout.states
        self.dims: Mapping[str, tuple[str, ...]] = layout.dims
        self.coords: Mapping[str, pd.Index] = layout.coords
        self.choices = layout.choices
        self._codes, self._label = coded.codes, label

    def held_out(self, terms: Terms) -> Self:
        return type(self)(self.layout, encode(terms.data, self.states), terms, self._label)

    def observed(self) -> Ints:
        return self._codes[self.terms.rows[self.terms.observations]].astype(np.int64)

    def caveats(self) -> list[str]:
        if len(self.states) > 1:
            return self._caveats()
        return [
            f"The only state is {listing(self.states)}, so every probability is 1. "
            "Declare others with states= in bm.read."
        ]

    def process(self, batch: Params, is_sample: bool) -> CategoricalProcess:
        return self.layout.process(batch, is_sample)

    def predict(self, batch: Params, rng: np.random.Generator, free_running: bool) -> Any:
        return self.process(batch, is_sample=True).predict(self.terms, free_running, rng)

    def pymc_model(self, likelihood: LikelihoodForm) -> "pm.Model":
        import pymc as pm

        from bayesmtd.families.categorical.core.observed import observe_states

        with pm.Model(coords=dict(self.coords)) as model:
            total, next_state = self._graph(for_sampler=likelihood == "total")
            if likelihood == "total":
                pm.Potential(OBSERVED, total)
            else:
                probabilities = next_state()[self.pattern_of_row[self.terms.observations]]
                observe_states(probabilities, self.observed(), total if likelihood == "both" else None)
        return model

    def exact_draws(self, size: int, rng: np.random.Generator) -> Params | None:
        return None

    def responsibilities(self, batch: Params) -> Derived:
        raise DataError(f"{self._label} is no mixture of lags, so no one lag produces an observation. Use MTD or MTDg.")

    @property
    def has_lag_weights(self) -> bool:
        return "weights" in self.dims

    def lag_weights(self, batch: Params) -> Derived:
        raise DataError(f"{self._label} has no weight for each lag. Use MTD or MTDg, or compare orders.")

    @property
    @abstractmethod
    def dimension(self) -> int: ...

    @abstractmethod
    def _caveats(self) -> list[str]: ...

    @abstractmethod
    def _graph(self, for_sampler: bool) -> tuple[Tensor, Callable[[], Tensor]]:
        """Add the parameters to the PyMC model in context.

        Returns the fused log-likelihood, and a function that builds every state's probability by pattern.
        """

    @abstractmethod
    def pattern_logliks(self, batch: Params) -> Iterator[Floats]: ...

    @abstractmethod
    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum: ...

    @abstractmethod
    def standard_errors(self, params: Params, method: Method) -> Params: ...

    @abstractmethod
    def has_flat_prior(self) -> bool: ...

    @abstractmethod
    def modes(self, progressbar: bool) -> list[Mode]: ...

    @abstractmethod
    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params: ...
