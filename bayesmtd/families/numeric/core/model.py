"""What the numeric families share: each one only lays out its parameters and binds them to data."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Params, batch_of_one
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import covariate_table
from bayesmtd.data.covariates import Covariate, with_covariates
from bayesmtd.data.groups import groups_in
from bayesmtd.data.table import as_series
from bayesmtd.data.terms import Terms, select_terms
from bayesmtd.errors import DataError, counted
from bayesmtd.families.numeric.core.group_process import GroupedLayout, GroupedProcess
from bayesmtd.families.numeric.core.groups import GroupedProblem
from bayesmtd.families.numeric.core.layout import NumericLayout
from bayesmtd.families.numeric.core.problem import NumericProblem, values_so_far
from bayesmtd.families.numeric.core.process import NumericProcess
from bayesmtd.model import Model, SimulationInputs
from bayesmtd.params import given
from bayesmtd.params.groups import OWN
from bayesmtd.params.pooling import DEFAULT_SCALE, checked_groups, describe_pooling, deviation_names
from bayesmtd.params.refusals import Refused, checked_prior
from bayesmtd.params.weights import describe_weights
from bayesmtd.weights import Dirichlet, WeightPrior


@dataclass(frozen=True, repr=False)
class NumericModel[L: NumericLayout](Model):
    """A mixture for the next number, given those at some lags."""

    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)
    groups: str | None = field(default=None, kw_only=True)
    group_scale: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(**checked_groups(self.groups, self.group_scale))
        self._set(weights=checked_prior(self.weights, None, type(self).__name__, *self._refusals))
        checked_prior(self.weights, len(self._layout().components), type(self).__name__)

    @property
    def _refusals(self) -> tuple[Refused, ...]:
        return Refused.SIGNED_DENSITIES, *[Refused.CURVE_GROUPS] * (self.groups is not None)

    @abstractmethod
    def _layout(self) -> L: ...

    @abstractmethod
    def _bound(self, layout: L, terms: Terms, choices: Any) -> NumericProblem:
        """``choices`` are the data's scales, if they are known already."""

    def _defaults(self, mean: float | None) -> dict[str, Any]:
        """For the variables that a user's parameters may leave out, given the mean of the series if there is one."""
        return {}

    @property
    def _other_columns(self) -> tuple[str, ...]:
        return () if self.groups is None else (self.groups,)

    def __str__(self) -> str:
        pooling = [] if self.groups is None else describe_pooling(self.groups, self.group_scale)
        return "\n  ".join([super().__str__(), *pooling])

    @property
    def _response_kind(self) -> Literal["counts", "measurements"]:
        return "measurements"

    def _describe_weights(self) -> list[str]:
        return [describe_weights("weights", self.weights)] * (len(self._layout().components) > 1)

    @property
    def _memory(self) -> int:
        return self._layout().memory

    def _terms(self, data: Data, condition_on: int | None) -> Terms:
        layout = self._layout()
        layout.series(data)
        terms = select_terms(data, layout.lags.tolist(), condition_on)
        return replace(terms, rows=with_covariates(list(map(Covariate, self._other_columns)), data, terms.rows))

    def _problem(self, terms: Terms, choices: Any = None) -> NumericProblem[Any] | GroupedProblem:
        values = values_so_far(self._layout().series(terms.data), terms)[0]
        if values.min() == values.max():
            raise DataError(
                f"The series is constant: all {len(values):,} values, from {terms.data.place(0)} on, are "
                f"{values[0]:.12g}. There is no variation to model. Check that it is the right column."
            )
        problem = self._bound(self._layout(), terms, choices)
        if self.groups is None:
            return problem
        groups, deviations = groups_in(terms.data, self.groups), deviation_names(problem.space)
        return GroupedProblem(problem, self._grouped(problem.layout, groups, deviations))

    def _grouped(self, layout: NumericLayout, groups: pd.Index, deviations: Sequence[str] = ()) -> GroupedLayout:
        return GroupedLayout(layout, self.groups or "", groups, self.group_scale or DEFAULT_SCALE, deviations)

    def _groups_at(self, params: Any, data: Data | None) -> pd.Index:
        """By their labels in the parameters; or else those of the data, or 0, 1, ..."""
        names = [name for name in params if str(name).startswith(OWN)] if isinstance(params, Mapping) else []
        if not names:
            raise DataError(f"params lacks the groups' values. Give each that differs, by group, as {OWN}<its name>.")
        if (labels := given.labels_among(params, "group", names)) is not None:
            return labels
        return pd.RangeIndex(len(params[names[0]])) if data is None else groups_in(data, self.groups or "")

    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[Any, Params]:
        problem = self._bound(self._layout(), terms, None)
        values, frequencies = values_so_far(problem.series, terms)
        defaults = self._defaults(np.average(values, weights=frequencies))
        if self.groups is None:
            return problem, problem.layout.checked(params, defaults)
        layout = self._grouped(problem.layout, self._groups_at(params, terms.data))
        return GroupedProblem(problem, layout), layout.checked(params, defaults)

    def _process_at(self, params: Mapping[Any, Any], states: Iterable[Any] | None, data: Data | None = None) -> Any:
        if states is not None:
            raise DataError(f"{self.label} is a model of numbers, and has no states. Leave out states=.")
        if self.groups is None:
            return self._process_of(params)
        layout = self._grouped(self._layout(), self._groups_at(params, data))
        return GroupedProcess(layout, batch_of_one(layout.checked(params, self._defaults(None))))

    def _process_of(self, params: Mapping[Any, Any]) -> NumericProcess:
        layout = self._layout()
        return layout.process(batch_of_one(layout.checked(params, self._defaults(None))))

    def _simulate(
        self, n: int, params: Mapping[Any, Any], rng: np.random.Generator, under: SimulationInputs
    ) -> pd.Series | pd.DataFrame:
        table = None if self.groups is None else covariate_table(under.covariates, self._other_columns, n)
        process, history = self._process_at(params, under.states, table), under.history
        start = None if history is None else self._checked_history(history, self._layout())
        if table is None:
            return pd.Series(process.as_values(process.simulate(n, start, rng)), name="value")
        return pd.Series(process.simulate(table, start, rng), name="value").to_frame().join(table.frame)

    def _checked_history(self, history: Iterable[Any], layout: NumericLayout) -> Floats:
        if isinstance(history, str):
            raise DataError("history must be a list of numbers, oldest first.")
        values = layout.numbers(as_series(history), lambda i: f"position {i} of the history")
        if len(values) < layout.memory or np.isnan(values[len(values) - layout.memory :]).any():
            raise DataError(
                f"history must end in {counted(layout.memory, 'value')}, none of them missing, for {self.label}."
            )
        return values


def setting(name: str, value: float | None, default: str) -> str:
    """A prior's setting, or how the data will decide it."""
    return f"{name} = {default if value is None else format(value, 'g')}"
