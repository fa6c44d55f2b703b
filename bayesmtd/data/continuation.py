"""Sequences with room for their future, and the covariates that a user gives for it."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Ints, concatenated_ranges
from bayesmtd.data import dates
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import Covariate, column_names, column_of, own_spelling
from bayesmtd.data.derived import CLOCK, DURATION, Clock, Duration, latest_durations
from bayesmtd.data.names import parted
from bayesmtd.data.table import as_table
from bayesmtd.data.timeline import CALENDAR_TIMES, check_continues
from bayesmtd.data.times import combined_times, ticks_of
from bayesmtd.errors import DataError, counted, held_warnings, listing, show


def given_columns(covariates: Any, known: Collection[str]) -> dict[str, Any]:
    """A table, a path or a dict, as a dict of single values and Series. A table may hold more than is ``known``."""
    if covariates is None or (isinstance(covariates, pd.DataFrame) and not known and covariates.columns.empty):
        return {}
    if isinstance(covariates, str | os.PathLike | pd.DataFrame):
        table = as_table(covariates, wanted=known)
        return {name: table.column(name).set_axis(table.frame.index) for name in table.names}
    if isinstance(covariates, pd.Series) and isinstance(covariates.name, str) and covariates.index.dtype.kind != "O":
        covariates = {covariates.name: covariates}
    if not isinstance(covariates, Mapping | pd.Series):
        raise DataError(f"Give the covariates as a DataFrame, or a dict such as {{'x': 1.5}}; got {covariates!r:.60}.")
    if unknown := [name for name in covariates.keys() if not own_spelling(str(name), known)]:  # noqa: SIM118
        others = f"It takes {listing(known)}." if known else "It has none."
        raise DataError(f"The model has no covariate {listing(unknown)}. {others}")
    return {
        str(name): pd.Series(values) if pd.api.types.is_list_like(values) else values
        for name, values in covariates.items()
    }


@dataclass(frozen=True, eq=False)
class Continuation:
    """``data`` holds each sequence's latest rows and then its future ones, which ``ahead`` lists by sequence."""

    data: Data
    ahead: Ints

    @classmethod
    def of(
        cls,
        past: Data,
        depth: int,
        steps: int,
        given: Mapping[str, Any],
        columns: Mapping[str, bool],
        covariates: Sequence[Covariate] = (),
    ) -> "Continuation":
        """``columns`` are the user's, each with whether it keeps its last value unless it is ``given``.

        Of the derived ``covariates``, the clock runs on. The duration is known only at the first step.
        """
        kept = np.minimum(past.lengths, max(depth, 1))
        bounds = np.append(0, np.cumsum(kept + steps))
        ahead = bounds[1:, None] + np.arange(-steps, 0)
        rows, places = concatenated_ranges(past.bounds[1:] - kept, kept), concatenated_ranges(bounds[:-1], kept)

        def spread(values: pd.Series) -> pd.Series:
            return values.iloc[rows].set_axis(places).reindex(pd.RangeIndex(bounds[-1]))

        frame = {name: spread(past.frame[name]) for name in past.columns}
        picks, length = _rows_by_sequence(given, past, steps)
        for name, is_static in columns.items():
            known = column_of(past, name) if own_spelling(name, column_names(past)) else pd.Series([None] * len(past))
            values, future = spread(known).astype(object), given.get(own_spelling(name, given) or "")
            if isinstance(future, pd.Series):
                values.iloc[ahead.ravel()] = _checked_length(future, name, length).astype(object).to_numpy()[picks]
            elif future is not None:
                values.iloc[ahead.ravel()] = future
            elif is_static:
                last = known.groupby(past.sequence_of(np.arange(len(past)))).last().reindex(range(len(past.ids)))
                values.iloc[ahead.ravel()] = last.astype(object).to_numpy().repeat(steps)
            frame[name] = _like(values, future, known)
        derived = {covariate.column for covariate in covariates if covariate.is_derived}
        if CLOCK in derived:
            frame[CLOCK] = clock = spread(Clock().values(past).astype(np.float64))
            clock.iloc[ahead.ravel()] = (clock.to_numpy()[ahead[:, :1] - 1] + np.arange(1, steps + 1)).ravel()
        if DURATION in derived:
            frame[DURATION] = spread(Duration().values(past).astype(np.float64))
            frame[DURATION].iloc[ahead[:, 0]] = latest_durations(past)
        times = pd.Index(concatenated_ranges(1 - kept, kept + steps), name="step")
        return cls(Data(pd.DataFrame(frame), past.columns, bounds, past.ids, np.ones_like(kept), times), ahead)

    def with_covariates(self, covariates: Sequence[Covariate], usable: Bools) -> Bools:
        """Those of the ``usable`` sequences that have their covariates at every step. If none has, it says why."""
        for covariate in covariates:
            ahead = self.ahead[:, : covariate.lag + 1] if isinstance(covariate, Duration) else self.ahead
            lacking = covariate.values(self.data).isna().to_numpy()[ahead]
            if lacking[usable].any(axis=1).all():
                if covariate.is_derived:
                    raise DataError("duration() is unknown so soon after a start or a gap. Give a longer history=.")
                step = int(lacking[usable][0].argmax()) + 1
                where = "the table in history=" if step <= covariate.lag else "covariates="
                raise DataError(
                    f"Step {step} needs the covariate {show(covariate.name)}, which has no value there. Give "
                    f"{show(covariate.column)} in {where}."
                )
            usable = usable & ~lacking.any(axis=1)
        return usable


def _rows_by_sequence(given: Mapping[str, Any], past: Data, steps: int) -> tuple[Ints, int]:
    """The given rows for each sequence's steps in turn, and how many there are. Without an id, all share them."""
    keys = _columns_named(past.read_options.get("id"), given)
    *others, last = _readings_of_times(given, past) or [None]
    for times in others:
        with suppress(DataError):
            return _rows_in_order(keys, times, past, steps)
    return _rows_in_order(keys, last, past, steps)


def _rows_in_order(keys: list[pd.Series], times: pd.Index | None, past: Data, steps: int) -> tuple[Ints, int]:
    if not keys and (times is None or len(times) != steps):
        return np.tile(np.arange(steps), len(past.ids)), steps
    rows = np.arange(len(keys[0])) if times is None else np.argsort(ticks_of(times), kind="stable")
    if keys:
        ids = pd.Index(keys[0]) if len(keys) == 1 else pd.MultiIndex.from_arrays(keys).to_flat_index()
        picks = rows[np.argsort(_sequences_of(ids, past, steps)[rows], kind="stable")]
    else:
        picks = np.tile(rows, len(past.ids))
    if times is not None:
        check_continues(past, times[picks], steps)
    return picks, len(rows)


def _sequences_of(ids: pd.Index, past: Data, steps: int) -> Ints:
    sequence = past.ids.get_indexer(ids)
    if (sequence < 0).any():
        raise DataError(
            f"The covariates have rows for {listing(ids[sequence < 0].unique(), 5)}, and the data have no such "
            "sequence to continue. Correct the id, drop those rows, or give their past in history=."
        )
    lengths = np.bincount(sequence, minlength=len(past.ids))
    if (lengths != steps).any():
        i = int(np.argmax(lengths != steps))
        raise DataError(
            f"The covariates have {counted(int(lengths[i]), 'row')} for sequence {show(past.ids[i])}, and need "
            f"{steps:,}: one for each step."
        )
    return sequence


def _index_levels(given: Mapping[str, Any]) -> list[pd.Index]:
    indexes = [values.index for values in given.values() if isinstance(values, pd.Series)]
    return [index.get_level_values(i) for index in indexes for i in range(index.nlevels)]


def _columns_named(name: str | None, given: Mapping[str, Any]) -> list[pd.Series]:
    """Those that make up an id or a time, among the columns or the levels of the index; none unless all are there."""
    every = {str(level.name): pd.Series(level) for level in _index_levels(given) if level.name} | dict(given)
    names = [] if not name else [name] if own_spelling(name, every) else parted(name)
    columns = [every.get(own_spelling(part, every) or "") for part in names]
    return columns if all(isinstance(column, pd.Series) for column in columns) else []


def _readings_of_times(given: Mapping[str, Any], past: Data) -> list[pd.Index]:
    """Of the past's time column, or else of an index of dates. A few dates may not tell the day from the month."""
    dated = [pd.Series(level) for level in _index_levels(given) if isinstance(level, CALENDAR_TIMES)]
    if not (columns := _columns_named(past.read_options.get("time"), given) or dated[: past.times is not None]):
        return []
    try:
        with held_warnings():
            times = combined_times(columns, past.read_options.get("date_format"))
    except DataError:
        with suppress(ValueError):
            each = dates.readings(pd.Index(columns[0]).astype(str)).values()
            return [times for times in each if len(columns) == 1 and not times.hasnans]
        return []
    # Times of day do not say which day it is.
    return [] if isinstance(times, pd.TimedeltaIndex) and columns[0].dtype.kind != "m" else [times]


def _checked_length(values: pd.Series, name: str, needed: int) -> pd.Series:
    if len(values) != needed:
        raise DataError(
            f"The covariate {show(name)} has {counted(len(values), 'value')}, and needs {needed:,}: one for each "
            "step, or a single value to hold throughout."
        )
    return values


def _like(values: pd.Series, *originals: Any) -> pd.Series:
    """Declared levels survive the joining of past and future."""
    for original in originals:
        dtype = getattr(original, "dtype", None)
        if isinstance(dtype, pd.CategoricalDtype) and values.dropna().isin(dtype.categories).all():
            return values.astype(dtype)
    return values


def covariate_table(covariates: Any, columns: Sequence[str], n: int, optional: str | None = None) -> Data:
    """A user's covariates for a simulation, as one sequence of ``n`` rows with no response."""
    given, frame = given_columns(covariates, columns), {}
    for name in columns:
        if own := own_spelling(name, given):
            values = given[own]
            frame[name] = _checked_length(values, name, n).array if isinstance(values, pd.Series) else values
        elif name != optional:
            raise DataError(
                f"The model needs the covariate {show(name)}. Give its {counted(n, 'value')} in covariates=."
            )
    return Data.of_frame(pd.DataFrame(frame, index=pd.RangeIndex(n)), ())


def held_before(table: Data, responses: Mapping[str, Any]) -> Data:
    """A past for that table, with the given responses, in which the covariates have their first values."""
    frame = pd.DataFrame(responses)
    held = table.frame.iloc[:1].reindex([0] * len(frame)).reset_index(drop=True)
    return Data.of_frame(frame.join(held).assign(**{CLOCK: np.arange(-len(frame), 0)}), tuple(responses))
