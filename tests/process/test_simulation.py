"""Simulated series, and prior and posterior predictive draws."""

import math

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from tests.helpers import Q, R, S, random_series


def test_simulated_histories_have_the_models_probabilities():
    y = bm.MTD(2).simulate(200_000, R, random_seed=1).to_numpy().astype(int)
    seen = pd.Series(y[2:] == 0).groupby([y[:-2], y[1:-1]]).mean()
    expected = [0.75 * Q[last, 0] + 0.25 * Q[older, 0] for older, last in seen.index]
    np.testing.assert_allclose(seen, expected, atol=0.01)


@pytest.mark.parametrize("model", [bm.Independence(), bm.MarkovChain(2), bm.MTD(lags=[1, 3]), bm.MTDg(2)], ids=repr)
def test_an_estimate_simulates_its_own_labels_and_values(model):
    estimate = model.mle(np.array(["dry", "snow", "wet"])[random_series(2000, 3)])
    series = model.simulate(100_000, estimate.params, random_seed=1)
    assert list(series.cat.categories) == ["dry", "snow", "wet"]
    assert 0 <= model.mle(series).loglik - model.loglik(series, estimate.params) < 25


def test_a_history_starts_the_series_oldest_first():
    copies_lag_2 = {"weights": [0, 1], "transition": np.eye(2)}
    series = bm.MTD(2).simulate(4, copies_lag_2, states=["a", "b"], history=["a", "b"])
    assert series.tolist() == ["a", "b", "a", "b"]


def test_a_seed_fixes_the_series():
    first, again, other = (bm.MTD(2).simulate(100, R, random_seed=seed).tolist() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"transition": Q}, "lacks 'weights'"),
        (R | {"sigma": 1}, "'sigma', which this model lacks"),
        (R | {"weights": [0.5, 0.4]}, "sum to one"),
        (R | {"weights": [1.5, -0.5]}, "negative"),
        (R | {"weights": [1.0]}, "shape"),
        (R | {"transition": Q.T}, "transpose it"),
        (R | {"transition": [[np.nan, 1], [0, 1]]}, "missing or infinite"),
    ],
)
def test_bad_parameters_are_explained(params, message):
    with pytest.raises(bm.DataError, match=message):
        bm.MTD(2).loglik(S, params)
    with pytest.raises(bm.DataError, match=message):
        bm.MTD(2).simulate(5, params)


def test_labelled_parameters_are_matched_by_label():
    swapped = pd.DataFrame(Q, index=["a", "b"], columns=["a", "b"]).loc[["b", "a"]]
    assert bm.MTD(2).loglik(S, R | {"transition": swapped}) == pytest.approx(bm.MTD(2).loglik(S, R))


def test_a_series_or_a_reordered_frame_is_matched_by_label():
    shares = pd.Series(list("abbb")).value_counts(normalize=True)
    assert bm.Independence().loglik(list("abbb"), {"transition": shares}) == pytest.approx(np.log(0.25 * 0.75**3))
    params = {"weights": pd.Series({2: 0.25, 1: 0.75}), "transition": pd.DataFrame(Q)[::-1]}
    assert bm.MTD(2).loglik(random_series(30, 2), params) == pytest.approx(bm.MTD(2).loglik(random_series(30, 2), R))


def test_prior_predictive_follows_the_prior():
    model = bm.MTD(2, weights=bm.weights.Dirichlet([3, 1]), concentration=[4, 1])
    tree = model.prior_predictive(S, draws=2000, random_seed=1)
    np.testing.assert_allclose(tree.prior["weights"].mean(("chain", "draw")), [0.75, 0.25], atol=0.02)
    assert float((tree.prior_predictive["y"] == 0).mean()) == pytest.approx(0.8, abs=0.02)
    assert tree.identical(model.prior_predictive(S, draws=2000, random_seed=1))


@pytest.mark.parametrize(
    "model",
    [
        bm.Independence(),
        bm.MarkovChain(2),
        bm.MTD(3, weights="signed"),
        bm.MTD(3, weights="stick-breaking"),
        bm.MTD(math.inf, weights="power"),
        bm.MTDg(2, weights="sparse"),
        bm.SubsetMTD([[1, 2], [3]]),
        bm.Pegram(3, weights="geometric"),
        bm.LogLinearMTD(2),
        bm.VLMC(2),
        bm.MTDVLMC(2, ["0>1"]),
    ],
    ids=lambda model: model.label,
)
def test_every_default_prior_treats_the_states_alike(model):
    tree = model.prior_predictive(random_series(60, 2), draws=400, free_running=True, random_seed=1)
    assert float(tree.prior_predictive["y"].isel(obs=slice(20, None)).mean()) == pytest.approx(0.5, abs=0.06)
    assert all(np.isfinite(values).all() for values in tree.prior.data_vars.values())


def test_posterior_predictive_matches_the_chance_of_each_observation(wind_fit):
    tree = wind_fit.posterior_predictive(random_seed=1)
    hits = (tree.posterior_predictive["y"] == tree.observed_data["y"]).mean(("chain", "draw"))
    np.testing.assert_allclose(hits, np.exp(tree.log_likelihood["y"]).mean(("chain", "draw")), atol=0.035)
    assert "posterior_predictive" not in wind_fit.idata.children


def test_arviz_draws_a_predictive_check(wind_fit):
    az.plot_ppc_rootogram(wind_fit.posterior_predictive(50, random_seed=1), backend="matplotlib")
    assert plt.gca().has_data()
