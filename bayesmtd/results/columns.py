"""Columns of any pandas type as one plain array and a JSON description, and back."""

import datetime
import re
import zoneinfo
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.states import label_index, python_scalar
from bayesmtd.errors import DataError, warn

_TIME_TYPE = re.compile(r"(datetime|timedelta)64\[(s|ms|us|ns)\]")
_LABEL_TYPE = re.compile(
    r"object|str|string|boolean|U?Int(8|16|32|64)|Float(32|64)|(bool|u?int(8|16|32|64)|halffloat|float|double)\[pyarrow\]"
)
_OFFSET = re.compile(r"[+-]\d\d:\d\d(:[\d.]+)?")


def encode_column(values: pd.Series | pd.Index) -> tuple[np.ndarray, dict[str, Any]]:
    values = _in_common_type(values)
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
    known = str(dtype) if _LABEL_TYPE.fullmatch(str(dtype)) else "object"
    return codes, {"kind": "labels", "labels": _labels_to_json(labels), "dtype": known}


def _in_common_type(values: pd.Series | pd.Index) -> pd.Series | pd.Index:
    """Sparse columns as dense ones, and long doubles, which differ between machines, as doubles."""
    if isinstance(values.dtype, pd.SparseDtype):
        values = pd.Series(np.asarray(values), name=values.name)
    if values.dtype in (np.longdouble, np.clongdouble):
        with np.errstate(over="ignore"):
            rounded = values.to_numpy().astype(np.float64 if values.dtype.kind == "f" else np.complex128)
        if not np.array_equal(rounded, values.to_numpy(), equal_nan=True):
            warn(f"Column {values.name!r} holds long doubles, and is saved rounded to double precision.")
        return pd.Series(rounded, name=values.name)
    return values


def storable_text(label: Any) -> str:
    """A label as netCDF can hold it: with no NUL."""
    return str(label).replace("\0", r"\x00")


def decode_column(array: np.ndarray, description: dict[str, Any]) -> pd.Series:
    """The description comes from a file, so only the types and zones that `encode_column` writes are looked up."""
    try:
        return _decoded(array, description)
    except (ArithmeticError, AttributeError, LookupError, OSError, RecursionError, TypeError, ValueError) as error:
        raise DataError(
            f"A saved column is damaged: it has the description {description!r:.80}. Restore the file from a copy, or "
            "fit again."
        ) from error


def _decoded(array: np.ndarray, description: dict[str, Any]) -> pd.Series:
    match description:
        case {"kind": "plain"} if array.dtype.kind in "biuf":
            return pd.Series(array)
        case {"kind": "category", "labels": list(labels), "ordered": bool(ordered)}:
            return pd.Series(pd.Categorical.from_codes(array, label_index(map(_from_json, labels)), ordered=ordered))
        case {"kind": "period", "dtype": str(dtype)}:
            return pd.Series(pd.arrays.PeriodArray(array, dtype=pd.PeriodDtype(dtype)))
        case {"kind": "time", "dtype": str(dtype), "zone": zone} if _TIME_TYPE.fullmatch(dtype):
            times = pd.Series(array.astype(np.int64, casting="equiv").view(dtype))
            return times.dt.tz_localize("UTC").dt.tz_convert(_zone_named(zone)) if zone else times
        case {"kind": "labels", "labels": list(labels), "dtype": str(dtype)}:
            distinct = pd.Series([*map(_from_json, labels), None], dtype=object)
            if dtype.startswith("Sparse["):  # Earlier releases wrote these.
                return pd.Series(distinct.iloc[array].tolist())
            if _LABEL_TYPE.fullmatch(dtype):
                return distinct.astype(dtype).iloc[array].reset_index(drop=True)
    raise ValueError("Unknown type of column.")


def _zone_named(name: str) -> datetime.tzinfo | None:
    """pandas would take some names as the path of a file to read."""
    if name == "UTC":
        return datetime.UTC
    return datetime.time.fromisoformat(f"00:00{name}").tzinfo if _OFFSET.fullmatch(name) else zoneinfo.ZoneInfo(name)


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
        label = python_scalar(label)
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
            return pd.Timestamp(text).tz_convert(_zone_named(zone)) if zone else pd.Timestamp(text)
        case ["date", text]:
            return datetime.date.fromisoformat(text)
        case ["timedelta", text]:
            return pd.Timedelta(text)
        case ["decimal", text]:
            return Decimal(text)
        case ["bytes", text]:
            return bytes.fromhex(text)
        case list() | dict():
            raise ValueError("Unknown type of label.")
    return value
