"""One copy of a model as its cluster's problem sees it: its blocks, and the likelihood of all copies together.

``values`` hold an array for each block of a copy, and ``each`` the values of every copy. ``logits`` are by kind of
sequence and cluster, where sequences of one kind have the same covariates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Tensor
from bayesmtd.inference.problem import OBSERVED
from bayesmtd.kernels.clusters import cluster_loglik
from bayesmtd.mixture.problem import MixtureProblem
from bayesmtd.mixture.tables.problem import ContextProblem
from bayesmtd.params.blocks import Block, free_entries
from bayesmtd.params.weight_block import Weights

_EM_STEPS, _TABLE_STARTS, _NUMBER_STARTS = 60, 16, 12


@dataclass(frozen=True, eq=False)
class Panel:
    """By sequence that has terms: its kind, its weight, and how often it has each pattern, as a sparse matrix."""

    kinds: Ints
    counts: Floats
    uses: Any


class TableMember:
    def __init__(self, problem: ContextProblem, panel: Panel) -> None:
        self._problem, self._panel, self._mixture = problem, panel, problem.parameters
        table: Any = self._mixture.table
        self._simplices = replace(table, joint_name="raw_rows").simplices
        self.blocks: list[Block] = [Weights("raw_weights", self._mixture.weights), *(own for own, _ in self._simplices)]
        held = np.concatenate([np.flatnonzero(entries) for _, entries in self._simplices])
        self._held, self._places = held, np.full(table.exists.size, len(held))
        self._places[held] = np.arange(len(held))

    @cached_property
    def _data(self) -> list[Any]:
        cells, panel = self._problem.likelihood.cells, self._panel
        # A last pattern, of the terms after an absorbing state, is certain in every cluster.
        uses = panel.uses[:, : len(cells)].tocsr()
        return [
            cells,
            panel.kinds,
            panel.counts,
            uses.indptr.astype(np.int64),
            uses.indices.astype(np.uint32),
            uses.data,
        ]

    def _table(self, values: Sequence[Any], xp: ModuleType) -> Any:
        """Flattened."""
        if len(values) == 2 and len(self._held) == len(self._places):
            return values[1].ravel()
        return xp.concatenate([*(own.ravel() for own in values[1:]), xp.zeros(1)])[self._places]

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        table = self._table(values, xp).reshape(self._mixture.table.exists.shape)
        return self._mixture.report_raw(values[0], table, xp)

    def _arguments(self, each: Sequence[Sequence[Any]], xp: ModuleType) -> list[Any]:
        return [xp.stack([own[0] for own in each]), xp.stack([self._table(own, xp) for own in each])]

    def loglik(self, logits: Floats, each: Sequence[Sequence[Floats]]) -> tuple[float, Floats, list[list[Floats]]]:
        weights, tables = self._arguments(each, np)
        value, d_logits, d_weights, d_tables = cluster_loglik(logits, weights, tables, *self._data)
        pulled = [
            [own, *(table[entries.ravel()].reshape(block.shapes.shape) for block, entries in self._simplices)]
            for own, table in zip(d_weights, d_tables, strict=True)
        ]
        return value, d_logits, pulled

    def total(self, logits: Tensor, each: Sequence[Sequence[Tensor]]) -> Tensor:
        import pytensor.tensor as pt

        from bayesmtd.kernels.ops import fused_loglik

        return fused_loglik(cluster_loglik, [logits, *self._arguments(each, pt)], self._data)

    def observe(self, values: Sequence[Tensor]) -> None:
        import pytensor.tensor as pt

        self._problem.observe(values[0], self._table(values, pt).reshape(self._mixture.table.exists.shape), None)

    def starts(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, list[list[Floats]]]]:
        """The shares and the copies' values after some steps of EM, from tables near the counted one."""
        counted = np.sum([self._problem.likelihood.cell_counts(g) for g in range(self._mixture.n_components)], 0) + 0.5
        n_kinds, n_sequences = self._panel.kinds.max() + 1, self._panel.counts.sum()
        for number in range(_TABLE_STARTS * max(size - 1, 0) or 1):
            shares, spread = np.full(size, 1 / size), (0.3, 1.0)[number % 2]
            each: list[list[Any]] = [
                [
                    np.ones(self._mixture.n_components),
                    *(counted[own].reshape(block.shapes.shape) for block, own in self._simplices),
                ]
            ] * size
            each = [[_normalised(own * np.exp(rng.normal(0, spread, own.shape))) for own in values] for values in each]
            for _ in range(_EM_STEPS):
                _, d_logits, slopes = self.loglik(np.tile(np.log(shares), (n_kinds, 1)), each)
                shares = _normalised(shares + d_logits.sum(axis=0) / n_sequences + 1e-6)
                each = [
                    [_normalised(a * b + 1e-3) for a, b in zip(*pair, strict=True)]
                    for pair in zip(each, slopes, strict=True)
                ]
            yield shares, each

    def n_params(self, values: Sequence[Floats]) -> int:
        table, read = self._table(values, np), self._problem.likelihood.rows_read()
        rows = table.reshape(self._mixture.table.exists.shape)[read]
        return min(free_entries(values[0][None], rows), self._problem.dimension)


class NumberMember:
    """Its likelihood in NumPy takes two passes of the model's own kernel. The sampler gets a plain graph."""

    def __init__(self, problem: MixtureProblem, panel: Panel) -> None:
        self._problem, self._panel, self.blocks, self.report = problem, panel, problem.space.blocks, problem.report
        self.n_params = problem.n_free

    def loglik(self, logits: Floats, each: Sequence[Sequence[Floats]]) -> tuple[float, Floats, list[list[Floats]]]:
        from scipy.special import log_softmax, logsumexp

        problem, panel, log_shares = self._problem, self._panel, log_softmax(logits, axis=1)[self._panel.kinds]
        logs = np.column_stack([problem.logliks_at(problem.params_at(values)) for values in each])
        joint = log_shares + panel.uses @ logs
        totals = logsumexp(joint, axis=1, keepdims=True)
        held, d_logits = np.exp(joint - totals) * panel.counts[:, None], np.zeros(logits.shape)
        np.add.at(d_logits, panel.kinds, held - np.exp(log_shares) * panel.counts[:, None])
        slopes = [
            list(problem.slopes_with(counts, values))
            for counts, values in zip((panel.uses.T @ held).T, each, strict=True)
        ]
        return float(panel.counts @ totals[:, 0]), d_logits, slopes

    def total(self, logits: Tensor, each: Sequence[Sequence[Tensor]]) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        terms, panel = self._problem.terms, self._panel
        first = np.unique(terms.observations, return_index=True)[1]
        logs = [pm.logp(observed_alone(self, values), self._problem.observed())[first] for values in each]
        # A running sum, unlike an increment by index, is an operation that a tape holds.
        ends = np.cumsum(terms.rows_per_sequence[terms.rows_per_sequence > 0]) - 1
        running = pt.cumsum(pt.stack(logs, axis=1), axis=0)[ends]
        sums = pt.concatenate([running[:1], running[1:] - running[:-1]])
        joint = sums + (logits - pt.logsumexp(logits, axis=1, keepdims=True))[panel.kinds]
        return (panel.counts * pt.logsumexp(joint, axis=1)).sum()

    def observe(self, values: Sequence[Tensor]) -> None:
        import pytensor.tensor as pt

        self._problem.observe(self._problem.arguments(values, pt), {}, None)

    def starts(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, list[list[Floats]]]]:
        """Around the mode of one copy, from which a search draws them apart."""
        space, point = self._problem.space, self._problem.modes(False)[0].point[0]
        for number in range(_NUMBER_STARTS if size > 1 else 1):
            moved = point + (0.1, 0.5)[number % 2] * rng.normal(size=(size, len(point)))
            yield np.full(size, 1 / size), [space.values(np.clip(own, *space.bounds.T)) for own in moved]


def observed_alone(member: TableMember | NumberMember, values: Sequence[Tensor]) -> Tensor:
    """One copy's observed variable, which belongs to no model that is in use."""
    import pymc as pm

    with pm.Model(model=None) as scratch:
        member.observe(values)
    return scratch[OBSERVED]


def _normalised(values: Floats) -> Floats:
    return values / values.sum(axis=-1, keepdims=True)
