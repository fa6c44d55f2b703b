"""Cutting measurements into states."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_numbers
from bayesmtd.data.states import MISSING
from bayesmtd.errors import DataError, listing, show

COMPASS = {"compass4": 4, "compass8": 8, "compass16": 16}
_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")


def binned(data: Data, bins: Any, names: pd.Index | None) -> tuple[Data, dict[str, Any]]:
    """The data with classes for responses; and by column, the ``bins`` that cut further data in the same places."""
    columns: dict[str, pd.Categorical] = {}
    found: dict[str, Any] = {}
    for column in data.columns:
        own = next(iter(bins.values())) if isinstance(bins, Mapping) and len(bins) == len(data.columns) == 1 else bins
        own = own.get(column) if isinstance(own, Mapping) else own
        values = as_numbers(data.frame[column], data.place)
        if isinstance(own, str) and own in COMPASS:
            codes, labels, found[column] = *_sectors(values, COMPASS[own], data), own
        else:
            edges = _edges(own, values, data, column)
            _refuse_outside(values, edges[0], edges[-1], data, "Let the edges start at -inf and end at inf.")
            codes, labels, found[column] = np.searchsorted(edges[1:-1], values), _labels(edges), list(map(repr, edges))
        if names is not None and len(names) != len(labels):
            raise DataError(f"bins= makes {len(labels)} classes, and states= names {len(names)}. Name each, in order.")
        codes[np.isnan(values)] = MISSING
        columns[column] = pd.Categorical.from_codes(codes, labels if names is None else names)
    return replace(data, frame=data.frame.assign(**columns)), found


def _sectors(degrees: Floats, n: int, data: Data) -> tuple[Ints, list[str]]:
    _refuse_outside(
        degrees, 0, 360, data, "Give degrees from north, and name a mark of calm or of no value in na_values=."
    )
    return (np.nan_to_num(degrees) * n / 360 + 0.5).astype(np.int64) % n, list(_POINTS[:: len(_POINTS) // n])


def _edges(bins: Any, values: Floats, data: Data, column: str) -> list[float]:
    if isinstance(bins, numbers.Integral) and 2 <= int(bins) <= limits.MAX_STATES:
        n, known = int(bins), values.repeat(data.frequencies.repeat(data.lengths))
        cuts = np.nanquantile(known, np.arange(1, n) / n)
        if (np.diff([*cuts, np.nanmax(known)]) == 0).any():
            raise DataError(f"Column {show(column)} has too many equal values for {n} quantiles. Give fewer, or edges.")
        return [-np.inf, *cuts.tolist(), np.inf]
    try:
        edges = [] if isinstance(bins, str) else [float(edge) for edge in bins]
    except (TypeError, ValueError):
        edges = []
    if not (2 < len(edges) <= limits.MAX_STATES + 1 and all(low < high for low, high in pairwise(edges))):
        raise DataError(
            f"bins= takes a number of quantile classes, from 2 to {limits.MAX_STATES}; three or more rising edges, the "
            f"outer ones included, such as [-inf, 0, inf]; or one of {listing(COMPASS)}. Got {bins!r:.60}."
        )
    return edges


def _refuse_outside(values: Floats, low: float, high: float, data: Data, remedy: str) -> None:
    if (outside := (values < low) | (values > high)).any():
        row = int(outside.argmax())
        raise DataError(f"The value {values[row]:g} at {data.place(row)} is outside {low:g} to {high:g}. {remedy}")


def _labels(edges: list[float]) -> list[str]:
    digits = next(n for n in range(4, 18) if len({f"{edge:.{n}g}" for edge in edges}) == len(edges))
    cuts = [f"{float(f'{edge:.{digits}g}'):.{max(digits, 12)}g}" for edge in edges[1:-1]]
    return [f"up to {cuts[0]}", *(f"{low} to {high}" for low, high in pairwise(cuts)), f"over {cuts[-1]}"]
