"""The likelihood of an infinite order. Its "weights" are the weight of lag 1 alone."""

from collections.abc import Iterator

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, Tensor, concatenated_ranges
from bayesmtd.data.states import MISSING
from bayesmtd.data.terms import Terms
from bayesmtd.kernels.long_memory import long_memory_loglik
from bayesmtd.params.equilibrium import smooth_stationary, stationary_pullback
from bayesmtd.params.weights import REPORTED_INFINITE_LAGS, slope_in_first
from bayesmtd.process.infinite import InfiniteProcess, first_marks
from bayesmtd.sources.coding import CodedSources
from bayesmtd.weights.decay import Curve, quadrature


class InfiniteLikelihood:
    """Every term is a pattern of its own. The recursion runs through each sequence up to its last term."""

    def __init__(self, curve: Curve, coded: CodedSources, codes: Ints, terms: Terms) -> None:
        self._curve, self._coded, self._states = curve, coded, coded.states
        data = terms.data
        lengths = np.zeros(len(data.ids), dtype=np.int64)
        np.maximum.at(lengths, data.sequence_of(terms.rows), data.positions[terms.rows] + 1)
        rows = concatenated_ranges(data.bounds[:-1], lengths)
        self._codes, self._bounds = codes[rows], np.append(0, np.cumsum(lengths))
        self._is_first, self._scored = first_marks(self._bounds), np.searchsorted(rows, terms.rows)
        self._nodes = quadrature(int(lengths.max()))

        self.of_row: Ints = np.arange(len(terms.rows))
        self.counts: Floats = terms.weights
        self.targets: Ints = codes[terms.rows]
        self._count_by_row = np.zeros(len(rows))
        self._count_by_row[self._scored] = self.counts

    @property
    def has_gaps(self) -> bool:
        return bool((self._codes == MISSING).any())

    @property
    def n_filled(self) -> int:
        """The terms in which lag 1 or 2 is missing. No earlier lag weighs more."""
        after_one = np.roll(self._codes == MISSING, 1) & ~self._is_first
        return int(self._count_by_row @ (after_one | (np.roll(after_one, 1) & ~self._is_first)))

    def _exponentials(self, first: Floats) -> Floats:
        return np.array(self._curve.exponentials(first, *self._nodes, np))

    def value_and_gradients(
        self, weights: Floats, table: Floats, counts: Floats | None = None
    ) -> tuple[float, Floats, Floats]:
        by_row = self._count_by_row if counts is None else np.bincount(self._scored, counts, len(self._codes))
        law, (coefficients, rates) = np.ascontiguousarray(smooth_stationary(table)), self._exponentials(weights)
        value, d_coefficients, d_rates, d_table, d_law = long_memory_loglik(
            coefficients, rates, table, law, self._codes, self._is_first, by_row
        )
        d_first = (np.array([d_coefficients, d_rates]) * slope_in_first(self._exponentials, weights)).sum()
        return value, np.array([d_first]), d_table + stationary_pullback(table, law, d_law)

    def cell_counts(self, component: int) -> Floats:
        counts, before = np.zeros((len(self._states),) * 2), np.roll(self._codes, 1)
        seen = (self._count_by_row > 0) & ~self._is_first & (before != MISSING)
        np.add.at(counts, (before[seen], self._codes[seen]), self._count_by_row[seen])
        return counts

    def rows_read(self) -> Bools:
        return np.isin(np.arange(len(self._states)), np.roll(self._codes, 1)[~self._is_first])

    def probabilities(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        for part, laws in InfiniteProcess(self._coded, self._curve, weights, tables).laws(self._codes, self._bounds):
            if (scored := np.flatnonzero(self._count_by_row[part])).size:
                yield laws[:, scored, self._codes[part][scored]]

    def parts(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        """The shares of the reported lags, and then that of all earlier ones."""
        process, n_lags = InfiniteProcess(self._coded, self._curve, weights, tables), REPORTED_INFINITE_LAGS
        positions = np.arange(len(self._codes)) - np.repeat(self._bounds[:-1], np.diff(self._bounds))
        lag_weights, lags, m = process.weights(n_lags), np.arange(1, n_lags + 1), len(self._states)
        following = np.zeros((len(tables), n_lags, m))
        for part, laws in process.laws(self._codes, self._bounds, cost=n_lags):
            codes, scored = self._codes[part], np.flatnonzero(self._count_by_row[part])
            # The law that follows each value, with those of the block before in front.
            values = np.where((codes == MISSING)[:, None], laws, np.eye(m)[codes])
            following = np.concatenate([following[:, -n_lags:], values @ tables], axis=1)
            targets = codes[scored, None]
            chances = following[:, n_lags + scored[:, None] - lags, targets]
            chances = np.where(positions[part][scored, None] >= lags, chances, process.at_rest[:, targets])
            recent = lag_weights[:, None] * chances
            earlier = np.maximum(laws[:, scored[:, None], targets] - recent.sum(axis=-1, keepdims=True), 0.0)
            if scored.size:
                yield np.concatenate([recent, earlier], axis=-1)

    def _tensors(self, weights: Tensor, table: Tensor) -> list[Tensor]:
        import pytensor.tensor as pt

        return [*self._curve.exponentials(weights, *self._nodes, pt), table, smooth_stationary(table, pt)]

    def total(self, weights: Tensor, table: Tensor) -> Tensor:
        from bayesmtd.kernels.ops import fused_loglik

        data = [self._codes, self._is_first, self._count_by_row]
        return fused_loglik(long_memory_loglik, self._tensors(weights, table), data)

    def next_state(self, weights: Tensor, table: Tensor) -> Tensor:
        import pytensor
        import pytensor.tensor as pt

        def step(seen: Tensor, continues: Tensor, memory: Tensor, *parameters: Tensor) -> tuple[Tensor, Tensor]:
            coefficients, rates, table, at_rest = parameters
            memory = continues * memory
            law = (at_rest + (memory * coefficients).sum(axis=1)) @ table
            return (seen + (1 - seen.sum()) * law - at_rest)[:, None] + rates * memory, law

        parameters = self._tensors(weights, table)
        indicators = (self._codes[:, None] == np.arange(len(self._states))).astype(np.float64)
        start = pt.zeros((len(self._states), parameters[0].shape[0]))
        steps = [pt.as_tensor(indicators), pt.as_tensor(1.0 - self._is_first)]
        return pytensor.scan(step, steps, [start, None], parameters, return_updates=False)[1][self._scored]
