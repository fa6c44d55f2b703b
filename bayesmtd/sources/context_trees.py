"""What each component of a mixture looks at, and which row of the table that selects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Ints
from bayesmtd.kernels.transitions import NONE, Forest


@dataclass(frozen=True, eq=False)
class ContextTree:
    """Contexts, each the states at a source's lags from the most recent back, and their rows."""

    children: Ints
    node_rows: Ints

    @classmethod
    def of(cls, contexts: Ints, n_states: int, rows: Ints | None = None) -> "ContextTree":
        """Context ``i`` selects row ``i``, or ``rows[i]``. A short one is padded with `NONE`."""
        nodes = np.zeros(len(contexts), dtype=np.int64)
        edges = []
        n_nodes = 1
        for column in contexts.T:
            deeper = column != NONE
            distinct, inverse = np.unique(nodes[deeper] * n_states + column[deeper], return_inverse=True)
            nodes[deeper] = n_nodes + inverse
            edges.append(distinct)
            n_nodes += len(distinct)
        children = np.full((n_nodes, n_states), NONE, dtype=np.int32)
        if edges:
            children.flat[np.concatenate(edges)] = np.arange(1, n_nodes)
        node_rows = np.full(n_nodes, NONE, dtype=np.int32)
        node_rows[nodes] = np.arange(len(contexts)) if rows is None else rows
        return cls(children, node_rows)


@dataclass(frozen=True, eq=False)
class Lookup:
    """A component that reads the states at ``lags``, and owns or shares the rows from ``first_row`` on.

    Without a tree it reads one lag, and has a row for each state; or none, and has one row.
    """

    lags: tuple[int, ...]
    tree: ContextTree | None = None
    first_row: int = 0

    @property
    def needs_tree(self) -> bool:
        if self.tree is None:
            return False
        children = self.tree.children[0]
        in_order = np.array_equal(self.tree.node_rows[children], np.arange(len(children)))
        return not (len(self.lags) == 1 and NONE not in children and in_order)


def all_contexts(depth: int, n_states: int) -> Ints:
    """Every context, sorted by its oldest state first."""
    return np.arange(n_states**depth)[:, None] // n_states ** np.arange(depth) % n_states


def row_for_each_level(offsets: Ints) -> Forest:
    """Each source is a component. ``offsets`` are the first rows, by series and source."""
    no_nodes, size = np.empty((0, 0), dtype=np.int32), offsets.shape[1]
    return Forest(no_nodes, no_nodes.ravel(), np.full(size, NONE), np.arange(size)[:, None].copy(), offsets, NONE, 0)


def forest_of(
    lookups: Sequence[Lookup], lags: Sequence[int], factor_rows: Sequence[int], exceptions: Lookup | None
) -> Forest:
    """For one series, whose sources are ``lags`` and then factors. Each of those is a component after the lookups.

    For the histories in ``exceptions``, all components read one row of its own.
    """
    forest = row_for_each_level(np.array([[*(lookup.first_row for lookup in lookups), *factor_rows]], dtype=np.int64))
    reads = np.full((len(forest.roots), max(1, *(len(lookup.lags) for lookup in lookups))), NONE)
    reads[len(lookups) :, 0], source_of = (
        len(lags) + np.arange(len(factor_rows)),
        {lag: s for s, lag in enumerate(lags)},
    )
    for g, lookup in enumerate(lookups):
        reads[g, : len(lookup.lags) or 1] = [source_of[lag] for lag in lookup.lags] or len(lags) + len(factor_rows)
    walkers = {g: lookup.tree for g, lookup in enumerate(lookups) if lookup.tree and lookup.needs_tree}
    if not (trees := [*walkers.values(), *([exceptions.tree] if exceptions and exceptions.tree else [])]):
        return forest._replace(reads=reads)
    firsts = np.cumsum([0, *(len(tree.node_rows) for tree in trees)])[:-1]
    forest.roots[list(walkers)] = firsts[: len(walkers)]
    children = [np.where(own.children == NONE, NONE, own.children + n) for own, n in zip(trees, firsts, strict=True)]
    return forest._replace(
        children=np.concatenate(children).astype(np.int32),
        node_rows=np.concatenate([tree.node_rows for tree in trees]),
        reads=reads,
        exceptions=int(firsts[-1]) if exceptions else NONE,
        exception_depth=len(exceptions.lags) if exceptions else 0,
    )
