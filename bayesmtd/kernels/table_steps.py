"""The likelihood of any mixture of tables: with weights that switch, a rule on moves, and lags that were not seen.

The *steps* are first the gaps, in order, and then the patterns. A negative row or state ``~u`` was not seen, and has
law ``u``: the stationary law if that is 0, and else the predictive law of gap ``u - 1``. Under a rule, the latest state
is summed out, and an older one is taken given that the sequence has not ended.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.kernels.jit import borrowing, inner, kernel


class Steps(NamedTuple):
    """By step: the row of the table for each component, the latest state, and the covariates of the weights.

    By component: its first row, and whether it reads the latest state. Without a rule, ``allowed`` is empty.
    """

    rows: Ints
    latest: Ints
    x: Floats
    offsets: Ints
    reads_latest: Bools
    allowed: Bools
    absorbing: Bools


@borrowing
def _weigh(steps: Steps, weights: Floats, p: int, factors: Floats) -> None:
    """What the weights are multiplied by. Any slopes follow them in ``weights``, by component and covariate."""
    size, largest, total = len(factors), -np.inf, 0.0
    if len(weights) == size:
        return
    for g in range(size):
        factors[g] = 0.0
        for k in range(steps.x.shape[1]):
            factors[g] += steps.x[p, k] * weights[size + g * steps.x.shape[1] + k]
        largest = max(largest, factors[g])
    for g in range(size):
        factors[g] = math.exp(max(factors[g] - largest, -600.0))
        total += weights[g] * factors[g]
    for g in range(size):
        factors[g] /= total


@borrowing
def _row(steps: Steps, p: int, g: int, latest: int) -> int:
    return steps.offsets[g] + latest if steps.rows[p, g] < 0 <= latest and steps.reads_latest[g] else steps.rows[p, g]


@borrowing
def _chance(table: Floats, living: Floats, row: int, offset: int, state: int) -> float:
    """The probability of ``state`` under one component."""
    if row >= 0:
        return table[row, state]
    total = 0.0
    for i in range(table.shape[1]):
        total += living[~row, i] * table[offset + i, state]
    return total


@borrowing
def _ranges(steps: Steps, p: int, target: int, m: int) -> tuple[int, int, int, int]:
    """Of the latest states that a rule may see, or -1; and of the next states that matter. A gap's target is -1."""
    if len(steps.allowed):
        return (0, m, 0, m) if steps.latest[p] < 0 else (steps.latest[p], steps.latest[p] + 1, 0, m)
    return (-1, 0, 0, m) if target < 0 else (-1, 0, target, target + 1)


@borrowing
def _after(
    steps: Steps,
    weights: Floats,
    table: Floats,
    living: Floats,
    p: int,
    latest: int,
    first: int,
    stop: int,
    out: Floats,
) -> float:
    """The probabilities from ``first`` to ``stop``, given the latest state. It returns what the rule divides by."""
    total = 0.0
    for c in range(first, stop):
        out[c] = 1.0 if latest == c and steps.absorbing[c] else 0.0
        for g in range(len(weights) if latest < 0 or (steps.allowed[latest, c] and not steps.absorbing[latest]) else 0):
            out[c] += weights[g] * _chance(table, living, _row(steps, p, g, latest), steps.offsets[g], c)
        total += out[c]
    for c in range(first, stop if latest >= 0 else first):
        out[c] /= max(total, 1e-300)
    return max(total, 1e-300) if latest >= 0 else 1.0


class _Work(NamedTuple):
    """The laws of what was not seen, without and with the knowledge that it was no end; and room for one step."""

    laws: Floats
    living: Floats
    factors: Floats
    weights: Floats
    given: Floats
    law: Floats


@borrowing
def _step(steps: Steps, weights: Floats, table: Floats, work: _Work, p: int, target: int) -> None:
    """Fill ``work.law``, at least at the target."""
    low, high, first, stop = _ranges(steps, p, target, table.shape[1])
    _weigh(steps, weights, p, work.factors)
    for g in range(len(work.weights)):
        work.weights[g] = weights[g] * work.factors[g]
    for c in range(first, stop):
        work.law[c] = 0.0
    for latest in range(low, high):
        _after(steps, work.weights, table, work.living, p, latest, first, stop, work.given)
        for c in range(first, stop):
            work.law[c] += work.given[c] * (work.laws[~steps.latest[p], latest] if high - low > 1 else 1.0)


@inner
def _fill(steps: Steps, weights: Floats, table: Floats, stationary: Floats, needed: Bools) -> _Work:
    m, size = table.shape[1], len(steps.offsets)
    laws, living = np.zeros((len(needed), m)), np.zeros((len(needed), m))
    work = _Work(laws, living, np.ones(size), np.empty(size), np.empty(m), np.empty(m))
    laws[0], living[0] = stationary, stationary
    for u in range(1, len(needed)):
        if needed[u]:
            _step(steps, weights, table, work, u - 1, -1)
            alive = _alive(steps, work.law)
            for c in range(m):
                laws[u, c], living[u, c] = work.law[c], 0.0 if steps.absorbing[c] else work.law[c] / alive
    return work


@borrowing
def _alive(steps: Steps, law: Floats) -> float:
    total = 0.0
    for c in range(len(law)):
        total += 0.0 if steps.absorbing[c] else law[c]
    return max(total, 1e-100) if len(steps.allowed) else 1.0


@borrowing
def _step_back(
    steps: Steps, table: Floats, work: _Work, p: int, target: int, slopes: _Work, d_weights: Floats, d_table: Floats
) -> None:
    """The adjoint of `_step`, which has just run. The gradient in its result is ``slopes.law``."""
    (size, m), mean = (len(work.weights), table.shape[1]), 0.0
    low, high, first, stop = _ranges(steps, p, target, m)
    for g in range(size):
        slopes.weights[g] = 0.0
    for latest in range(low, high):
        share, total, level = 1.0, 1.0, 0.0
        if latest >= 0:
            total = _after(steps, work.weights, table, work.living, p, latest, first, stop, work.given)
            for c in range(m):
                level += slopes.law[c] * work.given[c]
        if high - low > 1:
            share = work.laws[~steps.latest[p], latest]
            slopes.laws[~steps.latest[p], latest] += level
        for c in range(first, stop):
            slope = share * (slopes.law[c] - level) / total
            for g in range(size if latest < 0 or (steps.allowed[latest, c] and not steps.absorbing[latest]) else 0):
                row, offset = _row(steps, p, g, latest), steps.offsets[g]
                slopes.weights[g] += slope * _chance(table, work.living, row, offset, c)
                if row >= 0:
                    d_table[row, c] += slope * work.weights[g]
                for i in range(m if row < 0 else 0):
                    d_table[offset + i, c] += slope * work.weights[g] * work.living[~row, i]
                    slopes.living[~row, i] += slope * work.weights[g] * table[offset + i, c]
    n_slopes = len(d_weights) // size - 1
    for g in range(size if n_slopes else 0):
        mean += slopes.weights[g] * work.weights[g]
    for g in range(size):
        d_weights[g] += (slopes.weights[g] - mean) * work.factors[g]
        for k in range(n_slopes):
            d_weights[size + g * n_slopes + k] += (slopes.weights[g] - mean) * work.weights[g] * steps.x[p, k]


@kernel
def steps_loglik(
    weights: Floats,
    table: Floats,
    stationary: Floats,
    targets: Ints,
    counts: Floats,
    rows: Ints,
    latest: Ints,
    x: Floats,
    offsets: Ints,
    reads_latest: Bools,
    allowed: Bools,
    absorbing: Bools,
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood of the patterns, and its gradients in the first three arguments."""
    steps, n_gaps, total = (
        Steps(rows, latest, x, offsets, reads_latest, allowed, absorbing),
        len(rows) - len(counts),
        0.0,
    )
    work = _fill(steps, weights, table, stationary, np.ones(1 + n_gaps, dtype=np.bool_))
    slopes = _fill(steps, weights, table, 0 * stationary, np.zeros(1 + n_gaps, dtype=np.bool_))
    d_weights, d_table = np.zeros(len(weights)), np.zeros(table.shape)
    for p in range(len(rows) - 1, -1, -1):
        target = targets[p - n_gaps] if p >= n_gaps else -1
        _step(steps, weights, table, work, p, target)
        if target < 0:
            level, alive = (
                (slopes.living[p + 1] * work.living[p + 1]).sum() * (len(allowed) > 0),
                _alive(steps, work.law),
            )
            slopes.law[:] = slopes.laws[p + 1] + ~absorbing * (slopes.living[p + 1] - level) / alive
        elif work.law[target] > 0.0:
            total += counts[p - n_gaps] * np.log(work.law[target])
            slopes.law[:] = 0.0
            slopes.law[target] = counts[p - n_gaps] / work.law[target]
        else:
            return -np.inf, d_weights, d_table, 0 * stationary
        _step_back(steps, table, work, p, target, slopes, d_weights, d_table)
    return total, d_weights, d_table, slopes.living[0].copy()


@kernel
def steps_parts(
    weights: Floats, tables: Floats, stationary: Floats, targets: Ints, steps: Steps, n_parts: int
) -> Floats:
    """By draw and pattern, the probability; or with more parts, and no rule, each component's share of it."""
    n_gaps = len(steps.rows) - len(targets)
    needed = np.zeros(1 + n_gaps, dtype=np.bool_)
    for p in range(len(steps.rows) - 1, -1, -1):
        for g in range(-1, len(steps.offsets) if p >= n_gaps or needed[p + 1] else -1):
            needed[~min(steps.latest[p] if g < 0 else steps.rows[p, g], -1)] = True
    parts = np.empty((len(weights), len(targets), n_parts))
    for d in range(len(weights)):
        own, table = weights[d], tables[d]
        work = _fill(steps, own, table, stationary[d], needed)
        for p, target in enumerate(targets):
            _step(steps, own, table, work, n_gaps + p, target)
            parts[d, p, 0] = max(work.law[target], 0.0)
            for g in range(n_parts if n_parts > 1 else 0):
                chance = _chance(table, work.living, steps.rows[n_gaps + p, g], steps.offsets[g], target)
                parts[d, p, g] = work.weights[g] * chance
    return parts
