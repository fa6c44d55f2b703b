"""What the Gibbs sampler knows of a model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.params.concentration import LearnedConcentration


@dataclass(frozen=True, eq=False)
class CountedMixture:
    """Pattern ``p`` has the probability ``sum over g of weights[g] * table.flat[cells[p, g]]``.

    Attributes
    ----------
    counts
        The observations of each pattern.
    weight_shapes, row_shapes
        The Dirichlet priors of the weights, and of each row of the table. A shape of 0 holds an entry at 0.
    start
        Random weights and a random table near a `Mode`, for a chain.
    variables
        From weights, tables and concentrations by draw, the draws of the reported and the free variables.
    learned
        The prior of the rows' one shape, if that is unknown.
    """

    cells: Ints
    counts: Floats
    weight_shapes: Floats
    row_shapes: Floats
    start: Callable[[Any, np.random.Generator], tuple[Floats, Floats]]
    variables: Callable[[Floats, Floats, Floats], Params]
    learned: LearnedConcentration | None = None

    @property
    def size(self) -> int:
        return self.weight_shapes.size + self.row_shapes.size
