"""Names for the array types that pass between layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesmtd import limits

type Floats = NDArray[np.float64]
type Ints = NDArray[np.integer[Any]]
type Bools = NDArray[np.bool_]

# Named parameter arrays. A batch of them has one more, leading, axis.
type Params = dict[str, Floats]

# A symbolic PyTensor variable, named here so that annotations do not import PyTensor.
type Tensor = Any


def blocks(total: int, cost: int) -> list[slice]:
    """Slices of ``range(total)``, each of bounded memory if an item takes ``cost`` values."""
    size = max(limits.BLOCK_VALUES // max(cost, 1), 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def batch_of_one(params: Params) -> Params:
    return {name: values[None] for name, values in params.items()}


def first_of(batch: Params) -> Params:
    return {name: values[0] for name, values in batch.items()}


def batch_size(batch: Params) -> int:
    return len(next(iter(batch.values())))


def concatenated_ranges(starts: Ints, lengths: Ints) -> Ints:
    """``arange(start, start + length)`` for each pair, end to end."""
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


def log_mean_exp(loglik: Floats) -> Floats:
    from scipy.special import logsumexp

    return logsumexp(loglik, axis=0, b=1 / len(loglik))


def pick(probabilities: Floats, rng: np.random.Generator, size: tuple[int, ...] | None = None) -> Ints:
    """Random positions along the last axis."""
    uniforms = rng.random(probabilities.shape[:-1] if size is None else size)
    return (uniforms[..., None] >= probabilities.cumsum(axis=-1)[..., :-1]).sum(axis=-1)
