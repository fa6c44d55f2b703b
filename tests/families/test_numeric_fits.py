"""Posteriors of measurements and counts."""

import json

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmtd as bm
from bayesmtd.base_model import sources_of
from bayesmtd.cli import main
from tests.helpers import QUICK, draws_of, ignoring
from tests.numeric_cases import BERCHTOLD, CASES, series


@pytest.fixture(scope="module")
def polio_fit(measured):
    return bm.NegativeBinomialMTD(2).fit(measured["polio"], random_seed=1)


@pytest.fixture(scope="module")
def mar_fit():
    y = pd.Series(series("mar-t", 300), pd.period_range("1990-01", periods=300, freq="M"))
    with ignoring():
        return CASES["mar-t"][0].fit(y, **QUICK)


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("model", "name"),
    [
        (bm.MAR((2, 2, 1), intercept=False, unit_root=True), "ibm"),
        (bm.MAR((2, 2)), "lynx"),
        (bm.GMTD(2, ar=False), "viscosity"),
        (bm.GMTD(2, random_walk=True), "ibm"),
        (bm.GMTD(2), "viscosity"),
        (bm.PoissonMTD(2), "polio"),
    ],
    ids=repr,
)
def test_real_series_converge_or_name_their_other_modes(model, name, measured):
    with ignoring():
        checks = model.fit(measured[name], random_seed=1).diagnostics
    said = " ".join(checks.problems)
    assert checks.divergences < 40
    assert checks.max_rhat < 1.01 or (name != "polio" and "has another mode" in said)
    assert ("In most draws component lag1 has collapsed" in said) == (model == bm.GMTD(2))


def test_the_posterior_of_counts_is_that_of_a_grid(polio_fit, measured):
    y = measured["polio"].to_numpy()
    w, mu, rho = np.meshgrid(*(np.linspace(*ends, 24) for ends in [(0.02, 0.98), (0.6, 4), (0.15, 0.85)]), sparse=True)
    logs = stats.lognorm.logpdf(mu, 1, scale=y.mean())
    for t in range(2, len(y)):
        one, two = (stats.nbinom.pmf(y[t], mu * (1 - rho) / rho + y[t - lag], 1 / (1 + rho)) for lag in (1, 2))
        logs = logs + np.log(w * one + (1 - w) * two)
    mass = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    means = polio_fit.summary()["mean"][["weights[1]", "mu", "rho"]]
    np.testing.assert_allclose(means, [(mass * axis).sum() for axis in (w, mu, rho)], rtol=0.02)
    assert polio_fit.diagnostics.ok


@pytest.mark.parametrize("name", [name for name in CASES if name != "mar-t-rounded"])
def test_one_step_intervals_cover_held_out_data(name):
    y = series(name, 3000, seed=3)
    with ignoring():
        fit = CASES[name][0].fit(y[:1000], **QUICK | {"chains": 1, "draws": 100, "tune": 200})
    distance = np.abs(fit.pit(y[1000:]) - 0.5)
    assert np.mean(distance < 0.3) == pytest.approx(0.6, abs=0.05)
    assert np.mean(distance < 0.45) == pytest.approx(0.9, abs=0.03)


def test_berchtolds_model_is_recovered_and_segmented():
    rng, y = np.random.default_rng(1), [0.0] * 3
    truth = rng.choice(2, 600, p=BERCHTOLD["weights"])
    intercept, ar, sigma = (np.array(BERCHTOLD[name]) for name in ("intercept", "ar", "sigma"))
    ideal = []
    for k in truth:
        means = intercept + ar @ y[:-4:-1]
        y.append(rng.normal(means[k], sigma[k]))
        ideal.append(np.argmax(BERCHTOLD["weights"] * stats.norm.pdf(y[-1], means, sigma)))
    fit = bm.HMTD([3, 3], [0, 0]).fit(y, random_seed=1)
    for name, values in BERCHTOLD.items():
        assert (np.abs(draws_of(fit, name).mean(axis=0) - values) < 3.5 * draws_of(fit, name).std(axis=0)).all()
    runs = fit.segments()
    assert np.mean(np.repeat(runs["component"] - 1, runs["length"]) == truth) > np.mean(ideal == truth) - 0.01


def test_relabelling_undoes_swaps_and_changes_no_likelihood():
    params = {"weights": [0.5, 0.5], "intercept": [-8, 8], "ar": [[0.3], [0.3]], "sigma": [1, 1]}
    y = bm.MAR([1, 1]).simulate(300, params, random_seed=1)
    fit = bm.MAR([1, 1]).fit(y, random_seed=1)
    assert fit.diagnostics.max_rhat < 1.01
    problem, swapped = fit._problem, np.random.default_rng(0).random(4000) < 0.5
    mixed = {name: np.where(swapped, values[:, ::-1].T, values.T).T for name, values in fit._draws.items()}
    restored = problem.relabelled(mixed, problem.modes(False)[0])
    for name, values in fit._draws.items():
        np.testing.assert_array_equal(restored[name], values)
    np.testing.assert_allclose(next(problem.pattern_logliks(mixed)), next(problem.pattern_logliks(restored)))


def test_arviz_takes_the_tree(mar_fit, polio_fit):
    with ignoring(bm.ConvergenceWarning, UserWarning):
        for fit in (mar_fit, polio_fit):
            assert fit.loo().elpd == pytest.approx(az.loo(fit.idata).elpd, abs=1e-8)
    assert "ar[2, 2]" not in mar_fit.summary().index
    assert mar_fit.summary().notna().all().all()


def test_predictive_draws_follow_the_one_step_distribution(mar_fit, polio_fit):
    for fit in (mar_fit, polio_fit):
        drawn, table = fit.posterior_predictive(random_seed=1).posterior_predictive["y"], fit.one_step()
        assert np.abs((drawn.mean(["chain", "draw"]).values - table["mean"]) / table["sd"]).max() < 0.25
    prior = bm.PoissonMTD(2).prior_predictive([1, 2, 0, 4, 1, 1, 3, 0, 2], 400, random_seed=1)
    assert prior.prior["rho"].mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.filterwarnings("ignore:.*unit root")
def test_the_long_run_leaves_out_draws_that_have_none():
    walk = np.random.default_rng(2).normal(size=80).cumsum()
    with ignoring():
        fit = bm.MAR([1]).fit(walk, **QUICK)
    phi = draws_of(fit, "ar").ravel()
    assert 0 < np.mean(phi < 1) < 1
    assert fit.stationarity().tolist() == [np.mean(phi < 1)] * 2
    with pytest.warns(bm.DataWarning, match=f"{np.sum(phi >= 1)} of 300 draws"):
        assert fit.autocorrelation(2)["mean"][2] == pytest.approx(np.mean(phi[phi < 1] ** 2))


def test_a_saved_fit_opens_whole(mar_fit, polio_fit, tmp_path):
    for fit in (mar_fit, polio_fit):
        fit.save(tmp_path / "fit.nc")
        loaded = bm.load(tmp_path / "fit.nc")
        assert (loaded.model, loaded.settings, loaded.diagnostics) == (fit.model, fit.settings, fit.diagnostics)
        pd.testing.assert_frame_equal(loaded.forecast(3), fit.forecast(3))
        pd.testing.assert_frame_equal(loaded.segments(), fit.segments())


def test_leaving_the_future_out_hides_it_from_the_priors_scales():
    model, y = bm.GMTD(1, ar=False), np.append(series("stationary", 100), 1e4)
    terms = sources_of(model).terms(bm.read(y), None)
    past = model._bind(type(terms)(terms.data, terms.rows[:49], 1))
    assert past.settings() == model.mle(y[:50]).settings
    with ignoring():
        fit = model.fit(y[:100], **QUICK)
        assert fit.lfo(0.5, random_seed=1).elpd == pytest.approx(fit.loo().elpd_i[50:].sum(), abs=4)


def test_the_command_line(tmp_path, capsys, monkeypatch):
    def run(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    y = series("mar", 300) * 1e-6
    pd.DataFrame({"t": range(300), "y": y}).to_csv("y.csv", index=False)
    found = json.loads(run("fit y.csv --model mar --orders 2,1 --method mle --segments --json"))
    assert found["loglik"] == pytest.approx(bm.MAR([2, 1]).mle(y).loglik)
    assert sum(row["length"] for row in found["segments"]) == 298
    with ignoring():
        assert "e-07" in run("fit y.csv --model mar --orders 2,1 --draws 100 --seed 1 --save y.nc")
    rows = json.loads(run("forecast y.nc --steps 2 --quantiles 0.5 --history 1e-6,0 --json"))
    assert rows[1]["50%"] == bm.load("y.nc").forecast(2, [1e-6, 0], quantiles=[0.5])["50%"][2]
    assert len(run("simulate y.nc -n 5").splitlines()) == 6
    assert (
        json.loads(run("compare y.csv --models ar,mar --max-order 2 --criterion bic --json"))[0]["model"]
        == "MAR([2, 2])"
    )
    assert main(["fit", "y.csv", "--model", "poissonmtd", "--order", "1"]) == 2
