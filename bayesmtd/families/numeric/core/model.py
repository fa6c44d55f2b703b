"""What the numeric families share: each one only lays out its parameters and binds them to data."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Params, batch_of_one
from bayesmtd.data.container import Data
from bayesmtd.data.table import as_series
from bayesmtd.data.terms import Terms, select_terms
from bayesmtd.errors import DataError, counted
from bayesmtd.families.numeric.core.layout import NumericLayout
from bayesmtd.families.numeric.core.problem import NumericProblem, values_so_far
from bayesmtd.families.numeric.core.process import NumericProcess
from bayesmtd.model import Circumstances, Model
from bayesmtd.weights import Dirichlet, Signed, WeightPrior
from bayesmtd.weights.base import FreePrior
from bayesmtd.weights.names import as_weight_prior


@dataclass(frozen=True, repr=False)
class NumericModel[L: NumericLayout](Model):
    """A mixture for the next number, given those at some lags."""

    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)

    def __post_init__(self) -> None:
        prior = as_weight_prior(self.weights)
        if not isinstance(prior, FreePrior) or isinstance(prior, Signed):
            raise DataError(
                f"{type(self).__name__} takes no {type(prior).__name__} weights. For weights that fall with the lag, "
                "use weights='decaying' or 'stick-breaking'."
            )
        prior._shapes(len(self._layout().components))
        self._set(weights=prior)

    @abstractmethod
    def _layout(self) -> L: ...

    @abstractmethod
    def _bound(self, layout: L, terms: Terms, choices: Any) -> NumericProblem:
        """``choices`` are the data's scales, if they are known already."""

    def _defaults(self, mean: float | None) -> dict[str, Any]:
        """For the variables that a user's parameters may leave out, given the mean of the series if there is one."""
        return {}

    @property
    def _prior(self) -> FreePrior:
        assert isinstance(self.weights, FreePrior)
        return self.weights

    @property
    def _response_kind(self) -> Literal["counts", "measurements"]:
        return "measurements"

    def _describe_weights(self) -> list[str]:
        return [f"weights ~ {self._prior._describe()}"] * (len(self._layout().components) > 1)

    @property
    def _memory(self) -> int:
        return self._layout().memory

    def _terms(self, data: Data, condition_on: int | None) -> Terms:
        layout = self._layout()
        layout.series(data)
        return select_terms(data, layout.lags.tolist(), condition_on)

    def _problem(self, terms: Terms, choices: Any = None) -> NumericProblem:
        problem = self._bound(self._layout(), terms, choices)
        values = values_so_far(problem.series, terms)[0]
        if values.min() == values.max():
            raise DataError(
                f"The series is constant: all {len(values):,} values, from {terms.data.place(0)} on, are "
                f"{values[0]:.12g}. There is no variation to model. Check that it is the right column."
            )
        return problem

    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[NumericProblem, Params]:
        layout = self._layout()
        problem = self._bound(layout, terms, None)
        values, frequencies = values_so_far(problem.series, terms)
        return problem, layout.checked(params, self._defaults(np.average(values, weights=frequencies)))

    def _process_at(self, params: Mapping[Any, Any], states: Iterable[Any] | None) -> NumericProcess:
        if states is not None:
            raise DataError(f"{self.label} is a model of numbers, and has no states. Leave out states=.")
        return self._process_of(params)

    def _process_of(self, params: Mapping[Any, Any]) -> NumericProcess:
        layout = self._layout()
        return layout.process(batch_of_one(layout.checked(params, self._defaults(None))))

    def _simulate(
        self, n: int, params: Mapping[Any, Any], rng: np.random.Generator, under: Circumstances
    ) -> pd.Series | pd.DataFrame:
        process, history = self._process_at(params, under.states), under.history
        start = None if history is None else self._checked_history(history, self._layout())
        return pd.Series(process.as_values(process.simulate(n, start, rng)), name="value")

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
