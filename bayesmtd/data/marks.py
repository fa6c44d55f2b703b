"""Values that stand for something else: no value, a trace, calm, or another label."""

import numbers
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.number_formats import parse_number
from bayesmtd.data.states import label_index, plain
from bayesmtd.errors import DataError, counted, listing, show, warn

# What a mark of calm becomes until the directions are cut. No instrument reports it.
CALM_DEGREES = -1e-9
# TraMineR's marks of a missing state, and of the void after a sequence's end.
_VOIDS = ("*", "%")
_NINES = [999, 9999, 99999, 999999, 9999999, 999.9, 9999.9, 99999.9, 999.99, 9999.99]
_SENTINELS = [*_NINES, *(-own for own in _NINES), -99.9, -99.99, -9998, -8888, -7777, -32767, -32768, 1e20, 9.96921e36]
# These are also true codes and amounts, so they are only pointed out.
_WEAK_SENTINELS = [-9, -99, 99, 99.9, 99.99, -9.9, -9.99, 997, 998, 9998]


@dataclass(frozen=True)
class Marks:
    """What the user said of the responses' values.

    ``calm`` applies to ``calm_columns``, or if that is None to all. Values that ``are_measured`` will be cut into
    classes. Where each row is a sequence, the table ``has_voids``.
    """

    na_values: Collection[str] | None = None
    recode: Mapping[str, Any] = field(default_factory=dict)
    calm: Collection[str] = ()
    calm_columns: Collection[str] | None = None
    are_measured: bool = False
    has_voids: bool = False

    def of_column(self, name: str) -> "Marks":
        if self.calm_columns is not None and name not in self.calm_columns:
            return self
        return replace(self, recode={**self.recode, **dict.fromkeys(self.calm, CALM_DEGREES)})

    def with_labels(self, labels: Mapping[Any, str]) -> "Marks":
        """A labelled value may be named by its code too."""
        by_code = {str(code): label for code, label in labels.items()}
        missing = self.na_values and [by_code.get(mark, mark) for mark in self.na_values]
        recode = {by_code.get(old, old): by_code.get(str(new), new) for old, new in self.recode.items()}
        return replace(self, na_values=missing, recode=recode)

    def recoded(self, labels: Collection[Any]) -> dict[Any, Any]:
        """The new value of each label that has one. A number that is not there as written matches any spelling."""
        if not self.recode:
            return {}
        texts = {label: str(plain(label)) for label in labels}
        absent = set(self.recode) - set(texts.values())
        by_number = {parse_number(old): old for old in absent if parse_number(old) is not None}
        keys = {
            label: text if text in self.recode else by_number.get(parse_number(text), re.sub(r"\.0+$", "", text))
            for label, text in texts.items()
        }
        return {label: self.recode[key] for label, key in keys.items() if key in self.recode}

    def voids(self, labels: Collection[Any]) -> list[str]:
        return _voids_among(labels) if self.has_voids and self.na_values is None else []


def checked_recode(recode: Any) -> dict[str, Any]:
    """With text for keys, as a saved fit holds them."""
    if not isinstance(recode, Mapping):
        raise DataError(f"recode= must be a dict from old values to new ones, such as {{'T': 0}}; got {recode!r:.60}.")
    checked = {str(plain(old)): plain(new) for old, new in recode.items()}
    for old, new in checked.items():
        if not (new is None or new is pd.NA or isinstance(new, str | int | float)):
            raise DataError(f"recode= turns {old!r} into {new!r:.60}. Give a number, a text, or None for no value.")
    return {old: None if pd.isna(new) else new for old, new in checked.items()}


def advice_on_text(text: str) -> str:
    return (
        f"If it stands for a number, as a trace of rain does, give that as in recode={{{text!r:.30}: 0}}; if it marks "
        "a missing value, name it in na_values=."
    )


def report_taken(n_values: int, marks: Iterable[Any]) -> None:
    warn(
        f"{counted(n_values, 'value')} written as {listing(marks)} taken as missing. Say which text is missing with "
        "na_values=, or declare the states with states=."
    )


def without_marks(values: pd.Series, states: pd.Index | None, marks: Marks) -> pd.Series:
    """Values that are no file's text, recoded; and missing where they are empty or ``na_values`` names them."""
    if not marks.recode and marks.na_values is None and values.dtype.kind in "biuf":
        return values
    try:
        values = _recoded(values, marks) if marks.recode else values
        labels = _labels(values)
    except TypeError:
        return values  # Coding the states gives the better message.
    named, voids = set(marks.na_values or ()), marks.voids(labels)
    missing = [
        label
        for label in labels
        if (not (text := str(label)).strip() or text in named or text.removesuffix(".0") in named or text in voids)
        and (states is None or label not in states)
    ]
    if not missing:
        return values
    if (is_void := values.isin([label for label in voids if label in missing])).any():
        report_taken(int(is_void.sum()), values[is_void].unique())
    return values.cat.remove_categories(missing) if _is_declared(values) else values.mask(values.isin(missing))


def _is_declared(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def _labels(values: pd.Series) -> list[Any]:
    return list(values.cat.categories if _is_declared(values) else values.dropna().unique())


def _recoded(values: pd.Series, marks: Marks) -> pd.Series:
    codes, labels = (values.cat.codes, values.cat.categories) if _is_declared(values) else pd.factorize(values)
    if not (new := marks.recoded(labels)):
        return values
    others = [label for label in labels if label not in new]
    # One mark turns a column of numbers into text, which is undone with the mark.
    parsed = {label: parse_number(label.strip()) for label in others if isinstance(label, str)}
    if None in parsed.values() or any(isinstance(value, str) for value in new.values()):
        parsed, new = {}, {old: str(value) if str(value) in parsed else value for old, value in new.items()}
    renamed = [new.get(label, parsed.get(label, label)) for label in labels]
    result = pd.Series([*renamed, None] if (codes < 0).any() else renamed).array.take(codes)
    if _is_declared(values):
        result = pd.Categorical(result, label_index(dict.fromkeys(own for own in renamed if own is not None)))
    return pd.Series(result, values.index, name=values.name)


def without_sentinels(
    values: pd.Series, marks: Marks, place: Callable[[int], str], states: pd.Index | None
) -> pd.Series:
    """Make evident sentinels missing, and point out what may be one. ``na_values=[]`` says that there are none."""
    if _is_declared(values) or (marks.na_values is not None and not any(marks.na_values)):
        return values
    evident, doubtful = sentinels_in(values)
    if marks.na_values:
        evident, doubtful = [], evident + doubtful

    def found(own: list[Any]) -> str:
        matches = _matches(values, own)
        return f"{listing(own)} ({counted(int(matches.sum()), 'value')}, first at {place(int(matches.argmax()))})"

    if values.dtype.kind == "O" and pd.api.types.infer_dtype(values) == "string":
        doubtful = _voids_among(values.dropna().unique())
    if states is not None:
        evident, doubtful = [mark for mark in evident if mark not in states], []
    if doubtful:
        warn(
            f"{found(doubtful)} is unlike the other values, and is kept. If it marks a missing value, name it in "
            "na_values=; if not, declare the states with states=, or pass na_values=[]."
        )
    if not evident:
        return values
    warn(
        f"{found(evident)} is far from all other values, and is taken as missing. Confirm this by naming it in "
        "na_values=, or keep it with na_values=[]."
    )
    return values.mask(_matches(values, evident))


def _matches(values: pd.Series, marks: list[Any]) -> Any:
    if isinstance(marks[0], str):
        return values.isin(marks).to_numpy()
    return np.isin(_single(values), np.array(marks, np.float32))


def _single(values: pd.Series) -> Any:
    """In single precision, in which many archives store their sentinels."""
    with np.errstate(over="ignore"):
        return values.to_numpy(dtype=np.float64, na_value=np.nan).astype(np.float32)


def sentinels_in(values: pd.Series) -> tuple[list[Any], list[Any]]:
    """The numbers such as -9999 that lie far outside the rest: the evident ones, and the doubtful."""
    kind = pd.api.types.infer_dtype(values) if values.dtype == object else values.dtype.kind
    if kind not in ("i", "u", "f", "integer", "floating", "mixed-integer-float") or not values.notna().any():
        return [], []
    candidates = [*_SENTINELS, *_WEAK_SENTINELS]
    singles = np.array(candidates, np.float32)
    ends = [own for own in (values.dropna().min(), values.dropna().max()) if abs(own) < 1e38]
    if not np.isin(np.array(ends, np.float32), singles).any():
        return [], []
    distinct = np.unique(_single(values.dropna()))
    rest = distinct[~np.isin(distinct, singles)].astype(np.float64)
    evident: list[Any] = []
    doubtful: list[Any] = []
    for mark in (own for own in candidates if len(rest) and values.count() > 2 and np.float32(own) in distinct):
        gap, spread = max(rest[0] - mark, mark - rest[-1]), rest[-1] - rest[0]
        has_wrong_sign = mark < 0 <= rest[0]
        is_apart = has_wrong_sign or (gap > spread and (abs(mark) > 2 * np.abs(rest).max()))
        if is_apart and mark in _SENTINELS:
            (evident if has_wrong_sign or gap > 1.5 * spread > 0 else doubtful).append(mark)
        elif is_apart and len(rest) > 1 and (gap > 3 * spread or (has_wrong_sign and len(rest) > 2)):
            doubtful.append(mark)
    return evident, doubtful


def _voids_among(labels: Collection[Any]) -> list[str]:
    """Among other signs, as in a text or a formula, these are signs too."""
    voids = [mark for mark in _VOIDS if any(isinstance(label, str) and label == mark for label in labels)]
    others = (label for label in labels if not isinstance(label, numbers.Real) and label not in (*_VOIDS, ""))
    return voids if voids and all(re.search(r"\w", str(label)) for label in others) else []


def report_negative_codes(values: pd.Series, labels: Mapping[Any, str]) -> None:
    """Surveys give negative codes to answers such as "refused", and often do not declare them missing."""
    negative = [label for code, label in labels.items() if not isinstance(code, str) and code < 0]
    is_scale = all(-code in labels for code, label in labels.items() if label in negative)
    if (seen := [label for label in negative if values.eq(label).any()]) and not (is_scale and 0 in labels):
        warn(
            f"The state {show(seen[0])} has a negative code, as missing values often do, and is kept. If it marks one, "
            "name it in na_values=; if not, pass na_values=[]."
        )
