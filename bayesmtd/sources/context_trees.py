"""What each component of a mixture looks at, and which row of the table that selects."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmtd.arrays import Ints
from bayesmtd.kernels.contexts import NONE, Forest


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

    @classmethod
    def complete(cls, depth: int, n_states: int) -> "ContextTree":
        return cls.of(all_contexts(depth, n_states), n_states)


@dataclass(frozen=True, eq=False)
class Lookup:
    """A component that reads the states at ``lags``, and owns or shares the rows from ``first_row`` on."""

    lags: tuple[int, ...]
    tree: ContextTree
    first_row: int = 0

    @property
    def is_one_lag(self) -> bool:
        """Whether it reads one lag, and has a row for each state, in their order."""
        children = self.tree.children[0]
        in_order = np.array_equal(self.tree.node_rows[children], np.arange(len(children)))
        return len(self.lags) == 1 and NONE not in children and in_order


def all_contexts(depth: int, n_states: int) -> Ints:
    """Every context, sorted by its oldest state first."""
    return np.arange(n_states**depth)[:, None] // n_states ** np.arange(depth) % n_states


@dataclass(frozen=True, eq=False)
class Contexts:
    """A lookup for each component. For the histories in ``exceptions``, all read one row of their own."""

    lookups: Sequence[Lookup]
    exceptions: Lookup | None = None

    @classmethod
    def of_lags(cls, lags: Iterable[int], n_states: int, shared: bool = True) -> "Contexts":
        tree = ContextTree.complete(1, n_states)
        return cls([Lookup((int(lag),), tree, 0 if shared else g * n_states) for g, lag in enumerate(lags)])

    @property
    def _readers(self) -> list[Lookup]:
        return [*self.lookups, *([self.exceptions] if self.exceptions else [])]

    @cached_property
    def lags(self) -> tuple[int, ...]:
        return tuple(sorted({lag for lookup in self._readers for lag in lookup.lags}))

    @property
    def are_single_lags(self) -> bool:
        return self.exceptions is None and all(lookup.is_one_lag for lookup in self.lookups)

    @cached_property
    def forest(self) -> Forest:
        """As the arrays that the kernels walk. Lookups that share a tree store it once."""
        roots: dict[ContextTree, int] = {}
        children, n_nodes, exceptions = [], 0, self.exceptions
        for tree in dict.fromkeys(lookup.tree for lookup in self._readers):
            roots[tree] = n_nodes
            children.append(np.where(tree.children == NONE, NONE, tree.children + n_nodes))
            n_nodes += len(tree.node_rows)
        lags = np.zeros((len(self.lookups), max(len(lookup.lags) for lookup in self.lookups)), dtype=np.int64)
        for g, lookup in enumerate(self.lookups):
            lags[g, : len(lookup.lags)] = lookup.lags
        return Forest(
            children=np.concatenate(children).astype(np.int32),
            node_rows=np.concatenate([tree.node_rows for tree in roots]),
            roots=np.array([roots[lookup.tree] for lookup in self.lookups], dtype=np.int64),
            offsets=np.array([lookup.first_row for lookup in self.lookups], dtype=np.int64),
            lags=lags,
            exceptions=roots[exceptions.tree] if exceptions else NONE,
            exception_depth=len(exceptions.lags) if exceptions else 0,
        )
