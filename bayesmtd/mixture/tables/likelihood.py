"""The likelihood of a mixture of tables, as a function of the weights and the table."""

from collections.abc import Iterator
from functools import cached_property
from math import prod
from typing import Protocol

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, Tensor, blocks
from bayesmtd.kernels.mixture import mixture_probabilities
from bayesmtd.kernels.transitions import Forest, table_rows
from bayesmtd.mixture.tables.cell_blocks import CellBlocks, Products
from bayesmtd.params.tables import FreeRows, TableForm
from bayesmtd.sources.windows import Windows


class Likelihood(Protocol):
    """The weights are those of each series in turn. ``targets`` are the next states of the first."""

    of_row: Ints
    counts: Floats
    targets: Ints

    def value_and_gradients(
        self, weights: Floats, table: Floats, counts: Floats | None = None
    ) -> tuple[float, Floats, Floats]:
        """With ``counts``, as if the patterns had those."""

    def cell_counts(self, component: int) -> Floats:
        """How often one component is seen to read each entry of the table."""

    def rows_read(self) -> Bools: ...

    def probabilities(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        """By draw and pattern, in blocks of patterns."""

    def parts(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        """Each component's share of those, on a third axis."""

    def total(self, weights: Tensor, table: Tensor) -> Tensor:
        """The log-likelihood in PyTensor, through a fused kernel."""

    def next_state(self, weights: Tensor, table: Tensor) -> Tensor:
        """The probability of every state after each pattern's history, in plain PyTensor."""


class PatternLikelihood:
    """The shortcut for a plain mixture, whose weights are constant and whose lags are all seen.

    ``cells`` holds, by pattern and weight, the entry of the flattened table that is read.
    """

    def __init__(self, forest: Forest, table: TableForm, patterns: Windows) -> None:
        self._spare_prior = table.spare_prior if isinstance(table, FreeRows) else None
        self._shape, (self._n_series, self._n_components) = table.exists.shape, forest.offsets.shape
        self.patterns, self.targets = patterns, patterns.targets[:, 0]
        self.of_row, self.counts = patterns.of_row, patterns.counts
        cells = table_rows(forest, patterns.sources)
        cells *= len(table.states)
        cells += patterns.targets[:, :, None]
        self.cells = cells.reshape(len(cells), -1).view(np.uint32)

    @property
    def rows(self) -> Ints:
        return self.cells // self._shape[1]

    @cached_property
    def reads_spare_rows(self) -> bool:
        return bool(self.cells.max() >= self._shape[0] * self._shape[1])

    @cached_property
    def _blocks(self) -> CellBlocks | Products:
        if self._n_series == 1:
            return CellBlocks.of(self.cells, self.counts)
        weights, by_term = np.broadcast_to(np.arange(self.cells.shape[1]), self.cells.shape), (-1, self._n_components)
        return Products.of(weights.reshape(by_term), self.cells.reshape(by_term), self.counts.repeat(self._n_series))

    def value_and_gradients(
        self, weights: Floats, table: Floats, counts: Floats | None = None
    ) -> tuple[float, Floats, Floats]:
        value, d_weights, d_table = self._blocks.loglik(weights, table.ravel(), counts)
        return value, d_weights, d_table.reshape(table.shape)

    def cell_counts(self, component: int) -> Floats:
        cells = self.cells[:, component :: self._n_components].ravel()
        counts = np.bincount(cells, self.counts.repeat(self._n_series), prod(self._shape))
        return counts.astype(np.float64).reshape(self._shape)

    def rows_read(self) -> Bools:
        read = np.zeros(self._shape[0], dtype=bool)
        read[self.rows] = True
        return read

    def probabilities(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        """Of one series."""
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

    def total(self, weights: Tensor, table: Tensor, power: float = 1.0) -> Tensor:
        return self._blocks.total(weights, table.ravel(), power)

    def next_state(self, weights: Tensor, table: Tensor) -> Tensor:
        """With an axis for the series, if there are several."""
        rows = self.rows.astype(np.int64).reshape(len(self.cells), *[self._n_series] * (self._n_series > 1), -1)
        return (weights.reshape(rows.shape[1:])[..., None] * table[rows]).sum(axis=-2)
