"""For each kind of data, noise shows no lag and a real lag is found. `make validate` measures the rates closely."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmtd as bm
from validation.error_rates import DENSE, DESIGNS, inclusion, of

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.ConvergenceWarning")

FALSE_LAG_RATE = 0.05


def inclusions(model, simulate, replicates):
    """By replicate, series and source."""

    def of_one(y, seed):
        if not isinstance(model, bm.MAR):
            return inclusion(model, y, seed)
        fit = model.fit(y, draws=300, tune=150, chains=1, cores=1, random_seed=seed, progressbar=False)
        return [fit.lag_importance()["inclusion"]]

    return np.array([of_one(simulate(np.random.default_rng([seed, 1])), seed) for seed in range(replicates)])


def noise_of(design, replicates):
    return DESIGNS[design].model, DESIGNS[design].simulate, replicates


NOISE = {
    "states": noise_of("mtd-noise-4", 12),
    "counts": noise_of("count-spread", 3),
    "measurements": (bm.MAR([3]), DESIGNS["explore-normal"].simulate, 10),
    "amounts": noise_of("copula-noise", 2),
    "directions": noise_of("circular-noise", 3),
    "panel": noise_of("survey-noise", 5),
    "several": (bm.MultivariateMTD(2), lambda rng: pd.DataFrame(rng.integers(3, size=(500, 2)), columns=["a", "b"]), 5),
}


@pytest.mark.filterwarnings("ignore:.*survey weights")
@pytest.mark.parametrize("kind", NOISE)
def test_noise_shows_no_lag(kind):
    found = np.concatenate(inclusions(*NOISE[kind]))
    # The prior expects under 2/3 of a lag, and noise must lower that. A prior that insists on some lag gives 1 or more.
    assert found.sum(axis=1).mean() < 2 / 3
    assert (found > 0.5).any(axis=1).sum() <= stats.binom.ppf(0.99, len(found), FALSE_LAG_RATE)


def leader_and_follower(rng):
    leader = rng.integers(3, size=300)
    follower = np.where(rng.random(300) < 0.3, np.roll(leader, 1), rng.integers(3, size=300))
    return pd.DataFrame({"follower": follower, "leader": leader})


# The second source has an effect of about 6 standard errors, and a lag gets in at about 3. So one series in a thousand
# may miss it.
_STATES = {"transition": 0.4 * np.array(DENSE) + 0.15}
EFFECTS = {
    "states": (bm.MTD(3), of(bm.MTD(lags=[2]), 400, **_STATES), 10),
    "counts": (bm.CountMTD(2), of(bm.CountMTD(lags=[2]), 150, mu=5, size=8, rho=0.5), 3),
    "measurements": (bm.MAR([3]), of(bm.MAR([2]), 300, intercept=[0], ar=[[0, 0.35]], sigma=[1]), 10),
    "amounts": (bm.CopulaMTD(2), of(bm.CopulaMTD(lags=[2]), 150, mean=3, shape=2, rho=[0.5]), 3),
    "directions": (bm.CircularMTD(2), of(bm.CircularMTD(lags=[2]), 150, rho=0.35), 3),
    "panel": (bm.MTD(3), lambda rng: of(bm.MTD(lags=[2]), 640, **_STATES)(rng).to_numpy().reshape(80, 8).tolist(), 10),
    "several": (bm.MultivariateMTD(1), leader_and_follower, 10),
}


@pytest.mark.parametrize("kind", EFFECTS)
def test_a_real_lag_is_found(kind):
    found = inclusions(*EFFECTS[kind])[:, 0]
    assert found[:, 1].mean() > 0.9
    assert np.delete(found, 1, axis=1).mean() < 0.5
