"""The categorical mixture likelihood, for components whose weights and rows all lie in one vector."""

from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Ints, Tensor
from bayesmtd.data.patterns import rank_rows
from bayesmtd.families.categorical.mixture.cell_blocks import CellBlocks


@dataclass(frozen=True, eq=False)
class Products:
    """The kernel's table is ``point[weights] * point[entries]``, and its weights are all 1."""

    weights: Ints
    entries: Ints
    ones: Floats
    blocks: CellBlocks

    @classmethod
    def of(cls, weights: Ints, entries: Ints, counts: Floats) -> "Products":
        """From the places in the point that each term multiplies, by term and component. Equal terms are merged."""
        base = int(entries.max()) + 1
        pairs, cells = np.unique(weights.astype(np.int64) * base + entries, return_inverse=True)
        merged, example = rank_rows(cells.T, len(cells), len(pairs))
        totals = np.bincount(merged, counts).astype(np.float64)
        return cls(pairs // base, pairs % base, np.ones(cells.shape[1]), CellBlocks.of(cells[example], totals))

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        weights, entries = point[self.weights], point[self.entries]
        value, _, slopes = self.blocks.loglik(self.ones, weights * entries)
        by_weight = np.bincount(self.weights, slopes * entries, len(point))
        return value, by_weight + np.bincount(self.entries, slopes * weights, len(point))

    def total(self, point: Tensor, power: float = 1.0) -> Tensor:
        from pytensor import shared

        table = point[shared(self.weights)] * point[shared(self.entries)]
        return self.blocks.total(shared(self.ones), table, power)
