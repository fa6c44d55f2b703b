"""What a model reads of the data, and so which observations it can score."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import Covariate, columns_of, own_spelling, static_columns, with_covariates
from bayesmtd.data.derived import Clock
from bayesmtd.data.formulas import Formula
from bayesmtd.data.neighbours import ABSENT, DEFAULT_COORDS, Neighbourhood
from bayesmtd.data.terms import Terms, checked_condition, report_unused
from bayesmtd.errors import DataError, counted, listing, show, warn
from bayesmtd.sources.moves import Moves


@dataclass(frozen=True, eq=False)
class Sources:
    """The sources of a next value are each series at each of ``lags``, or its neighbours; and then the ``factors``.

    Attributes
    ----------
    formula, dynamic_formula, switching_formula, membership_formula
        Their columns act within the components, enter a recursion, or choose among the components or the clusters.
    lags_formula
        Whether a component reads the columns of ``formula`` at its lag too.
    period
        For directions, a whole turn.
    groups, group_scale
        The column that selects parameters, and the prior median of their deviation between groups.
    response, as_recorded
        The kind of value, and what rounds or censors measurements around zero as the model expects them.
    needs_order
        Whether a term depends on more than a window of values, so that a table of patterns will not do.
    fills_gaps
        Whether a term that lacks a lag is kept.
    moves
        The rule on what may follow the latest state, which is then among the lags.
    """

    label: str
    lags: tuple[int, ...] = ()
    series: Literal["one", "several", "any"] = "one"
    neighbourhood: Neighbourhood | None = None
    factors: Sequence[Sequence[Covariate]] = ()
    formula: Formula | None = None
    dynamic_formula: Formula | None = None
    switching_formula: Formula | None = None
    membership_formula: Formula | None = None
    lags_formula: bool = False
    period: float | None = None
    groups: str | None = None
    group_scale: float | None = None
    response: Literal["states", "counts", "measurements"] = "states"
    as_recorded: Callable[[Floats], Floats] = np.asarray
    needs_order: bool = False
    fills_gaps: bool = False
    moves: Moves | None = None

    @property
    def formulas(self) -> list[Formula]:
        return list(filter(None, (self.dynamic_formula, self.formula, self.switching_formula, self.membership_formula)))

    @cached_property
    def covariates(self) -> tuple[Covariate, ...]:
        """Those of the factors and the formulas."""
        formulas = [own.covariates for own in self.formulas]
        return tuple(dict.fromkeys(part for parts in (*self.factors, *formulas) for part in parts))

    @cached_property
    def _at_lags(self) -> tuple[Covariate, ...]:
        """Those that are needed at the lags too. The clock always has a value."""
        own = self.formula.covariates if self.formula and self.lags_formula else ()
        return tuple(covariate for covariate in own if not isinstance(covariate, Clock))

    @property
    def needed(self) -> list[Covariate]:
        """The covariates, with their lagged copies."""
        return [*self.covariates, *(replace(own, lag=own.lag + lag) for own in self._at_lags for lag in self.lags)]

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of the covariates and the groups."""
        return tuple(dict.fromkeys([*columns_of(self.covariates), *filter(None, [self.groups])]))

    @property
    def conditions(self) -> tuple[str, ...]:
        """Those columns, and the names of any derived covariates."""
        return (*self.columns, *dict.fromkeys(own.column for own in self.covariates if own.is_derived))

    @property
    def memory(self) -> int:
        return max(self.lags, default=0)

    @property
    def depth(self) -> int:
        """The largest lag of a series or a covariate."""
        return max([self.memory, *(covariate.depth for covariate in self.needed)])

    @property
    def other_columns(self) -> tuple[str, ...]:
        """All that are read besides the responses."""
        around = self.neighbourhood
        return tuple(around.coords or DEFAULT_COORDS) if around and around.is_lattice else self.columns

    @property
    def takes_several(self) -> bool:
        return self.series != "one"

    @property
    def is_own_past(self) -> bool:
        """Whether there is one series, and nothing else is read."""
        return not (self.takes_several or self.conditions or self.neighbourhood)

    @property
    def can_count(self) -> bool:
        """Whether the likelihood needs no more than the counts of windows of values."""
        return self.is_own_past and self.response != "measurements" and not (self.needs_order or self.fills_gaps)

    def check_series(self, data: Data) -> None:
        if data.pattern_order is not None and (self.needs_order or not self.is_own_past):
            raise DataError(f"{self.label} needs the series itself, not a table of patterns.")
        if self.series == "one":
            _ = data.response
        if self.series == "several" and len(data.columns) == 1:
            raise DataError(
                f"{self.label} needs several series side by side, and the data hold one, {show(data.columns[0])}. List "
                "their columns in column=. A list of sequences is a panel of one series, for which there is MTDg."
            )

    def terms(self, data: Data, condition_on: int | None) -> Terms:
        """The rows after the first ``condition_on`` of each sequence that have their value and all their sources."""
        self.check_series(data)
        condition_on = checked_condition(data, self.depth, condition_on, needs_lags=not self.fills_gaps)
        present = self._present(data)
        rows: Ints = np.flatnonzero(present & (data.positions >= condition_on))
        if not (self.fills_gaps and self.has_one_long_run):
            rows, known = rows[data.positions[rows] >= self.memory], present | self.fillable(data)
            for lag in () if known.all() else self.lags:
                rows = rows[known[rows - lag]]
        if self.neighbourhood is not None:
            return Terms(data, _surrounded(self.neighbourhood.rows(data), present, rows), condition_on)
        rows = with_covariates(self._at_lags, data, rows, self.lags)
        needed = [own for own in self.covariates if own not in self._at_lags]
        needed += [Covariate(self.groups)] if self.groups else []
        terms = Terms(data, with_covariates(needed, data, rows), condition_on)
        report_unused(terms, self.lags)
        return terms

    @property
    def has_one_long_run(self) -> bool:
        """Whether a value before the start of a sequence can be given the stationary law."""
        return not (self.covariates or self.moves)

    def across_gaps(self, data: Data) -> Data:
        """If gaps are filled, a covariate that changes within no sequence holds at them too."""
        names = [own_spelling(name, data.frame.columns) for name in self.columns] if self.fills_gaps else []
        if not (static := list(static_columns(list(filter(None, names)), data))):
            return data
        held = data.frame[static].groupby(data.sequence_of(np.arange(len(data)))).transform("first")
        return replace(data, frame=data.frame.fillna(held[data.response.isna()]))

    def fillable(self, data: Data) -> Bools:
        """The gaps that are given their predictive law: those that have its covariates, and its lags or their laws."""
        if not self.fills_gaps:
            return np.zeros(len(data), dtype=bool)
        is_gap = data.response.isna().to_numpy()
        if self.has_one_long_run:
            return is_gap
        known, lags, data = ~is_gap, np.array(self.lags), self.across_gaps(data)
        has_covariates = [covariate.values(data).notna().to_numpy() for covariate in self.covariates]
        for row in np.flatnonzero(np.all([is_gap, data.positions >= self.memory, *has_covariates], axis=0)):
            known[row] = known[row - lags].all()
        return known & is_gap

    def _present(self, data: Data) -> Bools:
        seen = data.frame[list(data.columns)].notna().to_numpy()
        present = seen.all(axis=1)
        if (partial := np.flatnonzero(seen.any(axis=1) & ~present)).size:
            lacking = np.array(data.columns)[~seen[partial].all(axis=0)]
            warn(
                f"At {counted(len(partial), 'time')}, from {data.place(partial[0])} on, {listing(lacking)} has no "
                "value while another series has, as when they are of unequal length. Such a time is a gap in all of "
                "them."
            )
        return present


def _surrounded(neighbours: Ints, present: Bools, rows: Ints) -> Ints:
    """Sites on an edge, or beside a hole, only serve as neighbours."""
    kept = rows[((neighbours[rows] != ABSENT) & present[neighbours[rows]]).all(axis=1)]
    if not kept.size:
        raise DataError("No site has all of its neighbours. Check that adjacent sites are 1 apart, or use fewer.")
    return kept
