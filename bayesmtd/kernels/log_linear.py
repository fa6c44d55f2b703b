"""The multinomial logit with one additive effect for each lag.

``effects`` has a row for each lag and state, and ``rows[h]`` lists the rows that history ``h`` adds up.
"""

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.kernels.jit import inner, kernel


@inner
def _log_probabilities(intercept: Floats, effects: Floats, rows: Ints, out: Floats) -> None:
    largest, total = -np.inf, 0.0
    for state in range(len(out)):
        out[state] = intercept[state]
        for row in rows:
            out[state] += effects[row, state]
        largest = max(largest, out[state])
    for state in range(len(out)):
        total += np.exp(out[state] - largest)
    for state in range(len(out)):
        out[state] -= largest + np.log(total)


@kernel
def log_linear_loglik(intercept: Floats, effects: Floats, rows: Ints, counts: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood of ``counts`` by history and state, and its gradients."""
    d_intercept, d_effects, logs = np.zeros(len(intercept)), np.zeros(effects.shape), np.empty(len(intercept))
    total = 0.0
    for h in range(len(rows)):
        _log_probabilities(intercept, effects, rows[h], logs)
        seen = 0.0
        for state in range(len(logs)):
            seen += counts[h, state]
        for state in range(len(logs)):
            total += counts[h, state] * logs[state]
            residual = counts[h, state] - seen * np.exp(logs[state])
            d_intercept[state] += residual
            for row in rows[h]:
                d_effects[row, state] += residual
    return total, d_intercept, d_effects


@kernel
def log_linear_logs(intercepts: Floats, effects: Floats, rows: Ints) -> Floats:
    """Log-probabilities by draw, history and state."""
    logs = np.empty((len(intercepts), len(rows), intercepts.shape[1]))
    for draw in range(len(intercepts)):
        for h in range(len(rows)):
            _log_probabilities(intercepts[draw], effects[draw], rows[h], logs[draw, h])
    return logs
