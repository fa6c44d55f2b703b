"""The arguments that make states absorbing, or forbid moves."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.data.covariates import Covariate
from bayesmtd.data.formulas import formula_of
from bayesmtd.errors import DataError, listing
from bayesmtd.families.bases.formulas import SwitchingModel
from bayesmtd.families.bases.tables import RowsModel
from bayesmtd.mixture.tables.layouts import tables_of_lags
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.model import Model
from bayesmtd.params.concentration import LEARNED
from bayesmtd.params.tables import FreeRows, TableForm, row_prior
from bayesmtd.params.weights import WeightForm
from bayesmtd.sources.context_trees import Lookup
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.moves import Moves, absorbing_in, checked_moves
from bayesmtd.weights.base import checked_concentration


@dataclass(frozen=True, repr=False)
class RuleModel(Model):
    """A model of one series of states, whose next state may have to obey a rule on the latest."""

    absorbing: Sequence[Hashable] | None = field(default=None, kw_only=True)
    forbidden: Sequence[Sequence[Hashable]] | Literal["repeats"] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(**checked_moves(self.absorbing, self.forbidden))
        super().__post_init__()

    @property
    def _moves(self) -> Moves | None:
        return Moves(tuple(self.absorbing or ()), self.forbidden or ()) if self.absorbing or self.forbidden else None

    def _reading(self, lags: tuple[int, ...], **options: Any) -> Sources:
        return Sources(self.label, tuple(sorted({1, *lags})) if self._moves else lags, moves=self._moves, **options)

    def __str__(self) -> str:
        rules = [f"{listing(self.absorbing or ())} is never left"] * bool(self.absorbing)
        rules += ["forbidden moves have probability 0, and the others are rescaled"] * bool(self.forbidden)
        return "\n  ".join([super().__str__(), *rules])


@dataclass(frozen=True, repr=False)
class MovesModel(RuleModel, RowsModel):
    """Its rows of probabilities obey that rule."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._moves and self.concentration == LEARNED:
            raise DataError("With absorbing or forbidden, the rows differ in length. Give concentration as a number.")

    def _row_prior(self, known: Known, is_whole_law: bool = True, absorbing_rows: bool = True) -> Floats:
        """By a row's latest state and the next. A shape of 0 holds an entry at 0.

        A forbidden entry is 0 only where the row alone gives the law of the next state. Elsewhere an older lag may need
        it. Without ``absorbing_rows`` there are none for those states, as nothing reads them.
        """
        prior = row_prior(self.concentration, known.coded.states)
        if known.coded.allowed is None:
            return prior
        ends = absorbing_in(known.coded.allowed)[:, None]
        return prior * np.where(ends, known.coded.allowed & absorbing_rows, known.coded.allowed | (not is_whole_law))

    def _rows(self, *arguments: Any, **options: Any) -> FreeRows:
        rows = super()._rows(*arguments, **options)
        rows = replace(rows, expects_unread=True) if self.absorbing else rows
        return rows if rows.concentration.all() else replace(rows, has=rows.concentration > 0, joint_name="raw_rows")


@dataclass(frozen=True, repr=False)
class MixedRowsModel(MovesModel, SwitchingModel):
    """Its rows are mixed by weights, which a formula may move."""

    def __post_init__(self) -> None:
        self._check_formulas()
        super().__post_init__()
        if self.switching is not None and self._n_weights() == 1:
            raise DataError(f"switching needs two components or more, and {self.label} has one. Raise the order.")

    @abstractmethod
    def _n_weights(self) -> int: ...

    def _reading(self, lags: tuple[int, ...], **options: Any) -> Sources:
        return super()._reading(lags, switching_formula=self._formula("switching"), **options)

    def _mixture_of(
        self, known: Known, lookups: Sequence[Lookup], table: TableForm, weights: WeightForm, **options: Any
    ) -> TableMixture:
        switching = None if self.switching is None else self._regressors(known).z
        level_prior = row_prior(self.concentration, table.states)[0]
        return tables_of_lags(
            known.coded, lookups, table, weights, level_prior=level_prior, switching=switching, **options
        )


@dataclass(frozen=True, repr=False)
class FactorsModel(MixedRowsModel):
    """Each covariate is one more component, with a row for each of its levels (Bolano 2020)."""

    covariates: str | Sequence[str] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.covariates is not None and not self._factors:
            raise DataError("covariates must name a column. For none, leave it out.")
        if self.covariates is not None and self.concentration != LEARNED:
            checked_concentration(self.concentration, "concentration", 1)

    @property
    def _factors(self) -> Sequence[Sequence[Covariate]]:
        return () if self.covariates is None else formula_of(self.covariates).crossings()

    def _reading(self, lags: tuple[int, ...], **options: Any) -> Sources:
        return super()._reading(lags, factors=self._factors, **options)

    def _describe_factors(self) -> list[str]:
        line = "  + sum over covariates h of weights[h] * covariate_transition[the level of h at t, c]"
        return [line] * (self.covariates is not None)
