"""`Fit.check`, its warnings, and the tests that `wald` withholds."""

import warnings
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.base_model import sources_of
from bayesmtd.checks.shuffling import shuffles
from tests.helpers import ignoring
from validation.error_rates import COMPASS, DENSE

QUICK = {"draws": 200, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.ConvergenceWarning")
RNG = np.random.default_rng(0)
TWO_LAGS = bm.MTD(lags=[1, 4]).simulate(1500, {"weights": [0.6, 0.4], "transition": DENSE}, 1)
DIRECTIONS = bm.MarkovChain(1).simulate(744, {"transition": COMPASS}, 1)


def failed(model, data):
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = model.fit(data, **QUICK).check()
    said = [str(own.message) for own in caught if own.category is bm.ModelWarning]
    assert said == [f"{model.label}: {finding}" for finding in table.query("not ok")["finding"]]
    return table.query("not ok")["finding"].to_dict()


@pytest.mark.parametrize(
    ("model", "data", "check", "words"),
    [
        (bm.MTD(4), RNG.integers(4, size=1000), "dependence", "try Independence()"),
        (bm.MAR([1]), RNG.normal(size=300), "dependence", "no evidence of an effect"),
        (bm.NegativeBinomialMTD(1), RNG.negative_binomial(2, 0.09, 200), "dependence", "no evidence of an effect"),
        (bm.NegativeBinomialMTD(1), RNG.negative_binomial(2, 0.09, 200), "coverage", "wrong spread"),
        (bm.MarkovChain(1), DIRECTIONS, "prior", "concentration='learned'"),
        (bm.MAR([1], ar_scale=0.03), np.cumsum(RNG.normal(size=100)), "prior", "wider prior"),
        (bm.MarkovChain(1), TWO_LAGS, "leftover", "state at lag 4"),
        (
            bm.MAR([1]),
            bm.MAR([2]).simulate(500, {"intercept": [0], "ar": [[0.3, 0.5]], "sigma": [1]}, 1),
            "leftover",
            "more lags",
        ),
        (
            bm.MAR([0]),
            bm.HMTD([0], [1]).simulate(900, {"intercept": [0], "arch": [[0.6]], "sigma": [1]}, 1),
            "leftover",
            "HMTD",
        ),
    ],
)
def test_each_fault_is_named_with_its_remedy(model, data, check, words):
    assert words in failed(model, data)[check]


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (bm.MTD(4), TWO_LAGS),
        (bm.MTD(2), bm.read(bm.datasets.load("wind_counts"), count="count")),
        (bm.MarkovChain(1, concentration="learned"), DIRECTIONS),
        (bm.Independence(), RNG.integers(3, size=500)),
        (bm.PoissonMTD(1), bm.PoissonMTD(1).simulate(300, {"mu": 4, "rho": 0.5}, 1)),
    ],
)
def test_a_model_that_suits_its_data_passes(model, data):
    assert failed(model, data) == {}


def test_the_gain_of_a_chain_is_near_the_difference_in_loo():
    chain, baseline = (model.fit(TWO_LAGS, condition_on=1, **QUICK) for model in (bm.MarkovChain(1), bm.Independence()))
    assert chain.check().loc["dependence", "figure"] == pytest.approx(chain.loo().elpd - baseline.loo().elpd, abs=1)


def test_the_last_value_of_a_sequence_is_no_past_in_a_shuffle():
    data, sources = bm.read([np.arange(20.0), np.arange(20.0, 40)]), sources_of(bm.MAR([1]))
    each = islice(shuffles(sources.terms(data, 1), sources, False, np.random.default_rng(0)), 200)
    pasts = [terms.data.response.to_numpy()[terms.rows - 1] for terms, _ in each]
    assert set(np.ravel(pasts)) == set(range(40)) - {19, 39}
    assert len({past[-1] for past in pasts}) > 30


@pytest.mark.parametrize("last", [0, 30])
def test_an_extreme_value_costs_the_baseline_as_much_as_the_model(last):
    y = np.append(np.random.default_rng(0).normal(size=99), last)
    with ignoring():
        lagged, independent = (bm.MAR([order]).fit(y, condition_on=1, **QUICK) for order in (1, 0))
        gain = lagged.loo().elpd - independent.loo().elpd
    assert lagged.check().loc["dependence", "figure"] == pytest.approx(gain, abs=3 if last else 1)


def without_memory(rng, n=360):
    """Independent values, given a season, a trend, the covariate before and a group."""
    t, x = np.arange(n), rng.normal(size=n)
    season, group = np.sin(2 * np.pi * t / 12), t * 6 // n
    return pd.DataFrame(
        {
            "counts": rng.poisson(np.exp(1.5 + season)),
            "amounts": rng.gamma(8, np.exp(season)),
            "states": (rng.random(n) < 0.5 + 0.4 * season).astype(int),
            "rising": t / 10 + rng.normal(size=n),
            "late": 2 * np.roll(x, 1) + rng.normal(size=n),
            "by_group": (rng.random(n) < np.where(group % 2, 0.15, 0.85)).astype(int),
            "by_x": (2 * x > rng.normal(size=n)).astype(int),
            "t": t,
            "x": x,
            "group": group,
        }
    )


NO_MEMORY = without_memory(np.random.default_rng(100))


def dependence(model, frame, column):
    with ignoring():
        fit = model.fit(bm.read(frame, column), **QUICK | {"draws": 100, "tune": 100, "chains": 1})
    return fit, fit.check().loc["dependence"]


@pytest.mark.parametrize(
    ("model", "column"),
    [
        (bm.CountMTD(1, covariates="season(12)"), "counts"),
        (bm.CopulaMTD(1, covariates="season(12)"), "amounts"),
        (bm.MAR([1], covariates="t"), "rising"),
        (bm.MAR([1], covariates="lag(x)"), "late"),
        (bm.MTD(1, covariates="season(12)"), "states"),
        (bm.GMMC("season(12)"), "states"),
        (bm.LDARMA(1, 0, covariates="season(12)"), "states"),
        (bm.MTD(1, groups="group"), "by_group"),
        (bm.HMM(2, switching="x"), "by_x"),
    ],
    ids=repr,
)
def test_covariates_and_groups_are_no_dependence(model, column):
    found = dependence(model, NO_MEMORY, column)[1]
    # Each needless parameter of memory costs about a half.
    assert -8 < found["figure"] < 2
    assert "independent values with the same" in found["finding"]


def test_the_gain_beside_a_season_is_near_the_difference_in_loo():
    frame = NO_MEMORY.assign(
        y=NO_MEMORY["late"].rolling(2, min_periods=1).mean() + 3 * np.sin(NO_MEMORY["t"] / 12 * 2 * np.pi)
    )
    fit, found = dependence(bm.MAR([1], covariates="season(12)"), frame, "y")
    with ignoring():
        regression = bm.MAR([0], covariates="season(12)").fit(bm.read(frame, "y"), condition_on=1, **QUICK)
    assert found["figure"] == pytest.approx(fit.loo().elpd - regression.loo().elpd, rel=0.2)
    assert "dependence" not in regression.check().index


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [(bm.MTD(3), RNG.integers(4, size=1000), "no clear dependence"), (bm.MTDg(4), TWO_LAGS, "weight is zero")],
)
@pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning")
def test_a_weight_that_is_not_identified_has_no_p_value(model, data, cause):
    with pytest.warns(bm.ModelWarning, match=cause):
        table = model.mle(data).wald()
    assert table.filter(like="weights", axis=0)["p_value"].isna().all()
    assert table["p_value"].notna().any()


def test_an_identified_weight_keeps_its_test():
    assert bm.MTD(4).mle(TWO_LAGS).wald().loc["weights[4]", "p_value"] < 1e-6


def test_student_errors_are_not_advised_to_a_model_that_has_them():
    y = np.random.default_rng(0).uniform(size=600)
    assert "student_t=True" in failed(bm.MAR([0]), y)["coverage"]
    assert "student_t" not in failed(bm.MAR([0], student_t=True), y)["coverage"]
