"""The arguments of the mixtures of states that have a component for each lag."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from bayesmtd.errors import DataError, listing
from bayesmtd.families.bases.moves import FactorsModel, MixedRowsModel
from bayesmtd.families.bases.tables import MISSING_RULES, REDUCED_FORM
from bayesmtd.inference.parameters import Parameters
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.params.refusals import OWN_TABLES, Refused, checked_prior
from bayesmtd.params.tables import TableForm, check_rows
from bayesmtd.params.weights import REPORTED_INFINITE_LAGS, InfiniteWeights, WeightForm, describe_weights, weight_form
from bayesmtd.sources.context_trees import Lookup
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_lags, order_or_lags
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.decay import DecayPrior
from bayesmtd.weights.dirichlet import Dirichlet
from bayesmtd.weights.signed import Signed


@dataclass(frozen=True, repr=False)
class LagModel(MixedRowsModel):
    order: int | float | None = None
    _: KW_ONLY
    lags: Sequence[int] | None = None
    weights: WeightPrior | str = Dirichlet()  # noqa: RUF009 (it is immutable)
    missing: str = "drop"

    def __post_init__(self) -> None:
        if self.missing not in MISSING_RULES:
            raise DataError(f"missing must be one of {listing(MISSING_RULES)}; got {self.missing!r}.")
        self._check_formulas()
        if isinstance(self.order, float) and self.order == math.inf and self.lags is None:
            self._set(order=math.inf, weights=self._checked_prior(REPORTED_INFINITE_LAGS))
            if not isinstance(self.weights, DecayPrior):
                raise DataError(
                    "An infinite order needs weights='geometric', 'power' or 'fractional', in MTD or Pegram."
                )
        else:
            self._set(**order_or_lags(self.order, self.lags, type(self).__name__))
            self._set(weights=self._checked_prior(self._n_weights()))
        super().__post_init__()
        if self._is_infinite and (self._moves or self.switching is not None):
            raise Refused.INFINITE_ORDER.error(type(self).__name__)
        if (self._moves or self.switching is not None) and isinstance(self.weights, Signed):
            raise Refused.SIGNED_MATRICES.error(type(self).__name__)

    def _n_weights(self) -> int:
        return len(self._lags)

    def _checked_prior(self, size: int) -> WeightPrior:
        return checked_prior(self.weights, size, type(self).__name__)

    @property
    def _is_infinite(self) -> bool:
        return self.order == math.inf

    @property
    def _lags(self) -> tuple[int, ...]:
        return () if self._is_infinite else tuple(self.lags or range(1, int(self.order or 0) + 1))

    @property
    def _propagates(self) -> bool:
        return self.missing == "propagate"

    def _describe_lags(self) -> str:
        return "g = 1, 2, ..." if self._is_infinite else describe_lags(self._lags)

    @property
    def _weight_form(self) -> WeightForm:
        if self._is_infinite and isinstance(self.weights, DecayPrior):
            return InfiniteWeights(pd.RangeIndex(1, REPORTED_INFINITE_LAGS + 1, name="lag"), self.weights)
        return weight_form(self.weights, pd.Index(self._lags, name="lag"))

    @property
    def _sources(self) -> Sources:
        return self._reading(self._lags, needs_order=self._is_infinite, fills_gaps=self._propagates)

    def _mixture(self, known: Known, table: TableForm, own_tables: bool = False) -> TableMixture:
        m = len(table.states)
        lookups = [Lookup((lag,), first_row=g * m * own_tables) for g, lag in enumerate(self._lags or (1,))]
        return self._mixture_of(known, lookups, table, self._weight_form, own_tables=own_tables)


@dataclass(frozen=True, repr=False)
class MatrixLagModel(LagModel, FactorsModel):
    """The lags read free matrices."""

    _SHARES_MATRIX: ClassVar[bool]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.covariates is not None:
            checked_prior(self.weights, None, type(self).__name__, *OWN_TABLES)

    @property
    def _weight_form(self) -> WeightForm:
        """Groups vary the weights as the one row of a matrix."""
        is_pooled = self.groups is not None and self.switching is None
        return replace(super()._weight_form, rows=pd.RangeIndex(1, name="series") if is_pooled else None)

    def _n_weights(self) -> int:
        return len(self._lags) + len(self._factors)

    def _parameters(self, known: Known) -> Parameters:
        states = known.coded.states
        by_lag = {} if self._SHARES_MATRIX else {"lag": self._weight_form.labels}
        is_plain = self._SHARES_MATRIX and not self._factors
        n_matrices = 1 if self._SHARES_MATRIX else len(self._lags)
        check_rows(n_matrices * len(states), states, self.label)
        prior = np.tile(
            self._row_prior(known, self._lags == (1,) and is_plain, absorbing_rows=is_plain), (n_matrices, 1)
        )
        return self._mixture(
            known, self._rows(states, {"transition": by_lag | {"from_state": states}}, prior), bool(by_lag)
        )

    def _describe(self) -> list[str]:
        has_covariates, is_reduced = self.covariates is not None, self.covariates is not None or not self._SHARES_MATRIX
        is_reduced = is_reduced and self.switching is None
        is_plain = not has_covariates and self.groups is None
        raw, over = "raw_" * (is_reduced and is_plain), self._describe_lags()
        matrix = f"{raw}transition[{'' if self._SHARES_MATRIX else 'g, '}y[t-g], c]"
        return [
            f"P(y[t] = c | past{', x' * has_covariates}) = sum over {over} of {raw}weights[g] * {matrix}",
            *self._describe_factors(),
            describe_weights(f"{raw}weights", self.weights),
            self._describe_rows(f"each row of {raw + 'transition' if is_plain else 'a table'}"),
            *self._describe_switching("the weights"),
            *[REDUCED_FORM] * is_reduced,
        ]
