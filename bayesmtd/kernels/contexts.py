"""Finding the table row for a history by walking a tree of contexts, and simulating with it.

Component ``g`` starts at node ``roots[g]`` and follows ``children[node, state]`` for the state at each of
``lags[g]`` (padded with 0). Its row is ``offsets[g]`` plus ``node_rows`` of the deepest node that has one.
If the walk from ``exceptions`` along lags 1 to ``exception_depth`` finds a row, every component reads that.
"""

from typing import NamedTuple

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inner, kernel

NONE = -1


class Forest(NamedTuple):
    children: Ints
    node_rows: Ints
    roots: Ints
    offsets: Ints
    lags: Ints
    exceptions: int
    exception_depth: int


@inner
def _exception_row(forest: Forest, codes: Ints, now: int) -> int:
    node = forest.exceptions
    row = forest.node_rows[node]
    for lag in range(1, forest.exception_depth + 1):
        node = forest.children[node, codes[now - lag]]
        if node == NONE:
            break
        if forest.node_rows[node] != NONE:
            row = forest.node_rows[node]
    return row


@inner
def _row(forest: Forest, g: int, codes: Ints, now: int) -> int:
    if forest.exceptions != NONE:
        row = _exception_row(forest, codes, now)
        if row != NONE:
            return row
    node = forest.roots[g]
    row = forest.node_rows[node]
    for depth in range(forest.lags.shape[1]):
        if forest.lags[g, depth] == 0:
            break
        node = forest.children[node, codes[now - forest.lags[g, depth]]]
        if node == NONE:
            break
        if forest.node_rows[node] != NONE:
            row = forest.node_rows[node]
    return forest.offsets[g] + row


@kernel
def table_rows(forest: Forest, codes: Ints, times: Ints) -> Ints:
    """The row that each component reads at each of ``times``."""
    rows = np.empty((len(times), len(forest.roots)), dtype=np.int32)
    for i in range(len(times)):
        for g in range(len(forest.roots)):
            rows[i, g] = _row(forest, g, codes, times[i])
    return rows


@kernel
def draw_states(
    forest: Forest,
    weights: Floats,
    table: Floats,
    spare_prior: Floats,
    allowed: Floats,
    past: Ints,
    out: Ints,
    times: Ints,
    uniforms: Floats,
) -> int:
    """Draw ``out[t]`` given ``past`` for each of ``times``. Pass one array as both to run freely.

    A row beyond ``table`` belongs to a history with no parameters. Its row is integrated over the
    Dirichlet ``spare_prior``, by one Polya urn for each such history. Returns how many there were. Unless
    ``allowed`` is empty, it is 1 for the moves that may follow each latest state, and 0 for the others.
    """
    n_states = table.shape[1]
    urns = {0: np.zeros(n_states)}
    urns.clear()
    mass = np.empty(n_states)
    for i in range(len(times)):
        now = times[i]
        if len(allowed) and allowed[past[now - 1]].sum() == 1:
            out[now] = allowed[past[now - 1]].argmax()
            continue
        urn = mass
        in_urn = False
        mass[:] = 0.0
        for g in range(len(weights)):
            row = _row(forest, g, past, now)
            if row < len(table):
                for state in range(n_states):
                    mass[state] += weights[g] * table[row, state]
                continue
            key = 0
            for lag in forest.lags[g]:
                key = (key ^ (key >> 29) ^ past[now - lag]) * 6364136223846793005 + 1
            if key not in urns:
                urns[key] = spare_prior[row - len(table)].copy()
            urn, in_urn = urns[key], True

        for state in range(n_states):
            # Where no allowed move has any mass, all are as likely.
            mass[state] = (urn[state] + 1e-300) * allowed[past[now - 1], state] if len(allowed) else urn[state]
        remaining = uniforms[i] * mass.sum()
        drawn = 0
        for state in range(n_states):
            if mass[state] > 0.0:
                drawn = state
                remaining -= mass[state]
                if remaining < 0.0:
                    break
        out[now] = drawn
        if in_urn:
            urn[drawn] += 1.0
    return len(urns)
