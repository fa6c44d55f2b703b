"""Parallel tempering without reversals (Syed, Bouchard-Côté, Deligiannidis & Doucet 2022), with Hamiltonian moves.

Rung ``k`` has the density ``posterior ** betas[k] * reference ** (1 - betas[k])``, where the reference is a normal. A
*state* is one vector: the point, the posterior's gradient there, and its log. A square root of a matrix is dense, or is
one row that holds its diagonal.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inner, kernel

_ACCEPTANCE = 0.7
_MOST_LEAPS = 24
_JUMPS = 2

# The density's address and its table; the reference's mean, and the roots of its precision and of its covariance.
type Ends = tuple[int, Ints, Floats, Floats, Floats]
# By known mode: the same three of a normal around it, and the log of that normal's volume.
type Modes = tuple[Floats, Floats, Floats, Floats]


@intrinsic
def _call(context: Any, address: Any, size: Any, point: Any, gradient: Any, value: Any, table: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, pointer = ir.IntType(64), ir.IntType(8).as_pointer()
        function = builder.inttoptr(arguments[0], ir.FunctionType(word, [word, *[pointer] * 4]).as_pointer())
        return builder.call(function, [arguments[1], *(builder.inttoptr(own, pointer) for own in arguments[2:])])

    return types.int64(*[types.int64] * 6), generate


@inner
def _evaluate(ends: Ends, state: Floats) -> None:
    size, start = len(ends[2]), np.int64(state.ctypes.data)
    if _call(ends[0], size, start, start + 8 * size, start + 16 * size, np.int64(ends[1].ctypes.data)):
        state[-1] = -np.inf


@inner
def _multiply(root: Floats, vector: Floats, out: Floats) -> None:
    """Roots are symmetric."""
    for i in range(len(out)):
        if len(root) == 1:
            out[i] = root[0, i] * vector[i]
            continue
        total = 0.0
        for j in range(len(out)):
            total += root[i, j] * vector[j]
        out[i] = total


@inner
def _reference(ends: Ends, state: Floats, work: Floats) -> float:
    """Its log, less a constant. ``work[1]`` then holds the standardised point."""
    total = 0.0
    for i in range(work.shape[1]):
        work[0, i] = state[i] - ends[2][i]
    _multiply(ends[3], work[0], work[1])
    for i in range(work.shape[1]):
        total -= work[1, i] ** 2 / 2
    return total


@inner
def _tempered(ends: Ends, beta: float, state: Floats, work: Floats) -> float:
    """The rung's log-density. ``work[0]`` then holds its gradient."""
    size, value = work.shape[1], beta * state[-1] + (1 - beta) * _reference(ends, state, work)
    _multiply(ends[3], work[1], work[0])
    for i in range(size):
        work[0, i] = beta * state[size + i] - (1 - beta) * work[0, i]
    return value


@inner
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inner
def _leap(
    ends: Ends, beta: float, root: Floats, step: float, state: Floats, new: Floats, work: Floats, rng: Any
) -> float:
    """One trajectory, whose probability of acceptance is returned. Steps vary widely, as the modes' widths do."""
    size, momentum, moved = work.shape[1], work[2], work[3]
    n_leaps, step = min(1 + int(2 * rng.random() / step), _MOST_LEAPS), step * np.exp(2 * rng.random() - 1.5)
    value = _tempered(ends, beta, state, work)
    gain = -value
    _copy(state, new)
    for i in range(size):
        momentum[i] = rng.standard_normal()
        gain += momentum[i] ** 2 / 2
    for leap in range(n_leaps + 1):
        _multiply(root, work[0], moved)
        for i in range(size):
            momentum[i] += step * moved[i] / (2 if leap == 0 or leap == n_leaps else 1)
        if leap == n_leaps:
            break
        _multiply(root, momentum, moved)
        for i in range(size):
            new[i] += step * moved[i]
        _evaluate(ends, new)
        value = _tempered(ends, beta, new, work)
        if not value + gain > -1e3:
            return 0.0
    for i in range(size):
        gain -= momentum[i] ** 2 / 2
    chance = np.exp(min(gain + value, 0.0))
    if not chance > 0:
        return 0.0
    if rng.random() < chance:
        _copy(new, state)
    return chance


@inner
def _jump(ends: Ends, beta: float, state: Floats, new: Floats, work: Floats, rng: Any) -> None:
    """Propose one coordinate afresh, from a diagonal reference. That crosses the gaps of a prior with spikes."""
    i, fresh = int(rng.random() * work.shape[1]), rng.standard_normal()
    _copy(state, new)
    new[i] = ends[2][i] + ends[4][0, i] * fresh
    _evaluate(ends, new)
    gain = new[-1] - state[-1] + (fresh**2 - ((state[i] - ends[2][i]) * ends[3][0, i]) ** 2) / 2
    if beta * gain > np.log(rng.random()):
        _copy(new, state)


@inner
def _nearest(modes: Modes, state: Floats, work: Floats) -> int:
    """``work[2]`` then holds the point, standardised by that mode."""
    best, least = 0, np.inf
    for j in range(len(modes[0])):
        for i in range(work.shape[1]):
            work[0, i] = state[i] - modes[0][j, i]
        _multiply(modes[1][j], work[0], work[1])
        distance = 2 * modes[3][j]
        for i in range(work.shape[1]):
            distance += work[1, i] ** 2
        if distance < least:
            best, least = j, distance
            _copy(work[1], work[2])
    return best


@inner
def _hop(ends: Ends, modes: Modes, beta: float, state: Floats, new: Floats, work: Floats, rng: Any) -> None:
    """Propose the matching place in another mode. A narrow mode can be cut off from the rest at every temperature."""
    here = _nearest(modes, state, work)
    there = (here + 1 + int(rng.random() * (len(modes[0]) - 1))) % len(modes[0])
    _multiply(modes[2][there], work[2], work[3])
    for i in range(work.shape[1]):
        new[i] = modes[0][there, i] + work[3, i]
    if _nearest(modes, new, work) != there:
        return
    _evaluate(ends, new)
    gain = _tempered(ends, beta, new, work) - _tempered(ends, beta, state, work) + modes[3][there] - modes[3][here]
    if gain > np.log(rng.random()):
        _copy(new, state)


@kernel
def sweep_ladder(
    ends: Ends,
    modes: Modes,
    betas: Floats,
    roots: Floats,
    steps: Floats,
    learning_rate: float,
    states: Floats,
    was_hot: Ints,
    energies: Floats,
    kept: Floats,
    rng: Any,
) -> int:
    """Make a sweep for each row of ``energies``, which get log(posterior / reference) by rung.

    ``kept`` gets, by sweep, the point and the tempered gradient of as many of the last rungs as it has room for. The
    result counts the states that arrived at the posterior from the reference.
    """
    n_rungs, size, arrivals = len(betas), len(ends[2]), 0
    new, work = np.empty(states.shape[1]), np.empty((4, size))
    for k in range(n_rungs):
        _evaluate(ends, states[k])
    for sweep in range(len(energies)):
        for k in range(n_rungs):
            if betas[k] == 0:
                for i in range(size):
                    work[2, i] = rng.standard_normal()
                _multiply(ends[4], work[2], work[3])
                for i in range(size):
                    states[k, i] = ends[2][i] + work[3, i]
                _evaluate(ends, states[k])
                was_hot[k] = 1
            else:
                chance = _leap(ends, betas[k], roots[k], steps[k], states[k], new, work, rng)
                steps[k] = min(steps[k] * np.exp(learning_rate * (chance - _ACCEPTANCE)), 3.0)
                for _ in range(_JUMPS * (len(ends[3]) == 1)):
                    _jump(ends, betas[k], states[k], new, work, rng)
                for _ in range(_JUMPS * (len(modes[0]) > 1)):
                    _hop(ends, modes, betas[k], states[k], new, work, rng)
            energies[sweep, k] = states[k, -1] - _reference(ends, states[k], work)
            place = k - n_rungs + kept.shape[1]
            if place >= 0:
                _tempered(ends, betas[k], states[k], work)
                for i in range(size):
                    kept[sweep, place, 0, i], kept[sweep, place, 1, i] = states[k, i], work[0, i]
        for k in range(sweep % 2, n_rungs - 1, 2):
            if (betas[k + 1] - betas[k]) * (energies[sweep, k] - energies[sweep, k + 1]) > np.log(rng.random()):
                _copy(states[k], new)
                _copy(states[k + 1], states[k])
                _copy(new, states[k + 1])
                was_hot[k], was_hot[k + 1] = was_hot[k + 1], was_hot[k]
        arrivals, was_hot[-1] = arrivals + was_hot[-1], 0
    return arrivals
