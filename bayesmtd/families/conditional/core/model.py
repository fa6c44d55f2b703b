"""What these families share: each one only says what it reads, and lays out its parameters."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Params, batch_of_one
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import covariate_table, held_before
from bayesmtd.data.design import refuse_redundant
from bayesmtd.data.states import declared_states
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.conditional.core.layout import ConditionalLayout
from bayesmtd.families.conditional.core.process import ConditionalProcess
from bayesmtd.model import Model, SimulationInputs
from bayesmtd.results.protocol import data_for
from bayesmtd.sources.coding import CodedSources
from bayesmtd.sources.listing import Sources


@dataclass(frozen=True, repr=False)
class ConditionalModel(Model):
    @property
    @abstractmethod
    def _reading(self) -> Sources: ...

    @abstractmethod
    def _layout(self, scheme: CodedSources, terms: Terms | None) -> ConditionalLayout:
        """``terms`` are those to be fitted, if the parameters are not given."""

    @abstractmethod
    def _bound(self, layout: Any, terms: Terms) -> Any: ...

    @property
    def _memory(self) -> int:
        return self._reading.depth

    @property
    def _other_columns(self) -> tuple[str, ...]:
        return self._reading.columns

    @property
    def _takes_several(self) -> bool:
        return self._reading.series != "one"

    def _terms(self, data: Data, condition_on: int | None) -> Terms:
        return self._reading.terms(data, condition_on)

    def _problem(self, terms: Terms, choices: Any = None) -> Any:
        self._reading.check_series(terms.data)
        scheme = CodedSources.of_data(self._reading, terms.data)
        refuse_redundant(scheme.factors, terms.data, terms.rows)
        return self._bound(self._layout(scheme, terms), terms)

    def _layout_at(self, params: Any, states: Any, data: Data | None) -> tuple[ConditionalLayout, Params]:
        scheme = CodedSources.of_params(
            self._reading, params, None if states is None else declared_states(states), data
        )
        layout = self._layout(scheme, None)
        return layout, layout.checked(params)

    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[Any, Params]:
        layout, values = self._layout_at(params, None, terms.data)
        return self._bound(layout, terms), values

    def _process_at(self, params: Mapping[Any, Any], states: Iterable[Any] | None) -> ConditionalProcess:
        layout, values = self._layout_at(params, states, None)
        return ConditionalProcess(layout, batch_of_one(values))

    def _simulate(self, n: int, params: Mapping[Any, Any], rng: np.random.Generator, under: SimulationInputs) -> Any:
        table = covariate_table(under.covariates, self._reading.columns, n, optional=self._reading.groups)
        layout, values = self._layout_at(params, under.states, table if n else None)
        scheme = layout.scheme
        if under.history is None:
            starts = [rng.choice(np.flatnonzero(has), max(self._memory, 1)) for has in scheme.has]
            past = held_before(
                table, {name: scheme.states[codes] for name, codes in zip(scheme.series, starts, strict=True)}
            )
        else:
            past = self._one_sequence(under.history)
        process = ConditionalProcess(layout, batch_of_one(values), table.frame if self._reading.columns else None)
        codes = process.simulate(n, past, under.history is None, rng) if n else np.empty((0, len(scheme.series)), int)
        series = {
            name: pd.Categorical.from_codes(own, scheme.states).set_categories(scheme.states[has])
            for name, own, has in zip(scheme.series, codes.T, scheme.has, strict=True)
        }
        frame = pd.DataFrame(series).join(table.frame)
        return frame.iloc[:, 0] if frame.shape[1] == 1 else frame

    def _one_sequence(self, history: Any) -> Data:
        if isinstance(history, str):
            raise DataError("history must be a list of states, or a table, oldest first.")
        past = data_for(history, self)
        if len(past.ids) > 1:
            raise DataError("history must be one sequence. Give several series as the columns of a table.")
        return past
