"""A response as checked numbers: measurements, or counts."""

import numbers
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats
from bayesmtd.data.marks import advice_on_text
from bayesmtd.data.number_formats import parse_number
from bayesmtd.errors import DataError, counted, show

type Place = Callable[[int], str]

# The share of a step by which a value may miss its grid, as one stored in single precision does.
_OFF_GRID = 0.01


def as_numbers(values: pd.Series, place: Place) -> Floats:
    """Finite floats, with NaN for a missing value."""
    if values.dtype.kind in "iuf":
        result = values.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        result = np.array([_number(value, row, place) for row, value in enumerate(values)], dtype=np.float64)
    refuse_values(np.isinf(result), result, place, "is infinite", "Correct it, or make it NaN if it is missing.")
    too_large = np.abs(result) > limits.MAX_MAGNITUDE
    refuse_values(
        too_large, result, place, "is too large to square", "Change the units, or make it NaN if it is missing."
    )
    # Compiled code is specialised on whether an array can be written to.
    return np.array(result)


def as_counts(values: pd.Series, place: Place) -> Floats:
    result = as_numbers(values, place)
    remedy = "A count is a whole number, 0 or more. For measurements use GMTD or MAR."
    refuse_values(
        result < 0, result, place, "is negative", f"{remedy} If it marks a missing value, name it in na_values=."
    )
    refuse_values(result % 1 > 0, result, place, "is a fraction", remedy)
    too_large = result > limits.MAX_COUNT
    refuse_values(too_large, result, place, f"is above the limit for counts, {limits.MAX_COUNT:,}", "Use GMTD or MAR.")
    return result


def check_range(values: Floats, least: float, most: float, place: Place) -> Floats:
    what = f"is outside the component's support, from {least:g} to {most:g}"
    refuse_values(
        (values < least) | (values > most), values, place, what, "Correct it, or make it NaN if it is missing."
    )
    return values


def off_grid(values: Floats, step: float) -> Bools:
    return np.abs(values / step - np.rint(values / step)) > _OFF_GRID


def check_grid(values: Floats, step: float, place: Place) -> None:
    remedy = "Give the step that the values were rounded to, or leave it out."
    refuse_values(off_grid(values, step), values, place, f"is no multiple of resolution={step:g}", remedy)


def _number(value: Any, row: int, place: Place) -> float:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return np.nan
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return float(value)
    if not isinstance(value, str):
        raise DataError(
            f"The value {show(value):.60} at {place(row)} is of type {type(value).__name__}, and this model needs "
            "numbers. Check that it is the right column. For states use MTD."
        )
    if (number := parse_number(value.strip())) is not None:
        return float(number)
    remedy = (
        "Write all numbers with one decimal mark. For a file, name it with decimal=."
        if parse_number(value.replace(",", "")) is not None
        else f"{advice_on_text(value)} If the values are states, read them as they are, and use MTD."
    )
    raise DataError(f"The value {show(value):.60} at {place(row)} is text, where numbers are needed. {remedy}")


def refuse_values(bad: Bools, values: Floats, place: Place, cause: str, remedy: str) -> None:
    if bad.any():
        row, total = int(bad.argmax()), int(bad.sum())
        others = f", like {counted(total - 1, 'other')}" if total > 1 else ""
        raise DataError(f"The value {values[row]:.12g} at {place(row)} {cause}{others}. {remedy}")
