"""`Fit.check`, its warnings, and the tests that `wald` withholds."""

import warnings

import numpy as np
import pytest

import bayesmtd as bm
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
