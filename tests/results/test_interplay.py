"""`fit.idata` and `model.build` under the functions of PyMC and ArviZ, beyond what the contract asks of all models."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from tests.conditional_cases import data
from tests.helpers import INTERPRETED, QUICK, UNOPTIMISED, S, ignoring, random_series
from tests.hidden_cases import series

IN_PYMC = {"progressbar": False, "compile_kwargs": {"mode": UNOPTIMISED}}


def test_pymc_predicts_the_lynx_from_the_posterior(measured):
    model, y = bm.GMTD(2), measured["lynx"]
    with ignoring():
        tree = model.fit(y, **QUICK).idata
        drawn = pm.sample_posterior_predictive(tree, model.build(y), random_seed=1, **IN_PYMC).posterior_predictive["y"]
    assert np.corrcoef(drawn.mean(["chain", "draw"]), y[2:])[0, 1] > 0.88


@pytest.mark.parametrize("labels", [["a/b", "é", "c"], [1, "a", 2.5], list(pd.interval_range(0, 3))], ids=str)
def test_labels_do_not_make_pymc_draw_a_variable_afresh(labels, tmp_path):
    y, model = pd.Series([labels[code] for code in random_series(100, 3)]), bm.MarkovChain(1)
    model.fit(y, draws=5, random_seed=1).save(tmp_path / "fit.nc")
    tree = bm.load(tmp_path / "fit.nc").idata
    with model.build(y) as built:
        pm.Deterministic("staying", built["transition"][0, 0])
        drawn = pm.sample_posterior_predictive(tree, var_names=["staying"], **IN_PYMC).posterior_predictive
    np.testing.assert_array_equal(drawn["staying"], tree.posterior["transition"][:, :, 0, 0])


def test_find_map_leaves_the_symmetric_point_of_an_hmm():
    model, y = bm.HMM(2), series("hmm", 400)
    options = {"jitter": False, "return_inferencedata": True, "progressbar": False}
    found = pm.find_MAP(model=model.build(y), compile_kwargs={"mode": INTERPRETED}, **options).posterior
    loglik = model.loglik(y, found.to_dataset().isel(chain=0, draw=0))
    assert loglik == pytest.approx(model.mle(y).loglik, abs=0.05)
    assert loglik > bm.Independence().mle(y).loglik + 10


def test_the_start_does_not_stop_an_intervention():
    built = pm.do(bm.MTD(2).build(S), {"weights": np.array([0.5, 0.5])})
    assert [variable.name for variable in built.free_RVs] == ["transition"]


@pytest.mark.parametrize(
    "model", [bm.MAR([1, 1], weights="sdm", student_t=True), bm.HMTD([1, 1, 0], [2, 2, 0])], ids=repr
)
def test_the_free_variables_are_relabelled_with_the_reported_ones(model):
    from bayesmtd.inference.sampling import sample_prior

    y = np.random.default_rng(0).normal(size=60)
    problem = problem_to_fit(model, y, None)
    draws = sample_prior(problem, 12, np.random.default_rng(0))[0]
    moved, built = problem.relabelled(draws, problem.modes(False)[0]), model.build(y)
    assert (moved["sigma"] != draws["sigma"]).any()
    reported = [built[name] for name in problem.dims if built[name] not in built.free_RVs]
    compute = built.compile_fn(
        reported, inputs=built.free_RVs, mode=UNOPTIMISED, point_fn=False, on_unused_input="ignore"
    )
    for d in range(12):
        for variable, value in zip(reported, compute(*(moved[own.name][d] for own in built.free_RVs)), strict=True):
            np.testing.assert_allclose(value, moved[variable.name][d], rtol=1e-8)


def test_prior_sensitivity_takes_the_log_prior_from_pymc():
    model = bm.MarkovChain(1, concentration=8)
    tree = model.fit(S, draws=500, random_seed=1).idata
    pm.stats.compute_log_prior(tree, model=model.build(S), **IN_PYMC)
    assert (az.psense_summary(tree)["prior"] > 0.05).all()


def test_what_the_manual_lists_as_beyond_arviz_is_so(tmp_path):
    """When one of these starts to work, its row in docs/fitting.md can go."""
    months = pd.Series(S, pd.period_range("2001-01", periods=len(S), freq="M"))
    tree = bm.MarkovChain(1).fit(months, draws=50, random_seed=1).idata
    with pytest.raises((KeyError, AttributeError, TypeError, ValueError)):
        az.bfmi(tree)
    with pytest.raises((TypeError, ValueError)):
        tree.to_netcdf(tmp_path / "tree.nc")


def test_several_series_are_checked_one_at_a_time():
    with ignoring():
        fit = bm.MultivariateMTD().fit(data("multivariate", 200), **QUICK)
    one = fit.posterior_predictive(random_seed=1).sel(series="y1")
    assert az.loo_pit(one)["y"].mean() == pytest.approx(0.5, abs=0.08)
    assert az.plot_ppc_rootogram(one, backend="none") is not None
