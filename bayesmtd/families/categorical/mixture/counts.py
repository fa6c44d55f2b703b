"""The likelihood of a mixture, from the counts of its distinct patterns."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, Tensor, blocks
from bayesmtd.data.patterns import count_patterns
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.families.categorical.mixture.cell_blocks import CellBlocks
from bayesmtd.families.categorical.mixture.layout import TableMixture
from bayesmtd.kernels.contexts import table_rows
from bayesmtd.kernels.mixture import mixture_probabilities


class PatternLikelihood:
    """``cells`` holds, by pattern and component, the entry of the flattened table that is read."""

    def __init__(self, mixture: TableMixture, coded: Coded, terms: Terms) -> None:
        self._spare_prior, self._shape = mixture.spare_prior, (mixture.table.n_rows, len(mixture.states))
        self.patterns = count_patterns(coded, terms, mixture.lags)
        self.of_row, self.counts = self.patterns.of_row, self.patterns.counts
        self.targets: Ints = coded.codes[self.patterns.example]
        self.cells = table_rows(mixture.forest, coded.codes, self.patterns.example).view(np.uint32)
        self.cells *= len(mixture.states)
        self.cells += self.targets.astype(np.uint32)[:, None]

    @property
    def rows(self) -> Ints:
        return self.cells // self._shape[1]

    @cached_property
    def reads_spare_rows(self) -> bool:
        return bool(self.cells.max() >= self._shape[0] * self._shape[1])

    @cached_property
    def _blocks(self) -> CellBlocks:
        return CellBlocks.of(self.cells, self.counts)

    def value_and_gradients(
        self, weights: Floats, table: Floats, counts: Floats | None = None
    ) -> tuple[float, Floats, Floats]:
        value, d_weights, d_table = self._blocks.loglik(weights, table.ravel(), counts)
        return value, d_weights, d_table.reshape(table.shape)

    def cell_counts(self, component: int) -> Floats:
        counts = np.bincount(self.cells[:, component], self.counts, self._shape[0] * self._shape[1])
        return counts.astype(np.float64).reshape(self._shape)

    def rows_read(self) -> Bools:
        read = np.zeros(self._shape[0], dtype=bool)
        read[self.rows] = True
        return read

    def probabilities(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        size = len(weights)
        if self._spare_prior is not None and self.reads_spare_rows:
            # A row that no fitted observation used still has its prior, whose mean is its prediction.
            spare = self._spare_prior / self._spare_prior.sum(axis=1, keepdims=True)
            tables = np.concatenate([tables, np.broadcast_to(spare, (size, *spare.shape))], axis=1)
        for part in blocks(len(self.cells), size):
            yield mixture_probabilities(weights, tables.reshape(size, -1), self.cells[part])

    def parts(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        for part in blocks(len(self.cells), weights.size):
            yield weights[:, None] * tables.reshape(len(tables), -1)[:, self.cells[part]]

    def total(self, weights: Tensor, table: Tensor) -> Tensor:
        return self._blocks.total(weights, table.ravel())

    def next_state(self, weights: Tensor, table: Tensor) -> Tensor:
        return (weights[None, :, None] * table[self.rows.astype(np.int64)]).sum(axis=1)
