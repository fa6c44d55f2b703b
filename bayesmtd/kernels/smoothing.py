"""The distribution of the missing values in one stretch of a sequence, given all its observed ones.

Component ``g`` looks back ``lags[g]`` steps and reads the rows of the table from ``offsets[g]`` on. Before
the start of ``codes`` it sees the stationary law. ``missing`` lists the positions without a value. Both kernels
return, by draw, the probabilities of each missing value's states, and one joint draw of them.
"""

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inner, kernel


@inner
def _chance(
    weights: Floats, table: Floats, stationary: Floats, lags: Ints, offsets: Ints, codes: Ints, t: int, state: int
) -> float:
    total = 0.0
    for g in range(len(lags)):
        if lags[g] <= t:
            total += weights[g] * table[offsets[g] + codes[t - lags[g]], state]
        else:
            for i in range(len(stationary)):
                total += weights[g] * stationary[i] * table[offsets[g] + i, state]
    return max(total, 0.0)


@inner
def _pick(masses: Floats, uniform: float) -> int:
    remaining, picked = uniform * masses.sum(), 0
    for state in range(len(masses)):
        if masses[state] > 0.0 and remaining >= 0.0:
            picked = state
            remaining -= masses[state]
    return picked


@kernel
def smooth_exactly(
    weights: Floats,
    tables: Floats,
    stationary: Floats,
    lags: Ints,
    offsets: Ints,
    codes: Ints,
    missing: Ints,
    live: Ints,
    uniforms: Floats,
) -> tuple[Floats, Ints]:
    """Forward and backward, over the joint states of the last ``live[t]`` missing values before each ``t``.

    A joint state is a number in base ``m`` whose last digit is the latest value.
    """
    m, n = stationary.shape[1], len(codes)
    sizes = m**live
    starts = np.cumsum(sizes) - sizes
    laws, drawn = np.zeros((len(weights), len(missing), m)), np.zeros((len(weights), len(missing)), dtype=np.int32)
    chances, filled, masses = np.zeros((sizes.sum(), m)), codes.copy(), np.empty(m)
    for draw in range(len(weights)):
        forward, backward = np.zeros(len(chances)), np.zeros(len(chances))
        forward[starts[missing[0]]] = 1.0
        passed = 0
        for t in range(missing[0], n):
            states = range(m) if codes[t] < 0 else range(codes[t], codes[t] + 1)
            for joint in range(sizes[t]):
                for digit in range(live[t]):
                    filled[missing[passed - 1 - digit]] = joint // m**digit % m
                for state in states:
                    chance = _chance(weights[draw], tables[draw], stationary[draw], lags, offsets, filled, t, state)
                    chances[starts[t] + joint, state] = chance
                    after = (joint * m + state if codes[t] < 0 else joint) % sizes[t + 1]
                    forward[starts[t + 1] + after] += forward[starts[t] + joint] * chance
            passed += codes[t] < 0
            _normalise(forward[starts[t + 1] : starts[t + 1] + sizes[t + 1]])

        backward[starts[n] :] = 1.0
        for t in range(n - 1, missing[0] - 1, -1):
            passed -= codes[t] < 0
            states = range(m) if codes[t] < 0 else range(codes[t], codes[t] + 1)
            for joint in range(sizes[t]):
                for state in states:
                    after = (joint * m + state if codes[t] < 0 else joint) % sizes[t + 1]
                    chances[starts[t] + joint, state] *= backward[starts[t + 1] + after]
                    backward[starts[t] + joint] += chances[starts[t] + joint, state]
                    if codes[t] < 0:
                        laws[draw, passed, state] += forward[starts[t] + joint] * chances[starts[t] + joint, state]
            _normalise(backward[starts[t] : starts[t] + sizes[t]])

        joint = 0
        for t in range(missing[0], n):
            if codes[t] < 0:
                _normalise(laws[draw, passed])
                for state in range(m):
                    masses[state] = chances[starts[t] + joint, state]
                drawn[draw, passed] = _pick(masses, uniforms[draw, passed])
                joint = joint * m + drawn[draw, passed]
                passed += 1
            joint %= sizes[t + 1]
    return laws, drawn


@inner
def _normalise(values: Floats) -> None:
    total = values.sum()
    for i in range(len(values)):
        values[i] /= total


@kernel
def smooth_by_gibbs(
    weights: Floats,
    tables: Floats,
    stationary: Floats,
    lags: Ints,
    offsets: Ints,
    codes: Ints,
    missing: Ints,
    sweeps: int,
    burn_in: int,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    """One value at a time, for ``sweeps`` rounds a draw. Each draw starts where the one before it ended."""
    m, n = stationary.shape[1], len(codes)
    laws, drawn = np.zeros((len(weights), len(missing), m)), np.zeros((len(weights), len(missing)), dtype=np.int32)
    filled, chances, masses = np.maximum(codes, 0), np.zeros(n), np.empty(m)
    for draw in range(len(weights)):
        own, table, at_rest = weights[draw], tables[draw], stationary[draw]
        for t in range(missing[0], n):
            chances[t] = _chance(own, table, at_rest, lags, offsets, filled, t, filled[t])
        for sweep in range(-burn_in if draw == 0 else 0, sweeps):
            for j in range(len(missing)):
                s, old = missing[j], filled[missing[j]]
                for state in range(m):
                    # The floor lets the sampler leave a start that the model rules out.
                    masses[state] = np.log(_chance(own, table, at_rest, lags, offsets, filled, s, state) + 1e-30)
                    for g in range(len(lags)):
                        t = s + lags[g]
                        if t < n and state != old:
                            change = table[offsets[g] + state, filled[t]] - table[offsets[g] + old, filled[t]]
                            changed = max(chances[t] + own[g] * change, 0.0)
                            masses[state] += np.log((changed + 1e-30) / (max(chances[t], 0.0) + 1e-30))
                largest = masses.max()
                for state in range(m):
                    masses[state] = np.exp(masses[state] - largest)
                _normalise(masses)
                new = _pick(masses, rng.random())
                for g in range(len(lags)):
                    t = s + lags[g]
                    if t < n:
                        chances[t] += own[g] * (table[offsets[g] + new, filled[t]] - table[offsets[g] + old, filled[t]])
                filled[s] = drawn[draw, j] = new
                chances[s] = _chance(own, table, at_rest, lags, offsets, filled, s, new)
                if sweep >= 0:
                    for state in range(m):
                        laws[draw, j, state] += masses[state] / sweeps
    return laws, drawn
