"""Names for the array types that pass between layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Ints = NDArray[np.integer[Any]]
type Bools = NDArray[np.bool_]

# Named parameter arrays. A batch of them has one more, leading, axis.
type Params = dict[str, Floats]

# A symbolic PyTensor variable, named here so that annotations do not import PyTensor.
type Tensor = Any


def batch_of_one(params: Params) -> Params:
    return {name: values[None] for name, values in params.items()}


def first_of(batch: Params) -> Params:
    return {name: values[0] for name, values in batch.items()}


def batch_size(batch: Params) -> int:
    return len(next(iter(batch.values())))


def concatenated_ranges(starts: Ints, lengths: Ints) -> Ints:
    """``arange(start, start + length)`` for each pair, end to end."""
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
