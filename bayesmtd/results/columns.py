"""Columns of any pandas type as one plain array and a JSON description, and back."""

import datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.states import label_index
from bayesmtd.errors import warn


def encode_column(values: pd.Series | pd.Index) -> tuple[np.ndarray, dict[str, Any]]:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        description = {"kind": "category", "labels": _labels_to_json(dtype.categories), "ordered": bool(dtype.ordered)}
        return np.asarray(values.array.codes), description
    if isinstance(dtype, pd.PeriodDtype):
        return values.array.asi8, {"kind": "period", "dtype": str(dtype)}
    if dtype.kind in "Mm" and hasattr(values.array, "asi8"):
        zone = getattr(dtype, "tz", None)
        plain = dtype if zone is None else dtype.base
        return values.array.asi8, {"kind": "time", "dtype": str(plain), "zone": _zone_name(zone)}
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return values.to_numpy(), {"kind": "plain"}
    try:
        codes, labels = pd.factorize(values)
    except TypeError:
        warn(f"Column {values.name!r} holds lists or the like, and is saved as text.")
        codes, labels = pd.factorize(values.astype(str))
    known = str(dtype) if isinstance(dtype, pd.StringDtype) or dtype.kind in "biuf" else "object"
    return codes, {"kind": "labels", "labels": _labels_to_json(labels), "dtype": known}


def decode_column(array: np.ndarray, description: dict[str, Any]) -> pd.Series:
    match description["kind"]:
        case "category":
            labels = label_index(map(_from_json, description["labels"]))
            return pd.Series(pd.Categorical.from_codes(array, labels, ordered=description["ordered"]))
        case "period":
            return pd.Series(pd.arrays.PeriodArray(array, dtype=pd.api.types.pandas_dtype(description["dtype"])))
        case "time":
            times = pd.Series(array.view(description["dtype"]))
            return times.dt.tz_localize("UTC").dt.tz_convert(description["zone"]) if description["zone"] else times
        case "labels":
            distinct = pd.Series([*map(_from_json, description["labels"]), None], dtype=object)
            return distinct.astype(description["dtype"]).iloc[array].reset_index(drop=True)
    return pd.Series(array)


def _zone_name(zone: Any) -> str | None:
    if zone is None:
        return None
    if isinstance(zone, datetime.timezone):
        return str(zone) if zone == datetime.UTC else datetime.time(tzinfo=zone).isoformat()[8:]
    # A zone with no name keeps its instants, in UTC.
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"


def _labels_to_json(labels: Any) -> list[Any]:
    foreign: set[str] = set()
    encoded = [_to_json(label, foreign) for label in labels]
    if foreign:
        warn(f"Labels of type {', '.join(sorted(foreign))} are saved as text, and will load as text.")
    return encoded


def _to_json(label: Any, foreign: set[str]) -> Any:
    if isinstance(label, np.number | np.bool_ | np.str_ | np.bytes_):
        label = label.item()
    if label is None or type(label) in (bool, int, float, str):
        return label
    match label:
        case tuple():
            return ["tuple", [_to_json(part, foreign) for part in label]]
        case pd.Interval():
            return ["interval", _to_json(label.left, foreign), _to_json(label.right, foreign), label.closed]
        case pd.Period():
            return ["period", label.ordinal, label.freqstr]
        case datetime.datetime():
            return ["timestamp", label.isoformat(), _zone_name(label.tzinfo)]
        case datetime.date():
            return ["date", label.isoformat()]
        case datetime.timedelta():
            return ["timedelta", pd.Timedelta(label).isoformat()]
        case Decimal():
            return ["decimal", str(label)]
        case bytes():
            return ["bytes", label.hex()]
    foreign.add(type(label).__name__)
    return str(label)


def _from_json(value: Any) -> Any:
    match value:
        case ["tuple", parts]:
            return tuple(map(_from_json, parts))
        case ["interval", left, right, closed]:
            return pd.Interval(_from_json(left), _from_json(right), closed)
        case ["period", ordinal, frequency]:
            return pd.Period(ordinal=ordinal, freq=frequency)
        case ["timestamp", text, zone]:
            return pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)
        case ["date", text]:
            return datetime.date.fromisoformat(text)
        case ["timedelta", text]:
            return pd.Timedelta(text)
        case ["decimal", text]:
            return Decimal(text)
        case ["bytes", text]:
            return bytes.fromhex(text)
    return value
