"""The likelihood in which a missing lag is replaced by its predictive distribution.

That is equation 20 of Berchtold & Raftery (2002), applied again to each missing value that it meets.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, Tensor, blocks
from bayesmtd.data.patterns import rank_rows
from bayesmtd.data.states import MISSING
from bayesmtd.data.terms import Terms
from bayesmtd.kernels.contexts import Forest
from bayesmtd.kernels.gaps import propagated_loglik, propagated_parts
from bayesmtd.params.equilibrium import mean_matrices, pull_stationary, smooth_stationary, weighted_matrices
from bayesmtd.params.tables import TableForm


def lacks_lags(lags: tuple[int, ...], codes: Ints, terms: Terms) -> bool:
    """Whether any term has a lag that is missing, or before the start of its sequence."""
    if terms.data.positions[terms.rows].min() < lags[-1]:
        return True
    return any((codes[terms.rows - lag] == MISSING).any() for lag in lags)


class PropagatedLikelihood:
    """Missing values with the same past share a code, so terms still reduce to patterns (see the kernel)."""

    def __init__(self, forest: Forest, table: TableForm, codes: Ints, terms: Terms) -> None:
        m, positions = len(table.states), terms.data.positions
        lags = forest.lags[:, 0]
        self._offsets, self._shape = forest.offsets, (table.n_rows, m)

        codes = codes.astype(np.int64)

        def at(rows: Any, lag: Any) -> Any:
            return np.where(positions[rows] >= lag, codes[np.maximum(rows - lag, 0)], m)

        numbers: dict[bytes, int] = {}
        for row in np.flatnonzero(codes == MISSING):
            codes[row] = m + 1 + numbers.setdefault(at(row, lags).tobytes(), len(numbers))
        self._fills = np.frombuffer(b"".join(numbers), dtype=np.int64).reshape(-1, len(lags)).copy()

        columns = (at(terms.rows, lag) for lag in (*lags[::-1], 0))
        self.of_row, example = rank_rows(columns, len(terms.rows), m + 1 + len(numbers))
        self.counts: Floats = np.bincount(self.of_row, weights=terms.weights).astype(np.float64)
        self.targets: Ints = codes[terms.rows[example]]
        self._sources = np.ascontiguousarray(at(terms.rows[example, None], lags))

    @property
    def n_filled(self) -> int:
        """The terms in which a lag is missing."""
        return int(self.counts @ (self._sources >= self._shape[1]).any(axis=1))

    @property
    def _data(self) -> tuple[Any, ...]:
        return self._offsets, self._fills, self._sources, self.targets, self.counts

    def value_and_gradients(self, weights: Floats, table: Floats) -> tuple[float, Floats, Floats]:
        m = self._shape[1]
        matrix = weighted_matrices(weights, table, self._offsets).sum(axis=0)
        law = smooth_stationary(matrix)
        value, d_weights, d_table, d_law = propagated_loglik(weights, table, np.ascontiguousarray(law), *self._data)
        d_matrix, rows = pull_stationary(matrix, law, d_law), np.add.outer(self._offsets, np.arange(m))
        np.add.at(d_table, rows, weights[:, None, None] * d_matrix)
        return value, d_weights + (table[rows] * d_matrix).sum(axis=(1, 2)), d_table

    def cell_counts(self, component: int) -> Floats:
        counts, seen = np.zeros(self._shape), self._sources[:, component] < self._shape[1]
        np.add.at(
            counts, (self._offsets[component] + self._sources[seen, component], self.targets[seen]), self.counts[seen]
        )
        return counts

    def rows_read(self) -> Bools:
        read = np.zeros(self._shape[0], dtype=bool)
        for codes in (self._sources, self._fills):
            read[(self._offsets + codes)[codes < self._shape[1]]] = True
        return read

    def _parts(self, weights: Floats, tables: Floats, n_parts: int) -> Iterator[Floats]:
        laws = np.ascontiguousarray(smooth_stationary(mean_matrices(weights, tables, self._offsets)))
        for part in blocks(len(self.targets), len(weights) * n_parts):
            patterns = (self._sources[part], self.targets[part])
            yield propagated_parts(weights, tables, laws, self._offsets, self._fills, *patterns, n_parts)

    def probabilities(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        return (np.maximum(parts[:, :, 0], 0.0) for parts in self._parts(weights, tables, 1))

    def parts(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        return self._parts(weights, tables, weights.shape[1])

    def _weighted(self, weights: Tensor, table: Tensor) -> Tensor:
        rows = np.add.outer(self._offsets, np.arange(self._shape[1]))
        return weights[:, None, None] * table[rows]

    def total(self, weights: Tensor, table: Tensor) -> Tensor:
        import pytensor.tensor as pt

        from bayesmtd.kernels.ops import fused_loglik

        law = smooth_stationary(self._weighted(weights, table).sum(axis=0), pt)
        return fused_loglik(propagated_loglik, [weights, table, law], self._data)

    def next_state(self, weights: Tensor, table: Tensor) -> Tensor:
        import pytensor
        import pytensor.tensor as pt

        m, weighted = self._shape[1], self._weighted(weights, table)
        law = smooth_stationary(weighted.sum(axis=0), pt)
        laws = pt.concatenate([np.eye(m), law[None], np.zeros((len(self._fills), m))])

        def fill(code: Tensor, sources: Tensor, laws: Tensor, weighted: Tensor) -> Tensor:
            return laws[code].set((laws[sources][:, :, None] * weighted).sum(axis=(0, 1)))

        if len(self._fills):
            steps = [pt.as_tensor(m + 1 + np.arange(len(self._fills))), pt.as_tensor(self._fills)]
            laws = pytensor.scan(fill, steps, [laws], [weighted], return_updates=False)[-1]
        return (laws[self._sources][:, :, :, None] * weighted).sum(axis=(1, 2))
