"""Lags that add on the scale of log-probabilities (Raftery 1985; Berchtold & Raftery 2002, section 6.2)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import pandas as pd

from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.core.model import CategoricalModel
from bayesmtd.families.categorical.log_linear.layout import LogLinear
from bayesmtd.families.categorical.log_linear.problem import LogLinearProblem
from bayesmtd.sources.lags import describe_lags, lags_of, order_or_lags
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class LogLinearMTD(CategoricalModel[LogLinear]):
    """The log-linear model with no interaction between lags: a multinomial logit on the lagged states.

    ``P(y[t] = c | past)`` is proportional to ``exp(intercept[c] + sum over g of effect[g, y[t-g], c])``. The
    intercept sums to zero, and so does every row and column of each lag's effects.

    Parameters
    ----------
    order, lags
        As in `MTD`.
    scale
        The standard deviation of the normal prior on the intercept and the effects, before they are centred.
    """

    order: int | None = None
    _: KW_ONLY
    lags: Sequence[int] | None = None
    scale: float = 2.0

    def __post_init__(self) -> None:
        self._set(
            **order_or_lags(self.order, self.lags, "LogLinearMTD"),
            scale=checked_number(self.scale, "scale", above=1e-9),
        )

    @property
    def _lags(self) -> tuple[int, ...]:
        return lags_of(self)

    def _describe(self) -> list[str]:
        return [
            "P(y[t] = c | past) = "
            f"softmax(intercept[c] + sum over {describe_lags(self._lags)} of effect[g, y[t-g], c])",
            f"intercept, each lag's effect ~ ZeroSumNormal({self.scale:g})",
        ]

    def _layout(self, states: pd.Index) -> LogLinear:
        if len(states) < 2:
            raise DataError("LogLinearMTD needs two states or more. Declare the others with states= in bm.read.")
        self._check_rows(len(self._lags) * len(states), states)
        return LogLinear(states, self._lags, self.scale)

    def _bound(self, layout: LogLinear, coded: Coded, terms: Terms) -> LogLinearProblem:
        return LogLinearProblem(layout, coded, terms, self.label)
