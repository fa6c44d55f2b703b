"""The likelihood of any mixture of tables of finite order, for one series.

Weights may switch. Under a rule, ``P(c | past) = mixture(c) / sum of mixture(d) over the d that may follow``. A missing
lag is replaced by its predictive distribution: equation 20 of Berchtold & Raftery (2002), applied again to each missing
value that it meets.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesmtd.arrays import Bools, Floats, Tensor, blocks
from bayesmtd.kernels.table_steps import Steps, steps_loglik, steps_parts
from bayesmtd.kernels.transitions import Forest, table_rows
from bayesmtd.mixture.tables.likelihood import PatternLikelihood
from bayesmtd.params.equilibrium import mean_matrices, smooth_stationary, stationary_pullback, weighted_matrices
from bayesmtd.params.switching import log_tilted
from bayesmtd.params.tables import TableForm
from bayesmtd.sources.coding import CodedSources
from bayesmtd.sources.windows import Windows


class GeneralLikelihood:
    """Any slopes of the weights follow them, by component and column of ``x``."""

    def __init__(self, coded: CodedSources, forest: Forest, table: TableForm, windows: Windows) -> None:
        self.patterns, self._shape, self._offsets = windows, table.exists.shape, forest.offsets[0]
        self.of_row, self.counts, self.targets = windows.of_row, windows.counts, windows.targets[:, 0].copy()
        self._n_gaps, sources = (
            len(windows.gap_x),
            np.concatenate([windows.gap_sources, windows.sources], dtype=np.int32),
        )
        self._steps = Steps(
            table_rows(forest, sources)[:, 0].copy(),
            sources[:, 0].copy(),
            np.concatenate([windows.gap_x, windows.x]),
            self._offsets.copy(),
            forest.reads[:, 0] == 0,
            np.empty((0, 0), dtype=bool) if coded.allowed is None else coded.allowed,
            coded.absorbing,
        )
        self.rows, self._reads_start = self._steps.rows[self._n_gaps :], bool((sources == ~0).any())

    @property
    def n_filled(self) -> int:
        """The terms in which a lag is missing."""
        return int(self.counts @ (self.patterns.sources < 0).any(axis=1))

    def value_and_gradients(
        self, weights: Floats, table: Floats, counts: Floats | None = None
    ) -> tuple[float, Floats, Floats]:
        data = self.targets, self.counts if counts is None else counts, *self._steps
        if not self._reads_start:
            return steps_loglik(weights, table, table[0], *data)[:3]
        matrix = weighted_matrices(weights, table, self._offsets).sum(axis=0)
        law = smooth_stationary(matrix)
        value, d_weights, d_table, d_law = steps_loglik(weights, table, np.ascontiguousarray(law), *data)
        d_matrix, rows = stationary_pullback(matrix, law, d_law), np.add.outer(self._offsets, np.arange(len(law)))
        np.add.at(d_table, rows, weights[:, None, None] * d_matrix)
        return value, d_weights + (table[rows] * d_matrix).sum(axis=(1, 2)), d_table

    def cell_counts(self, component: int) -> Floats:
        counts, seen = np.zeros(self._shape), self.rows[:, component] >= 0
        np.add.at(counts, (self.rows[seen, component], self.targets[seen]), self.counts[seen])
        return counts

    def rows_read(self) -> Bools:
        return np.isin(np.arange(self._shape[0]), self._steps.rows)

    def _parts(self, weights: Floats, tables: Floats, n_parts: int) -> Iterator[Floats]:
        laws = smooth_stationary(mean_matrices(weights, tables, self._offsets)) if self._reads_start else tables[:, 0]
        for part in blocks(len(self.targets), len(weights) * n_parts):
            kept = np.append(np.arange(self._n_gaps), self._n_gaps + np.arange(part.start, part.stop))
            steps = self._steps._replace(**{name: getattr(self._steps, name)[kept] for name in ("rows", "latest", "x")})
            yield steps_parts(weights, tables, np.ascontiguousarray(laws), self.targets[part], steps, n_parts)

    def probabilities(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        return (parts[:, :, 0] for parts in self._parts(weights, tables, 1))

    def parts(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        return self._parts(weights, tables, len(self._offsets))

    def _matrices(self, table: Tensor) -> Tensor:
        """By component. That of one which reads no lag is never used."""
        return table[np.minimum(np.add.outer(self._offsets, np.arange(self._shape[1])), self._shape[0] - 1)]

    def _stationary(self, weights: Tensor, table: Tensor) -> Tensor:
        import pytensor.tensor as pt

        if not self._reads_start:
            return table[0]
        return smooth_stationary((weights[:, None, None] * self._matrices(table)).sum(axis=0), pt)

    def total(self, weights: Tensor, table: Tensor) -> Tensor:
        from bayesmtd.kernels.ops import fused_loglik

        parameters = [weights, table, self._stationary(weights, table)]
        return fused_loglik(steps_loglik, parameters, [self.targets, self.counts, *self._steps])

    def next_state(self, weights: Tensor, table: Tensor) -> Tensor:
        import pytensor
        import pytensor.tensor as pt

        steps, size, m = self._steps, len(self._offsets), self._shape[1]

        def step(rows: Tensor, latest: Tensor, x: Tensor, laws: Tensor, weights: Tensor, table: Tensor) -> Tensor:
            own, living, matrices = weights[None, :size], laws * ~steps.absorbing, self._matrices(table)
            if steps.x.shape[1] > 1:
                own = pt.exp(log_tilted(own, x @ weights[size:].reshape((size, -1)).T, pt))
            read, is_unseen = table[pt.maximum(rows, 0)], (rows < 0)[..., None]
            if self.patterns.has_gaps:
                living = living / pt.maximum(living.sum(axis=-1, keepdims=True), 1e-100)
                read = pt.where(is_unseen, (living[pt.maximum(~rows, 0)][..., None] * matrices).sum(axis=-2), read)
            if not len(steps.allowed):
                return (own[..., None] * read).sum(axis=1)
            # By step, latest state, component and next state.
            read = pt.where((is_unseen & steps.reads_latest[:, None])[:, None], matrices.swapaxes(0, 1), read[:, None])
            kept = (own[:, None, :, None] * read).sum(axis=2) * steps.allowed + np.diag(steps.absorbing)
            shares = pt.concatenate([np.eye(m), laws])[pt.where(latest < 0, m + ~latest, latest)]
            return (shares[..., None] * kept / pt.maximum(kept.sum(axis=-1, keepdims=True), 1e-100)).sum(axis=1)

        def fill(gap: Tensor, rows: Tensor, latest: Tensor, x: Tensor, laws: Tensor, *parameters: Tensor) -> Tensor:
            return laws[1 + gap].set(step(rows[None], latest[None], x[None], laws, *parameters)[0])

        laws = pt.concatenate([self._stationary(weights, table)[None], np.zeros((self._n_gaps, m))])
        if self._n_gaps:
            gaps = [pt.as_tensor(own[: self._n_gaps]) for own in (np.arange(self._n_gaps), *steps[:3])]
            laws = pytensor.scan(fill, gaps, [laws], [weights, table], return_updates=False)[-1]
        rows, latest, x = (pt.as_tensor(own[self._n_gaps :]) for own in steps[:3])
        return step(rows, latest, x, laws, weights, table)


class RescaledLikelihood(GeneralLikelihood):
    """The shortcut for a rule alone, whose cost does not grow with the number of states.

    The sum that the rule divides by is a mixture too: of the table times ``allowed.T``, at the latest state.
    """

    def __init__(self, coded: CodedSources, forest: Forest, table: TableForm, windows: Windows) -> None:
        super().__init__(coded, forest, table, windows)
        self._unscaled, self._allowed = PatternLikelihood(forest, table, windows), 1.0 * self._steps.allowed
        self._sums = PatternLikelihood(forest, table, replace(windows, targets=windows.sources[:, :1]))

    def value_and_gradients(
        self, weights: Floats, table: Floats, counts: Floats | None = None
    ) -> tuple[float, Floats, Floats]:
        value, d_weights, d_table = self._unscaled.value_and_gradients(weights, table, counts)
        if value == -np.inf:
            return value, d_weights, d_table
        total, of_weights, of_sums = self._sums.value_and_gradients(weights, table @ self._allowed.T, counts)
        return value - total, d_weights - of_weights, d_table - of_sums @ self._allowed

    def probabilities(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        sums = self._sums.probabilities(weights, tables @ self._allowed.T)
        pairs = zip(self._unscaled.probabilities(weights, tables), sums, strict=True)
        return (own / np.maximum(whole, 1e-300) for own, whole in pairs)

    def total(self, weights: Tensor, table: Tensor) -> Tensor:
        sums = self._sums.total(weights, (table[:, None] * self._allowed).sum(axis=-1))
        # Only one likelihood of a model can be summed in parts.
        sums.owner.inputs[-1].name = None
        return self._unscaled.total(weights, table) - sums
