"""One model of each kind with several series or covariates, with parameters, and its law written out."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import special, stats

import bayesmtd as bm

_RNG = np.random.default_rng(0)
M = 3


def _rows(*shape):
    return _RNG.dirichlet(np.ones(shape[-1]), shape[:-1])


_LEVELS = ["g=a", "g=b", "h=0", "h=1", "h=2"]
CASES = {
    "multivariate": (bm.MultivariateMTD(2), {"weights": _rows(2, 4), "transition": _rows(2, 4, M, M)}),
    "gmmc": (
        bm.GMMC("x + lag(z)"),
        {
            "weights": _rows(2, 2),
            "intercept": _RNG.normal(size=(2, 2, M, M)),
            "coefficient": _RNG.normal(size=(2, 2, M, 2, M)),
        },
    ),
    "probit": (
        bm.MTDProbit("x + lag(z)", 2),
        {
            "weights": _RNG.normal(size=(2, 4)),
            "intercept": _RNG.normal(0, 0.3, (2, M)),
            "transition": _rows(2, 4, M, M),
            "coefficient": _RNG.normal(0, 0.5, (2, 2, M)) @ (np.eye(M) - 1 / M),
        },
    ),
    "covariates": (
        bm.MTD(2, covariates=["g", "h"]),
        {
            "weights": [0.4, 0.2, 0.2, 0.2],
            "transition": _rows(M, M),
            "covariate_transition": pd.DataFrame(_rows(5, M), _LEVELS),
        },
    ),
    "regression": (
        bm.MTDRegression("g + h"),
        {"weights": [0.6, 0.4], "transition": pd.DataFrame(_rows(5, M), _LEVELS)},
    ),
    "pooled": (
        bm.MTD(2, groups="h"),
        {
            "weights": [0.5, 0.5],
            "transition": _rows(M, M),
            "group_weights": _rows(3, 2),
            "group_transition": _rows(3, M, M),
        },
    ),
}


def covariates(n, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {"x": rng.normal(size=n), "z": rng.normal(size=n), "g": rng.choice(["a", "b"], n), "h": np.arange(n) % 3}
    )


def responses(name):
    return ["y1", "y2"] if name in ("multivariate", "gmmc", "probit") else ["state"]


def given(name, table):
    return None if name == "multivariate" else table


def frame(name, n, seed=0):
    model, params = CASES[name]
    table = covariates(n, seed)
    drawn = model.simulate(n, params, seed, covariates=given(name, table))
    return drawn[responses(name)].astype(int).join(table)


def data(name, n, seed=0):
    return bm.read(frame(name, n, seed), responses(name))


def order(name):
    return {"gmmc": 1, "regression": 0}.get(name, 2)


def law(name, y, table, t):
    """By series and state, the probabilities at time ``t``. ``y`` holds the earlier states, by time and series."""
    p = {key: np.asarray(value) for key, value in CASES[name][1].items()}
    read = [state for lag in range(1, order(name) + 1) for state in y[t - lag]]
    if name in ("multivariate", "probit"):
        sums = sum(p["weights"][:, g, None] * p["transition"][:, g, state] for g, state in enumerate(read))
        if name == "multivariate":
            return sums
        shares = stats.norm.cdf(sums + p["intercept"] + [table.x[t], table.z[t - 1]] @ p["coefficient"])
        return shares / shares.sum(axis=1, keepdims=True)
    if name == "gmmc":
        scores = [
            p["intercept"][:, g, i] + [table.x[t], table.z[t - 1]] @ p["coefficient"][:, g, i]
            for g, i in enumerate(read)
        ]
        return sum(p["weights"][:, g, None] * special.softmax(own, axis=1) for g, own in enumerate(scores))
    if name == "pooled":
        return (p["group_weights"][table.h[t]] @ p["group_transition"][table.h[t], read])[None]
    by_level = p["covariate_transition" if read else "transition"][[_LEVELS.index(f"{c}={table[c][t]}") for c in "gh"]]
    return (p["weights"] @ np.vstack([p["transition"][read], by_level]))[None]


def forecast(name, y, table, steps):
    """By step, series and state, summed over every path."""
    laws, paths = [], [(1.0, [tuple(row) for row in y])]
    for t in range(len(y), len(y) + steps):
        each = [(chance, path, law(name, path, table, t)) for chance, path in paths]
        laws.append(sum(chance * own for chance, _, own in each))
        paths = [
            (chance * own[np.arange(len(own)), states].prod(), [*path, states])
            for chance, path, own in each
            for states in product(range(M), repeat=len(own))
        ]
    return np.array(laws)
