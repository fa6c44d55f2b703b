"""Inclusion and sizes of effects in chains, autoregressions, scores, hidden chains and clusters."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesmtd as bm
from bayesmtd.inclusion import runs, sets
from bayesmtd.inclusion.coefficients import coefficient_walkers
from tests.inclusion.test_inclusion import enumerated
from validation.error_rates import DESIGNS, inclusion

QUICK = {"draws": 250, "tune": 200, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.ModelWarning", "ignore::bayesmtd.ConvergenceWarning")


def shares(make):
    return make(np.random.default_rng(0)).advance(40_000).mean(axis=0)


def chosen(table):
    return table.index[table["selected"]].tolist()


@pytest.mark.parametrize("n_listed", [1, 4])
def test_listing_and_flipping_give_the_posterior_of_the_sets(n_listed, monkeypatch):
    monkeypatch.setattr(sets, "_MOST_LISTED", n_listed)
    logs = np.random.default_rng(0).normal(0, 1.5, [2] * 4)
    expected = enumerated(4, lambda lags: np.exp(logs[tuple(int(lag in lags) for lag in range(1, 5))]))
    found = shares(sets.set_walkers(lambda present: logs[tuple(map(int, present))], 4, 1))
    np.testing.assert_allclose(found, expected, atol=0.015)


def test_one_coefficient_gives_the_density_ratio_however_often_it_is_listed():
    grid = stats.norm.ppf((np.arange(4000)[:, None, None] + 0.5) / 4000) * [1, -2, 0]
    odds = stats.norm.pdf(0) / stats.norm(0.25, 0.1).pdf(0) / 2
    found = shares(coefficient_walkers(0.1 * grid + [0.25, -0.5, 0], grid))
    assert found.item() == pytest.approx(odds / (1 + odds), abs=0.007)


def test_an_autoregression_equals_the_enumeration():
    y = bm.MAR([2]).simulate(200, {"intercept": [0], "ar": [[0.2, 0.15]], "sigma": [1]}, 3).to_numpy()
    fit = bm.MAR([2], intercept=False, sigma_scale=1, sigma_floor=1e-6).fit(y, **QUICK | {"draws": 2000})
    past, sigmas = np.column_stack([y[1:-1], y[:-2]]), np.exp(np.linspace(-0.4, 0.4, 41))

    def likelihood_of(lags):
        slopes = fit.model.ar_scale**2 * past[:, lags - 1] @ past[:, lags - 1].T
        each = [stats.multivariate_normal(cov=slopes + own**2 * np.eye(len(past))).pdf(y[2:]) for own in sigmas]
        return stats.norm.pdf(np.log(sigmas)) @ each

    expected, table = enumerated(2, likelihood_of), fit.lag_importance()
    assert 0.05 < expected.min() < expected.max() < 0.95
    np.testing.assert_allclose(table["inclusion"], expected, atol=0.06)
    np.testing.assert_allclose(table["mean"], fit.idata["posterior"]["ar"].mean(["chain", "draw"])[0])


def test_a_unit_root_keeps_some_lag():
    y = np.random.default_rng(0).normal(size=200).cumsum()
    assert chosen(bm.MAR([3], unit_root=True).fit(y, **QUICK).lag_importance()) == [1]


def test_an_empty_component_brings_in_no_lag_and_opposite_ones_do_not_cancel():
    assert not chosen(bm.MAR([2, 2]).fit(np.random.default_rng(0).normal(size=300), **QUICK).lag_importance())
    params = {"weights": [0.5, 0.5], "intercept": [0, 0], "ar": [[0.7], [-0.7]], "sigma": [1, 1]}
    table = bm.MAR([2, 2]).fit(bm.MAR([1, 1]).simulate(300, params, 0), **QUICK).lag_importance()
    assert chosen(table) == [1]
    assert table.loc[1, "lower"] < 0.7 < table.loc[1, "upper"]


def test_a_lag_may_act_on_the_variance_alone():
    y = bm.HMTD([0], [2]).simulate(1500, {"intercept": [0], "sigma": [1], "arch": [[0, 0.4]]}, 0)
    assert chosen(bm.HMTD([2], [2]).fit(y, **QUICK).lag_importance()) == [2]


@pytest.mark.parametrize(
    "model",
    [
        bm.MarkovChain(3),
        bm.VLMC(3),
        bm.LogLinearMTD(3),
        bm.MTDProbit(order=3),
        bm.LDARMA(3, 0),
        bm.MovingAverageMTD(3, 1),
    ],
    ids=lambda model: model.label,
)
def test_models_of_states_find_the_one_true_lag(model):
    y = bm.MarkovChain(lags=[2]).simulate(600, {"transition": [[0.7, 0.3], [0.3, 0.7]]}, 0)
    table = model.fit(y, **QUICK).lag_importance()
    assert chosen(table) == [2]
    assert table["mean"].idxmax() == 2


def test_the_size_of_a_chains_lag_is_the_probability_that_it_moves():
    fit = bm.MarkovChain(2).fit(np.random.default_rng(0).integers(2, size=202), **QUICK)
    y, ones = fit.data.response.to_numpy(int), fit.idata["posterior"]["transition"].sel(to_state=1)
    # The labels of the histories start with the oldest state.
    by_older = np.abs(np.diff(ones.to_numpy().reshape(-1, 2, 2), axis=2)).mean(axis=0)[:, 0]
    assert fit.lag_importance().loc[1, "mean"] == pytest.approx(by_older[y[:-2]].mean())


@pytest.mark.parametrize(("states", "n"), [(2, 50), (8, 100), (8, 1000), (30, 300)])
def test_full_chains_find_no_lag_in_noise(states, n):
    noise = (np.random.default_rng(seed).integers(states, size=n) for seed in range(40))
    assert sum(inclusion(bm.VLMC(5), y, 0).max() > 0.5 for y in noise) <= 3


def test_full_chains_find_a_slight_effect_among_many_states():
    never_repeating = np.random.default_rng(2).integers(1, 12, 900).cumsum() % 12
    assert (inclusion(bm.MarkovChain(2), never_repeating, 0)[0] > 0.5).tolist() == [True, False]


def test_forbidden_moves_leave_a_mixture_its_inclusion():
    rows = [[0.6, 0.4, 0], [0.3, 0.3, 0.4], [0.2, 0.3, 0.5]]
    y = bm.MarkovChain(1).simulate(500, {"transition": rows}, 0)
    assert chosen(bm.MTD(2, forbidden=[(0, 2)]).fit(y, **QUICK).lag_importance()) == [1]


@pytest.mark.parametrize("is_hidden", [False, True])
def test_classes_equal_the_sum_over_all_paths(is_hidden, monkeypatch):
    panel = np.array([[0, 1, 0, 1, 0], [1, 0, 1, 0, 1], [0, 0, 0, 0, 1]])
    now, before = panel[:, 1:].ravel(), panel[:, :-1].ravel()
    paths = np.array(list(itertools.product([0, 1], repeat=12 if is_hidden else 3))).reshape(
        -1, 3, 4 if is_hidden else 1
    )

    def marginal(cells, shapes):
        """By path, of rows with Dirichlet priors."""
        counts = (cells.reshape(len(paths), -1, 1) == np.arange(8)).sum(axis=1).reshape(-1, 4, 2)
        return np.exp((special.betaln(*(counts + shapes).T) - special.betaln(*shapes)).sum(axis=0))

    prior = marginal(paths[..., 0], np.ones(2)) * marginal(2 * paths[..., :-1] + paths[..., 1:], np.ones(2))
    classes, centre = np.broadcast_to(paths, (len(paths), 3, 4)).reshape(-1, 12), np.bincount(now) / 12

    def likelihood_of(lags):
        cells, shapes = (
            4 * classes + 2 * before * len(lags) + now,
            [0.5, 2, 8] if len(lags) else 2.0 ** np.arange(-1, 10),
        )
        return np.mean([prior @ marginal(cells, 2 * own * centre) for own in shapes])

    monkeypatch.setattr(runs, "WANTED_ERROR", 0.012)
    model = bm.DCMM(2) if is_hidden else bm.Clusters(bm.MarkovChain(1), 2)
    with pytest.warns(bm.DataWarning):
        row = model.fit(panel.tolist(), **QUICK | {"draws": 20}).lag_importance().loc[1]
    assert row["inclusion"] == pytest.approx(enumerated(1, likelihood_of).item(), abs=4 * row["inclusion_se"])


def test_regimes_that_last_are_no_lag():
    params = {"hidden_transition": [[0.95, 0.05], [0.05, 0.95]], "emission": [[0.85, 0.15], [0.15, 0.85]]}
    y = bm.HMM(2).simulate(400, params, 0)
    assert chosen(bm.MarkovChain(1).fit(y, **QUICK).lag_importance()) == [1]
    assert not chosen(bm.DCMM(2).fit(y, **QUICK).lag_importance())


def test_chains_leave_a_fit_in_which_lags_stand_in_for_regimes():
    design = DESIGNS["fit-dcmm-regimes"]
    assert design.outcome(design.model, design.simulate(np.random.default_rng([1, 1])), 1)


def test_clusters_with_opposite_habits_show_their_lag():
    rng = np.random.default_rng(0)
    panel = ((rng.random((60, 15)) < np.repeat([[0.15], [0.85]], 30, axis=0)).cumsum(axis=1) % 2).tolist()
    assert chosen(bm.Clusters(bm.MTD(3), 2).fit(panel, **QUICK).lag_importance()) == [(1, 1), (2, 1)]


def test_a_factor_that_acts_within_clusters_has_influence():
    rng, ids = np.random.default_rng(0), np.arange(40).repeat(15)
    real, junk = rng.integers(2, size=(2, 600))
    frame = pd.DataFrame({"id": ids, "real": real, "junk": junk, "y": (real + ids + (rng.random(600) < 0.2)) % 2})
    table = bm.Clusters(bm.MTDRegression("real + junk"), 2).fit(bm.read(frame, "y", id="id"), **QUICK).influence()
    assert chosen(table) == ["real"]
    assert table.loc["real", "lower"] < 0.6 < table.loc["real", "upper"]


def test_regressors_have_inclusion_of_their_own_and_it_is_saved(tmp_path, monkeypatch):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3)), columns=["y", "real", "junk"])
    frame["y"] -= 0.5 * frame["real"]
    fit = bm.MAR([1], covariates="real + junk").fit(bm.read(frame, "y"), **QUICK)
    table = fit.influence()
    assert chosen(table) == ["real"]
    assert table.loc["real", "lower"] < -0.5 < table.loc["real", "upper"]
    assert not chosen(fit.lag_importance())
    fit.save(tmp_path / "fit.nc")
    monkeypatch.setattr("bayesmtd.results.inclusion.run_walkers", None)
    assert bm.load(tmp_path / "fit.nc").influence().equals(table)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_lag_that_only_the_rule_on_moves_reads_takes_no_other_lags_inclusion():
    rng = np.random.default_rng(0)
    pairs = (np.cumsum(rng.random((20, 8, 2)) < 0.1, axis=1) + rng.integers(2, size=(20, 1, 2))) % 2
    frame = pd.DataFrame({"y": np.column_stack([pairs.reshape(20, -1), np.full(20, 2)]).ravel()})
    data = bm.read(frame.assign(id=frame.index // 17, group=frame.index // 170), "y", id="id")
    fit = bm.LogLinearMTD(lags=[2], groups="group", absorbing=[2]).fit(data, **QUICK | {"draws": 60, "tune": 60})
    table = fit.influence(by_lag=True)
    assert table["inclusion"].to_dict() == {"lag1": 0, "lag2": fit.lag_importance()["inclusion"][2]}
    assert chosen(table) == ["lag2"]
    assert np.isnan(table["bayes_factor"]["lag1"])
