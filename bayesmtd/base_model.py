"""The way from a model's sources and parameters to its problem on some data, its process and its simulations."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd.arrays import Params, batch_of_one
from bayesmtd.copies.groups import Grouped
from bayesmtd.copies.process import CopiesProcess
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import covariate_table
from bayesmtd.data.counting import counted_if_long
from bayesmtd.data.in_memory import DEFAULT_NAME, as_series
from bayesmtd.data.reading import as_data
from bayesmtd.data.states import declared_states
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, counted, warn, whole_number
from bayesmtd.inference.parameters import Parameters
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.settings import Seed
from bayesmtd.params.given import ParamsLike
from bayesmtd.params.groups import of_population
from bayesmtd.params.options import refuse_if_lacking
from bayesmtd.process.conditional import ConditionalProcess
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources


class BaseModel(ABC):
    """All that results know of the model that made them."""

    groups: str | None
    group_scale: float | None

    def __new__(cls, *arguments: object, **options: object) -> Self:
        for option in options:
            refuse_if_lacking(cls.__name__, option)
        return super().__new__(cls)

    @property
    @abstractmethod
    def label(self) -> str: ...

    @abstractmethod
    def simulate(self, n: int, params: ParamsLike, random_seed: Seed = None, *, states: Any = None) -> Any: ...

    @property
    @abstractmethod
    def _sources(self) -> Sources:
        """What the model reads, apart from its groups."""

    @abstractmethod
    def _parameters(self, known: Known) -> Parameters:
        """Those of one group."""

    def _grouped_parameters(self, known: Known) -> Parameters:
        if self.groups is None:
            return self._parameters(known)
        params = known.params and of_population(known.params)
        return Grouped(
            self._parameters(replace(known, sources=replace(known.sources, groups=None), params=params)), known
        )

    def _bind(self, terms: Terms, choices: Any = None) -> Problem:
        """The model on those terms. ``choices`` are those of a saved problem."""
        (sources := sources_of(self)).check_series(terms.data)
        return self._grouped_parameters(Known(sources, terms, choices)).bind(terms, sources.label)

    def _known(self, params: Any, states: Iterable[Any] | None, **data: Any) -> Known:
        if not isinstance(params, Mapping):
            raise DataError("params must map the model's variables to their values, as a dict or estimate.params does.")
        if states is not None and self._sources.response != "states":
            raise DataError(f"{self._sources.label} is a model of numbers, and has no states. Leave out states=.")
        return Known(
            sources_of(self), params=params, states=None if states is None else declared_states(states), **data
        )

    def _bind_at(self, terms: Terms, params: Any) -> tuple[Problem, Params]:
        """Laid out to suit a user's parameters, with those as checked arrays."""
        parameters = self._grouped_parameters(self._known(params, None, terms=terms))
        values, problem = parameters.checked(params), parameters.bind(terms, self._sources.label)
        problem.check_given()
        return problem, values

    def _process_at(self, params: Any, states: Iterable[Any] | None, table: Data | None = None) -> Any:
        parameters = self._grouped_parameters(self._known(params, states, table=table))
        return parameters.process(batch_of_one(parameters.checked(params)), is_sample=False)

    def _simulate(
        self, n: int, params: Any, states: Iterable[Any] | None, history: Any, covariates: Any, rng: np.random.Generator
    ) -> pd.Series | pd.DataFrame:
        sources = sources_of(self)
        table = covariate_table(
            covariates, sources.columns, n, sources.groups if sources.response == "states" else None
        )
        process = self._process_at(params, states, table if n and sources.columns else None)
        drawn = process.simulate(self._past(history), table, rng)
        process = process.member(0) if isinstance(process, CopiesProcess) else process
        if process.states is None:
            series = {"value": drawn}
        elif isinstance(process, ConditionalProcess):
            series = {
                name: pd.Categorical.from_codes(own, process.states).set_categories(process.states[has])
                for name, own, has in zip(process.series, drawn.T, process.coded.has, strict=True)
            }
        else:
            series = {DEFAULT_NAME: pd.Categorical.from_codes(drawn, process.states)}
        frame = pd.DataFrame(series).join(table.frame)
        return frame.iloc[:, 0] if frame.shape[1] == 1 else frame

    def _past(self, history: Any) -> Data | None:
        sources = sources_of(self)
        if history is None:
            return None
        if isinstance(history, str):
            example = f", such as {list(history)[:5]}" * (sources.response == "states")
            raise DataError(f"history must be a list of values or a table, oldest first{example}.")
        if sources.covariates or sources.takes_several or isinstance(history, Data | pd.DataFrame):
            past = as_data(history, sources.other_columns, sources.takes_several)
            if len(past.ids) > 1:
                raise DataError("history must be one sequence. Give several series as the columns of a table.")
        else:
            past = Data.of_series(as_series(history).reset_index(drop=True))
        window = past.frame[list(past.columns)].iloc[max(len(past) - sources.memory, 0) :]
        if len(window) < sources.memory or window.isna().any(axis=None):
            raise DataError(
                f"history must end in {counted(sources.memory, 'value')}, none of them missing, for {sources.label}."
            )
        return past if len(past) else None


def sources_of(model: BaseModel) -> Sources:
    return replace(model._sources, groups=model.groups, group_scale=model.group_scale)


def data_for(source: Any, *models: BaseModel) -> Data:
    """Whatever some models were given, as checked data. In a table, their covariates are not taken as responses."""
    each = list(map(sources_of, models))
    return as_data(source, [name for own in each for name in own.other_columns], any(own.takes_several for own in each))


def data_to_fit(source: Any, condition_on: int | None, *models: BaseModel) -> Data:
    """As `data_for`, but a very long series becomes its table of patterns, if that is all that the models read."""
    each = list(map(sources_of, models))
    if not all(own.can_count for own in each):
        return data_for(source, *models)
    depth = 0 if condition_on is None else whole_number(condition_on, "condition_on", 0)
    return counted_if_long(source, max(depth, *(own.depth for own in each)))


def problem_to_fit(model: BaseModel, source: Any, condition_on: int | None = None) -> Problem:
    """The model on whatever it was given. The user hears of any caveats."""
    problem = model._bind(sources_of(model).terms(data_to_fit(source, condition_on, model), condition_on))
    for caveat in problem.caveats():
        warn(caveat)
    return problem
