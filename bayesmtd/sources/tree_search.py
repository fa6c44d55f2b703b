"""The context tree that the data support."""

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.patterns import count_patterns
from bayesmtd.data.states import Coded, encode
from bayesmtd.data.terms import Terms
from bayesmtd.sources.contexts import Context, History, restored
from bayesmtd.sources.known import Known


def best_contexts(coded: Coded, terms: Terms, max_order: int) -> list[Context]:
    """The leaves of the tree of least BIC, found exactly by pruning from the deepest level up.

    Each context that occurs costs its full ``states - 1`` parameters, so that one seen once is never free.
    """
    m = len(coded.states)
    patterns = count_patterns(coded, terms, range(1, max_order + 1))
    cost = (m - 1) * np.log(terms.n_obs) / 2

    # At each depth: the nodes as parent * m + state, sorted, and the score of each as a leaf.
    keys: list[Ints] = [np.zeros(1, dtype=np.int64)]
    scores = []
    node = np.zeros(len(patterns.counts), dtype=np.int64)
    for depth in range(max_order + 1):
        if depth:
            distinct, node = np.unique(node * m + coded.codes[patterns.example - depth], return_inverse=True)
            keys.append(distinct)
        scores.append(_logliks(node, coded.codes[patterns.example], patterns.counts, m) - cost)

    splits: list[Bools] = [np.zeros(len(keys[-1]), dtype=bool)]
    best = scores[-1]
    for depth in range(max_order - 1, -1, -1):
        children = np.bincount(keys[depth + 1] // m, best)
        splits.insert(0, children > scores[depth] + 1e-9)
        best = np.where(splits[0], children, scores[depth])

    leaves: list[History] = []
    unsettled: list[tuple[History, int]] = [((), 0)]
    while unsettled:
        history, index = unsettled.pop()
        if index < 0 or not splits[len(history)][index]:
            leaves.append(history)
            continue
        below = keys[len(history) + 1]
        for state in range(m):
            child = min(int(np.searchsorted(below, index * m + state)), len(below) - 1)
            unsettled.append(((*history, state), child if below[child] == index * m + state else -1))
    return [(leaf,) for leaf in sorted(leaves)]


def _logliks(node: Ints, following: Ints, counts: Floats, m: int) -> Floats:
    cells, cell = np.unique(node * m + following, return_inverse=True)
    in_cell, in_node = np.bincount(cell, counts), np.bincount(node, counts)
    return np.bincount(cells // m, in_cell * np.log(in_cell / in_node[cells // m])).astype(np.float64)


def found_contexts(known: Known, depth: int) -> list[Context]:
    """Those of the terms to fit, or the ones that a saved fit found."""
    if known.choices is not None:
        return restored(known.choices)
    assert known.terms is not None
    return best_contexts(encode(known.terms.data, known.coded.states), known.terms, depth)
