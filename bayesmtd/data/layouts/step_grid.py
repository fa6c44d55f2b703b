"""Evenly spaced steps, laid over times that are not."""

import numbers
import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.layouts.request import check_expansion
from bayesmtd.data.number_formats import parse_number
from bayesmtd.errors import DataError

# The share of a step by which rounding may move a time off its grid.
_ROUNDING = 1e-9
_EXAMPLES = "such as '1D', '6h', '30s', 'W' or 'MS'"


def checked_every(every: Any) -> str | float:
    """As a saved fit holds it."""
    if isinstance(every, timedelta | np.timedelta64):
        every = pd.tseries.frequencies.to_offset(pd.Timedelta(every))
    if isinstance(every, pd.offsets.BaseOffset):
        every = every.freqstr
    if isinstance(every, str) and (number := parse_number(every.strip())) is not None:
        every = number
    if isinstance(every, str):
        _offset(every)
        return every
    if isinstance(every, bool) or not isinstance(every, numbers.Real) or not 0 < float(every) < 1e18:
        raise DataError(f"every= must be a positive number, or a length of time {_EXAMPLES}; got {every!r:.60}.")
    return int(float(every)) if float(every).is_integer() else float(every)


def _offset(every: str) -> Any:
    # pandas no longer knows these short forms.
    text = re.sub(r"^(\d*) *([MQY])$", r"\1\2S", every.strip())
    text = re.sub(r"(?<![A-Za-z-])[dwH]$", lambda unit: unit[0].swapcase(), text)
    try:
        offset = pd.tseries.frequencies.to_offset(text)
    except (ValueError, OverflowError):
        offset = None
    if offset is None or offset.n <= 0:
        raise DataError(f"every={every!r:.60} is no length of time. Give one {_EXAMPLES}.")
    return offset


@dataclass(frozen=True, eq=False)
class StepGrid:
    """Each time lies from step ``before`` to step ``after``, which are equal if it is on the grid.

    Steps of a fixed ``size`` count from each sequence's entry in ``origins``. Without a size, all sequences share the
    calendar that ``origins`` lists.
    """

    before: Floats
    after: Floats
    origins: pd.Index
    size: Any = None

    @classmethod
    def over(cls, times: pd.Index, sequence: Ints, every: str | float) -> "StepGrid":
        if isinstance(times, pd.PeriodIndex):
            times = times.to_timestamp()
        if isinstance(times, pd.CategoricalIndex) or isinstance(every, str) != (times.dtype.kind in "Mm"):
            kind = f"a length of time, {_EXAMPLES}" if times.dtype.kind in "Mm" else "a number, in their units"
            raise DataError(f"every={every!r} does not suit times such as {times[0]}. Give {kind}.")
        size: Any = _offset(every) if isinstance(every, str) else every
        if isinstance(size, pd.offsets.Tick):
            size = pd.Timedelta(size)
        elif isinstance(every, str):
            # Days and months follow the local clock through summer time.
            times = times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times
            if not isinstance(size, pd.offsets.Day):
                return cls._of_calendar(times, size, every)
            size = pd.Timedelta(days=size.n)
        origins = pd.Index(pd.Series(times).groupby(sequence).min())
        with np.errstate(over="ignore"):
            places = np.asarray((times - origins[sequence]) / size, dtype=np.float64)
        return cls(np.floor(places + _ROUNDING), np.ceil(places - _ROUNDING), origins, size)

    @classmethod
    def _of_calendar(cls, times: pd.Index, offset: Any, every: str) -> "StepGrid":
        if not isinstance(times, pd.DatetimeIndex):
            raise DataError(f"every={every!r} needs dates. For times of day, give a length such as '30s' or '1h'.")
        first, last = times.min().normalize(), times.max()
        try:
            usual_step, end = (last + 9 * offset - (last + offset)) / 8, last + 2 * offset
        except (OverflowError, ValueError, NotImplementedError):
            raise DataError(f"every={every!r} leads past the end of the calendar. Give a shorter step.") from None
        check_expansion((last - first) / usual_step, "The grid", "Check the times, or give a longer step in every=.")
        calendar = pd.date_range(first, end, freq=offset, unit=times.unit)
        return cls(calendar.searchsorted(times, "right") - 1.0, calendar.searchsorted(times) + 0.0, calendar)

    def times_at(self, steps: Ints, sequence: Ints) -> pd.Index:
        if self.size is None:
            return self.origins[steps].rename(None)
        return (self.origins[sequence] + pd.Index(steps) * self.size).rename(None)
