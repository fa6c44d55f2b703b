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
from bayesmtd.data.marks import CALM_DEGREES
from bayesmtd.data.numbers import as_numbers
from bayesmtd.data.states import MISSING
from bayesmtd.errors import DataError, counted, listing, show, warn

COMPASS = {"compass4": 4, "compass8": 8, "compass16": 16}
_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")


def binned(data: Data, bins: Any, names: pd.Index | None, has_calm: bool) -> tuple[Data, dict[str, Any]]:
    """The data with classes for responses; and by column, the ``bins`` that cut further data in the same places."""
    columns: dict[str, pd.Categorical] = {}
    found: dict[str, Any] = {}
    for column in data.columns:
        own = next(iter(bins.values())) if isinstance(bins, Mapping) and len(bins) == len(data.columns) == 1 else bins
        own = own.get(column) if isinstance(own, Mapping) else own
        values = as_numbers(data.frame[column], data.place)
        if is_compass(own):
            codes, labels, found[column] = *_sectors(values, COMPASS[str(own)], data, column, has_calm), own
        else:
            edges = _edges(own, values, data, column)
            _refuse_outside(values, edges[0], edges[-1], data, "Let the edges start at -inf and end at inf.")
            codes, labels, found[column] = np.searchsorted(edges[1:-1], values), _labels(edges), list(map(repr, edges))
        if names is not None and len(names) != len(labels):
            raise DataError(f"bins= makes {len(labels)} classes, and states= names {len(names)}. Name each, in order.")
        codes[np.isnan(values)] = MISSING
        columns[column] = pd.Categorical.from_codes(codes, labels if names is None else names)
    return replace(data, frame=data.frame.assign(**columns)), found


def is_compass(bins: Any) -> bool:
    return isinstance(bins, str) and bins in COMPASS


def _sectors(degrees: Floats, n: int, data: Data, column: str, has_calm: bool) -> tuple[Ints, list[str]]:
    is_calm = degrees == CALM_DEGREES
    remedy = "Give degrees from north, and name a mark of calm in calm=, or of no value in na_values=."
    _refuse_outside(np.where(is_calm, 0, degrees), 0, 360, data, remedy)
    if not has_calm and _zero_seems_calm(degrees, data):
        warn(
            f"In column {show(column)}, 0 degrees ({counted(int((degrees == 0).sum()), 'value')}) counts as north, but "
            "seems to mean calm, as it does at many stations. If so, pass calm=0; if it is north, recode={0: 360}."
        )
    codes = np.where(is_calm, n, (np.nan_to_num(degrees) * n / 360 + 0.5).astype(np.int64) % n)
    return codes, [*_POINTS[:: len(_POINTS) // n], *["calm"] * has_calm]


def _zero_seems_calm(degrees: Floats, data: Data) -> bool:
    """North is also written as 360, or 0 is far too common, or another column, such as the speed, is 0 with it."""
    is_zero, counts = degrees == 0, pd.Series(degrees[degrees > 0]).value_counts()
    if is_zero.sum() < 2 or counts.empty:
        return False
    # Rounding to a fine scale makes both 0 and 360, each about half as often as its neighbours.
    is_fine = len(counts) > 72
    if 360 in counts.index and (not is_fine or is_zero.sum() > 2 * counts[360] + 5):
        return True
    if len(counts) >= 16 and is_zero.sum() > 3 * counts.max() + 5:
        return True
    stills = (own.to_numpy(float, na_value=np.nan) == 0 for _, own in data.frame.select_dtypes("number").items())
    # The column of degrees is one of them.
    return sum(still[is_zero].all() and still[~is_zero].mean() < 0.05 for still in stills) > 1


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
