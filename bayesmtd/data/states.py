"""From the user's labels to the integer codes that the kernels use."""

import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Ints
from bayesmtd.data.container import Data
from bayesmtd.errors import DataError, listing, show, warn

MISSING = -1
# Signs that tell true labels apart, as in the grades A and A*, but that in a rare label are a slip.
_DOUBTFUL_SIGNS = "?!*'`_~/\\()[] "
_RARE = 20


@dataclass(frozen=True, eq=False)
class Coded:
    """A response as positions in ``states``, with `MISSING` for no value."""

    codes: Ints
    states: pd.Index


def label_index(labels: Iterable[Any]) -> pd.Index:
    """Labels as a flat index; tuples stay single labels."""
    return pd.Index([plain(label) for label in labels], tupleize_cols=False)


def plain(label: Any) -> Any:
    """A label as a Python value. 1.0 becomes 1, since one NaN turns a column of integers into floats."""
    if isinstance(label, np.number | np.bool_ | np.str_):
        label = python_scalar(label)
    if isinstance(label, float) and label.is_integer() and abs(label) < 2**53:
        return int(label)
    return label


def python_scalar(value: np.generic) -> Any:
    """A long double, for which Python has no type, is rounded."""
    if isinstance(value, np.inexact):
        return float(value) if isinstance(value, np.floating) else complex(value)
    return value.item()


def declared_states(states: Any) -> pd.Index:
    """Check a ``states=`` argument."""
    if isinstance(states, str | Set | Mapping) or not isinstance(states, Iterable):
        raise DataError(f"states= must be a list of labels, in order; got {states!r}.")
    index = label_index(states)
    if index.empty or index.hasnans or index.has_duplicates:
        raise DataError(f"states= must list each state once, and no missing value; got [{listing(index)}].")
    return index


def codes_in(values: pd.Series, states: pd.Index, place: Callable[[int], str], known_as: str) -> Ints:
    """Code ``values`` by ``states``, refusing any other label."""
    codes, labels = labels_in(values)
    position = {state: code for code, state in enumerate(states)}
    recoded = np.array([*(position.get(label, MISSING) for label in labels), MISSING], dtype=np.int32)[codes]
    unknown = np.flatnonzero((recoded == MISSING) & (codes != MISSING))
    if unknown.size:
        row = int(unknown[0])
        raise DataError(
            f"Unknown state {show(labels[codes[row]])} at {place(row)}. {known_as} [{listing(states, 20)}]; "
            "declare every possible state with states= in bm.read."
        )
    return recoded


def encode(data: Data, states: pd.Index | None = None) -> Coded:
    """Code the response, by its own states or by those of an earlier fit."""
    if states is None:
        states = own_states(data)
    return Coded(codes_in(data.response, states, data.place, "The model's states are"), states)


def labels_in(values: pd.Series) -> tuple[Ints, list[Any]]:
    try:
        codes, labels = pd.factorize(values)
    except TypeError as error:
        raise DataError(
            f"Column {show(values.name)} holds values that cannot be state labels ({error}). "
            "Give one label, such as a number or a word, for each time step."
        ) from None
    return codes, [plain(label) for label in labels]


def own_states(data: Data) -> pd.Index:
    values = data.response
    declared = isinstance(values.dtype, pd.CategoricalDtype)
    if declared:
        labels = list(values.cat.categories)
    else:
        codes, labels = labels_in(values)
        _refuse_continuous(data, codes, labels)
    if len(labels) > limits.MAX_STATES:
        raise DataError(
            f"Column {show(values.name)} has {len(labels):,} different values, and the limit is "
            f"{limits.MAX_STATES} states. Check that it is the right column; cut it into classes with bins= in "
            "bm.read; or use a model of numbers, such as GMTD or PoissonMTD."
        )
    states = label_index(labels if declared else sorted_labels(labels))
    _check_spelling(states, values)
    return states


def ordered_states(data: Data) -> pd.Index:
    """The states, for a model in which their order matters."""
    states = own_states(data)
    is_declared = isinstance(data.response.dtype, pd.CategoricalDtype)
    if len(states) > 2 and not is_declared and not pd.api.types.is_numeric_dtype(states):
        warn(
            f"The states are taken in alphabetical order: {listing(states)}. List them from the lowest to the highest "
            "with states= in bm.read."
        )
    return states


def sorted_labels(labels: list[Any]) -> list[Any]:
    try:
        return sorted(labels)
    except TypeError:
        numeric = sorted(label for label in labels if isinstance(label, numbers.Real))
        return numeric + sorted((label for label in labels if not isinstance(label, numbers.Real)), key=str)


def _refuse_continuous(data: Data, codes: Ints, labels: list[Any]) -> None:
    fractional = [code for code, label in enumerate(labels) if isinstance(label, float)]
    for code in fractional:
        if np.isinf(labels[code]):
            raise DataError(
                f"Infinite value at {data.place(int(np.argmax(codes == code)))}. "
                "Replace it with a state, or with NaN if it is missing."
            )
    if not fractional and len(labels) == np.count_nonzero(codes != MISSING) > limits.MAX_FRACTIONAL_STATES:
        raise DataError(
            f"No value of column {show(data.response.name)} occurs twice, as in a counter or a date. Name the column "
            "of states with column=, cut measurements into classes with bins=, or list the values in states=."
        )
    hardly_repeats = len(labels) > max(5, np.count_nonzero(codes != MISSING) / 2)
    if fractional and (len(labels) > limits.MAX_FRACTIONAL_STATES or hardly_repeats):
        raise DataError(
            f"Column {show(data.response.name)} looks continuous: it has {len(labels):,} different values, "
            f"such as {labels[fractional[0]]}. Use GMTD or MAR; cut it into classes with bins=3, "
            "bins=[edges] or bins='compass8' in bm.read; or list the values in states= if they really are states."
        )


def _check_spelling(states: pd.Index, values: pd.Series) -> None:
    seen: dict[str, Any] = {}
    for state in states:
        twin = seen.setdefault(_bare(state), state)
        if twin == state:
            continue
        if str(twin) == str(state):
            raise DataError(
                f"The labels {twin!r} and {state!r} look the same but differ in type. Convert the column to one type."
            )
        _report_twins(twin, state)
    for text, state in seen.items():
        twin = seen.get(text.strip(_DOUBTFUL_SIGNS), state)
        if twin != state and 0 < _RARE * values.isin([state]).sum() <= values.isin([twin]).sum():
            _report_twins(twin, state)


def _bare(state: Any) -> str:
    """A label without its case, its width, invisible characters and stray punctuation."""
    text = "".join(sign for sign in unicodedata.normalize("NFKC", str(state)) if unicodedata.category(sign) != "Cf")
    text = " ".join(text.casefold().split()).removesuffix(".0")
    return text.rstrip('.,;:" ').lstrip('" ') if re.search(r"\w", text) else text


def _report_twins(first: Any, second: Any) -> None:
    warn(
        f"The states {show(first)} and {show(second)} differ only in case, spaces or spelling, and are kept apart. "
        "If they are one state, merge them with recode= in bm.read."
    )
