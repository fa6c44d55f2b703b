"""Checking the parameter values that a user gives."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats
from bayesmtd.data.states import label_index
from bayesmtd.errors import DataError, listing

if TYPE_CHECKING:
    import xarray as xr

# Published estimates are rounded, so sums this close to one are accepted and rescaled.
_ROUNDING = 2e-3
# Variables whose last axis is the next state.
_BY_STATE = ("transition", "marginal", "intercept", "emission", "baseline")
# A draw from a fit's posterior serves as parameters. Beside the reported variables it has these, which say the same.
_FREE_VARIABLES = re.compile(
    r"(raw|free|standard|weights)_(?!sd$)\w+|\w+_(excess|partial|shares?)|coefficients|first_weight|spreads"
    r"|concentration"
)


def check_names(params: Any, required: Collection[str], optional: Collection[str] = ()) -> None:
    if not isinstance(params, Mapping):
        raise DataError(f"params must map {listing(required)} to their values, as a dict or estimate.params does.")
    if missing := [name for name in required if name not in params]:
        raise DataError(f"params lacks {listing(missing)}. This model needs {listing(required)}.")
    if unknown := [name for name in params if name not in {*required, *optional} and not _is_free(name)]:
        raise DataError(
            f"params has {listing(unknown)}, which this model lacks. It takes {listing([*required, *optional])}."
        )


def _is_free(name: Any) -> bool:
    return isinstance(name, str) and bool(_FREE_VARIABLES.fullmatch(name))


def as_floats(values: Any, name: str) -> Floats:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise DataError(f"params[{name!r}] must be an array of numbers, with rows of equal length.") from None
    if not np.isfinite(array).all():
        raise DataError(f"params[{name!r}] has a value that is missing or infinite. Give numbers throughout.")
    return array


def labels_of(values: Any, dim: str) -> pd.Index | None:
    """The labels along ``dim`` of a DataArray, a Series, or a DataFrame that holds a transition matrix."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        indexes = getattr(values, "indexes", {})
        return label_index(indexes[dim]) if dim in indexes else None
    index = values.columns if isinstance(values, pd.DataFrame) and dim == "to_state" else values.index
    is_default = isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index)))
    return None if is_default else label_index(index)


def labels_among(params: Mapping[Any, Any], dim: str, names: Iterable[str]) -> pd.Index | None:
    """The labels along ``dim`` of the first of some variables that has any."""
    found = (labels_of(params[name], dim) for name in names if name in params)
    return next((labels for labels in found if labels is not None), None)


def aligned(values: Any, name: str, dims: tuple[str, ...], coords: Mapping[str, pd.Index]) -> Floats:
    """``values`` in the order of ``coords``: by label where they have labels, and as they are otherwise."""
    if set(getattr(values, "dims", ())) == set(dims) and dims:
        values = values.transpose(*dims)
    array = as_floats(values, name)
    shape = tuple(len(coords[dim]) for dim in dims)
    if array.shape != shape:
        hint = (
            " If a state does not occur in the data, declare it with states= in bm.read." if "to_state" in dims else ""
        )
        raise DataError(f"params[{name!r}] has shape {array.shape}, and needs {shape} for ({', '.join(dims)}).{hint}")
    for axis, dim in enumerate(dims):
        labels = labels_of(values, dim)
        if labels is not None:
            position = {label: i for i, label in enumerate(labels)}
            if absent := [label for label in coords[dim] if label not in position]:
                raise DataError(f"params[{name!r}] has no {dim} {listing(absent)}; its labels are {listing(labels)}.")
            array = array.take([position[label] for label in coords[dim]], axis=axis)
    return array


def probabilities(array: Floats, what: str) -> Floats:
    """Check that the last axis holds probabilities."""
    if (array < 0).any():
        raise DataError(f"{what} must not be negative; got {array.min():g}.")
    return summing_to_one(array, what)


def summing_to_one(array: Floats, what: str) -> Floats:
    totals = array.sum(axis=-1, keepdims=True)
    worst = totals.flat[np.abs(totals - 1).argmax()]
    if abs(worst - 1) > _ROUNDING:
        transposed = array.ndim > 1 and np.allclose(array.sum(axis=-2), 1, atol=_ROUNDING)
        hint = " The columns do: transpose it, so that a row is the state that was left." if transposed else ""
        raise DataError(f"{what} must sum to one; got {worst:g}.{hint}")
    return array / totals


def labelled_states(params: Any) -> pd.Index | None:
    """The states, if any of the parameters carries their labels."""
    return labels_among(params, "to_state", _BY_STATE) if isinstance(params, Mapping) else None


def states_of(params: Any) -> pd.Index:
    """The labelled states, or else 0, 1, ... as many as the parameters have."""
    labels = labelled_states(params)
    if labels is not None:
        return labels
    if not isinstance(params, Mapping):
        raise DataError("params must map the model's variables to their values, as a dict or estimate.params does.")
    for name in _BY_STATE:
        if name in params:
            return pd.RangeIndex(np.atleast_1d(as_floats(params[name], name)).shape[-1])
    raise DataError(f"params lacks the probabilities of the states: {listing(_BY_STATE)}, whichever the model has.")


def check_derived(
    params: Mapping[Any, Any],
    name: str,
    values: Mapping[str, Floats],
    dims: Mapping[str, tuple[str, ...]],
    coords: Mapping[str, pd.Index],
) -> None:
    """A variable that follows from the others may be given too, as in an estimate, but must agree with them."""
    if name in params and np.abs(aligned(params[name], name, dims[name], coords) - values[name]).max() > _ROUNDING:
        raise DataError(f"params[{name!r}] follows from the other parameters, and disagrees with them. Leave it out.")


def check_above(values: Mapping[str, Floats], name: str, bound: float) -> None:
    if name in values and (values[name] <= bound).any():
        raise DataError(f"params[{name!r}] must be above {bound:g}; got {values[name].min():g}.")


# A user's parameters: by name a number, nested lists, an array or a labelled table; or `Estimate.params`.
type ParamsLike = Mapping[str, object] | xr.Dataset
