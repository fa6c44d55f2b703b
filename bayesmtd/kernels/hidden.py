"""The forward-backward pass of a hidden chain of any order, and its most likely path.

A *state* is the latest ``r`` of ``K`` hidden values, as the digits of one number with the newest last. ``moves`` gives
each state's probabilities for the next value. Its first axis is for the step that is left, or has length 1 if all are
alike. ``start`` is the law of a sequence's first state.

``logs`` holds log-likelihoods by pattern and *column*, where state ``s`` reads column ``s % the number of columns``.
``steps`` gives the pattern at each time, or -1 where nothing is observed. Sequences end at ``bounds``.

A state whose probability underflows is lost. That does no harm while every move is likely enough to make up for it.
A chain that `is_faint` is passed in logs, which takes a few times as long.
"""

import math

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.kernels.jit import inlined, inner, kernel

# The way back repeats the forward pass in spans of this many steps, so that memory holds one span and not all.
_SPAN = 2048


@kernel
def expand_chain(initial: Floats, weights: Floats, transition: Floats) -> tuple[Floats, Floats]:
    """``start`` and ``moves`` of a hidden MTD, whose first values are independent draws from ``initial``."""
    size = len(initial)
    start, moves = np.ones(size ** len(weights)), np.zeros((len(transition), size ** len(weights), size))
    for s in range(len(start)):
        digits = s
        for g in range(len(weights)):
            start[s] *= initial[digits % size]
            for t in range(len(transition)):
                for k in range(size):
                    moves[t, s, k] += weights[g] * transition[t, digits % size, k]
            digits //= size
    return start, moves


@kernel
def is_faint(start: Floats, moves: Floats) -> bool:
    """Whether the moves that replace a whole state, and one more, may together have a probability near underflow."""
    order = np.log(len(start)) / np.log(max(moves.shape[2], 2))
    return np.log(min(start.min(), moves.min())) * (order + 1) < -600


@kernel
def mtd_chain_loglik(
    initial: Floats,
    weights: Floats,
    transition: Floats,
    switch: Floats,
    logs: Floats,
    steps: Ints,
    counts: Floats,
    bounds: Ints,
    z: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """`chain_loglik` for the chain of `expand_chain`.

    ``switch`` holds, for each entry of ``transition`` in turn, the slopes of its log in ``z``. That has a row for each
    step that is left, or one row without columns.
    """
    size, width, tilted = len(initial), z.shape[1], _tilted(transition, switch, z, False)
    start, moves = expand_chain(initial, weights, tilted)
    in_logs, log_tilted, log_weights = is_faint(start, moves), tilted, np.log(weights)
    if in_logs:
        log_tilted = _tilted(transition, switch, z, True)
        _mix_logs(log_weights, log_tilted, moves)
        total, d_start, d_moves, d_logs = log_chain_loglik(np.log(start), moves, logs, steps, counts, bounds)
    else:
        total, d_start, d_moves, d_logs = chain_loglik(start, moves, logs, steps, counts, bounds)
    # These are gradients in the logs, until the last lines.
    d_initial, d_weights, d_tilted = np.zeros(size), np.zeros(len(weights)), np.zeros(tilted.shape)
    for s in range(len(start)):
        digits = s
        for g in range(len(weights)):
            value = digits % size
            d_initial[value] += d_start[s] * (1.0 if in_logs else start[s])
            for t in range(len(z)):
                for k in range(size):
                    part = weights[g] * tilted[t, value, k]
                    if in_logs and d_moves[t, s, k]:
                        part = math.exp(log_weights[g] + log_tilted[t, value, k] - moves[t, s, k])
                    d_weights[g] += d_moves[t, s, k] * part
                    d_tilted[t, value, k] += d_moves[t, s, k] * part
            digits //= size
    d_transition, d_switch = np.zeros((size, size)), np.zeros(len(switch))
    for t in range(len(z)):
        for i in range(size):
            whole = 0.0
            for k in range(size if width else 0):
                whole += d_tilted[t, i, k]
            for k in range(size):
                by_log = d_tilted[t, i, k] - whole * tilted[t, i, k]
                d_transition[i, k] += by_log / max(transition[i, k], 1e-300)
                for j in range(width):
                    d_switch[(i * size + k) * width + j] += by_log * z[t, j]
    for k in range(size):
        d_initial[k] /= max(initial[k], 1e-300)
    for g in range(len(weights)):
        d_weights[g] /= max(weights[g], 1e-300)
    return total, d_initial, d_weights, d_transition, d_switch, d_logs


@inner
def _tilted(transition: Floats, switch: Floats, z: Floats, in_logs: bool) -> Floats:
    size, width, log_transition = len(transition), z.shape[1], np.log(transition)
    tilted, logs = np.empty((len(z), size, size)), np.empty(size)
    for t in range(len(z)):
        for i in range(size):
            largest, whole = -1e308, 0.0
            for k in range(size):
                logs[k] = log_transition[i, k]
                for j in range(width):
                    logs[k] += switch[(i * size + k) * width + j] * z[t, j]
                largest = max(largest, logs[k])
            for k in range(size):
                tilted[t, i, k] = math.exp(logs[k] - largest)
                whole += tilted[t, i, k]
            for k in range(size):
                tilted[t, i, k] = logs[k] - largest - np.log(whole) if in_logs else tilted[t, i, k] / whole
            for k in range(0 if width else size):
                tilted[t, i, k] = logs[k] if in_logs else transition[i, k]
    return tilted


@inner
def _mix_logs(log_weights: Floats, log_transition: Floats, moves: Floats) -> None:
    """Fill ``moves`` with the logs of those of `expand_chain`."""
    n_moves, n_states, size = moves.shape
    for t in range(n_moves):
        for s in range(n_states):
            for k in range(size):
                digits, total = s, -np.inf
                for log_weight in log_weights:
                    total = np.logaddexp(total, log_weight + log_transition[t, digits % size, k])
                    digits //= size
                moves[t, s, k] = total


@kernel
def log_chain_loglik(
    start: Floats, moves: Floats, logs: Floats, steps: Ints, counts: Floats, bounds: Ints
) -> tuple[float, Floats, Floats, Floats]:
    """`chain_loglik` from the logs of ``start`` and ``moves``, with its gradients in those logs."""
    (_, n_states, size), varies, total = moves.shape, len(moves) > 1, 0.0
    d_start, d_moves, d_logs = np.zeros(n_states), np.zeros(moves.shape), np.zeros(logs.shape)
    for i in range(len(bounds) - 1):
        first, length = bounds[i], bounds[i + 1] - bounds[i]
        before, after = np.empty((length + 1, n_states)), np.empty((length, n_states))
        d_before, d_after = np.zeros(n_states), np.empty(n_states)
        for s in range(n_states):
            before[0, s] = start[s]
        for t in range(length):
            term = _log_step(before[t], after[t], before[t + 1], logs, steps[first + t], moves[(first + t) * varies])
            if not term > -np.inf:
                return -np.inf, d_start, d_moves, d_logs
            total += counts[first + t] * term
        for t in range(length - 1, -1, -1):
            excess, step = counts[first + t], (first + t) * varies
            for s in range(n_states):
                d_after[s] = 0.0
                for k in range(size):
                    successor = s * size % n_states + k
                    if d_before[successor]:
                        share = math.exp(after[t, s] + moves[step, s, k] - before[t + 1, successor])
                        d_moves[step, s, k] += share * d_before[successor]
                        d_after[s] += share * d_before[successor]
                excess -= d_after[s]
            for s in range(n_states):
                d_before[s] = d_after[s] + excess * math.exp(after[t, s])
                if steps[first + t] >= 0:
                    d_logs[steps[first + t], s % logs.shape[1]] += d_before[s]
        for s in range(n_states):
            d_start[s] += d_before[s]
    return total, d_start, d_moves, d_logs


@inner
def _log_step(before: Floats, after: Floats, later: Floats, logs: Floats, p: int, moves: Floats) -> float:
    """`_update` and `_advance` in logs."""
    (n_states, size), term = moves.shape, -np.inf
    for s in range(n_states):
        after[s] = before[s] + (logs[p, s % logs.shape[1]] if p >= 0 else 0.0)
        term = np.logaddexp(term, after[s])
    for s in range(n_states):
        after[s] = after[s] - term if term > -np.inf else before[s]
        later[s] = -np.inf
    for s in range(n_states):
        for k in range(size):
            later[s * size % n_states + k] = np.logaddexp(later[s * size % n_states + k], after[s] + moves[s, k])
    return term


@kernel
def chain_loglik(
    start: Floats, moves: Floats, logs: Floats, steps: Ints, counts: Floats, bounds: Ints
) -> tuple[float, Floats, Floats, Floats]:
    """The sum of the one-step predictive log-likelihoods, each times its count, and its gradients.

    With counts of 1, the gradient in ``logs`` is each column's smoothed probability.
    """
    (_, n_states, size), n_columns, varies = moves.shape, logs.shape[1], len(moves) > 1
    scaled, shifts = _scaled(logs)
    columns, successors = np.arange(n_states) % n_columns, np.arange(n_states) * size % n_states
    longest = 0
    for i in range(len(bounds) - 1):
        longest = max(longest, bounds[i + 1] - bounds[i])
    span = max(min(longest, _SPAN), 1)
    before, after = np.empty((span + 1, n_states)), np.empty((span, n_states))
    entries = np.empty((longest // span + 1, n_states))
    d_start, d_moves, d_logs = np.zeros(n_states), np.zeros(moves.shape), np.zeros(logs.shape)
    d_before, d_after, total = np.empty(n_states), np.empty(n_states), 0.0
    for i in range(len(bounds) - 1):
        n_spans = -((bounds[i] - bounds[i + 1]) // span)
        for s in range(n_states):
            before[span, s], d_before[s] = start[s], 0.0
        for j in range(n_spans):
            first = bounds[i] + j * span
            for s in range(n_states):
                before[0, s] = entries[j, s] = before[span, s]
            for t in range(min(span, bounds[i + 1] - first)):
                term = _update(before, after, t, scaled, shifts, steps[first + t], columns)
                if not term > -np.inf:
                    return -np.inf, d_start, d_moves, d_logs
                total += counts[first + t] * term
                _advance(after, t, moves, (first + t) * varies, successors, before, t + 1)
        for j in range(n_spans - 1, -1, -1):
            first = bounds[i] + j * span
            if j < n_spans - 1:
                for s in range(n_states):
                    before[0, s] = entries[j, s]
                for t in range(span):
                    _update(before, after, t, scaled, shifts, steps[first + t], columns)
                    _advance(after, t, moves, (first + t) * varies, successors, before, t + 1)
            for t in range(min(span, bounds[i + 1] - first) - 1, -1, -1):
                excess, own = counts[first + t], (first + t) * varies
                for s in range(n_states):
                    slope = 0.0
                    for k in range(size):
                        slope += moves[own, s, k] * d_before[successors[s] + k]
                        d_moves[own, s, k] += after[t, s] * d_before[successors[s] + k]
                    d_after[s] = slope
                    excess -= slope * after[t, s]
                for s in range(n_states):
                    share = (d_after[s] + excess) * after[t, s]
                    d_before[s] = share / before[t, s] if before[t, s] > 0 else 0.0
                    if steps[first + t] >= 0:
                        d_logs[steps[first + t], columns[s]] += share
        for s in range(n_states):
            d_start[s] += d_before[s]
    return total, d_start, d_moves, d_logs


@kernel
def filter_steps(
    laws: Floats, start: Floats, moves: Floats, logs: Floats, steps: Ints, is_first: Bools, predicted: Floats
) -> Floats:
    """The one-step log-likelihoods of a stretch of steps. Each of the floats has a first axis for the draw.

    ``laws`` is the log of the law of the state that is to come, and is moved on. ``start`` and ``moves`` are logs too.
    Unless it is empty, ``predicted`` receives that law itself by draw, step and column.
    """
    n_draws, n_moves, n_states, size = moves.shape
    columns, successors = np.arange(n_states) % logs.shape[2], np.arange(n_states) * size % n_states
    out, before, after = np.empty((n_draws, len(steps))), np.empty((1, n_states)), np.empty((1, n_states))
    for d in range(n_draws):
        plain_start, plain_moves, (scaled, shifts) = np.exp(start[d]), np.exp(moves[d]), _scaled(logs[d])
        in_logs = is_faint(plain_start, plain_moves)
        for s in range(n_states):
            before[0, s] = laws[d, s] if in_logs else math.exp(laws[d, s])
        for t in range(len(steps)):
            for s in range(n_states if is_first[t] else 0):
                before[0, s] = start[d, s] if in_logs else plain_start[s]
            for s in range(n_states if predicted.size else 0):
                predicted[d, t, columns[s]] += math.exp(before[0, s]) if in_logs else before[0, s]
            if in_logs:
                out[d, t] = _log_step(before[0], after[0], before[0], logs[d], steps[t], moves[d, t * (n_moves > 1)])
            else:
                out[d, t] = _update(before, after, 0, scaled, shifts, steps[t], columns)
                _advance(after, 0, plain_moves, t * (n_moves > 1), successors, before, 0)
        for s in range(n_states):
            laws[d, s] = before[0, s] if in_logs else np.log(before[0, s])
    return out


@inner
def _scaled(logs: Floats) -> tuple[Floats, Floats]:
    scaled, shifts = np.empty(logs.shape), np.full(len(logs), -1e308)
    for p in range(len(logs)):
        for z in range(logs.shape[1]):
            shifts[p] = max(shifts[p], logs[p, z])
        for z in range(logs.shape[1]):
            scaled[p, z] = math.exp(logs[p, z] - shifts[p])
    return scaled, shifts


@inlined
def _update(before: Floats, after: Floats, t: int, scaled: Floats, shifts: Floats, p: int, columns: Ints) -> float:
    """Bayes' rule. It returns the log-likelihood of pattern ``p``; an impossible one leaves the law as it was."""
    total, shift = 0.0, shifts[p] if p >= 0 else 0.0
    for s in range(len(columns)):
        after[t, s] = before[t, s] * scaled[p, columns[s]] if p >= 0 else before[t, s]
        total += after[t, s]
    for s in range(len(columns)):
        after[t, s] = after[t, s] / total if total > 0 else before[t, s]
    return shift + np.log(total)


@inlined
def _advance(after: Floats, t: int, moves: Floats, own: int, successors: Ints, before: Floats, later: int) -> None:
    for s in range(len(successors)):
        before[later, s] = 0.0
    for s in range(len(successors)):
        for k in range(moves.shape[2]):
            before[later, successors[s] + k] += after[t, s] * moves[own, s, k]


@kernel
def best_path(start: Floats, log_moves: Floats, logs: Floats, steps: Ints) -> tuple[Ints, float]:
    """Viterbi's most probable states of one sequence, with their joint log probability."""
    n_moves, n_states, size = log_moves.shape
    log_densities, reached = np.log(start), np.empty(n_states)
    origins = np.zeros((len(steps), n_states), dtype=np.int32)
    for t in range(len(steps)):
        if t:
            reached[:] = -np.inf
            own = t - 1 if n_moves > 1 else 0
            for s in range(n_states):
                for k in range(size):
                    successor = s * size % n_states + k
                    if log_densities[s] + log_moves[own, s, k] > reached[successor]:
                        reached[successor], origins[t, successor] = log_densities[s] + log_moves[own, s, k], s
            log_densities, reached = reached, log_densities
        for s in range(n_states if steps[t] >= 0 else 0):
            log_densities[s] += logs[steps[t], s % logs.shape[1]]
    path = np.full(len(steps), log_densities.argmax())
    for t in range(len(steps) - 1, 0, -1):
        path[t - 1] = origins[t, path[t]]
    return path, log_densities.max()


@kernel
def draw_chain(laws: Floats, moves: Floats, draws: Ints, is_first: Bools, rng: np.random.Generator) -> Ints:
    """A path of states for each of ``draws``. Where ``is_first``, the state comes from that draw's ``laws``."""
    n_moves, n_states, size = moves.shape[1:]
    out = np.empty((len(draws), len(is_first)), dtype=np.int64)
    for i, d in enumerate(draws):
        state = 0
        for t in range(len(is_first)):
            chances = laws[d] if is_first[t] else moves[d, (t - 1) * (n_moves > 1), state]
            left, chosen = rng.random(), 0
            for k in range(len(chances)):
                if chances[k] > 0 and left >= 0:
                    chosen, left = k, left - chances[k]
            state = chosen if is_first[t] else state * size % n_states + chosen
            out[i, t] = state
    return out
