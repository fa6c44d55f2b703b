"""The files of Stata and SPSS, with their value labels and declared missing values."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.formats.files import File
from bayesmtd.data.states import plain
from bayesmtd.errors import DataError

# By column, the label of each code, in the order of the codes.
type ValueLabels = dict[str, dict[Any, str]]

_STARTS = {
    "Stata": re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "SPSS": re.compile(rb"\$FL[23]@"),
}


def program_of(file: File) -> str | None:
    return next((name for name, start in _STARTS.items() if start.match(file.head)), None)


def read_labelled(file: File, program: str, encoding: str | None) -> tuple[pd.DataFrame, ValueLabels]:
    import pyreadstat

    readers: dict[str, Any] = {"Stata": pyreadstat.read_dta, "SPSS": pyreadstat.read_sav}
    try:
        frame, notes = readers[program](
            io.BytesIO(file.read()), dates_as_pandas_datetime=True, encoding=encoding, user_missing=program == "SPSS"
        )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        raise DataError(
            f"{file} is a damaged {program} file, or its text has another encoding ({error}). Save it again, or name "
            "that with encoding=."
        ) from None
    labels = {name: dict(own) for name, own in notes.variable_value_labels.items() if name in frame}
    for name, ranges in notes.missing_ranges.items():
        for low, high in ((own["lo"], own["hi"]) for own in ranges):
            frame[name] = frame[name].mask(frame[name].between(low, high))
            labels[name] = {code: label for code, label in labels.get(name, {}).items() if not low <= code <= high}
    frame = with_plain_types(frame)
    return frame, complete_labels(frame, labels)


def with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Whole numbers as integers, which these programs store as floats; and NaN for every missing number."""

    def plain_column(values: pd.Series) -> pd.Series:
        if values.dtype.kind not in "iuf" and pd.api.types.infer_dtype(values) not in ("integer", "floating"):
            return values.astype("str") if isinstance(values.dtype, pd.StringDtype) else values
        numbers = pd.Series(values.to_numpy(dtype=np.float64, na_value=np.nan), values.index)
        return numbers.astype(np.int64) if ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all() else numbers

    return pd.DataFrame({name: plain_column(values) for name, values in frame.items()}, frame.index)


def complete_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, Any]]) -> ValueLabels:
    """The sets of labels that name every value in their columns. Where only some have one, the codes are amounts."""
    sharing = defaultdict(list)
    for name, own in labels.items():
        # Stata's missing values .a to .z can have labels too.
        is_text = frame[name].dtype.kind == "O"
        pairs = [(plain(code), str(label)) for code, label in own.items() if isinstance(code, str) == is_text]
        sharing[tuple(sorted(pairs))].append(name)
    complete: ValueLabels = {}
    for items, names in sharing.items():
        uses = Counter(label for _, label in items)
        named = {code: label if uses[label] == 1 and label else f"{label} ({code})".strip() for code, label in items}
        if named and all(frame[name].dropna().isin([*named, ""]).all() for name in names):
            complete |= dict.fromkeys(names, named)
    return complete
