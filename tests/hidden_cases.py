"""Models with a hidden chain or a latent process, at known parameters, and the sum over every hidden path."""

from itertools import product

import numpy as np
from scipy import stats

import bayesmtd as bm
from bayesmtd.base_model import sources_of

MOVES = {"hidden_transition": [[0.9, 0.1], [0.2, 0.8]], "initial": [0.3, 0.7]}
SECOND = MOVES | {"hidden_weights": [0.6, 0.4]}
EMISSION = {"emission": [[0.8, 0.15, 0.05], [0.1, 0.3, 0.6]]}
VISIBLE = [[[0.9, 0.1], [0.15, 0.85]], [[0.2, 0.8], [0.75, 0.25]]]
COMPONENTS = {"intercept": [0.0, 3.0], "ar": [[0.5], [-0.3]], "sigma": [0.5, 1.5], "arch": [[0.0], [0.1]]}
CHAINS = {
    "hmm": (bm.HMM(2), MOVES | EMISSION),
    "hmm-2": (bm.HMM(2, 2), SECOND | EMISSION),
    "dcmm": (bm.DCMM(2), MOVES | {"transition": VISIBLE}),
    "dcmm-full": (
        bm.DCMM(2, 2),
        MOVES
        | {
            "transition": np.concatenate(
                [VISIBLE, np.square(VISIBLE) / np.square(VISIBLE).sum(-1, keepdims=True)], axis=1
            )
        },
    ),
    "dcmm-mtd": (bm.DCMM(2, 2, 2, mtd=True), SECOND | {"transition": VISIBLE, "weights": [[0.8, 0.2], [0.3, 0.7]]}),
    "ma": (bm.MovingAverageMTD(1, 2), {"weights": [0.4], "ma_weights": [0.3, 0.2, 0.1], "transition": VISIBLE[0]}),
    "ma-only": (bm.MovingAverageMTD(0, 1), {"ma_weights": [0.5, 0.5], "transition": VISIBLE[0]}),
    "switching": (bm.HMTD([1, 1], [0, 1], hidden_order=1), MOVES | COMPONENTS),
}
LATENT = {
    "probit": (bm.LDARMA(1, 0), {"ar": [0.7], "intercept": 0.3}),
    "ordered": (bm.LDARMA(2, 2, "ordered"), {"ar": [0.5, 0.2], "ma": [0.4, -0.2], "cutpoints": [-0.5, 0.2, 1.0]}),
    "tobit": (bm.LDARMA(1, 1, "tobit", limit=2), {"ar": [0.6], "ma": [0.3], "intercept": 3.0, "sigma": 2.0}),
    "regressors": (
        bm.LDARMA(1, 1, covariates="x", dynamic_covariates="w"),
        {"ar": [0.6], "ma": [0.3], "intercept": -0.2, "coefficient": [0.8], "dynamic_coefficient": [-0.4]},
    ),
}
CASES = CHAINS | LATENT


def regressors(name, n, seed=0):
    return (
        dict(zip("xw", np.random.default_rng(seed).normal(size=(2, n)), strict=True)) if name == "regressors" else None
    )


def series(name, n, seed=0):
    model, params = CASES[name]
    return model.simulate(n, params, seed, covariates=regressors(name, n, seed))


def paths_and_joints(name, y):
    """Every hidden path from the first term on, with its joint probability with ``y``. None is a missing value."""
    model, p = CHAINS[name][0], {key: np.array(value) for key, value in CHAINS[name][1].items()}
    is_ma, first = name.startswith("ma"), sources_of(model).depth
    depth = model.ma + 1 if is_ma else model.hidden_order
    law = np.linalg.matrix_power(p["transition"], 500)[0] if is_ma else None

    def visible(t, hidden):
        past, h = [y[t - lag] for lag in range(1, first + 1)], hidden[-1]
        if y[t] is None or None in past:
            return 1.0
        if is_ma:
            rows = [*p["transition"][past], np.eye(2)[h], *p["transition"][list(hidden[-2::-1])]]
            return np.append(p.get("weights", []), p["ma_weights"]) @ np.array(rows)[:, y[t]]
        if name == "switching":
            scale = np.sqrt(p["sigma"][h] ** 2 + p["arch"][h, 0] * past[0] ** 2)
            return stats.norm.pdf(y[t], p["intercept"][h] + p["ar"][h, 0] * past[0], scale)
        if "weights" in p:
            return p["weights"][h] @ p["transition"][h, past, y[t]]
        return p["transition"][h, past @ 2 ** np.arange(first), y[t]] if first else p["emission"][h, y[t]]

    paths, joints = np.array(list(product(range(2), repeat=len(y) - first + depth - 1))), []
    for path in paths:
        joint = np.prod(law[path] if is_ma else p["initial"][path[:depth]])
        for i in range(depth, 0 if is_ma else len(path)):
            joint *= p.get("hidden_weights", np.ones(1)) @ p["hidden_transition"][path[i - depth : i][::-1], path[i]]
        joints.append(joint * np.prod([visible(t, path[t - first : t - first + depth]) for t in range(first, len(y))]))
    return paths[:, depth - 1 :], np.array(joints)


def latent_terms(name, table):
    """The log-likelihoods and residuals, from the ARMA equation of ``m + c`` as the paper writes it."""
    model, p = LATENT[name]
    frame = table.to_frame() if table.ndim == 1 else table
    scale, sums, shocks, found = p.get("sigma", 1.0), [0.0, 0.0], [0.0, 0.0], []
    edges = [-np.inf, *p.get("cutpoints", [model.limit]), np.inf]
    for y, (_, row) in zip(frame.iloc[:, 0], frame.iterrows(), strict=True):
        drive = p["dynamic_coefficient"][0] * row["w"] if "w" in row else 0.0
        m = drive + sum(a * sums[-1 - g] for g, a in enumerate(p["ar"]))
        m += sum(b * shocks[-1 - g] for g, b in enumerate(p.get("ma", [])))
        mean = m + p.get("intercept", 0) + (p["coefficient"][0] * row["x"] if "x" in row else 0)
        if y != y:
            term, c = np.nan, 0.0
        elif name == "tobit" and y > model.limit:
            term, c = stats.norm.logpdf(y, mean, scale), y - mean
        else:
            sides = (np.array(edges[:2] if name == "tobit" else edges[int(y) : int(y) + 2]) - mean) / scale
            term, c = np.log(np.diff(stats.norm.cdf(sides))[0]), scale * stats.truncnorm.mean(*sides)
        sums, shocks, found = [*sums, m + c], [*shocks, c + drive], [*found, (term, c)]
    return np.array(found).T
