"""What every result has: a model, and the process that its parameters define."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from bayesmtd.base_model import BaseModel, data_for, sources_of
from bayesmtd.data.container import CovariatesLike, Data, DataLike
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, without_repeats
from bayesmtd.inference import process
from bayesmtd.results.derived import check_ci_prob, labelled_draws, summary_table

if TYPE_CHECKING:
    import xarray as xr


class Result(ABC):
    """A model with one set of parameters, or with a sample of them."""

    model: BaseModel

    @property
    @abstractmethod
    def _sample_shape(self) -> tuple[int, ...]:
        """Chains and draws, or nothing for one set of parameters."""

    @abstractmethod
    def _process(self) -> process.Process: ...

    @abstractmethod
    def _past(self, history: DataLike | None) -> Data: ...

    def _new_terms(self, data: DataLike | None, condition_on: int | None) -> Terms:
        if data is None:
            raise DataError("There are no data to predict. Give the series as data=.")
        return sources_of(self.model).terms(data_for(data, self.model), condition_on)

    def _present(
        self, name: str, compute: Callable[[], process.Derived], ci_prob: float, per_draw: bool
    ) -> "pd.DataFrame | xr.DataArray":
        check_ci_prob(ci_prob)
        with without_repeats():
            if per_draw:
                return labelled_draws(compute(), name, self._sample_shape)
            return summary_table(compute(), ci_prob if self._sample_shape else None)

    def _given(self, covariates: CovariatesLike | None) -> process.Process:
        own = self._process()
        if covariates is None:
            return own
        if not isinstance(own, process.Conditional):
            raise DataError(f"{self.model.label} has no covariates. Leave them out.")
        return own.given(covariates)

    def _quantitative(self, name: str, own: process.Process | None = None) -> process.Quantitative:
        own = own or self._process()
        if not isinstance(own, process.Quantitative):
            raise DataError(f"{name} is for a model of measurements or counts, and {self.model.label} is of states.")
        return own

    def _latent(self, name: str) -> process.Latent:
        if not isinstance(own := self._process(), process.Latent):
            raise DataError(f"{name} is for LDARMA, and {self.model.label} has no latent process behind thresholds.")
        return own
