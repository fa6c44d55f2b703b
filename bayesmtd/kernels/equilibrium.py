"""The stationary law of an irreducible chain."""

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.kernels.jit import kernel


@kernel
def eliminate_states(matrix: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination, in place. It never subtracts, so rare moves stay exact."""
    size = len(matrix)
    for last in range(size - 1, 0, -1):
        leaves = 0.0
        for j in range(last):
            leaves += matrix[last, j]
        for i in range(last):
            if matrix[i, last] > 0.0:
                matrix[i, last] /= leaves
                share = matrix[i, last]
                for j in range(last):
                    matrix[i, j] += share * matrix[last, j]
    law = np.zeros(size)
    law[0] = 1.0
    for j in range(1, size):
        for i in range(j):
            law[j] += law[i] * matrix[i, j]
    return law / law.sum()
