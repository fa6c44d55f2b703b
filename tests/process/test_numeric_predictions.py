"""Forecasts, intervals, segments and the long run, for measurements and counts at given parameters."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesmtd as bm
from bayesmtd.components.predictive import withheld_onwards
from tests.helpers import draws_of, ignoring
from tests.numeric_cases import BERCHTOLD, CASES, all_parts, memory, parts, series

QUICK = {"tune": 150, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
AR = {"intercept": [1.0], "ar": [[0.8]], "sigma": [2.0]}


@pytest.mark.parametrize("name", CASES)
def test_one_step_quantiles_and_the_pit_are_scipys(name):
    (model, params), y = CASES[name], series(name, 25)
    process, step = model.at(params), getattr(model, "resolution", 1) or 0
    table, pit = process.one_step(y, ci_prob=0.9), process.pit(y)
    upper = all_parts(name, y, cumulative=True).sum(axis=1)
    lower = upper - all_parts(name, y).sum(axis=1) * bool(step)
    assert ((lower - 1e-9 <= pit) & (pit <= upper + 1e-9)).all()
    for t, bound in table["upper"].items():
        past = y[t - memory(name) : t][::-1]
        below, at = (parts(name, past, value, cumulative=True).sum() for value in (bound - step, bound))
        assert below - 1e-8 <= 0.95 <= at + 1e-8
    assert process.forecast(1, y[:-1], ci_prob=0.9).iloc[0].tolist() == pytest.approx(table.iloc[-1, 1:].tolist())


@pytest.mark.parametrize("name", CASES)
def test_simulated_series_have_uniform_pits_and_the_stated_moments(name):
    (model, params), y = CASES[name], series(name, 40_000)
    process = model.at(params)
    assert stats.kstest(process.pit(y), "uniform").pvalue > 1e-3
    table = process.one_step(y[:3000])
    scores = (table["observed"] - table["mean"]) / table["sd"]
    assert (scores.mean(), scores.std()) == (pytest.approx(0, abs=0.07), pytest.approx(1, abs=0.08))
    assert process.stationarity().tolist() == ([0, 0] if name == "walk" else [1, 1])
    if name != "walk":
        mean, sd = process.stationary()["estimate"]
        assert (y.mean(), y.std()) == (pytest.approx(mean, abs=0.06 * sd), pytest.approx(sd, rel=0.05))
        seen = [pd.Series(y).autocorr(lag) for lag in range(1, 6)]
        np.testing.assert_allclose(process.autocorrelation(5)["estimate"], seen, atol=0.03)


def test_the_forecast_of_an_autoregression_is_normal():
    table = bm.MAR([1]).at(AR).forecast(12, [20.0], quantiles=[0.25])
    decay = 0.8 ** np.arange(1, 13)
    mean, sd = 5 + 15 * decay, 2 * np.sqrt((1 - decay**2) / 0.36)
    assert list(table.columns) == ["mean", "sd", "lower", "upper", "median", "25%"]
    np.testing.assert_allclose(table["mean"], mean)
    np.testing.assert_allclose(table["sd"], sd, rtol=0.02)
    quantiles = stats.norm.ppf([[0.025], [0.975], [0.5], [0.25]], mean, sd)
    np.testing.assert_allclose(table.iloc[:, 2:].T, quantiles, atol=0.2)


ERUPTING = {"weights": [0.5, 0.5], "intercept": [1, 1], "ar": [[3.0], [0.0]], "sigma": [1, 1]}


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (bm.MAR([1, 1]), ERUPTING),
        (
            bm.MAR([1, 1], hidden_order=1),
            {name: ERUPTING[name] for name in ("intercept", "ar", "sigma")}
            | {"hidden_transition": [[0.5, 0.5]] * 2, "initial": [0.5, 0.5]},
        ),
        (
            bm.Clusters(bm.MAR([1, 1]), 2),
            {name: [values] * 2 for name, values in ERUPTING.items()} | {"shares": [0.5, 0.5]},
        ),
        (bm.CopulaMTD(1, "lognormal"), {"median": 1, "sigma": 5, "rho": [0.99]}),
    ],
    ids=["mixture", "hidden", "clusters", "copula"],
)
def test_moments_that_a_few_paths_decide_are_withheld(model, params):
    process = model.at(params)
    table, paths = process.forecast(30, [1.0, 1.0]), process.forecast_paths(30, [1.0, 1.0], n_paths=4000, random_seed=1)
    assert not (table["mean"] > table["upper"]).any()
    assert table.loc[30, ["mean", "sd"]].isna().all()
    assert all(table[name].isna().is_monotonic_increasing for name in ("mean", "sd"))
    assert table.loc[1].notna().all()
    np.testing.assert_allclose((paths < table["median"].to_numpy()).mean("path"), 0.5, atol=0.04)


def test_a_withheld_moment_stays_withheld_in_its_own_sequence():
    table = np.ones((6, 3))
    table[1, 0] = table[3, 1] = np.nan
    assert np.argwhere(np.isnan(withheld_onwards(table, 3))).tolist() == [[1, 0], [2, 0], [3, 1], [4, 1], [5, 1]]


def test_moments_that_a_few_draws_decide_are_withheld():
    with ignoring():
        fit = bm.MAR([1]).fit(np.random.default_rng(0).normal(size=12).cumsum(), draws=150, **QUICK)
    table = fit.forecast(150)
    assert 0 < (draws_of(fit, "ar") > 1.05).mean() < 0.1
    assert table.loc[150, ["mean", "sd"]].isna().all()
    assert table[["lower", "median", "upper"]].notna().all(axis=None)
    assert table["mean"][2] == pytest.approx(fit.forecast(2, per_draw=True).sel(step=2).mean())


def test_exact_quantiles_need_no_stable_moments():
    with ignoring():
        fit = bm.CopulaMTD(0, "lognormal").fit([0.001, 0.3, 1, 20, 900, 0.02], draws=150, **QUICK)
    row, median, sigma = fit.forecast(1).iloc[0], draws_of(fit, "median"), draws_of(fit, "sigma")
    assert row[["mean", "sd"]].isna().all()
    levels = [stats.lognorm.cdf(row[name], sigma, scale=median).mean() for name in ("lower", "median", "upper")]
    assert levels == pytest.approx([0.025, 0.5, 0.975])


def test_a_rare_count_keeps_its_moments():
    table = bm.PoissonMTD(1).at({"mu": 2e-4, "rho": 0.5}).forecast(10, [0])
    np.testing.assert_allclose(table["mean"], 2e-4 * (1 - 0.5 ** np.arange(1, 11)))
    assert table["sd"].notna().all()


def test_the_second_step_of_a_mixture_is_its_integral():
    model, params = CASES["mar"]
    bound = model.at(params).forecast(2, [3.0, -1.0], ci_prob=0.8)["upper"][2]

    def through(y):
        return parts("mar", [-1.0, 3.0], y).sum() * parts("mar", [y, -1.0], bound, cumulative=True).sum()

    assert integrate.quad(through, -20, 20)[0] == pytest.approx(0.9, abs=0.008)


def test_a_value_after_a_gap_informs_the_forecast():
    process = bm.MAR([2]).at({"intercept": [0], "ar": [[0.5, 0.4]], "sigma": [1]})
    # The gap has prior mean 0 and variance 1, and 2 = 0.5 gap + noise. So its mean is 0.8 and its variance 0.8.
    row = process.forecast(1, [0, 0, None, 2.0]).iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((1 + 0.4 * 0.8, np.sqrt(1 + 0.16 * 0.8)), abs=0.02)
    paths = process.forecast_paths(1, [0, 0, None, 2.0], n_paths=8000, random_seed=1)
    assert paths.mean() == pytest.approx(1.32, abs=0.05)
    skipped, direct = process.forecast(1, [1.0, 2.0, None]), process.forecast(2, [1.0, 2.0])
    assert skipped.iloc[0].tolist() == pytest.approx(direct.iloc[1].tolist(), abs=0.08)


def test_a_panel_is_continued_sequence_by_sequence():
    process = bm.PoissonMTD(2).at(CASES["poisson"][1])
    with pytest.warns(bm.DataWarning, match="1 sequence got none"):
        table = process.forecast(2, [[1, 20], [3], [4, 0, 0]])
    assert table["mean"][:, 1].to_dict() == pytest.approx({0: 2.4 + 0.6 * 14.3, 2: 2.4})
    assert process.forecast_paths(3, [1, 20], n_paths=5).dtype.kind == "i"


def test_the_papers_condition_would_pass_a_process_whose_variance_explodes():
    params = {"weights": [0.5, 0.5], "ar": [1.6], "phi": [0.0], "sigma": [1, 1]}
    assert bm.GMTD(1).at(params).stationarity().to_dict() == {"first_order": 1, "second_order": 0}
    with pytest.raises(bm.DataError, match="not second-order stationary"):
        bm.GMTD(1).at(params).autocorrelation(3)


@given(st.integers(0, 10_000))
def test_stationarity_is_the_spectral_radius_of_the_moment_recursions(seed):
    rng = np.random.default_rng(seed)
    weights, ar, arch = rng.dirichlet([2, 2]), rng.normal(0, 0.55, (2, 3)), rng.exponential(0.15, (2, 3))
    params = {"weights": weights, "intercept": [1, 0], "ar": ar, "sigma": [1, 2], "arch": arch, "nu": [4, 10]}
    variance = rng.choice(["squares", "deviations"])
    forms = np.eye(3) - (variance == "deviations") / 3
    first, second = np.zeros((3, 3)), np.zeros((9, 9))
    for k, noise in enumerate([2, 1.25]):
        companion = np.vstack([ar[k], np.eye(3)[:2]])
        first += weights[k] * companion
        second += weights[k] * np.kron(companion, companion)
        second[0] += weights[k] * noise * (forms.T * arch[k] @ forms).ravel()
    expected = [np.abs(np.linalg.eigvals(matrix)).max() < 1 for matrix in (first, second)]
    assert bm.HMTD([3, 3], [3, 3], str(variance), student_t=True).at(params).stationarity().tolist() == expected


def test_segments_are_the_runs_of_the_likeliest_component_on_the_users_times():
    noise = np.random.default_rng(0).normal(size=60)
    y = pd.Series(np.repeat([0.0, 30.0, 0.0], 20) + noise * np.repeat([1, 2, 1], 20))
    y[50] = np.nan
    months = pd.period_range("2001-01", periods=60, freq="M")
    for index in (months, pd.RangeIndex(1901, 1961)):
        estimate = bm.MAR([0, 0]).mle(y.set_axis(index))
        runs = estimate.segments()
        assert runs["start"].tolist() == index[[0, 20, 40, 51]].tolist()
        assert runs["end"].tolist() == index[[19, 39, 49, 59]].tolist()
        assert runs[["length", "component"]].to_numpy().T.tolist() == [[20, 20, 10, 9], [1, 2, 1, 1]]
        assert estimate.responsibilities().loc[(index[25], 2), "estimate"] == pytest.approx(1)
    assert bm.MAR([0, 0]).mle([y[:10], y[10:30]]).segments()["sequence"].tolist() == [0, 1, 1]


def test_berchtolds_model_has_the_likelihood_that_he_prints():
    model = bm.HMTD([3, 3], [0, 0])
    logliks = [model.loglik(model.simulate(103, BERCHTOLD, random_seed=seed), BERCHTOLD) for seed in range(100)]
    assert np.mean(logliks) == pytest.approx(-230.6, abs=5)


def test_simulation_continues_its_history_on_the_grid():
    model = bm.GMTD(1, ar=False, random_walk=True, resolution=0.1)
    y = model.simulate(50, {"sigma": [0.2]}, random_seed=1, history=[900.3])
    assert abs(y[0] - 900.3) < 1
    assert y.tolist() == y.round(1).tolist()
    assert [len(model.simulate(n, {"sigma": [0.2]})) for n in (0, 1, 2)] == [0, 1, 2]
