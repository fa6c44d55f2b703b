"""Posteriors with a hidden chain or a latent process."""

import json

import arviz as az
import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.cli import main
from tests.helpers import QUICK, draws_of, ignoring
from tests.hidden_cases import CASES, regressors, series


@pytest.mark.parametrize("name", ["hmm-2", "dcmm-mtd", "ma", "switching", "ordered", "tobit", "regressors"])
def test_each_family_takes_the_shared_path(name, tmp_path):
    (model, params), own, later = CASES[name], series(name, 400), series(name, 400, seed=1)
    with ignoring(bm.ConvergenceWarning, UserWarning):
        fit = model.fit(own, **QUICK)
        assert fit.loo().elpd == pytest.approx(az.loo(fit.idata).elpd, abs=1e-8)
    assert fit.score(later) == pytest.approx(model.loglik(later, params), rel=0.06)
    for free_running in (False, True):
        drawn = fit.posterior_predictive(50, free_running=free_running, random_seed=1)
        predicted, observed = (float(drawn[group]["y"].mean()) for group in ("posterior_predictive", "observed_data"))
        assert predicted == pytest.approx(observed, rel=0.15)
    assert set(model.prior_predictive(own[:30], 2, random_seed=1).prior) == set(fit.idata.posterior)
    fit.save(tmp_path / "fit.nc")
    loaded, future = bm.load(tmp_path / "fit.nc"), regressors(name, 3)
    assert loaded.model == model
    pd.testing.assert_frame_equal(loaded.forecast(3, covariates=future), fit.forecast(3, covariates=future))


def test_hidden_states_are_relabelled_and_recovered():
    (model, params), y = CASES["hmm"], series("hmm", 1000)
    fit = model.fit(y, random_seed=1, progressbar=False)
    for name in ("emission", "hidden_transition"):
        assert (np.abs(draws_of(fit, name).mean(axis=0) - params[name]) < 3.5 * draws_of(fit, name).std(axis=0)).all()
    assert (fit.hidden_path() == model.at(params).hidden_path(y)).mean() > 0.9
    swap = {name: values[:, ::-1] for name, values in fit._draws.items()}
    swap["hidden_transition"] = swap["hidden_transition"][:, :, ::-1]
    restored = fit._problem.relabelled(swap, fit._problem.modes(False)[0])
    np.testing.assert_array_equal(restored["hidden_transition"], draws_of(fit, "hidden_transition"))


@pytest.mark.statistical
def test_they_compare_with_the_other_families():
    models = [bm.MarkovChain(1), bm.HMM(2), bm.DCMM(2)]
    with ignoring():
        for criterion in ("loo", "lfo"):
            assert bm.compare(models, series("dcmm", 1000), criterion, train=0.6, **QUICK).index[0] == "DCMM(2)"


@pytest.mark.long
def test_the_posterior_of_ibms_trades_converges(trades):
    fit = bm.LDARMA(1, 1, "ordered").fit(trades, random_seed=1)
    assert fit.diagnostics.max_rhat < 1.01
    assert fit.autocorrelation(1)["mean"][1] == pytest.approx(trades.autocorr(), abs=0.03)


def test_the_command_line(tmp_path, capsys):
    def run(line):
        with ignoring():
            assert main(line.replace("FILE", str(tmp_path / "y.csv")).split()) == 0
        return json.loads(capsys.readouterr().out)

    y = series("dcmm", 300)
    y.to_csv(tmp_path / "y.csv", index=False)
    for flags, model in {"dcmm --n-hidden 2": bm.DCMM(2), "ldarma --p 1 --q 0": bm.LDARMA(1, 0)}.items():
        assert run(f"fit FILE --model {flags} --method mle --json")["loglik"] == pytest.approx(model.mle(y).loglik)
    assert len(run("compare FILE --models hmm,dcmm,movingaveragemtd --max-order 1 --criterion bic --json")) == 3
