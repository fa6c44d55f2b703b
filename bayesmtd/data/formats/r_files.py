"""R's own files: a workspace, or one saved object."""

import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.formats.files import File
from bayesmtd.data.formats.grids import has_names
from bayesmtd.data.formats.statistical import complete_labels, with_plain_types
from bayesmtd.data.in_memory import DEFAULT_NAME, as_frame
from bayesmtd.errors import DataError, listing, show, warn

_WORKSPACE = re.compile(rb"RD[XAB][23]\r?\n")
_OBJECT = re.compile(rb"X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n\d{6}\n")


def is_r_file(file: File) -> bool:
    return bool(_WORKSPACE.match(file.head) or _OBJECT.match(file.head))


def r_objects(content: bytes, encoding: str | None = None, classes: Mapping[str, Any] | None = None) -> Any:
    """What a file holds. Nothing in it is run."""
    import rdata

    with warnings.catch_warnings():
        # rdata warns of R classes that it has no Python class for, and returns their contents.
        warnings.simplefilter("ignore", UserWarning)
        parsed = rdata.parser.parse_data(content, extension=".rda" if _WORKSPACE.match(content) else ".rds")
        known = {**rdata.conversion.DEFAULT_CLASS_MAP, **(classes or {})}
        return rdata.conversion.convert(parsed, known, default_encoding=encoding)


def read_r(file: File, sheet: str | int | None, encoding: str | None, wanted: Collection[str]) -> pd.DataFrame:
    """The object that ``sheet`` names; by default the largest that has the ``wanted`` columns."""
    content, classes = file.read(), {"Date": _dates, "POSIXct": _moments, "haven_labelled": _labelled}
    classes |= {"factor": _factor, "ordered": _factor}
    try:
        found = r_objects(content, encoding or "utf-8", classes)
    except MemoryError:
        raise
    except Exception as error:  # The parser reports damage through many kinds of exception.
        raise DataError(
            f"{file} is a damaged R file, or holds what cannot be read outside R ({error!r:.80}). Save the data frame "
            "alone, with saveRDS."
        ) from None
    objects = found if _WORKSPACE.match(content) else {"": found}
    tables = {str(name): table for name, own in objects.items() if (table := _as_table(own)) is not None}
    if not tables:
        raise DataError(f"{file} holds no data frame, matrix, vector or list of vectors. Save one of those in R.")
    frame = tables[_chosen(file, tables, sheet, wanted)]
    return with_plain_types(frame.rename(columns=str))


def _chosen(file: File, tables: dict[str, pd.DataFrame], sheet: str | int | None, wanted: Collection[str]) -> str:
    if sheet is not None:
        name = list(tables)[sheet] if isinstance(sheet, int) and 0 <= sheet < len(tables) else str(sheet)
        if name not in tables:
            raise DataError(f"sheet={sheet!r}: {file} has the objects {listing(tables, 30)}.")
        return name
    fitting = [name for name, own in tables.items() if has_names((0, list(map(str, own.columns))), wanted)]
    first, *others = sorted(fitting or tables, key=lambda name: -tables[name].size)
    if others:
        warn(f"{file}: the object {show(first)} was read, and not {listing(others)}. Choose one with sheet=.")
    return first


def _as_table(value: Any) -> pd.DataFrame | None:
    if hasattr(value, "dims") and value.ndim <= 2:  # A matrix or a vector with names.
        value = value.to_pandas()
    if isinstance(value, pd.Series) and value.index.dtype == object:  # A time series, whose times are fractions.
        value = value.set_axis(pd.to_numeric(value.index.map(str).map(_fraction), errors="coerce"))
    if isinstance(value, pd.DataFrame | pd.Series | pd.Categorical) or getattr(value, "ndim", None) in (1, 2):
        return as_frame(value)
    sequences = list(value.values()) if isinstance(value, dict) else value
    if isinstance(sequences, list) and sequences and all(getattr(own, "ndim", None) == 1 for own in sequences):
        ids = list(map(str, value)) if isinstance(value, dict) else None
        return pd.Series([own.tolist() for own in sequences], ids).to_frame(DEFAULT_NAME)
    return None


def _fraction(text: str) -> float:
    parts = re.fullmatch(r"(-?\d+)(?:/(\d+))?", text)
    return int(parts[1]) / int(parts[2] or 1) if parts else np.nan


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """rdata would take a code of 0, which its own writer gives a missing value, for the last level."""
    places, levels = pd.factorize(pd.Series(list(attributes["levels"]), dtype=object))
    own = np.append(-1, places)[np.nan_to_num(_floats(codes)).astype(np.int64).clip(min=0)]
    return pd.Categorical.from_codes(own, list(map(str, levels)), ordered="ordered" in attributes["class"])


def _dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_datetime(_floats(days), unit="D").array


def _moments(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    moments = pd.to_datetime(np.rint(_floats(seconds) * 1e6), unit="us", utc=True)
    zone = str(attributes.get("tzone", [""])[0])
    return (moments.tz_convert(zone) if re.fullmatch(r"[A-Z]\w+(/[A-Z][\w+-]+)+", zone) else moments).array


def _labelled(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """A column that haven read from Stata or SPSS."""
    values, named = pd.Series(_floats(codes) if codes.dtype.kind in "iuf" else codes), attributes.get("labels")
    low, high = attributes.get("na_range", (None, None))

    def is_missing(own: pd.Series) -> pd.Series:
        return own.isna() | own.isin(attributes.get("na_values", ())) | (low is not None and own.between(low, high))

    values = values.mask(is_missing(values))
    given = named.to_pandas() if named is not None and hasattr(named, "dims") else pd.Series()
    pairs = {code: label for label, code in given[~is_missing(given)].items()}
    labels = complete_labels(values.to_frame("codes"), {"codes": pairs}).get("codes")
    return pd.Categorical(values.map(labels), list(labels.values())) if labels else values.to_numpy()
