"""All that a result knows of the model that made it."""

from typing import Any, Protocol, runtime_checkable

from bayesmtd.data.container import Data
from bayesmtd.data.reading import as_data
from bayesmtd.data.terms import Terms
from bayesmtd.inference.problem import Problem


@runtime_checkable
class ModelSpec(Protocol):
    @property
    def label(self) -> str: ...

    @property
    def _memory(self) -> int: ...

    @property
    def _other_columns(self) -> tuple[str, ...]: ...

    @property
    def _takes_several(self) -> bool: ...

    def _terms(self, data: Data, condition_on: int | None) -> Terms: ...

    def _problem(self, terms: Terms, choices: Any = None) -> Problem: ...


def data_for(source: Any, *models: ModelSpec) -> Data:
    """Whatever some models were given, as checked data. In a table, their covariates are not taken as responses."""
    others = [name for model in models for name in model._other_columns]
    return as_data(source, others, any(model._takes_several for model in models))
