"""Models with one weight for each lag."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd

from bayesmtd import limits
from bayesmtd.errors import DataError, whole_number
from bayesmtd.families.categorical.base import CategoricalModel
from bayesmtd.weights import Dirichlet, WeightPrior
from bayesmtd.weights.names import as_weight_prior


def checked_order(order: Any, name: str = "order") -> int:
    if isinstance(order, Iterable) and not isinstance(order, str):
        raise DataError(f"{name} must be one whole number; got {order!r}. A set of lags goes in lags=.")
    if order == 0 and name == "order":
        raise DataError("order must be 1 or more. For order 0, use Independence().")
    if whole_number(order, name, 1) > limits.MAX_LAG:
        raise DataError(f"{name} is {order:,}, and the limit is {limits.MAX_LAG:,}.")
    return int(order)


@dataclass(frozen=True, repr=False)
class LagModel(CategoricalModel):
    """The arguments that MTD and MTDg share."""

    order: int | None = None
    _: KW_ONLY
    lags: Sequence[int] | None = None
    weights: WeightPrior | str = Dirichlet()  # noqa: RUF009 (it is immutable)

    def __post_init__(self) -> None:
        if (self.order is None) == (self.lags is None):
            name = type(self).__name__
            raise DataError(f"Give either an order, as in {name}(3), or a set of lags, as in {name}(lags=[1, 24]).")
        if self.lags is None:
            self._set(order=checked_order(self.order))
        else:
            self._set_lags(self.lags)
        self._set(weights=as_weight_prior(self.weights))
        self._weight_prior._concentration(len(self._lags))
        super().__post_init__()

    def _set_lags(self, given: Any) -> None:
        lags = [checked_order(lag, "Each lag") for lag in given] if isinstance(given, Iterable) else []
        if isinstance(given, set | frozenset):
            lags.sort()
        # Sorting a list would silently pair weights and priors with other lags than the user meant.
        if not lags or lags != sorted(set(lags)):
            raise DataError(f"lags must list each lag once, in increasing order, such as [1, 2, 24]; got {given!r}.")
        if lags[-1] == len(lags):
            self._set(order=len(lags), lags=None)
        else:
            self._set(lags=tuple(lags))

    @property
    def _lags(self) -> tuple[int, ...]:
        return tuple(self.lags or range(1, (self.order or 0) + 1))

    @property
    def _lag_labels(self) -> pd.Index:
        return pd.Index(self._lags, name="lag")

    @property
    def _weight_prior(self) -> WeightPrior:
        return as_weight_prior(self.weights)

    def _describe_lags(self) -> str:
        return f"g = 1 to {self.order}" if self.lags is None else f"g in {list(self.lags)}"
