"""All that a result knows of the model that made it."""

from typing import Any, Protocol, runtime_checkable

from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.inference.problem import Problem


@runtime_checkable
class ModelSpec(Protocol):
    @property
    def label(self) -> str: ...

    @property
    def _memory(self) -> int: ...

    def _terms(self, data: Data, condition_on: int | None) -> Terms: ...

    def _problem(self, terms: Terms, choices: Any = None) -> Problem: ...
