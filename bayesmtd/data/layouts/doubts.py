"""Signs that the rows of a long table are not what they were taken for: one step each, in order, of one sequence."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data import dates, stamps
from bayesmtd.data.layouts.request import Request
from bayesmtd.data.names import calendar_units, is_id_name, is_time_name
from bayesmtd.data.times import combined_times, ticks_of
from bayesmtd.errors import DataError, listing, show, warn

# Dates under other names, such as a date of birth, need not be in order.
_ORDERING = re.compile(r"date|datum|time|datetime|timestamp|year|day|hour|week|month|t", re.IGNORECASE)
_COORDINATE = re.compile(r"row|col(umn)?|[xyij]|lat(itude)?|lon(g|gitude)?", re.IGNORECASE)
_BEGIN = re.compile(r"begin|start|onset|(?<![a-z])(from|von)(?![a-z])", re.IGNORECASE)
_END = re.compile(r"ende?(?![a-z])|end(date|time)|stop|offset|until|(?<![a-z])(to|bis)(?![a-z])", re.IGNORECASE)
_MOST_CLOCKS = 4
_BACKWARDS = 0.75


def report_doubts(frame: pd.DataFrame, request: Request, sequence: Ints, times: pd.Index | None) -> None:
    """``frame``, ``sequence`` and ``times`` are in the order of the user's rows."""
    others = frame.drop(columns=request.used, errors="ignore")
    if others.columns.empty:
        return
    order = np.argsort(sequence, kind="stable")
    others, sequence = others.iloc[order], sequence[order]
    continues = np.diff(sequence) == 0
    readings = {str(name): _possible_times(values) for name, values in others.items()}
    clocks = {name: _ticks(own[0]) for name, own in readings.items() if own}
    given = {} if times is None else {", ".join(request.time) or "index": _ticks(times[order])}
    is_confirmed = request.step == "rows" and times is None

    if times is None:
        _report_disorder(others, readings, sequence)
    named = [
        name for name in others if not request.id and is_id_name(name) and 1 < _n_values(others[name]) < len(order)
    ]
    for name in named or ([] if is_confirmed else islice(_restarting(others, given or clocks, sequence), 1)):
        id = [*request.id, name] if request.id else name
        start = "The rows of each id" if request.id else "All rows"
        warn(
            f"{start} are read as one sequence, although the column {name!r} seems to tell several apart. "
            f"If it does, pass id={id!r} to bm.read."
        )
    if request.step != "rows" and (pair := spell_columns(given | clocks, continues)):
        warn(
            f"Each row is read as one time step, although {listing(pair)} seem to be the begin and the end of a "
            f"spell. If they are, pass spells={pair!r}; if each row is one step, pass step='rows'."
        )


@np.errstate(invalid="ignore")  # R's missing value is a NaN that signals.
def spell_columns(clocks: Mapping[str, Floats], continues: Bools) -> tuple[str, str] | None:
    """Two columns that bound periods of unequal length, each of which starts about where the last one ended."""
    begins, ends = ([name for name in clocks if words.search(name)][:1] for words in (_BEGIN, _END))
    named = list(zip(begins, ends, strict=False))
    for first, last in [*named, *pairwise(clocks)]:
        lengths = clocks[last] - clocks[first]
        lengths = lengths[~np.isnan(lengths)]
        if not lengths.size or lengths.min() < 0 or lengths.max() <= 1.2 * lengths.min():
            continue
        pauses = (clocks[first][1:] - clocks[last][:-1])[continues]
        if (first, last) in named and 2 * (pauses >= 0).sum() >= len(pauses):
            return first, last
        if len(pauses) > 2 and np.isin(pauses, [1, 86_400]).mean() > 0.8 and not is_time_name(first):
            return first, last
    return None


def clocks_in(frame: pd.DataFrame) -> dict[str, Floats]:
    """The columns that could be times, as numbers."""
    return {str(name): _ticks(own[0]) for name, values in frame.items() if (own := _possible_times(values))}


def _n_values(values: pd.Series) -> int:
    try:
        return int(values.nunique())
    except TypeError:
        return 0


def _ticks(times: pd.Index) -> Floats:
    """Dates in seconds, so that two columns share a scale. NaN is a missing time."""
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        return np.where(times.isna(), np.nan, times.as_unit("us").asi8 / 1e6)
    if times.dtype.kind in "iuf":
        return np.asarray(times.to_numpy(dtype=np.float64, na_value=np.nan))
    return np.asarray(ticks_of(times), dtype=np.float64)


def _possible_times(values: pd.Series) -> list[pd.Index]:
    if values.dtype.kind in "iufMm":
        is_usable = values.notna().any() and not (values.dtype.kind == "f" and np.isinf(values).any())
        return [pd.Index(values)] if is_usable and not isinstance(values.dtype, pd.SparseDtype) else []
    first = str(values.iloc[0])
    if values.dtype.kind != "O" or not (dates.is_date(first) or stamps.written(pd.Index([first])) is not None):
        return []
    texts = pd.Index(values.astype(str).fillna(""))
    if (stamped := stamps.written(texts)) is not None:
        return [stamped]
    try:
        return [own for own in dates.readings(texts).values() if own.isna().sum() == values.isna().sum()]
    except ValueError:
        return []


def _share_backwards(ticks: Floats, continues: Bools) -> float:
    moves = np.diff(ticks)[continues]
    return int((moves < 0).sum()) / max(int((np.abs(moves) > 0).sum()), 1)


def _report_disorder(others: pd.DataFrame, readings: Mapping[str, list[pd.Index]], sequence: Ints) -> None:
    continues, remedy = np.diff(sequence) == 0, "and the rows are taken as they come, oldest first. To sort them"
    parts = [name for name, unit in zip(readings, calendar_units(list(readings)), strict=True) if unit]
    if len(parts) > 1 and (joint := _calendar(others, parts)) is not None:
        if _share_backwards(_ticks(joint), continues) > _BACKWARDS:
            warn(f"The columns {listing(parts)} run backwards, {remedy}, pass time={parts!r} to bm.read.")
        readings = {name: own for name, own in readings.items() if name not in parts}
    for name, candidates in readings.items():
        if not candidates or (candidates[0].dtype.kind != "M" and not is_time_name(name)):
            continue
        share = min(_share_backwards(_ticks(own), continues) for own in candidates)
        if share > _BACKWARDS or (share and _ORDERING.fullmatch(name) and candidates[0].dtype.kind == "M"):
            problem = "runs backwards" if share > _BACKWARDS else "is not in order"
            warn(f"The column {show(name)} {problem}, {remedy} by it, pass time={name!r} to bm.read.")


def _calendar(others: pd.DataFrame, parts: list[str]) -> pd.DatetimeIndex | None:
    try:
        joint = combined_times([others[name] for name in parts])
    except DataError:
        return None
    return joint if isinstance(joint, pd.DatetimeIndex) else None


def _runs_one_way(ticks: Floats, continues: Bools) -> bool:
    moves = np.diff(ticks)[continues]
    return bool((moves > 0).all() or (moves < 0).all())


def _restarting(others: pd.DataFrame, clocks: Mapping[str, Floats], sequence: Ints) -> Iterator[str]:
    """The columns within each of whose values a time runs on, although it does not run on through the whole."""
    continues = np.diff(sequence) == 0
    timed = {name: own for name, own in clocks.items() if is_time_name(name) or name not in others}
    if any(_runs_one_way(own, continues) for own in timed.values()):
        return
    # A column of another name must mostly count up by one to pass for a time.
    counters = {name: own for name, own in clocks.items() if 2 * (np.diff(own) == 1).sum() >= len(own)}
    clocks = {name: own for name, own in (timed | counters).items() if not _runs_one_way(own, continues)}
    for name, values in others.items() if clocks else ():
        if is_time_name(name) or _COORDINATE.fullmatch(name) or not 1 < _n_values(values) <= len(values) / 2:
            continue
        if name in clocks and not np.isnan(clocks[name]).all() and stamps.are_years(clocks[name]):
            continue
        groups = pd.factorize(sequence * (len(values) + 1) + pd.factorize(values)[0] + 1)[0]
        in_runs, order = (np.diff(groups) >= 0).all(), np.argsort(groups, kind="stable")
        within: Any = np.diff(groups[order]) == 0
        for clock, ticks in islice(clocks.items(), _MOST_CLOCKS):
            is_evident = 2 * within.sum() >= len(groups) and (in_runs or (clock in timed and within.sum() > 8))
            if clock != name and is_evident and _runs_one_way(ticks[order], within):
                yield name
