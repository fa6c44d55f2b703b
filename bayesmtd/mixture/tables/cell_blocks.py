"""A mixture's patterns, arranged for the kernel that tabulates blocks of components."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Tensor
from bayesmtd.data.patterns import rank_rows
from bayesmtd.inference.problem import SPAN
from bayesmtd.kernels.mixture import mixture_loglik

# A block may grow until tabulating it costs this share of a pass over the patterns.
_TABLE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class CellBlocks:
    """The arrays of `mixture_loglik`. The patterns are put in ``order``, so that equal counts are together."""

    cells: Ints
    edges: Ints
    keys: Ints
    counts: Floats
    order: Ints

    @classmethod
    def of(cls, cells: Ints, counts: Floats) -> "CellBlocks":
        """``cells`` holds, by pattern and component, the entry of the table that is read."""
        order, starts = np.argsort(counts, kind="stable"), _block_starts(cells)
        keys, rows = np.empty((len(cells), len(starts) - 1), dtype=np.uint32), []
        firsts, width, base = [0], int(np.diff(starts).max()), int(cells.max()) + 1
        for b, (start, stop) in enumerate(pairwise(starts)):
            ranks, example = rank_rows(cells[:, start:stop].T, len(cells), base)
            keys[:, b] = firsts[-1] + ranks[order]
            rows.append(np.pad(cells[example, start:stop], [(0, 0), (0, width - (stop - start))]))
            firsts.append(firsts[-1] + len(example))
        table_cells = np.ascontiguousarray(np.concatenate(rows), dtype=np.uint32)
        return cls(table_cells, np.column_stack([starts, firsts]).astype(np.int64), keys, counts[order], order)

    def _data(self, counts: Floats) -> list[np.ndarray]:
        return [self.cells, self.edges, self.keys, counts, np.array([0, len(counts)], dtype=np.int64)]

    def loglik(self, weights: Floats, table: Floats, counts: Floats | None = None) -> tuple[float, Floats, Floats]:
        """With its gradients. Other ``counts`` are in the patterns' first order."""
        return mixture_loglik(weights, table, *self._data(self.counts if counts is None else counts[self.order]))

    def total(self, weights: Tensor, table: Tensor, power: float = 1.0) -> Tensor:
        from bayesmtd.kernels.ops import fused_loglik

        total = fused_loglik(mixture_loglik, [weights, table], self._data(power * self.counts))
        total.owner.inputs[-1].name = SPAN
        return total


def _block_starts(cells: Ints) -> Ints:
    """Blocks of nearly equal width, as wide as the first can be; or one block, if none would save work."""
    n_patterns, n_components = cells.shape
    ranks, width, base = np.zeros(n_patterns, dtype=np.int64), 0, int(cells.max()) + 1
    while width < n_components:
        ranks, distinct = pd.factorize(ranks * base + cells[:, width])
        if len(distinct) * (width + 1) > _TABLE_SHARE * n_patterns:
            break
        width += 1
    n_blocks = -(-n_components // width) if width else 1
    return np.arange(n_blocks + 1) * n_components // n_blocks


@dataclass(frozen=True, eq=False)
class Products:
    """The same, where terms do not share their weights. The kernel mixes the distinct products evenly."""

    weights: Ints
    entries: Ints
    ones: Floats
    blocks: CellBlocks
    merged: Ints

    @classmethod
    def of(cls, weights: Ints, entries: Ints, counts: Floats) -> "Products":
        """From the weights and the entries that are multiplied, by term and component. Equal terms are merged."""
        base = int(entries.max()) + 1
        pairs, cells = np.unique(weights.astype(np.int64) * base + entries, return_inverse=True)
        merged, example = rank_rows(cells.T, len(cells), len(pairs))
        totals = np.bincount(merged, counts).astype(np.float64)
        return cls(pairs // base, pairs % base, np.ones(cells.shape[1]), CellBlocks.of(cells[example], totals), merged)

    def loglik(self, weights: Floats, table: Floats, counts: Floats | None = None) -> tuple[float, Floats, Floats]:
        """Other ``counts`` are by pattern, each of which has a term for every series."""
        counts = None if counts is None else np.bincount(self.merged, counts.repeat(len(self.merged) // len(counts)))
        left, right = weights[self.weights], table[self.entries]
        value, _, slopes = self.blocks.loglik(self.ones, left * right, counts)
        d_weights = np.bincount(self.weights, slopes * right, len(weights)).astype(np.float64)
        return value, d_weights, np.bincount(self.entries, slopes * left, len(table)).astype(np.float64)

    def total(self, weights: Tensor, table: Tensor, power: float = 1.0) -> Tensor:
        return self.blocks.total(self.ones, weights[self.weights] * table[self.entries], power)
