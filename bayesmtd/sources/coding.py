"""The labels of a model's series, states, levels and groups, and data coded by them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import column_of, static_columns
from bayesmtd.data.design import Design, Factor
from bayesmtd.data.groups import NEW_GROUP, places_among
from bayesmtd.data.in_memory import DEFAULT_NAME
from bayesmtd.data.states import MISSING, codes_in, label_index, labels_in, own_states
from bayesmtd.errors import DataError, listing, show
from bayesmtd.params import given
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.moves import absorbing_in
from bayesmtd.sources.spells import Spells, has_spells


@dataclass(frozen=True, eq=False)
class Inputs:
    """Data as the kernels take them, by row.

    ``codes`` has a column for each series, then for each factor, and last one of zeros: the level of the constant
    source. ``x`` starts with a column of ones, and ends with any that switch. A row has the parameters of group
    ``groups[units[row]]``.
    """

    codes: Ints
    x: Floats
    units: Ints
    groups: Ints

    @classmethod
    def of_codes(cls, responses: Ints) -> "Inputs":
        """With no covariates and no groups."""
        size, codes = len(responses), np.zeros((len(responses), responses.shape[1] + 1), dtype=np.int32)
        codes[:, :-1] = responses
        return cls(codes, np.broadcast_to(1.0, (size, 1)), np.broadcast_to(0, size), np.zeros(1, dtype=np.int64))

    def take(self, rows: Ints | list[int]) -> "Inputs":
        return Inputs(self.codes[rows], self.x[rows], self.units[rows], self.groups)

    def in_spells(self, row: int, columns: Floats) -> "Inputs":
        """One row of one series, once for each row of the ``columns`` that `CodedSources.spells` gives."""
        copies, n_levels = self.take(np.full(len(columns), row)), self.codes.shape[1] - 1
        copies.codes[:, 1:], copies.x[:] = columns[:, :n_levels], columns[:, n_levels:]
        return copies


@dataclass(frozen=True, eq=False)
class CodedSources:
    """``states`` are those of all series, and ``has`` says which series has which.

    ``static`` names the covariates that never change within a sequence. Unless ``named``, the series have only
    placeholders for names, and match those of data by position.
    """

    sources: Sources
    series: pd.Index
    states: pd.Index
    has: Bools
    factors: tuple[Factor, ...] = ()
    design: Design | None = None
    groups: pd.Index = field(default_factory=lambda: pd.Index([]))
    static: frozenset[str] = frozenset()
    named: bool = True
    switching: Design | None = None

    @classmethod
    def of_data(cls, sources: Sources, data: Data) -> "CodedSources":
        own = [own_states(data.only(name)) for name in data.columns]
        # The series with the most states leads, so that its order holds for any whose states are among its own.
        states = label_index(dict.fromkeys(state for index in sorted(own, key=len, reverse=True) for state in index))
        return cls(
            sources,
            pd.Index(data.columns),
            states,
            np.array([[state in labels for state in states] for labels in map(set, own)]),
            tuple(Factor.of(parts, data) for parts in sources.factors),
            None if sources.formula is None else Design.of(sources.formula, data),
            static=static_columns(sources.columns, data),
        )

    @classmethod
    def of_params(cls, sources: Sources, params: Any, states: pd.Index | None, data: Data | None) -> "CodedSources":
        """The labels that a user's parameters carry. Those that they lack come from ``data``, or are numbers."""
        states = given.labelled_states(params) if states is None else states
        series, named = _series_of(sources, params, data)
        if states is None and data is not None and data.columns:
            own = cls.of_data(replace(sources, factors=(), formula=None), data)
            states, has = own.states, own.has
        else:
            states = given.states_of(params) if states is None else states
            has = np.ones((len(series), len(states)), dtype=bool)
        if "has_state" in params:
            coords = {"series": series, "to_state": states}
            has = given.aligned(params["has_state"], "has_state", tuple(coords), coords) > 0
        levels = given.labels_among(params, "level", ("covariate_transition", "transition")[: 2 - bool(sources.lags)])
        if sources.factors and levels is None and data is None:
            raise DataError("The covariates' rows need labels, such as 'gender=1'. Give them as a DataFrame's index.")
        factors = [
            Factor.among(parts, levels) if levels is not None or data is None else Factor.of(parts, data)
            for parts in sources.factors
        ]
        design = None if sources.formula is None else Design(sources.formula, _covariates_of(params))
        return cls(sources, series, states, has, tuple(factors), design, named=named)

    @property
    def is_ragged(self) -> bool:
        return not self.has.all()

    @cached_property
    def allowed(self) -> Bools | None:
        """By the latest state and the next, if the model has a rule on moves."""
        return None if self.sources.moves is None else self.sources.moves.allowed(self.states)

    @cached_property
    def absorbing(self) -> Bools:
        return np.zeros(len(self.states), dtype=bool) if self.allowed is None else absorbing_in(self.allowed)

    @property
    def covariates(self) -> pd.Index:
        """The formula's columns."""
        return pd.Index([]) if self.design is None else self.design.labels

    @cached_property
    def n_state_sources(self) -> int:
        around = self.sources.neighbourhood
        return len(self.sources.lags) * len(self.series) if around is None else len(around.offsets)

    @property
    def n_sources(self) -> int:
        return self.n_state_sources + len(self.factors)

    @cached_property
    def source_columns(self) -> Ints:
        """The column of the codes that each source reads, the constant one last."""
        n_series = len(self.series)
        return np.append(np.arange(self.n_state_sources) % n_series, n_series + np.arange(len(self.factors) + 1))

    @cached_property
    def source_lags(self) -> Ints:
        lags = np.repeat(self.sources.lags, len(self.series)).astype(np.int64)
        return np.append(lags, np.zeros(len(self.source_columns) - len(lags), dtype=np.int64))

    @cached_property
    def has_level(self) -> Bools:
        """By source, without the constant one, and level."""
        sizes = [len(factor.levels) for factor in self.factors]
        width = max([len(self.states), *sizes])
        of_states = np.pad(self.has, [(0, 0), (0, width - len(self.states))])
        of_factors = np.arange(width) < np.array(sizes, dtype=np.int64)[:, None]
        return np.concatenate([of_states, of_factors])[self.source_columns[:-1]]

    @property
    def has_open_level(self) -> Bools:
        """The same, without the absorbing states, which nothing follows."""
        is_open = self.has_level.copy()
        is_open[: self.n_state_sources, : len(self.states)] &= ~self.absorbing
        return is_open

    @cached_property
    def origins(self) -> pd.Index:
        """For each component, the series, covariate or neighbour that it reads."""
        around = self.sources.neighbourhood
        own = [*self.series] * len(self.sources.lags) if around is None else around.labels
        return pd.Index([*own, *(factor.name for factor in self.factors)])

    @cached_property
    def components(self) -> pd.Index:
        def label(origin: str, lag: int) -> str:
            if len(self.series) == 1 and lag:
                return f"lag{lag}"
            return f"{origin}_lag{lag}" if lag > 1 else origin

        labels = pd.Index([label(*pair) for pair in zip(self.origins, self.source_lags.tolist(), strict=False)])
        if labels.has_duplicates:
            raise DataError(
                f"Two components would be named {show(labels[labels.duplicated()][0])}. Rename that column."
            )
        return labels

    @cached_property
    def coords(self) -> dict[str, pd.Index]:
        return {
            "series": self.series,
            "component": self.components,
            "lag": pd.Index(self.sources.lags),
            "from_state": self.states,
            "to_state": self.states,
            "level": pd.Index([level for factor in self.factors for level in factor.levels]),
            "covariate": self.covariates,
            "group": self.groups,
        }

    def source_rows(self, data: Data, rows: Ints) -> Ints:
        """For each of ``rows`` and each source, the row that it reads."""
        around = self.sources.neighbourhood
        return rows[:, None] - self.source_lags if around is None else np.column_stack([around.rows(data)[rows], rows])

    def read_from(self, windows: Ints) -> Ints:
        """The levels of the sources that are states, after each of ``windows``, which are by time and series."""
        return windows[:, -self.source_lags[: self.n_state_sources], self.source_columns[: self.n_state_sources]]

    def responses(self, data: Data) -> Ints:
        """The codes by row and series."""
        columns = []
        for has, name in zip(self.has, self._response_names(data), strict=True):
            known_as = "The model's states are" if len(self.series) == 1 else f"The states of {show(name)} are"
            own = codes_in(data.frame[name], self.states[has], data.place, known_as)
            columns.append(np.append(np.flatnonzero(has), MISSING)[own])
        return np.column_stack(columns)

    def inputs(self, data: Data) -> Inputs:
        if not self.sources.conditions:
            return Inputs.of_codes(self.responses(data))
        data = self.sources.across_gaps(data)
        columns = [self.responses(data), *(factor.codes(data) for factor in self.factors), np.zeros(len(data))]
        return Inputs(np.column_stack(columns).astype(np.int32, order="C"), self._x(data), *self._units(data))

    def _x(self, data: Data) -> Floats:
        matrices = [design.matrix(data) for design in (self.design, self.switching) if design is not None]
        return np.ascontiguousarray(np.column_stack([np.ones(len(data)), *matrices]))

    def spells(self, data: Data) -> Spells | None:
        """Their columns are the levels of the factors and of the constant source, and then ``x``."""

        def columns(own: Data) -> Floats:
            return np.column_stack([*(factor.codes(own) for factor in self.factors), np.zeros(len(own)), self._x(own)])

        return Spells(data, self.sources.covariates, columns) if has_spells(self.sources.covariates) else None

    def _response_names(self, data: Data) -> list[str]:
        self.sources.check_series(data)
        if set(data.columns) == set(self.series):
            return list(self.series)
        if len(data.columns) == len(self.series) and (len(self.series) == 1 or not self.named):
            return list(data.columns)
        raise DataError(
            f"The model's series are {listing(self.series)}, and these data hold {listing(data.columns)}. Give a table "
            "with a column for each."
        )

    def _units(self, data: Data) -> tuple[Ints, Ints]:
        """A sequence with no group is a new group of its own."""
        if self.sources.groups is None:
            return np.zeros(len(data), dtype=np.int64), np.zeros(1, dtype=np.int64)
        codes, labels = labels_in(column_of(data, self.sources.groups))
        known = np.append(places_among(labels, self.groups), np.full(len(data.ids), NEW_GROUP))
        kinds = np.where(codes == MISSING, len(labels) + data.sequence_of(np.arange(len(data))), codes)
        used, units = np.unique(kinds, return_inverse=True)
        return units.astype(np.int64), known[used]


def _series_of(sources: Sources, params: Mapping[Any, Any], data: Data | None) -> tuple[pd.Index, bool]:
    if data is not None and data.columns:
        return pd.Index(data.columns), True
    weights = params.get("weights", [])
    if sources.series == "one" or given.as_floats(weights, "weights").ndim < 2:
        if sources.series == "several":
            raise DataError("params needs 'weights', with a row for each series and a column for each component.")
        return pd.Index([DEFAULT_NAME]), False
    labels = given.labels_of(weights, "series")
    return (pd.Index([f"y{j + 1}" for j in range(len(weights))]), False) if labels is None else (labels, True)


def _covariates_of(params: Mapping[Any, Any]) -> pd.Index:
    labels = given.labels_among(params, "covariate", ["coefficient"])
    if labels is not None or "coefficient" not in params:
        return pd.Index([]) if labels is None else labels
    return pd.RangeIndex(np.atleast_2d(given.as_floats(params["coefficient"], "coefficient")).shape[-2])
