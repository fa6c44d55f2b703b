"""Whether a series follows the day, the week or the year."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats
from bayesmtd.data.container import Data
from bayesmtd.data.derived import Clock
from bayesmtd.errors import held_warnings

_DAYS = {"daily": 1.0, "weekly": 7.0, "yearly": 365.25}
_LEVEL = 0.002
_FEWEST_ROUNDS, _MOST_STATES, _MOST_ROWS = 2, 6, 200_000


class Cycle(NamedTuple):
    name: str
    period: float
    harmonics: int

    @property
    def term(self) -> str:
        return f"season({self.period:g}{f', {self.harmonics}' * (self.harmonics > 1)})"


def cycles_in(data: Data, signals: Floats, order: int) -> list[Cycle]:
    """Those that add to an autoregression of any column of ``signals``, by an F test."""
    from scipy.special import fdtrc

    periods = _periods(data)
    if not periods:
        return []
    rows, steps = np.flatnonzero(data.positions >= order)[:_MOST_ROWS], Clock().values(data).to_numpy()
    windows = signals[rows[:, None] - np.arange(order + 1)]
    is_whole = ~np.isnan(windows).any(axis=(1, 2))
    found = []
    for name, period in periods.items():
        orders = np.arange(1, 1 + min(int(period // 2), 3 if period <= 12 else 2))
        angles = 2 * np.pi / period * np.outer(steps[rows[is_whole]], orders)
        waves, chances = np.column_stack([np.sin(angles), np.cos(angles)]), []
        for own in windows[is_whole].transpose(2, 0, 1):
            lags = np.column_stack([np.ones(len(own)), own[:, 1:]])
            (without, fewer), (within, more) = (_squares(x, own[:, 0]) for x in (lags, np.column_stack([lags, waves])))
            if more > fewer and len(own) > more and within > 0:
                ratio = (without - within) / (more - fewer) / (within / (len(own) - more))
                chances.append(fdtrc(more - fewer, len(own) - more, max(ratio, 0)))
        if chances and min(chances) * len(chances) * len(periods) < _LEVEL:
            found.append(Cycle(name, period, len(orders) if period <= 7 else 2))
    return found


def _squares(design: Floats, y: Floats) -> tuple[float, int]:
    slopes, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-8)
    return float(np.square(y - design @ slopes).sum()), int(rank)


def is_even(data: Data) -> bool:
    with held_warnings() as doubts:
        Clock().doubt(data)
    return not doubts


def _periods(data: Data) -> dict[str, float]:
    """In steps: those of the calendar's cycles that the data go through, if their times are even."""
    times = data.times.to_timestamp() if isinstance(data.times, pd.PeriodIndex) else data.times
    if not isinstance(times, pd.DatetimeIndex) or data.lengths.max() < 2 or not is_even(data):
        return {}
    days = pd.Series(times).diff()[data.positions > 0].median() / pd.Timedelta(days=1)
    periods = {name: length / days for name, length in _DAYS.items()}
    if data.read_options.get("step") == "weekdays":
        periods = {"weekly": 5.0, "yearly": 260.9}
    elif days >= 28:
        periods = {"yearly": 12 / round(days / 30.44)}
    span = np.ptp(Clock().values(data).to_numpy()) + 1
    return {name: round(own, 2) for name, own in periods.items() if 2 <= own <= span / _FEWEST_ROUNDS}


def signals_of(values: pd.Series, are_states: bool, period: float | None) -> Floats:
    """Columns in which a cycle would show: the commonest states, the two sides of the compass, or ranks."""
    if are_states:
        common = values.value_counts().index[:_MOST_STATES]
        columns = np.column_stack([(values == state).to_numpy(np.float64, na_value=0.0) for state in common])
        return np.where(values.isna().to_numpy()[:, None], np.nan, columns)
    numbers = pd.to_numeric(values).astype(np.float64)
    if period is None:
        return numbers.rank(pct=True).to_numpy()[:, None]
    return np.column_stack([wave(2 * np.pi / period * numbers) for wave in (np.cos, np.sin)])
