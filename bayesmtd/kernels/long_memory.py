"""The MTD of infinite order, in time proportional to the length.

The weight of lag ``g`` is ``sum over k of coefficients[k] * rates[k] ** (g - 1)``. For each ``k`` a running
sum, ``memory[:, k]``, holds the past values' discounted departures from the stationary law, so all the weight
beyond the start of a sequence goes to that law. A negative code is a missing value, and is replaced by its
predictive distribution. ``is_first`` marks the start of each sequence.
"""

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.kernels.jit import inner, kernel


@inner
def _dot(vector: Floats, matrix: Floats, row: int) -> float:
    # Four sums at once, because each addition waits for the one before it.
    a = b = c = d = 0.0
    whole = len(vector) - len(vector) % 4
    for k in range(0, whole, 4):
        a += vector[k] * matrix[row, k]
        b += vector[k + 1] * matrix[row, k + 1]
        c += vector[k + 2] * matrix[row, k + 2]
        d += vector[k + 3] * matrix[row, k + 3]
    for k in range(whole, len(vector)):
        a += vector[k] * matrix[row, k]
    return (a + b) + (c + d)


@inner
def _predict(
    coefficients: Floats, table: Floats, stationary: Floats, memory: Floats, past: Floats, law: Floats
) -> None:
    """Set ``past`` to the weighted mean of the past values, and ``law`` to the next value's distribution."""
    law[:] = 0.0
    for i in range(len(law)):
        past[i] = stationary[i] + _dot(coefficients, memory, i)
        for state in range(len(law)):
            law[state] += past[i] * table[i, state]


@inner
def _remember(rates: Floats, stationary: Floats, code: int, law: Floats, memory: Floats, departure: Floats) -> None:
    for i in range(len(law)):
        value = (law[i] if code < 0 else 1.0 * (code == i)) - stationary[i]
        departure[i] = value
        for k in range(len(rates)):
            memory[i, k] = value + rates[k] * memory[i, k]


@kernel
def long_memory_loglik(
    coefficients: Floats,
    rates: Floats,
    table: Floats,
    stationary: Floats,
    codes: Ints,
    is_first: Bools,
    counts: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """The log-likelihood, and its gradients in the first four arguments. A count of 0 scores nothing."""
    n, m, n_rates = len(codes), len(stationary), len(rates)
    d_coefficients, d_rates, d_table, d_stationary = np.zeros(n_rates), np.zeros(n_rates), np.zeros((m, m)), np.zeros(m)
    pasts, departures, slopes = np.empty((n, m)), np.empty((n, m)), np.zeros(n)
    memory, law = np.zeros((m, n_rates)), np.empty(m)
    total = 0.0
    for t in range(n):
        if is_first[t]:
            memory[:] = 0.0
        _predict(coefficients, table, stationary, memory, pasts[t], law)
        if counts[t] > 0.0:
            if not law[codes[t]] > 0.0:
                return -np.inf, d_coefficients, d_rates, d_table, d_stationary
            total += counts[t] * np.log(law[codes[t]])
            slopes[t] = counts[t] / law[codes[t]]
        _remember(rates, stationary, codes[t], law, memory, departures[t])

    # Backwards, ``future`` is the discounted sum of the gradients in later ``pasts``.
    future, future_by_rate, d_law = np.zeros((m, n_rates)), np.zeros((m, n_rates)), np.empty(m)
    for t in range(n - 1, -1, -1):
        for i in range(m):
            d_departure = _dot(coefficients, future, i)
            d_stationary[i] -= d_departure
            d_law[i] = d_departure if codes[t] < 0 else slopes[t] * (codes[t] == i)
        for i in range(m):
            d_past, departure = 0.0, departures[t, i]
            for state in range(m):
                d_table[i, state] += pasts[t, i] * d_law[state]
                d_past += table[i, state] * d_law[state]
            d_stationary[i] += d_past
            for k in range(n_rates):
                d_coefficients[k] += departure * future[i, k]
                d_rates[k] += departure * future_by_rate[i, k]
                future_by_rate[i, k] = future[i, k] + rates[k] * future_by_rate[i, k]
                future[i, k] = d_past + rates[k] * future[i, k]
        if is_first[t]:
            future[:] = 0.0
            future_by_rate[:] = 0.0
    for k in range(n_rates):
        d_rates[k] *= coefficients[k]
    return total, d_coefficients, d_rates, d_table, d_stationary


@kernel
def predictive_laws(
    coefficients: Floats,
    rates: Floats,
    tables: Floats,
    stationary: Floats,
    codes: Ints,
    is_first: Bools,
    memories: Floats,
    given: Floats,
) -> Floats:
    """By draw and time, the distribution of each value given those before it. ``memories`` carries on.

    The code ``-2 - j`` is a missing value whose distribution is ``given[draw, j]``.
    """
    m = stationary.shape[1]
    laws, scratch = np.empty((len(tables), len(codes), m)), np.empty(m)
    for draw in range(len(tables)):
        own_coefficients, own_rates, table, law_at_rest = (
            coefficients[draw],
            rates[draw],
            tables[draw],
            stationary[draw],
        )
        memory = memories[draw]
        for t in range(len(codes)):
            if is_first[t]:
                memory[:] = 0.0
            _predict(own_coefficients, table, law_at_rest, memory, scratch, laws[draw, t])
            stand_in = given[draw, -2 - codes[t]] if codes[t] < -1 else laws[draw, t]
            _remember(own_rates, law_at_rest, codes[t], stand_in, memory, scratch)
    return laws


@kernel
def draw_long_memory(
    coefficients: Floats,
    rates: Floats,
    table: Floats,
    stationary: Floats,
    codes: Ints,
    is_first: Bools,
    uniforms: Floats,
) -> Ints:
    """A state for each time, drawn given the values before it. A draw stands in for a missing value."""
    m = len(stationary)
    drawn = np.zeros(len(codes), dtype=np.int32)
    memory, law, scratch = np.zeros((m, len(rates))), np.empty(m), np.empty(m)
    for t in range(len(codes)):
        if is_first[t]:
            memory[:] = 0.0
        _predict(coefficients, table, stationary, memory, scratch, law)
        remaining = uniforms[t]
        for state in range(m):
            if law[state] > 0.0 and remaining >= 0.0:
                drawn[t] = state
                remaining -= law[state]
        _remember(rates, stationary, drawn[t] if codes[t] < 0 else codes[t], law, memory, scratch)
    return drawn
