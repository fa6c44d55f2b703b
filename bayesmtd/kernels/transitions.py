"""One step of any model of states: from the levels of its sources to the law of the next state, and to a draw.

Each component finds its row of the table in a `Forest`, and gives each state the score ``x @ row``, where ``x[0]`` is
1. A link of `bayesmtd.kernels.conditional` turns the scores into probabilities. Last comes any rule on moves.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.kernels.conditional import LOGITS, MIXTURE, PROBIT, softmax
from bayesmtd.kernels.jit import borrowing, kernel
from bayesmtd.kernels.special import log_normal_cdf

NONE = -1


class Forest(NamedTuple):
    """Which row each component reads. For series ``j``, the rows of component ``g`` count from ``offsets[j, g]``.

    It starts at node ``roots[g]`` and follows ``children[node, level]`` for each of the sources ``reads[g]``, which are
    padded with `NONE`. Its row is ``node_rows`` of the deepest node that has one; or, without a root, the level of its
    one source. If the walk from ``exceptions`` along the first ``exception_depth`` sources finds a row, all read that.
    """

    children: Ints
    node_rows: Ints
    roots: Ints
    reads: Ints
    offsets: Ints
    exceptions: int
    exception_depth: int


class Step(NamedTuple):
    """The parameters, each by draw and unit.

    ``weights`` are then by series and component, and ``tables`` by row, covariate and state. Unless ``slopes`` are
    empty, each weight is multiplied by ``exp(x @ its slopes)``. ``has`` marks the states of each series. Unless
    ``allowed`` is empty, it marks those that may follow each level of source 0, the latest state.
    """

    weights: Floats
    slopes: Floats
    tables: Floats
    has: Bools
    allowed: Bools
    link: int


@borrowing
def _find_rows(forest: Forest, sources: Ints, p: int, j: int, rows: Ints) -> None:
    """A negative level, of a state that was not seen, stays as it is."""
    node, shared = forest.exceptions, NONE
    for depth in range(forest.exception_depth + 1):
        if node == NONE:
            break
        shared = shared if forest.node_rows[node] == NONE else forest.node_rows[node]
        node = forest.children[node, sources[p, depth]]
    for g in range(len(rows)):
        node = forest.roots[g]
        row = sources[p, forest.reads[g, 0]] if node == NONE else forest.node_rows[node]
        for depth in range(0 if node == NONE else forest.reads.shape[1]):
            node = NONE if forest.reads[g, depth] == NONE else forest.children[node, sources[p, forest.reads[g, depth]]]
            if node == NONE:
                break
            row = row if forest.node_rows[node] == NONE else forest.node_rows[node]
        rows[g] = shared if shared != NONE else row if row < 0 else forest.offsets[j, g] + row


@kernel
def table_rows(forest: Forest, sources: Ints) -> Ints:
    """By pattern, series and component."""
    rows = np.empty((len(sources), *forest.offsets.shape), dtype=np.int32)
    for p in range(len(sources)):
        for j in range(len(forest.offsets)):
            _find_rows(forest, sources, p, j, rows[p, j])
    return rows


@borrowing
def _tilt(step: Step, d: int, unit: int, j: int, g: int, x: Floats, p: int) -> float:
    total = 0.0
    for k in range(x.shape[1]):
        total += x[p, k] * step.slopes[d, unit, j, g, k]
    return total


@borrowing
def _add_up(step: Step, d: int, unit: int, j: int, rows: Ints, x: Floats, p: int, scores: Floats, out: Floats) -> None:
    """The weighted components: each in its row of ``out``, or all in its only one."""
    largest, total, m = -np.inf, 0.0, len(scores)
    for g in range(len(rows) if step.slopes.size else 0):
        largest = max(largest, _tilt(step, d, unit, j, g, x, p))
    for g in range(len(rows) if step.slopes.size else 0):
        total += step.weights[d, unit, j, g] * math.exp(max(_tilt(step, d, unit, j, g, x, p) - largest, -600.0))
    for g in range(len(out)):
        for c in range(m):
            out[g, c] = 0.0
    for g in range(len(rows)):
        weight, part = step.weights[d, unit, j, g], min(g, len(out) - 1)
        if step.slopes.size:
            weight *= math.exp(max(_tilt(step, d, unit, j, g, x, p) - largest, -600.0)) / total
        if step.link == MIXTURE:
            for c in range(m):
                out[part, c] += weight * step.tables[d, unit, rows[g], 0, c]
            continue
        for c in range(m):
            scores[c] = 0.0
            for k in range(step.tables.shape[3]):
                scores[c] += x[p, k] * step.tables[d, unit, rows[g], k, c]
        if step.link == LOGITS:
            softmax(scores, step.has, j)
        for c in range(m):
            out[part, c] += weight * scores[c]


@borrowing
def _finish(step: Step, j: int, latest: int, law: Floats) -> None:
    """From the sum of the components to probabilities, in place."""
    for c in range(len(law) if step.link == PROBIT else 0):
        law[c] = log_normal_cdf(law[c])[0]
    if step.link >= PROBIT:
        softmax(law, step.allowed if len(step.allowed) else step.has, latest if len(step.allowed) else j)
        return
    total = 0.0
    for c in range(len(law)):
        # Signed weights can round to just below zero. Where no allowed move has any mass, all are as likely.
        law[c] = (law[c] + 1e-300) * step.allowed[latest, c] if len(step.allowed) else max(law[c], 0.0)
        total += law[c]
    for c in range(len(law) if len(step.allowed) else 0):
        law[c] /= total


@kernel
def next_states(step: Step, rows: Ints, latest: Ints, x: Floats, units: Ints, by_component: bool) -> Floats:
    """Probabilities by draw, pattern, series, one part or each component's, and state."""
    (n_patterns, n_series, n_components), m = rows.shape, step.has.shape[1]
    out, scores = (
        np.empty((len(step.weights), n_patterns, n_series, n_components if by_component else 1, m)),
        np.empty(m),
    )
    for d in range(len(out)):
        for p in range(n_patterns):
            for j in range(n_series):
                _add_up(step, d, units[p], j, rows[p, j], x, p, scores, out[d, p, j])
                if not by_component:
                    _finish(step, j, latest[p], out[d, p, j, 0])
    return out


class Walk(NamedTuple):
    """States to draw: at each of ``rows`` of the ``codes`` in turn. Later ones read a draw only where it ``feeds``.

    Source ``s`` is in column ``columns[s]``, and ``back[0, s]`` rows earlier; for neighbours, ``back`` has a row for
    each of ``rows``. Before each path, its row of ``preset`` is put at ``preset_rows``.
    """

    codes: Ints
    x: Floats
    units: Ints
    rows: Ints
    feeds: Bools
    back: Ints
    columns: Ints
    preset_rows: Ints
    preset: Ints


@kernel
def draw_states(
    step: Step, forest: Forest, spare_prior: Floats, walk: Walk, draws: Ints, sweeps: int, rng: np.random.Generator
) -> tuple[Ints, int]:
    """A path for each of ``draws``, by row and series. Among neighbours, each sweep is one of a Gibbs sampler.

    A row beyond the table belongs to a history with no parameters. It is integrated over the Dirichlet ``spare_prior``,
    by one Polya urn for each such history. The second result counts those.
    """
    (n_series, m), n_rows, n_urns = step.has.shape, step.tables.shape[2], 0
    paths = np.zeros((len(draws), len(walk.rows), n_series), dtype=np.int16)
    sources, rows = np.empty((1, len(walk.columns)), dtype=np.int32), np.empty(len(forest.roots), dtype=np.int32)
    scores, parts, urns = np.empty(m), np.empty((1, m)), {0: np.zeros(m)}
    law = parts[0]
    for path, d in enumerate(draws):
        codes = walk.codes.copy()
        codes[walk.preset_rows, 0] = walk.preset[path]
        urns.clear()
        for _ in range(sweeps):
            for i, now in enumerate(walk.rows):
                for s in range(len(walk.columns)):
                    sources[0, s] = codes[now - walk.back[min(i, len(walk.back) - 1), s], walk.columns[s]]
                for j in range(n_series):
                    _find_rows(forest, sources, 0, j, rows)
                    key, in_urn = 0, rows[0] >= n_rows
                    if not in_urn:
                        _add_up(step, d, walk.units[now], j, rows, walk.x, now, scores, parts)
                    else:
                        for level in sources[0]:
                            key = (key ^ (key >> 29) ^ level) * 6364136223846793005 + 1
                        if key not in urns:
                            urns[key] = spare_prior[rows[0] - n_rows].copy()
                            n_urns += not len(step.allowed) or step.allowed[sources[0, 0]].sum() > 1
                        law[:] = urns[key] / urns[key].sum()
                    if step.link >= PROBIT or len(step.allowed):
                        _finish(step, j, sources[0, 0], law)
                    left, drawn = rng.random(), 0
                    for c in range(m):
                        drawn, left = c if (law[c] > 0) & (left >= 0) else drawn, left - law[c]
                    paths[path, i, j] = drawn
                    if in_urn:
                        urns[key][drawn] += 1.0
                    if walk.feeds[i]:
                        codes[now, j] = drawn
    return paths, n_urns
