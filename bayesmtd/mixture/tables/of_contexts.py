"""Mixtures of tables whose rows are chosen by the series' own past."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Ints, Params
from bayesmtd.data.patterns import count_patterns
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.process import Derived
from bayesmtd.kernels.contexts import table_rows
from bayesmtd.mixture.tables.infinite import InfiniteLikelihood
from bayesmtd.mixture.tables.likelihood import Likelihood, PatternLikelihood
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.mixture.tables.propagated import PropagatedLikelihood, lacks_lags
from bayesmtd.mixture.tables.rescaled import RescaledLikelihood
from bayesmtd.params import given
from bayesmtd.params.reduced import with_intercept
from bayesmtd.params.tables import FreeRows, TableForm
from bayesmtd.params.weights import NO_WEIGHTS, InfiniteWeights, WeightForm
from bayesmtd.process.finite import FiniteProcess
from bayesmtd.process.infinite import InfiniteProcess
from bayesmtd.process.linear import LinearProcess
from bayesmtd.process.states import StateProcess
from bayesmtd.process.table_law import TableLaw
from bayesmtd.sources.context_trees import Contexts

# Published estimates on the edge of the valid range can be rounded just past it.
_ROUNDING = 2e-4


class ContextTables(TableMixture):
    """With ``own_tables``, each component has one. With ``propagates``, a missing lag is replaced by its law.

    ``allowed`` says which state may follow which, if there is such a rule.
    """

    def __init__(
        self,
        contexts: Contexts,
        table: TableForm,
        weights: WeightForm = NO_WEIGHTS,
        *,
        own_tables: bool = False,
        propagates: bool = False,
        allowed: Bools | None = None,
        choices: Any = None,
        most_params: float = np.inf,
    ) -> None:
        super().__init__(weights, table, contexts.forest.offsets[None], own_tables, "raw_" * own_tables)
        self.contexts, self.propagates, self.choices, self.most_params = contexts, propagates, choices, most_params
        self.allowed, self.coords = allowed, weights.coords | table.coords
        if isinstance(table, FreeRows) and table.has is not None:
            is_set = ~table.has | (table.has.sum(axis=1, keepdims=True) == 1)
            self.fixed = {name: is_set[rows].reshape(shape) for name, (rows, shape) in table.places.items()}
        self.dims = weights.dims | ({"intercept": ("to_state",)} if own_tables else {}) | table.dims

    def likelihood(self, values: Ints, terms: Terms) -> Likelihood:
        forest, lags = self.contexts.forest, self.contexts.lags
        if isinstance(self.weights, InfiniteWeights):
            return InfiniteLikelihood(self.weights.curve, self.states, values, terms)
        if self.propagates and lacks_lags(lags, values, terms):
            return PropagatedLikelihood(forest, self.table, values, terms)
        patterns = count_patterns(
            Coded(values, self.states), terms, lags if self.allowed is None else sorted({1, *lags})
        )
        rows = table_rows(forest, values, patterns.example)
        if self.allowed is not None:
            latest, read = values[patterns.example - 1], np.minimum(rows, self.table.n_rows - 1)
            leaks = self.table.exists[read] & ~self.allowed[latest, None] & (rows < self.table.n_rows)[..., None]
            if leaks.any():
                return RescaledLikelihood(
                    self.table, rows[:, None], values[patterns.example], latest, self.allowed, patterns
                )
        return PatternLikelihood(self.table, rows[:, None], values[patterns.example, None], patterns)

    def process(self, batch: Params, is_sample: bool = True) -> StateProcess:
        (weights, tables), m = self.unpack(batch), len(self.states)
        if isinstance(self.weights, InfiniteWeights):
            return InfiniteProcess(self.states, self.weights.curve, weights, tables)
        if not self.contexts.lags:
            return LinearProcess(self.states, TableLaw(Contexts.of_lags([1], m), weights, tables.repeat(m, axis=1)))
        if self.contexts.are_single_lags and self.allowed is None:
            return LinearProcess(self.states, TableLaw(self.contexts, weights, tables))
        spare_prior = self.table.spare_prior if isinstance(self.table, FreeRows) else None
        return FiniteProcess(
            self.states, TableLaw(self.contexts, weights, tables, spare_prior, is_sample, self.allowed), self.allowed
        )

    def checked(self, params: Mapping[Any, Any]) -> Params:
        if isinstance(self.table, FreeRows) and self.table.spare_prior is not None and "transition" in params:
            # A full chain's table may come with an axis for each lag.
            table = given.as_floats(params["transition"], "transition")
            params = {**params, "transition": table.reshape(-1, len(self.states))} if table.ndim > 2 else params
        if self.reduction is not None:
            values = self.aligned(params, {"intercept": 0.0})
            return values | with_intercept(values) | self.table.checked(params)
        optional = (*self.weights.optional, *self.table.optional)
        given.check_names(params, [name for name in self.dims if name not in optional], optional)
        values = self.weights.checked(params) | self.table.checked(params)
        if self.is_signed:
            table, negative = values["transition"], np.maximum(-values["weights"], 0).sum()
            smallest = ((1 + negative) * table.min(axis=0) - negative * table.max(axis=0)).min()
            if smallest < -_ROUNDING:
                raise DataError(
                    f"These signed weights give some history the probability {smallest:.3g}. Make the negative "
                    "weights smaller, or the rows of transition more alike."
                )
        return values

    @property
    def is_chosen_by_data(self) -> bool:
        return self.choices is not None

    @property
    def has_lag_weights(self) -> bool:
        return "weights" in self.dims

    def lag_weights(self, batch: Params) -> Derived | None:
        if "weights" not in batch or "lag" in self.coords:
            return super().lag_weights(batch)
        uses = np.array([[lag in lookup.lags for lag in self.contexts.lags] for lookup in self.contexts.lookups])
        return Derived([(batch["weights"] @ uses)[:, None]], {"lag": pd.Index(self.contexts.lags)})
