"""What a regressed component provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.components.long_run import LongRun
from bayesmtd.data.container import Data
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Measure
from bayesmtd.params.blocks import Block


@dataclass(frozen=True, kw_only=True)
class Regressed(ABC):
    """As a `Component`, with a fused kernel and with the effects of covariates.

    ``params`` hold, for each of `effects`, its value at the present step as ``effect`` and at the lag as
    ``past_effect``, after that prefix. At order 0 the past is the present, and the parameters that would read it are
    absent. The arrays broadcast.
    """

    # As `kernels.weighing` describes it. It takes the values of `blocks` after the mixing's.
    kernel: ClassVar[Callable[..., Any]]
    by_lag: ClassVar[tuple[str, ...]] = ()
    is_linear: ClassVar[bool] = False
    # As `Parameters.term_cost`.
    term_cost: ClassVar[float] = 0.0

    @property
    def effects(self) -> tuple[str, ...]:
        return ("",)

    @property
    def effect_unit(self) -> float:
        """What the kernel's effect of 1 is in ``params``."""
        return 1.0

    @property
    def form(self) -> int:
        """Which of the kernel's laws."""
        return 0

    @property
    @abstractmethod
    def measure(self) -> Measure: ...

    @abstractmethod
    def read(self, data: Data) -> Floats: ...

    @abstractmethod
    def scaled_to(self, values: Floats, frequencies: Ints) -> Self: ...

    @abstractmethod
    def settings(self, n_lags: int) -> dict[str, Any]:
        """What `scaled_to` fills in."""

    @abstractmethod
    def blocks(self, n_lags: int) -> Mapping[str, Block]:
        """By parameter. That of an absent one is empty."""

    def reported(self, values: dict[str, Any]) -> dict[str, Any]:
        """The parameters, from the values of their blocks."""
        return values

    def for_kernel(self, params: Params) -> Params:
        """Its inverse."""
        return params

    @abstractmethod
    def starts(self, values: Floats, n_lags: int) -> list[Params]: ...

    def slope_starts(self, values: Floats, x: Floats) -> list[Floats]:
        """Besides zero. The arrays are by term, then by the present step and any first lag; ``x`` is scaled."""
        return []

    @abstractmethod
    def check(self, params: Params) -> None:
        """Refuse a user's values that are out of range."""

    @abstractmethod
    def coded(self, values: Floats) -> tuple[Floats, Floats]:
        """The two numbers by which the kernel knows each value."""

    @abstractmethod
    def logp(self, y: Tensor, past: Tensor, params: Mapping[str, Tensor]) -> Tensor: ...

    @abstractmethod
    def draw(self, past: Floats, rng: np.random.Generator, params: Params) -> Floats: ...

    @abstractmethod
    def predictive(self, weights: Floats, past: Floats, params: Params) -> Any:
        """A `Predictive`, from arrays by draw, term and lag."""

    @abstractmethod
    def typical(self, params: Params) -> float:
        """Where a simulation starts."""

    @abstractmethod
    def long_run(self, params: Params) -> LongRun:
        """Without covariates."""

    def mean(self, past: Floats, params: Params) -> Floats:
        """If it `is_linear` in the past."""
        raise NotImplementedError

    def summary(self, paths: Floats, probabilities: Floats) -> Floats | None:
        """As `Laws.summary`, if that of ordinary numbers would not do."""
        return None

    def without_dependence(self, params: Params, has_covariates: bool) -> Params | None:
        """The parameters of independent values with the same margin, if inclusion should weigh lags against those."""
        return None

    def caveats(self, values: Floats, pasts: Floats, shifts: Floats) -> list[str]:
        """About the terms: their values, those at the lags, and how much each covariate ever differs from a lag's."""
        return []

    def running_off(self, params: Params, values: Floats, pasts: Floats) -> str | None:
        """How these parameters fit an accident of the data, if they do."""
        return None


def check_shares(params: Params, name: str, least: float = 0.0) -> None:

    if name in params and not ((params[name] >= least) & (np.abs(params[name]) < 1)).all():
        raise DataError(
            f"params[{name!r}] must lie between {least:g} and 1, and be below 1 in size; got {params[name]}."
        )
