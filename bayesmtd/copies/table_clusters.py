"""The shortcuts for clusters of a plain mixture of tables: one fused kernel, and starts by EM."""

from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Tensor
from bayesmtd.copies.member import TableMember
from bayesmtd.inference.problem import Problem
from bayesmtd.kernels.clusters import cluster_loglik
from bayesmtd.mixture.tables.likelihood import PatternLikelihood
from bayesmtd.mixture.tables.problem import TableProblem

_EM_STEPS, _STARTS = 60, 16


class TableClusters:
    """By sequence, ``kinds`` are its row of the logits, ``counts`` its weight, and ``uses`` its patterns."""

    def __init__(self, problem: TableProblem, kinds: Ints, counts: Floats, uses: Any) -> None:
        self._member, self._mixture, self._likelihood = TableMember(problem), problem.parameters, problem.likelihood
        self._n_kinds, self._n_sequences, cells = kinds.max() + 1, counts.sum(), self._likelihood.cells
        # A last pattern, of the terms after an absorbing state, is certain in every cluster.
        uses = uses[:, : len(cells)].tocsr()
        self._data = [cells, kinds, counts, uses.indptr.astype(np.int64), uses.indices.astype(np.uint32), uses.data]

    @classmethod
    def of(cls, problem: Problem[Any], kinds: Ints, counts: Floats, uses: Any) -> "TableClusters | None":
        if not (isinstance(problem, TableProblem) and isinstance(problem.likelihood, PatternLikelihood)):
            return None
        applies = problem.parameters.n_series == 1 and problem.parameters.weights.is_linear
        return cls(problem, kinds, counts, uses) if applies else None

    def _stacked(self, arguments: Sequence[Sequence[Any]], xp: ModuleType) -> list[Any]:
        return [xp.stack([own.ravel() for own in each]) for each in zip(*arguments, strict=True)]

    def loglik(self, logits: Floats, each: Sequence[Sequence[Floats]]) -> tuple[float, Floats, list[Sequence[Floats]]]:
        arguments = self._stacked([self._member.arguments(values, np) for values in each], np)
        value, d_logits, *gradients = cluster_loglik(logits, *arguments, *self._data)
        return value, d_logits, list(map(self._member.pullback, each, *gradients))

    def total(self, logits: Tensor, arguments: Sequence[Sequence[Tensor]]) -> Tensor:
        import pytensor.tensor as pt

        from bayesmtd.kernels.ops import fused_loglik

        return fused_loglik(cluster_loglik, [logits, *self._stacked(arguments, pt)], self._data)

    def starts(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, list[list[Floats]]]]:
        """The shares and the copies' values after some steps of EM, from tables near the counted one."""
        counted = np.sum([self._likelihood.cell_counts(g) for g in range(self._mixture.n_components)], 0) + 0.5
        even = self._member.space.values(np.zeros(self._member.space.size))[0]
        first = [even, *self._member.in_blocks(self._mixture.table.start(counted))]
        for number in range(_STARTS * (size - 1) or 1):
            shares, spread = np.full(size, 1 / size), (0.3, 1.0)[number % 2]
            each = [[_normalised(own * np.exp(rng.normal(0, spread, own.shape))) for own in first] for _ in shares]
            for _ in range(_EM_STEPS):
                _, d_logits, slopes = self.loglik(np.tile(np.log(shares), (self._n_kinds, 1)), each)
                shares = _normalised(shares + d_logits.sum(axis=0) / self._n_sequences + 1e-6)
                each = [
                    [_normalised(a * b + 1e-3) for a, b in zip(*pair, strict=True)]
                    for pair in zip(each, slopes, strict=True)
                ]
            yield shares, each


def _normalised(values: Floats) -> Floats:
    return values / values.sum(axis=-1, keepdims=True)
