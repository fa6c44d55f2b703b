"""Directions: numbers on a circle, whose whole turn is ``period``."""

from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats
from bayesmtd.data.numbers import Place, as_numbers, refuse_values

# Radians are often rounded up a little, and no set of real degrees is this narrow.
_MOST_RADIANS, _NARROW = 6.3, 0.11


def as_directions(values: pd.Series, period: float, place: Place) -> Floats:
    """From 0 up to ``period``. They may be given from minus half a turn, too."""
    numbers = as_numbers(values, place)
    remedy = (
        "If these are degrees, pass period=360."
        if period < _MOST_RADIANS
        else "If it marks a calm or a missing value, name it in na_values=. For another unit, give its period=."
    )
    outside = (numbers < -0.503 * period) | (numbers > 1.003 * period)
    refuse_values(outside, numbers, place, f"is outside the circle, whose period is {period:g}", remedy)
    return wrapped(numbers, period)


def doubts_on_unit(directions: Floats, period: float) -> list[str]:
    farthest = float(np.abs(turn(0.0, directions, period)).max())
    if period > 2 * _MOST_RADIANS and farthest <= _MOST_RADIANS and (directions % 1).any():
        return [
            f"These directions look like radians: all lie within {farthest:.3g} of zero, and a whole turn is taken as "
            f"{period:g}. If they are, pass period=2 * math.pi."
        ]
    if directions.max() > _NARROW * period:
        return []
    return [
        f"All directions lie between 0 and {directions.max():g}, and a whole turn is taken as {period:g}. If they are "
        "points of the compass, hours or tens of degrees, give their whole turn in period=."
    ]


def wrapped(directions: Any, period: float) -> Any:
    """Twice, since a tiny negative number first rounds to the period itself."""
    return directions % period % period


def turn(start: Any, end: Any, period: float) -> Any:
    """The shorter way round, with its sign."""
    return (end - start + period / 2) % period - period / 2


def circular_moments(resultant: Any, period: float) -> tuple[Floats, Floats]:
    """The circular mean and deviation (Mardia 1972), from the mean of the directions as unit complex numbers."""
    unit, length = period / (2 * np.pi), np.clip(np.abs(resultant), 1e-300, 1)
    return wrapped(unit * np.angle(resultant), period), unit * np.sqrt(-2 * np.log(length))


def circular_summary(paths: Floats, probabilities: Floats, period: float) -> Floats:
    """For each column: its mean, deviation and quantiles, with the circle cut opposite that mean."""
    mean, sd = circular_moments(np.exp(2j * np.pi / period * paths).mean(axis=0), period)
    turns = np.quantile(turn(mean, paths, period), probabilities, axis=0)
    return np.column_stack([mean, sd, wrapped(mean + turns, period).T])
