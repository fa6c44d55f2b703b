"""What the categorical families share: each one only names its lags and lays out its parameters."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Ints, Params, batch_of_one
from bayesmtd.data.container import Data
from bayesmtd.data.states import MISSING, Coded, codes_in, declared_states, encode
from bayesmtd.data.table import DEFAULT_NAME, as_series
from bayesmtd.data.terms import Terms, select_terms
from bayesmtd.errors import DataError, counted
from bayesmtd.families.categorical.core.layout import Layout
from bayesmtd.families.categorical.core.problem import CategoricalProblem
from bayesmtd.families.categorical.process.base import CategoricalProcess
from bayesmtd.model import Model, SimulationInputs
from bayesmtd.params import given


@dataclass(frozen=True, repr=False)
class CategoricalModel[L: Layout](Model):
    """A model of the next state given the states at some lags."""

    @property
    @abstractmethod
    def _lags(self) -> tuple[int, ...]:
        """The lags that a term needs, in increasing order."""

    @abstractmethod
    def _layout(self, states: pd.Index) -> L:
        """The model's parameters for these states."""

    @abstractmethod
    def _bound(self, layout: L, coded: Coded, terms: Terms) -> CategoricalProblem: ...

    def _layout_for_data(self, coded: Coded, terms: Terms, choices: Any) -> L:
        """Override this where the layout depends on the histories that occur."""
        return self._layout(coded.states)

    def _layout_for_params(self, states: pd.Index, params: Mapping[Any, Any]) -> tuple[L, Params]:
        layout = self._layout(states)
        return layout, layout.checked(params)

    @property
    def _memory(self) -> int:
        return max(self._lags, default=0)

    @property
    def _reads_patterns(self) -> bool:
        return not self._other_columns

    def _check_rows(self, n_rows: int, states: pd.Index) -> None:
        if n_rows * len(states) > limits.MAX_PARAMETERS:
            raise DataError(
                f"{self.label} would have {n_rows * len(states):,} parameters for {counted(len(states), 'state')}, and "
                f"the limit is {limits.MAX_PARAMETERS:,}. Use fewer lags or states, or MTD."
            )

    def _terms(self, data: Data, condition_on: int | None) -> Terms:
        return select_terms(data, self._lags, condition_on)

    def _problem(self, terms: Terms, choices: Any = None) -> CategoricalProblem:
        coded = encode(terms.data)
        return self._bound(self._layout_for_data(coded, terms, choices), coded, terms)

    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[CategoricalProblem, Params]:
        coded = encode(terms.data, given.labelled_states(params))
        layout, values = self._layout_for_params(coded.states, params)
        return self._bound(layout, coded, terms), values

    def _process_at(self, params: Mapping[Any, Any], states: Iterable[Any] | None) -> CategoricalProcess:
        labels = given.states_of(params) if states is None else declared_states(states)
        layout, values = self._layout_for_params(labels, params)
        return layout.process(batch_of_one(values), is_sample=False)

    def _simulate(
        self, n: int, params: Mapping[Any, Any], rng: np.random.Generator, under: SimulationInputs
    ) -> pd.Series | pd.DataFrame:
        process, history = self._process_at(params, under.states), under.history
        codes = process.simulate(n, None if history is None else coded_history(history, process.states, self), rng)
        return pd.Series(pd.Categorical.from_codes(codes, process.states), name=DEFAULT_NAME)


def coded_history(history: Iterable[Any], states: pd.Index, model: Model) -> Ints:
    if isinstance(history, str):
        raise DataError(f"history must be a list of states, oldest first, such as {list(history)[:5]}.")
    codes = codes_in(as_series(history), states, lambda i: f"position {i} of the history", "The states are")
    recent = codes[max(len(codes) - model._memory, 0) :]
    if len(recent) < model._memory or (recent == MISSING).any():
        raise DataError(
            f"history must end in {counted(model._memory, 'value')}, none of them missing, for {model.label}."
        )
    return codes
