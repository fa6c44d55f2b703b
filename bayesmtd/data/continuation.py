"""Sequences with room for their future, and the covariates that a user gives for it."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Ints, concatenated_ranges
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import Covariate, column_names, column_of, own_spelling
from bayesmtd.data.derived import CLOCK, DURATION, Clock, Duration, latest_durations
from bayesmtd.data.names import parted
from bayesmtd.data.table import as_table
from bayesmtd.data.times import combined_times, ticks_of
from bayesmtd.errors import DataError, counted, held_warnings, listing, show


def given_columns(covariates: Any, known: Collection[str]) -> dict[str, Any]:
    """A table, a path or a dict, as a dict of single values and Series. A table may hold more than is ``known``."""
    if covariates is None or (isinstance(covariates, pd.DataFrame) and not known and covariates.columns.empty):
        return {}
    if isinstance(covariates, str | os.PathLike | pd.DataFrame):
        table = as_table(covariates, wanted=known)
        return {name: table.column(name).reset_index(drop=True) for name in table.names}
    if isinstance(covariates, pd.Series) and isinstance(covariates.name, str) and covariates.index.dtype.kind != "O":
        covariates = {covariates.name: covariates}
    if not isinstance(covariates, Mapping | pd.Series):
        raise DataError(f"Give the covariates as a DataFrame, or a dict such as {{'x': 1.5}}; got {covariates!r:.60}.")
    if unknown := [name for name in covariates.keys() if not own_spelling(str(name), known)]:  # noqa: SIM118
        others = f"It takes {listing(known)}." if known else "It has none."
        raise DataError(f"The model has no covariate {listing(unknown)}. {others}")
    return {
        str(name): pd.Series(values).reset_index(drop=True) if pd.api.types.is_list_like(values) else values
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
    id = past.read_options.get("id") or ""
    keys = [given.get(own_spelling(name, given) or "") for name in ([id] if own_spelling(id, given) else parted(id))]
    if not all(isinstance(own, pd.Series) for own in keys):
        by_time = _in_order_of_time(given, past)
        return np.tile(
            by_time if by_time is not None and len(by_time) == steps else np.arange(steps), len(past.ids)
        ), steps
    sequence = past.ids.get_indexer(keys[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(keys).to_flat_index())
    lengths = np.bincount(sequence[sequence >= 0], minlength=len(past.ids))
    if (lengths != steps).any():
        i = int(np.argmax(lengths != steps))
        raise DataError(
            f"The covariates have {counted(int(lengths[i]), 'row')} for sequence {show(past.ids[i])}, and need "
            f"{steps:,}: one for each step."
        )
    rows = np.arange(len(sequence)) if (by_time := _in_order_of_time(given, past)) is None else by_time
    return rows[np.argsort(sequence[rows], kind="stable")][(sequence < 0).sum() :], len(sequence)


def _in_order_of_time(given: Mapping[str, Any], past: Data) -> Ints | None:
    """The given rows, if they have the time column of the past."""
    time = past.read_options.get("time") or ""
    names = [time] if own_spelling(time, given) else parted(time)
    columns = [given.get(own_spelling(name, given) or "") for name in names]
    if not columns or not all(isinstance(own, pd.Series) and own.notna().all() for own in columns):
        return None
    with held_warnings(), suppress(DataError):
        return np.argsort(ticks_of(combined_times(columns, past.read_options.get("date_format"))), kind="stable")
    return None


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
            frame[name] = _checked_length(given[own], name, n) if isinstance(given[own], pd.Series) else given[own]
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
