"""Covariates that follow from the series and its times, so that a forecast can continue them by itself."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import Covariate
from bayesmtd.data.timeline import UNEVEN
from bayesmtd.data.times import ticks_of, weekday_ticks
from bayesmtd.errors import DataError, listing, warn

# Data that hold a column of such a name, as those of a forecast do, have its values already.
CLOCK, DURATION = "season()", "duration()"


@dataclass(frozen=True)
class Clock(Covariate):
    """The time in steps. With a ``period``, the place in the cycle as a level: a step, or one of ``levels`` parts."""

    column: str = CLOCK
    period: float | None = None
    levels: int | None = None

    is_derived = True

    @property
    def name(self) -> str:
        parts = f", levels={self.levels}" * bool(self.levels)
        return CLOCK if self.period is None else f"season({self.period}{parts})"

    def values(self, data: Data) -> pd.Series:
        steps = data.frame[CLOCK] if CLOCK in data.frame else pd.Series(_clock(data).steps)
        if self.period is None:
            return steps.rename(self.name)
        places = steps % self.period * self.levels / self.period if self.levels else steps % self.period
        return np.floor(places).astype("Int64").rename(self.name)

    def doubt(self, data: Data) -> None:
        if CLOCK not in data.frame and not _clock(data).is_even:
            warn(
                "The times are uneven, so season() follows the calendar, with its period in the usual gap between two "
                "times. A forecast moves on by that gap at each step. To count rows instead, read without time=."
            )


@dataclass(frozen=True)
class Duration(Covariate):
    """For how many steps the latest value has lasted, or ``most`` if that is less. A start or a gap begins a spell."""

    column: str = DURATION
    most: int | None = None

    is_derived = True

    @property
    def depth(self) -> int:
        return self.lag + 1

    def _unlagged(self, data: Data) -> pd.Series:
        spells = data.frame[DURATION] if DURATION in data.frame else pd.Series(_run_lengths(data)).shift()
        known = spells.astype(np.float64).where(spells > 0)
        return (
            (known if DURATION in data.frame else known.where(data.positions > 0)).clip(upper=self.most).astype("Int64")
        )


def latest_durations(data: Data) -> Floats:
    """For each sequence, the duration at the step after its end."""
    lengths = _run_lengths(data)[data.bounds[1:] - 1]
    return np.where(lengths > 0, lengths, np.nan)


def _run_lengths(data: Data) -> Ints:
    """Up to and with each row; 0 for a missing value."""
    if len(data.columns) > 1:
        raise DataError(f"duration() is that of one series, and these data hold {listing(data.columns)}. Name one.")
    codes, rows = pd.factorize(data.response)[0], np.arange(len(data))
    begins = (data.positions == 0) | (codes != np.roll(codes, 1))
    return np.where(codes < 0, 0, rows + 1 - np.maximum.accumulate(np.where(begins, rows, 0)))


class _Reading(NamedTuple):
    """The time of each row in steps, and the ``length`` of a step in its ``unit``."""

    steps: Floats
    is_even: bool
    length: float
    unit: str


def _clock(data: Data) -> _Reading:
    """From the origin of the times or, without any, from each sequence's start."""
    if data.times is None:
        return _Reading(data.positions.astype(np.float64), True, 1.0, "rows")
    rows = np.flatnonzero(data.times.notna())
    (ticks, shown, unit), follows = (
        _ticks(data.times[rows], data.read_options.get("step")),
        np.diff(data.sequence_of(rows)) == 0,
    )
    gaps = (np.diff(ticks) / np.diff(rows))[follows] if follows.any() else np.diff(np.unique(ticks))
    if not (gaps > 0).any():
        raise DataError("season() needs the length of a step, which one time does not tell. Give two values or more.")
    usual = float(np.quantile(gaps[gaps > 0], 0.5, method="lower"))
    # Fractions of a year are often rounded, and the error would grow with the year.
    usual = 1 / round(1 / usual) if usual < 1 and abs(round(1 / usual) * usual - 1) < 0.05 else usual
    is_even = not follows.any() or bool((np.abs(gaps / usual - 1) < UNEVEN).all())
    steps = np.floor(shown / usual + 0.25) if is_even else np.round(shown / usual, 6)
    latest = np.maximum(np.searchsorted(rows, np.arange(len(data)), side="right") - 1, 0)
    return _Reading(steps[latest] + np.arange(len(data)) - rows[latest], is_even, usual, unit)


def _ticks(times: pd.Index, step: str | None) -> tuple[Any, Any, str]:
    """As time passes, and as the local clock shows it; and their unit."""
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    if not isinstance(times, pd.DatetimeIndex):
        return ticks_of(times), ticks_of(times), "units of the time column"
    local, distinct = times.tz_localize(None), times.unique().sort_values()
    gap = (distinct[1:] - distinct[:-1]).median() if len(distinct) > 1 else pd.Timedelta(0)
    if step == "weekdays":
        return weekday_ticks(times), weekday_ticks(times), "weekdays"
    if gap >= pd.Timedelta(days=28):
        return local.to_period("M").asi8, local.to_period("M").asi8, "months"
    if gap >= pd.Timedelta(hours=23) and (local - local.normalize()).nunique() == 1:
        return local.to_period("D").asi8, local.to_period("D").asi8, "days"
    return times.as_unit("us").asi8 / 1e6, local.as_unit("us").asi8 / 1e6, "seconds"


def check_same_clock(new: Data, fitted: Data) -> None:
    """Whether ``season()`` can know where in its cycle new data lie."""
    if new is fitted:
        return
    if new.times is not None and fitted.times is not None:
        ours, theirs = _clock(fitted), _clock(new)
        if ours.unit != theirs.unit or abs(theirs.length / ours.length - 1) > 1e-3:
            raise DataError(
                f"A step of these values is {theirs.length:g} {theirs.unit}, and season() was fitted with steps of "
                f"{ours.length:g} {ours.unit}. Give a row for every step, with an empty value for a missing one."
            )
        return
    if fitted.times is not None:
        raise DataError("season() needs the times of these values. Give them as a table, with the fitted time column.")
    shared = min(len(new), len(fitted))
    first, second = (own.frame[own.columns[0]].iloc[:shared].to_numpy(object) for own in (new, fitted))
    if new.times is not None or (len(fitted.ids) == 1 and not pd.Series(first).equals(pd.Series(second))):
        warn(
            "The fitted data have no times, so season() may not know where in its cycle these values lie. It takes "
            "the first fitted value as time 0, and so the first of any values without times. Read both with time=."
        )
