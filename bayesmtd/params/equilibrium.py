"""Stationary laws of first-order chains."""

from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.errors import DataError
from bayesmtd.kernels.equilibrium import eliminate_states

# Inside a likelihood, a chain restarts this often, so that it always has exactly one stationary law.
_RESTART = 1e-13


def stationary_law(matrix: Floats) -> Floats:
    """To full relative accuracy. It refuses a chain that has more than one."""
    if (matrix > 0).all():
        return eliminate_states(matrix.copy())

    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    moves = csr_array(matrix > 0)
    n_classes, classes = connected_components(moves, connection="strong")
    sources, targets = (classes[states] for states in moves.nonzero())
    closed = np.setdiff1d(np.arange(n_classes), sources[sources != targets])
    if len(closed) > 1:
        raise DataError(
            f"The stationary law is not unique: the chain has {len(closed)} sets of states that it never leaves, so "
            "its long run depends on where it starts. Use forecast from a given history."
        )
    kept = np.flatnonzero(classes == closed[0])
    law = np.zeros(len(matrix))
    law[kept] = eliminate_states(np.ascontiguousarray(matrix[np.ix_(kept, kept)]))
    return law


def _system(matrix: Any, xp: Any) -> Any:
    return xp.eye(matrix.shape[-1]) - (1 - _RESTART) * matrix + 1


def smooth_stationary(matrix: Any, xp: Any = np) -> Any:
    """The stationary law as a differentiable function, in NumPy or PyTensor."""
    return xp.linalg.solve(xp.swapaxes(_system(matrix, xp), -1, -2), xp.ones_like(matrix[..., :1]))[..., 0]


def stationary_pullback(matrix: Floats, law: Floats, gradient: Floats) -> Floats:
    """From a gradient in ``smooth_stationary(matrix)`` to one in ``matrix``."""
    return np.outer(law, np.linalg.solve(_system(matrix, np), gradient))


def weighted_matrices(weights: Floats, tables: Floats, offsets: Ints) -> Floats:
    """By component, its weight times its matrix."""
    return weights[..., None, None] * tables[..., np.add.outer(offsets, np.arange(tables.shape[-1])), :]


def mean_matrices(weights: Floats, tables: Floats, offsets: Ints) -> Floats:
    """By draw, the sum of those, whose stationary law the mixture has."""
    parts = blocks(len(weights), len(offsets) * tables.shape[-1] ** 2)
    return np.concatenate([weighted_matrices(weights[own], tables[own], offsets).sum(axis=1) for own in parts])
