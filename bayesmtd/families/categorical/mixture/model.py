"""The arguments that mixture families share."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmtd.arrays import Floats
from bayesmtd.data.container import Data
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms, select_terms
from bayesmtd.errors import DataError, counted, listing, warn
from bayesmtd.families.categorical.core.model import CategoricalModel
from bayesmtd.families.categorical.mixture.layout import TableMixture
from bayesmtd.families.categorical.mixture.problem import MixtureProblem
from bayesmtd.params.refusals import OWN_TABLES, checked_prior
from bayesmtd.params.weights import REPORTED_INFINITE_LAGS, InfiniteWeights, WeightForm, weight_form
from bayesmtd.sources.context_trees import ContextTree, Source
from bayesmtd.sources.lags import describe_lags, order_or_lags
from bayesmtd.weights import Dirichlet, Signed, WeightPrior
from bayesmtd.weights.base import checked_concentration, describe_dirichlet
from bayesmtd.weights.decay import DecayPrior
from bayesmtd.weights.names import as_weight_prior

MISSING_RULES = ("drop", "propagate")


@dataclass(frozen=True, repr=False)
class MixtureModel(CategoricalModel[TableMixture]):
    """A mixture of rows of transition probabilities, each with a Dirichlet prior."""

    concentration: ArrayLike = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        self._set(concentration=checked_concentration(self.concentration, "concentration", self._concentration_axes))

    @property
    def _concentration_axes(self) -> int:
        return 2

    def _bound(self, layout: TableMixture, coded: Coded, terms: Terms) -> MixtureProblem:
        return MixtureProblem(layout, coded, terms, self.label)

    def _describe_rows(self, name: str) -> str:
        return f"{name} ~ {describe_dirichlet(self.concentration)}"

    def _row_prior(self, states: pd.Index) -> Floats:
        """The concentration as a matrix, by the most recent state of a row's history and the next state."""
        shapes, size = np.asarray(self.concentration, dtype=np.float64), len(states)
        if shapes.shape != (size,) * shapes.ndim:
            raise DataError(
                f"concentration has shape {shapes.shape}, and there are {counted(size, 'state')}. "
                f"Give one number, {size} of them, or a {size} by {size} matrix."
            )
        return np.full((size, size), shapes)


def prior_for_own_tables(weights: Any, size: int, family: str) -> WeightPrior:
    if isinstance(as_weight_prior(weights), Signed):
        warn(f"In {family}, signed weights give no model that the others do not, so the default prior is used.")
        return Dirichlet()
    return checked_prior(weights, size, family, *OWN_TABLES)


@dataclass(frozen=True, repr=False)
class LagModel(MixtureModel):
    """A mixture with one component for each lag."""

    order: int | float | None = None
    _: KW_ONLY
    lags: Sequence[int] | None = None
    weights: WeightPrior | str = Dirichlet()  # noqa: RUF009 (it is immutable)
    missing: str = "drop"

    def __post_init__(self) -> None:
        if self.missing not in MISSING_RULES:
            raise DataError(f"missing must be one of {listing(MISSING_RULES)}; got {self.missing!r}.")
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

    def _terms(self, data: Data, condition_on: int | None) -> Terms:
        if self._is_infinite and data.pattern_order is not None:
            raise DataError("An infinite order needs the series itself, not a table of patterns.")
        return select_terms(data, self._lags, condition_on, needs_lags=self.missing == "drop")

    @property
    def _reads_patterns(self) -> bool:
        return super()._reads_patterns and not (self._is_infinite or self._propagates)

    def _sources(self, states: pd.Index, shared: bool) -> list[Source]:
        tree = ContextTree.complete(1, len(states))
        return [Source((lag,), tree, 0 if shared else g * len(states)) for g, lag in enumerate(self._lags or (1,))]

    @property
    def _weight_form(self) -> WeightForm:
        if self._is_infinite and isinstance(self.weights, DecayPrior):
            return InfiniteWeights(pd.RangeIndex(1, REPORTED_INFINITE_LAGS + 1, name="lag"), self.weights)
        return weight_form(self.weights, pd.Index(self._lags, name="lag"))

    @property
    def _propagates(self) -> bool:
        return self.missing == "propagate"

    def _describe_lags(self) -> str:
        return "g = 1, 2, ..." if self._is_infinite else describe_lags(self._lags)
