"""How many parameters the data can identify in a mixture of tables."""

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Ints, blocks


def additive_rank(rows: Ints) -> int:
    """The dimension of the sums of one number for each component's row. ``rows`` are by pattern and component.

    Times one less than the number of states, it is the dimension of a mixture in which each component has a table.
    It falls short of the count of rows where components read the same thing, or the patterns are few.
    """
    numbered = [np.unique(own, return_inverse=True)[1] for own in rows.T]
    sizes = np.array([own.max() + 1 for own in numbered])
    if len(sizes) == 1 or sizes.sum() > limits.MAX_INFORMATION_SIZE:
        return min(int(1 + (sizes - 1).sum()), len(rows))
    from scipy.sparse import csr_array

    gram = np.zeros((sizes.sum(), sizes.sum()))
    for part in blocks(len(rows), len(sizes)):
        columns = np.column_stack([own[part] for own in numbered]) + np.cumsum(sizes) - sizes
        starts = np.arange(len(columns) + 1) * len(sizes)
        design = csr_array((np.ones(columns.size), columns.ravel(), starts), shape=(len(columns), len(gram)))
        gram += (design.T @ design).toarray()
    scale = np.sqrt(np.diag(gram))
    return int(np.linalg.matrix_rank(gram / np.outer(scale, scale), hermitian=True))
