"""One model of each numeric kind, with parameters, and its conditional law written out in SciPy."""

import numpy as np
from scipy import stats

import bayesmtd as bm

BERCHTOLD = {
    "weights": [0.5812, 0.4188],
    "intercept": [-1.2359, 4.9027],
    "ar": [[0.6765, 0.1867, 0.1542], [0.7126, 0.1640, 0.0648]],
    "sigma": [0.3007**0.5, 40.2413**0.5],
}
_GMTD = {"weights": [0.4, 0.3, 0.2, 0.1], "center": 10, "ar": [0.3, 0.5], "phi": [0.9, -0.6], "sigma": [1, 0.4, 1.5, 6]}
_MAR = {"weights": [0.6, 0.4], "intercept": [1.0, -2.0], "ar": [[0.6, -0.3], [1.1, 0.0]], "sigma": [0.7, 2.0]}
_HMTD = {"weights": [0.6, 0.4], "intercept": [1.0, -1.0], "ar": [[0.5, 0, 0], [0, 0, 0]], "sigma": [0.5, 1.5]}
_COUNTS = {"weights": [0.7, 0.3], "mu": 6.0, "rho": 0.6}

CASES = {
    "gmtd": (bm.GMTD(2, outlier=True), _GMTD),
    "walk": (bm.GMTD(2, random_walk=True), {"weights": [0.3, 0.5, 0.2], "ar": [1.8, -0.8], "sigma": [2, 1, 4]}),
    "mar": (bm.MAR([2, 1]), _MAR),
    "mar-t": (bm.MAR([2, 1], student_t=True), _MAR | {"nu": [12.0, 6.0]}),
    "mar-rounded": (bm.MAR([2, 1], resolution=0.5), _MAR),
    "mar-t-rounded": (bm.MAR([2, 1], student_t=True, resolution=0.5), _MAR | {"nu": [12.0, 6.0]}),
    "squares": (bm.HMTD([1, 0], [0, 3]), _HMTD | {"arch": [[0, 0, 0], [0.4, 0.1, 0.2]]}),
    "deviations": (bm.HMTD([1, 0], [2, 3], "deviations"), _HMTD | {"arch": [[0.2, 0.2, 0], [0.4, 0.1, 0.2]]}),
    "stationary": (bm.StationaryGaussianMTD(2), {"weights": [0.7, 0.3], "mu": 10, "sigma": 2, "rho": [0.8, -0.5]}),
    "poisson": (bm.PoissonMTD(2), _COUNTS),
    "negative-binomial": (bm.NegativeBinomialMTD(2), _COUNTS),
}


def series(name, n, seed=0):
    model, params = CASES[name]
    return model.simulate(n, params, random_seed=seed).to_numpy()


def memory(name):
    return 3 if name in ("squares", "deviations") else 2


def _means_and_scales(name, past):
    model, given = CASES[name]
    p = {key: np.array(value, dtype=float) for key, value in given.items()}
    if name == "gmtd":
        x = past - p["center"]
        return p["center"] + np.array([p["ar"] @ x, *(p["phi"] * x), 0]), p["sigma"]
    if name == "walk":
        return np.array([p["ar"] @ past, *past]), p["sigma"]
    if name == "stationary":
        return p["mu"] + p["rho"] * (past - p["mu"]), p["sigma"] * np.sqrt(1 - p["rho"] ** 2)
    variances = p["sigma"] ** 2
    for k, q in enumerate(getattr(model, "variance_orders", ())):
        variances[k] += p["arch"][k, :q] @ (past[:q] - (past[:q].mean() if name == "deviations" else 0)) ** 2
    return p["intercept"] + p["ar"] @ past, np.sqrt(variances)


def holgate(y, z, mu, rho):
    return np.convolve(stats.binom.pmf(np.arange(z + 1), z, rho), stats.poisson.pmf(np.arange(y + 1), mu * (1 - rho)))[
        y
    ]


def johnson_kotz(y, z, mu, rho):
    return stats.nbinom.pmf(y, mu * (1 - rho) / rho + z, 1 / (1 + rho))


def parts(name, past, y, cumulative=False):
    """Each component's weight times its density, mass or distribution function at ``y``. Lag 1 comes first."""
    model, params = CASES[name]
    if "rho" in params and name != "stationary":
        law, values = holgate if name == "poisson" else johnson_kotz, range(0 if cumulative else int(y), int(y) + 1)
        each = [sum(law(value, int(z), params["mu"], params["rho"]) for value in values) for z in past]
        return np.array(params["weights"]) * each
    moments, half = _means_and_scales(name, np.asarray(past, dtype=float)), (model.resolution or 0) / 2
    law = stats.t(params["nu"], *moments) if "nu" in params else stats.norm(*moments)
    each = law.cdf(y + half) if cumulative else law.sf(y - half) - law.sf(y + half) if half else law.pdf(y)
    return np.array(params["weights"]) * each


def all_parts(name, y, cumulative=False):
    order = memory(name)
    return np.array([parts(name, y[t - order : t][::-1], y[t], cumulative) for t in range(order, len(y))])
