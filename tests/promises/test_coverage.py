"""For each kind of data, 95% intervals cover the truth and are no wider than they need be.

An error in units of its interval is a z-score. The spread of those tells of intervals that are a third too narrow with
a chance above 0.9 from 90 of them, which a count of misses does not. `make validate` measures coverage closely.
"""

import math

import numpy as np
import pytest
from scipy import stats

import bayesmtd as bm
from validation.error_rates import DENSE

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.ConvergenceWarning")

FALSE_ALARM = 0.001
Z = stats.norm.ppf(0.975)

# The model, its parameters and the length of a series.
_STATES = {"weights": [0.6, 0.4], "transition": DENSE}
TRUTHS = {
    "states": (bm.MTD(2), _STATES, 2000),
    "counts": (bm.CountMTD(2), {"weights": [0.6, 0.4], "mu": 3, "size": 4, "rho": 0.6}, 400),
    "measurements": (bm.MAR([2]), {"intercept": [0], "ar": [[0.4, 0.2]], "sigma": [1]}, 300),
    "amounts": (bm.CopulaMTD(1, "lognormal"), {"median": 3, "sigma": 0.8, "rho": [0.4]}, 150),
    "directions": (bm.CircularMTD(2), {"weights": [0.6, 0.4], "rho": 0.7}, 150),
    "panel": (bm.MTD(2), _STATES, 3000),
}


def free_entries(params):
    """By their labels in a summary. Weights and rows sum to one, so their last entries are left out."""
    found = {}
    for name, values in params.items():
        values = np.array(values)[..., :-1] if name in ("weights", "transition") else np.array(values)
        for place, value in np.ndenumerate(values):
            labels = ", ".join(str(i + (name != "transition")) for i in place)
            found[f"{name}[{labels}]" if place else name] = value
    return found


def z_scores(kind, centres_and_errors, fewest):
    (model, params, n), scores = TRUTHS[kind], []
    truth = free_entries(params)
    for seed in range(math.ceil(fewest / len(truth))):
        y = model.simulate(n, params, np.random.default_rng([seed, 2])).to_numpy()
        centres, errors = centres_and_errors(model, y.reshape(-1, 6).tolist() if kind == "panel" else y, seed)
        scores += [(centres[label] - value) / errors[label] for label, value in truth.items()]
    return np.array(scores)


def assert_standard_normal(scores):
    # Scores from one series are correlated. At 0.7 within pairs, three count as two.
    dof = 2 * len(scores) // 3
    least, most = np.sqrt(stats.chi2.ppf([FALSE_ALARM, 1 - FALSE_ALARM], dof) / dof)
    assert least < np.sqrt(np.mean(scores**2)) < most
    assert np.mean(np.abs(scores) > Z) <= stats.binom.ppf(1 - FALSE_ALARM, dof, 0.05) / dof


def fitted(model, y, seed):
    return model.fit(y, draws=300, tune=150, chains=1, cores=1, random_seed=seed, progressbar=False)


def centres_and_errors_of(lower, upper):
    return (lower + upper) / 2, (upper - lower) / (2 * Z)


@pytest.mark.parametrize("kind", TRUTHS)
def test_posterior_intervals_cover(kind):
    def from_draws(model, y, seed):
        table = fitted(model, y, seed).summary()
        return centres_and_errors_of(table["eti95_lb"], table["eti95_ub"])

    assert_standard_normal(z_scores(kind, from_draws, 90))


@pytest.mark.parametrize("kind", TRUTHS)
def test_standard_errors_cover(kind):
    def from_the_maximum(model, y, seed):
        table = model.mle(y, progressbar=False).summary()
        return table["estimate"], table["se"]

    assert_standard_normal(z_scores(kind, from_the_maximum, 120))


def test_intervals_of_forecast_probabilities_cover_for_several_series():
    model, scores = bm.MultivariateMTD(1), []
    staying = np.array([[0.8, 0.2], [0.25, 0.75]])
    params = {"weights": [[0.6, 0.4], [0.3, 0.7]], "transition": np.broadcast_to(staying, (2, 2, 2, 2))}
    truth = model.at(params).transition_table()["estimate"]
    for seed in range(16):
        table = fitted(model, model.simulate(1000, params, np.random.default_rng([seed, 2])), seed).transition_table()
        centres, errors = centres_and_errors_of(table["lower"], table["upper"])
        scores += ((centres - truth) / errors).iloc[::2].tolist()
    assert_standard_normal(np.array(scores))
