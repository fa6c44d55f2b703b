"""The likelihood of a mixture of tables whose forbidden moves are cut out, and the others rescaled."""

from collections.abc import Iterator

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, Tensor
from bayesmtd.data.patterns import Patterns
from bayesmtd.mixture.tables.likelihood import PatternLikelihood
from bayesmtd.params.tables import TableForm


class RescaledLikelihood:
    """``P(c | past) = mixture(c) / sum of mixture(d) over the d that may follow the latest state``.

    That sum is a mixture too: of the table times ``allowed.T``, whose column is the latest state.
    """

    def __init__(
        self, table: TableForm, rows: Ints, targets: Ints, latest: Ints, allowed: Bools, patterns: Patterns
    ) -> None:
        self.unscaled = PatternLikelihood(table, rows.copy(), targets[:, None], patterns)
        self._sums = PatternLikelihood(table, rows, latest[:, None], patterns)
        self._allowed, self._latest = allowed.astype(np.float64), latest
        self.of_row, self.counts, self.targets = patterns.of_row, patterns.counts, targets
        self.cell_counts, self.rows_read, self.parts = (
            self.unscaled.cell_counts,
            self.unscaled.rows_read,
            self.unscaled.parts,
        )

    @property
    def n_free(self) -> int:
        """The parameters of the full chain on the same histories, under the same rule."""
        one_of_each = np.unique(self.unscaled.patterns.history, return_index=True)[1]
        return int((self._allowed[self._latest[one_of_each]].sum(axis=1) - 1).sum())

    def value_and_gradients(self, weights: Floats, table: Floats) -> tuple[float, Floats, Floats]:
        value, d_weights, d_table = self.unscaled.value_and_gradients(weights, table)
        if value == -np.inf:
            return value, d_weights, d_table
        total, of_weights, of_sums = self._sums.value_and_gradients(weights, table @ self._allowed.T)
        return value - total, d_weights - of_weights, d_table - of_sums @ self._allowed

    def probabilities(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        sums = self._sums.probabilities(weights, tables @ self._allowed.T)
        pairs = zip(self.unscaled.probabilities(weights, tables), sums, strict=True)
        return (own / np.maximum(whole, 1e-300) for own, whole in pairs)

    def total(self, weights: Tensor, table: Tensor) -> Tensor:
        sums = (table[:, None] * self._allowed).sum(axis=-1)
        totals = self.unscaled.total(weights, table), self._sums.total(weights, sums)
        # Only one likelihood of a model can be summed in parts.
        totals[1].owner.inputs[-1].name = None
        return totals[0] - totals[1]

    def next_state(self, weights: Tensor, table: Tensor) -> Tensor:
        kept = self.unscaled.next_state(weights, table) * self._allowed[self._latest]
        return kept / kept.sum(axis=-1, keepdims=True)
