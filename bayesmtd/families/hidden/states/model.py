"""What the hidden models of states share: each one only lays out its parameters."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmtd.arrays import Params, batch_of_one
from bayesmtd.data.container import Data
from bayesmtd.data.states import declared_states, encode
from bayesmtd.data.table import DEFAULT_NAME
from bayesmtd.data.terms import Terms, select_terms
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.core.model import coded_history
from bayesmtd.families.hidden.states.layout import StatesLayout
from bayesmtd.families.hidden.states.problem import StatesProblem
from bayesmtd.families.hidden.states.process import StatesProcess
from bayesmtd.model import Model, SimulationInputs
from bayesmtd.params import given
from bayesmtd.weights.base import checked_concentration


@dataclass(frozen=True, repr=False)
class StatesModel(Model):
    concentration: ArrayLike = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        self._set(concentration=checked_concentration(self.concentration, "concentration", 1))

    @abstractmethod
    def _layout(self, states: pd.Index) -> StatesLayout: ...

    def _terms(self, data: Data, condition_on: int | None) -> Terms:
        if data.pattern_order is not None:
            raise DataError(f"{self.label} needs the series itself, not a table of patterns.")
        return select_terms(data, range(1, self._memory + 1), condition_on)

    def _problem(self, terms: Terms, choices: Any = None) -> StatesProblem:
        return StatesProblem(self._layout(encode(terms.data).states), terms, self.label)

    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[StatesProblem, Params]:
        layout = self._layout(encode(terms.data, given.labelled_states(params)).states)
        return StatesProblem(layout, terms, self.label), layout.checked(params)

    def _process_at(self, params: Mapping[Any, Any], states: Iterable[Any] | None) -> StatesProcess:
        layout = self._layout(given.states_of(params) if states is None else declared_states(states))
        return StatesProcess(layout, batch_of_one(layout.checked(params)))

    def _simulate(
        self, n: int, params: Mapping[Any, Any], rng: np.random.Generator, under: SimulationInputs
    ) -> pd.Series:
        process = self._process_at(params, under.states)
        history = None if under.history is None else coded_history(under.history, process.states, self)
        return pd.Series(
            pd.Categorical.from_codes(process.simulate(n, history, rng), process.states), name=DEFAULT_NAME
        )
