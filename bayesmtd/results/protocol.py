"""All that a result knows of the model that made it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Protocol, runtime_checkable

from bayesmtd.arrays import Floats, Params
from bayesmtd.data.container import Data
from bayesmtd.data.counting import counted_if_long
from bayesmtd.data.reading import as_data
from bayesmtd.data.terms import Terms
from bayesmtd.errors import whole_number
from bayesmtd.inference.problem import Problem

if TYPE_CHECKING:
    import xarray as xr

# A user's parameters: by name a number, nested lists, an array or a labelled table; or `Estimate.params`.
type ParamsLike = Mapping[str, object] | xr.Dataset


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

    @property
    def _reads_patterns(self) -> bool: ...

    @property
    def _response_kind(self) -> Literal["states", "counts", "measurements"]: ...

    def _as_recorded(self, measurements: Floats) -> Floats: ...

    def simulate(self, n: int, params: Mapping[Any, Any], random_seed: Any = None, *, states: Any = None) -> Any: ...

    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[Problem, Params]: ...

    def _terms(self, data: Data, condition_on: int | None) -> Terms: ...

    def _problem(self, terms: Terms, choices: Any = None) -> Problem: ...


def data_for(source: Any, *models: ModelSpec) -> Data:
    """Whatever some models were given, as checked data. In a table, their covariates are not taken as responses."""
    others = [name for model in models for name in model._other_columns]
    return as_data(source, others, any(model._takes_several for model in models))


def data_to_fit(source: Any, condition_on: int | None, *models: ModelSpec) -> Data:
    """As `data_for`, but a very long series becomes its table of patterns, if that is all that the models read."""
    if not all(model._reads_patterns for model in models):
        return data_for(source, *models)
    depth = 0 if condition_on is None else whole_number(condition_on, "condition_on", 0)
    return counted_if_long(source, max(depth, *(model._memory for model in models)))
