"""The likelihood of a mixture, from the counts of its distinct patterns."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Tensor
from bayesmtd.data.patterns import count_patterns
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.families.categorical.mixture import Mixture
from bayesmtd.kernels.contexts import table_rows
from bayesmtd.kernels.mixture import mixture_loglik, mixture_probabilities


class PatternLikelihood:
    """A function of the weights and the table.

    Attributes
    ----------
    cells
        By pattern and component, the entry of the flattened table that is read.
    """

    def __init__(self, mixture: Mixture, coded: Coded, terms: Terms) -> None:
        self._mixture = mixture
        lags = sorted({lag for source in mixture.sources for lag in source.lags})
        self.patterns = count_patterns(coded, terms, lags)
        self.counts = self.patterns.counts
        self.cells = table_rows(mixture.forest, coded.codes, self.patterns.example).view(np.uint32)
        self.cells *= len(mixture.states)
        self.cells += coded.codes[self.patterns.example].astype(np.uint32)[:, None]

    @property
    def rows(self) -> Ints:
        return self.cells // len(self._mixture.states)

    @cached_property
    def reads_spare_rows(self) -> bool:
        return bool(self.cells.max() >= self._mixture.concentration.size)

    def value_and_gradients(self, weights: Floats, table: Floats) -> tuple[float, Floats, Floats]:
        return mixture_loglik(weights, table, self.cells, self.counts)

    def cell_counts(self, component: int) -> Floats:
        """How often one component reads each entry of the table."""
        shape = self._mixture.concentration.shape
        return np.bincount(self.cells[:, component], self.counts, shape[0] * shape[1]).astype(np.float64).reshape(shape)

    def forced_counts(self) -> Floats:
        """How often each entry of the table is the only way to explain an observation."""
        alone = (self.cells == self.cells[:, :1]).all(axis=1)
        return np.bincount(self.cells[alone, 0], self.counts[alone], self._mixture.concentration.size).astype(
            np.float64
        )

    def pointwise(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        """The log-likelihood by draw and pattern, in blocks of patterns."""
        size = len(weights)
        if self.reads_spare_rows:
            # A row that no fitted observation used still has its prior, whose mean is its prediction.
            spare = np.asarray(self._mixture.spare_prior)
            spare = spare / spare.sum(axis=1, keepdims=True)
            tables = np.concatenate([tables, np.broadcast_to(spare, (size, *spare.shape))], axis=1)
        weights, tables = np.ascontiguousarray(weights), np.ascontiguousarray(tables.reshape(size, -1))
        block = max(limits.BLOCK_VALUES // size, 1)
        for start in range(0, len(self.cells), block):
            probabilities = mixture_probabilities(weights, tables, self.cells[start : start + block])
            with np.errstate(divide="ignore"):
                logs = np.log(probabilities, out=probabilities)
            yield logs

    def total(self, weights: Tensor, table: Tensor) -> Tensor:
        """The log-likelihood in PyTensor, through the fused kernel."""
        from pytensor import shared

        from bayesmtd.kernels.ops import fused_loglik

        data = [shared(self.cells, borrow=True), shared(self.counts, borrow=True)]
        return fused_loglik(mixture_loglik, [weights, table.ravel()], data)

    def next_state(self, weights: Tensor, table: Tensor) -> Tensor:
        """The probability of every state after each pattern's history, in plain PyTensor."""
        rows = table.reshape((-1, len(self._mixture.states)))[self.rows.astype(np.int64)]
        return (weights[None, :, None] * rows).sum(axis=1)
