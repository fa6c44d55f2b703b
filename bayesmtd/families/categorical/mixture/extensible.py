"""A mixture of lags that covariates or groups turn into a model of another kind."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bayesmtd.arrays import Params
from bayesmtd.data.container import Data
from bayesmtd.data.formulas import checked_covariates, formula_of
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.mixture.model import LagModel
from bayesmtd.families.conditional.lag_extensions import LagExtension
from bayesmtd.model import SimulationInputs
from bayesmtd.params.pooling import checked_groups
from bayesmtd.params.refusals import Refused


@dataclass(frozen=True, repr=False)
class ExtensibleLagModel(LagModel):
    covariates: str | Sequence[str] | None = field(default=None, kw_only=True)
    groups: str | None = field(default=None, kw_only=True)
    group_scale: float | None = field(default=None, kw_only=True)

    _SHARES_MATRIX: ClassVar[bool]

    def __post_init__(self) -> None:
        self._set(**checked_groups(self.groups, self.group_scale))
        if self.covariates is not None:
            self._set(covariates=checked_covariates(self.covariates))
            if not formula_of(self.covariates).crossings():
                raise DataError("covariates must name a column. For none, leave it out.")
        super().__post_init__()
        if (self.covariates or self.groups) and (self._is_infinite or self._propagates):
            raise Refused.UNSEEN_LAGS.error(type(self).__name__)
        _ = self._extension

    def _n_weights(self) -> int:
        return len(self._lags) + (0 if self.covariates is None else len(formula_of(self.covariates).crossings()))

    @property
    def _extension(self) -> LagExtension | None:
        if self.covariates is None and self.groups is None:
            return None
        own: Any = (self.covariates, self.groups, self.group_scale)
        priors: dict[str, Any] = {"weights": self.weights, "concentration": self.concentration}
        return LagExtension(self.label, self._lags, self._SHARES_MATRIX, *own, **priors)

    def _either(self, plain: Any) -> Any:
        """The model that does the work."""
        return self._extension or plain

    def __str__(self) -> str:
        return self._either(super()).__str__()

    @property
    def _memory(self) -> int:
        return self._either(super())._memory

    @property
    def _other_columns(self) -> tuple[str, ...]:
        return self._either(super())._other_columns

    def _terms(self, data: Data, condition_on: int | None) -> Terms:
        return self._either(super())._terms(data, condition_on)

    def _problem(self, terms: Terms, choices: Any = None) -> Any:
        return self._either(super())._problem(terms, choices)

    def _problem_at(self, terms: Terms, params: Mapping[Any, Any]) -> tuple[Any, Params]:
        return self._either(super())._problem_at(terms, params)

    def _process_at(self, params: Mapping[Any, Any], states: Iterable[Any] | None) -> Any:
        return self._either(super())._process_at(params, states)

    def _simulate(self, n: int, params: Mapping[Any, Any], rng: np.random.Generator, under: SimulationInputs) -> Any:
        return self._either(super())._simulate(n, params, rng, under)
