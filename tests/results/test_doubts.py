"""Results that would mislead, were it not for their warnings."""

import math

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from tests.conditional_cases import data
from tests.helpers import QUICK, ignoring

STICKY = {"weights": [0.5, 0.5], "transition": [[0.95, 0.05], [0.05, 0.95]]}


def with_gaps(share, n=20_000):
    return bm.MTD(2).simulate(n, STICKY, random_seed=0).mask(np.random.default_rng(1).random(n) < share)


def test_propagated_gaps_warn_of_their_bias():
    y = with_gaps(0.5)
    with pytest.warns(bm.DataWarning, match="biases the estimates.*missing='drop'"):
        biased = bm.MTD(2, missing="propagate").mle(y).params["weights"][1]
    assert biased < 0.42
    assert bm.MTD(2).mle(y).params["weights"][1] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    "model",
    [
        bm.MTDg(2, missing="propagate"),
        bm.Pegram(2, missing="propagate"),
        bm.MTD(math.inf, weights="geometric", missing="propagate"),
    ],
    ids=repr,
)
def test_so_do_those_of_the_other_families_in_a_comparison(model):
    with pytest.warns(bm.DataWarning, match="biases the estimates"):
        bm.compare([model], with_gaps(0.3, 500), "bic")


def test_lags_before_the_start_of_short_sequences_count_as_gaps():
    with pytest.warns(bm.DataWarning, match="in 200 of 400 terms"):
        bm.MTD(2, missing="propagate").mle(with_gaps(0, 400).to_numpy().reshape(100, 4).tolist(), condition_on=0)


def test_there_is_no_bias_to_warn_of_at_order_1_or_with_few_gaps():
    assert bm.MTD(1, missing="propagate").mle(with_gaps(0.5)).params["transition"][0, 0] > 0.9
    assert bm.MTD(2, missing="propagate").mle(with_gaps(0.001)).params["weights"][1] == pytest.approx(0.5, abs=0.03)


def walk(seed, n=300):
    return np.random.default_rng(seed).normal(size=n).cumsum()


@pytest.mark.parametrize("model", [bm.MAR([1]), bm.MAR([3]), bm.StationaryGaussianMTD(1)], ids=repr)
@pytest.mark.parametrize("call", ["stationarity", "stationary"])
def test_a_random_walk_is_not_called_stationary_in_silence(model, call):
    with ignoring():
        estimate = model.mle(walk(0))
    with pytest.warns(bm.DataWarning, match="unit root"):
        getattr(estimate, call)()


def test_the_posterior_of_a_walk_warns_and_that_of_its_changes_does_not():
    with ignoring():
        level, changes = (bm.MAR([1]).fit(y, **QUICK) for y in (walk(0), np.diff(walk(0))))
    with pytest.warns(bm.DataWarning, match="no test of that"):
        assert level.stationarity()["first_order"] > 0.5
    assert changes.stationarity()["first_order"] == 1
    assert bm.MAR([1]).at({"intercept": [0], "ar": [[0.999]], "sigma": [1]}).stationarity()["first_order"] == 1


@pytest.mark.parametrize(
    ("model", "name"), [(bm.MultivariateMTD(), "multivariate"), (bm.GMMC("x"), "gmmc"), (bm.MTDProbit(), "probit")]
)
def test_a_two_step_estimate_says_that_its_weights_are_biased(model, name):
    with pytest.warns(bm.DataWarning) as said:
        model.mle(data(name, 400), method="two-step")
    assert any("stay biased" in str(warning.message) for warning in said)


def test_with_one_component_two_steps_are_one():
    frame = pd.DataFrame({"y": np.random.default_rng(0).integers(2, size=200), "x": np.diff(walk(0, 201))})
    assert bm.GMMC("x").mle(frame, method="two-step").loglik == bm.GMMC("x").mle(frame).loglik


def test_the_advice_for_a_numeric_predictor_can_be_followed():
    x = np.diff(walk(0, 201))
    frame = pd.DataFrame({"y": x + np.diff(walk(1, 201)) > 0, "x": x})
    with pytest.raises(bm.DataError, match=r"LDARMA\(0, 0, covariates="):
        bm.MTDRegression("x").mle(frame)
    assert bm.LDARMA(0, 0, covariates="x").mle(frame).params["coefficient"][0] == pytest.approx(1, abs=0.35)


def test_an_estimate_scores_new_data():
    estimate = bm.MarkovChain(1).mle(list("aaabaabb"))
    assert estimate.score(list("abb")) == pytest.approx(np.log(2 / 5 * 1 / 2))


def test_an_estimate_names_what_it_rules_out():
    with pytest.warns(bm.DataWarning, match="probability zero to 1 value, first at position 2"):
        assert bm.MarkovChain(1).mle(list("aaabaab")).score(list("abb")) == -np.inf


@pytest.mark.parametrize("level", [0.01 * np.arange(1000), walk(1, 1000) / 2], ids=["trend", "walk"])
def test_noise_does_not_hide_a_drift(level):
    estimate = bm.MAR([1]).mle(level + np.random.default_rng(1).normal(0, 1.5, 1000))
    with pytest.warns(bm.DataWarning, match="a trend or a unit root"):
        estimate.stationarity()
