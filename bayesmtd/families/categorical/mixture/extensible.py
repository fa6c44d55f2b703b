"""A mixture of lags that covariates or groups turn into a model of another kind."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmtd.arrays import Params
from bayesmtd.data.container import Data
from bayesmtd.data.formulas import checked_covariates, formula_of
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.mixture.model import LagModel
from bayesmtd.families.conditional.lag_extensions import LagExtension, WithCovariates
from bayesmtd.model import Circumstances


@dataclass(frozen=True, repr=False)
class ExtensibleLagModel(LagModel):
    covariates: str | Sequence[str] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.covariates is not None:
            self._set(covariates=checked_covariates(self.covariates))
            if not formula_of(self.covariates).crossings():
                raise DataError("covariates must name a column. For none, leave it out.")
        super().__post_init__()
        if self._extension and (self._is_infinite or self._propagates):
            raise DataError("With covariates or groups, the order must be finite and missing must be 'drop'.")

    def _n_weights(self) -> int:
        return len(self._lags) + (0 if self.covariates is None else len(formula_of(self.covariates).crossings()))

    @property
    @abstractmethod
    def _extension(self) -> LagExtension | None: ...

    def _with_covariates(self, shared: bool) -> WithCovariates | None:
        covariates: Any = self.covariates
        priors: dict[str, Any] = {"weights": self.weights, "concentration": self.concentration}
        return covariates and WithCovariates(self.label, self._lags, covariates, shared, **priors)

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

    def _simulate(self, n: int, params: Mapping[Any, Any], rng: np.random.Generator, under: Circumstances) -> Any:
        return self._either(super())._simulate(n, params, rng, under)
