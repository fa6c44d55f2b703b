"""Whether a series follows the day, the week or the year, or drifts."""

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
_MOST_LEVELS, _PARTS = 24, 12
_SLOW_WAVES = 3


class Cycle(NamedTuple):
    name: str
    period: float
    harmonics: int

    @property
    def term(self) -> str:
        return f"season({self.period:g}{f', {self.harmonics}' * (self.harmonics > 1)})"

    @property
    def term_of_levels(self) -> str:
        """A short cycle has a level for each place, and a long one for each of some equal parts."""
        if self.period <= _MOST_LEVELS and not self.period % 1:
            return f"season({self.period:g})"
        return f"season({self.period:g}, levels={min(_PARTS, int(self.period))})"


def cycles_in(data: Data, signals: Floats, order: int) -> list[Cycle]:
    """Those that add to an autoregression of any column of ``signals``."""
    periods, found = _periods(data), []
    for name, period in periods.items():
        harmonics = min(int(period // 2), 3 if period <= 12 else 2)
        if _chance(data, signals, order, _waves(data, period, harmonics)) * len(periods) < _LEVEL:
            found.append(Cycle(name, period, harmonics if period <= 7 else 2))
    return found


def drifts(data: Data, signals: Floats, order: int, cycles: list[Cycle]) -> bool:
    """Whether the slowest waves along the sequences add to their lags and cycles, as after a trend or a break."""
    if data.pattern_order is not None:
        return False
    slow = np.cos(np.pi * np.outer((data.positions + 0.5) / data.lengths.max(), np.arange(1, 1 + _SLOW_WAVES)))
    return _chance(data, signals, order, slow, *(_waves(data, own.period, own.harmonics) for own in cycles)) < _LEVEL


def _waves(data: Data, period: float, harmonics: int) -> Floats:
    angles = 2 * np.pi / period * np.outer(Clock().values(data), np.arange(1, 1 + harmonics))
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _chance(data: Data, signals: Floats, order: int, tested: Floats, *known: Floats) -> float:
    """By an F test of the columns ``tested``, beside the lags and the ``known`` ones, over all ``signals``."""
    from scipy.special import fdtrc

    rows = np.flatnonzero(data.positions >= order)[:_MOST_ROWS]
    windows = signals[rows[:, None] - np.arange(order + 1)]
    is_whole = ~np.isnan(windows).any(axis=(1, 2))
    rows, chances = rows[is_whole], []
    for own in windows[is_whole].transpose(2, 0, 1):
        base = np.column_stack([np.ones(len(own)), own[:, 1:], *(columns[rows] for columns in known)])
        (without, fewer), (within, more) = (_squares(x, own[:, 0]) for x in (base, np.hstack([base, tested[rows]])))
        if more > fewer and len(own) > more and within > 1e-12 * len(own):
            ratio = (without - within) / (more - fewer) / (within / (len(own) - more))
            chances.append(fdtrc(more - fewer, len(own) - more, max(ratio, 0)))
    return float(min(chances) * len(chances)) if chances else 1.0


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
    numbers = pd.to_numeric(values, errors="coerce").astype(np.float64)
    if period is None:
        return numbers.rank(pct=True).to_numpy()[:, None]
    return np.column_stack([wave(2 * np.pi / period * numbers) for wave in (np.cos, np.sin)])
