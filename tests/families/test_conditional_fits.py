"""Posteriors for several series, covariates and groups."""

import json

import arviz as az
import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.cli import main
from case_studies import gmmc_size_and_power
from tests.conditional_cases import CASES, covariates, data, frame, given, responses
from tests.helpers import QUICK, assert_the_summary_follows_the_axes, draws_of, ignoring


@pytest.fixture(scope="module")
def pooled(employment):
    with ignoring(bm.ConvergenceWarning):
        return bm.MTD(2, groups="gender").fit(employment, random_seed=1)


@pytest.mark.long
def test_the_joint_gmmc_of_the_stock_indices_converges(stocks):
    with ignoring(bm.ConvergenceWarning):
        fit = bm.GMMC("spread_1").fit(stocks, draws=4000, random_seed=1)
    assert fit.diagnostics.max_rhat < 1.01
    assert fit.diagnostics.divergences < 160
    with pytest.warns(bm.DataWarning, match="stay biased"):
        two_step = fit.model.mle(stocks, method="two-step").transition_at(spread_1=2.97)["estimate"]
    table = fit.transition_at(spread_1=2.97)
    assert ((table["lower"] < two_step) & (two_step < table["upper"])).all()


@pytest.mark.long
def test_pooling_on_the_employment_panel(pooled):
    assert pooled.diagnostics.max_rhat < 1.01
    assert pooled.diagnostics.divergences < 40
    with ignoring():
        separate = pooled.mle.transition_at(gender=[1, 2])["estimate"]
    known = pooled.transition_at(gender=[1, 2])
    assert (np.abs(known["mean"] - separate) < known["sd"]).all()
    with pytest.warns(bm.DataWarning, match="has not seen the group 3"):
        new = pooled.transition_at(gender=3)
    assert new.equals(pooled.transition_at())
    assert (new["sd"] > 2 * known["sd"].groupby(["from_state", "to_state"]).max()).all()
    assert pooled.forecast(1).loc[1].equals(pooled.forecast(1, [2, 2], covariates={"gender": 1}))


@pytest.mark.statistical
def test_the_spread_between_groups_is_recovered():
    params = {"weights": [0.7, 0.3], "transition": [[0.8, 0.2], [0.3, 0.7]], "weights_sd": 0.3, "transition_sd": 0.8}
    model, rng = bm.MTD(2, groups="who"), np.random.default_rng(1)
    table = pd.concat([model.simulate(150, params, rng, covariates={"who": i}) for i in range(60)])
    with ignoring():
        fit = model.fit(bm.read(table, "state", id="who"), **QUICK)
    for name, truth in params.items():
        assert (np.abs(draws_of(fit, name).mean(axis=0) - truth) < 3 * draws_of(fit, name).std(axis=0)).all()
    assert draws_of(fit, "transition_sd").std() < 0.15


def test_a_posterior_of_tables_is_that_of_mtdg():
    y = frame("covariates", 300)["state"]
    table = pd.DataFrame({"y": y, "one": y.shift(1), "two": y.shift(2)})[2:]
    with ignoring():
        ours, theirs = bm.MTDRegression("one + two").fit(table, random_seed=1), bm.MTDg(2).fit(y, random_seed=2)
    np.testing.assert_allclose(ours.summary()[["mean", "sd"]][:5], theirs.summary()[["mean", "sd"]][:5], atol=0.008)


@pytest.mark.parametrize("name", CASES)
def test_each_family_takes_the_shared_path(name, tmp_path):
    (model, params), own, later = CASES[name], data(name, 400), data(name, 400, seed=1)
    with ignoring(bm.ConvergenceWarning, UserWarning):
        fit = model.fit(own, **QUICK)
        assert fit.loo().elpd == pytest.approx(az.loo(fit.idata).elpd, abs=1e-8)
    assert_the_summary_follows_the_axes(fit)
    assert fit.score(later) == pytest.approx(model.loglik(later, params), rel=0.08)
    drawn = fit.posterior_predictive(20, free_running=True, random_seed=1)
    assert drawn.posterior_predictive["y"].dims[2:] == drawn.observed_data["y"].dims
    assert set(model.prior_predictive(own, 2, random_seed=1).prior) == set(fit.idata.posterior)
    fit.save(tmp_path / "fit.nc")
    loaded, future = bm.load(tmp_path / "fit.nc"), given(name, covariates(3))
    assert (loaded.model, loaded.data.columns) == (model, tuple(responses(name)))
    pd.testing.assert_frame_equal(loaded.forecast(3, covariates=future), fit.forecast(3, covariates=future))


@pytest.mark.statistical
def test_comparing_models_with_and_without_covariates():
    table = frame("gmmc", 400)[["y1", "y2", "x", "z"]]
    models = [bm.MultivariateMTD(), CASES["gmmc"][0], bm.MTDProbit("x")]
    with ignoring():
        for criterion in ("loo", "lfo"):
            assert bm.compare(models, table, criterion, train=0.9, **QUICK).index[0] == "GMMC('x + lag(z)')"
    with pytest.warns(bm.DataWarning, match="its BIC is that of the two-step estimate"):
        bm.compare([bm.GMMC("x")], table[["y1", "y2", "x"]], "bic")


@pytest.mark.statistical
def test_the_size_and_power_study_runs():
    rates = gmmc_size_and_power.rates(gmmc_size_and_power.Design(2, 0.8, 500), replicates=20, posteriors=2)
    assert rates["Wald power"] == 1
    assert rates["transition covered"] > 0.7


@pytest.mark.filterwarnings("ignore:.*stay biased")
def test_the_command_line(tmp_path, capsys, monkeypatch):
    def run(line):
        with ignoring():
            assert main(line.split()) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    table = frame("gmmc", 300)[["y1", "y2", "x"]]
    table.to_csv("y.csv", index=False)
    found = json.loads(run("fit y.csv --model gmmc --covariates x --method two-step --json"))
    assert found["loglik"] == pytest.approx(bm.GMMC("x").mle(table, method="two-step").loglik)
    assert "Two-step estimate" in run("fit y.csv --model gmmc --covariates x --draws 50 --tune 100 --save y.nc")
    rows = json.loads(run("forecast y.nc --steps 2 --future x=1,-1 --json"))
    assert [row["mean"] for row in rows] == bm.load("y.nc").forecast(2, covariates={"x": [1, -1]})["mean"].tolist()
    assert run("simulate y.nc -n 300 --future y.csv --history-file y.csv").startswith("y1,y2,x\n")
    assert "weights[-1]" in run("fit y.csv --column y1 --model spatialmtd --neighbors=-1,1 --no-shared --method mle")
    assert len(json.loads(run("compare y.csv --column y1,y2 --models multivariatemtd --criterion bic --json"))) == 3
    assert main(["forecast", "y.nc"]) == 2
    assert "Give 'x' in --future" in capsys.readouterr().err
