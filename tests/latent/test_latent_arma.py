"""LD-ARMA, against the paper's recursion in SciPy and against IBM's trades."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmtd as bm
from bayesmtd.base_model import sources_of
from bayesmtd.kernels.latent_arma import normal_cells
from case_studies import gerhard_tables
from models import ldarma
from tests.helpers import assert_same_but_for_a_constant
from tests.hidden_cases import LATENT, latent_terms, series


@pytest.mark.parametrize("name", LATENT)
def test_the_likelihood_and_the_residuals_follow_the_papers_recursion(name):
    (model, params), table = LATENT[name], pd.DataFrame(series(name, 60))
    table.iloc[20, 0] = None
    terms, residuals = latent_terms(name, table)
    assert model.loglik(table, params) == pytest.approx(np.nansum(terms), abs=1e-9)
    assert model.loglik(table, params, condition_on=7) == pytest.approx(np.nansum(terms[7:]), abs=1e-9)
    np.testing.assert_allclose(model.at(params).residuals(table), np.delete(residuals, 20), atol=1e-9)


def test_density_and_gradient_equal_the_plain_models():
    y = series("ordered", 40)
    ours = bm.LDARMA(1, 1, "ordered").build(y)
    theirs = {"ar": ours["ar"][0], "ma": ours["ma"][0], "shares": ours["class_shares"][0]}
    assert_same_but_for_a_constant(ours, ldarma.build(y.to_numpy(dtype=int), 4), theirs)


@pytest.mark.parametrize(
    "sides", [(-np.inf, -40.0), (-9.0, -8.5), (4.9, 5.1), (5.1, 6.0), (30.0, 30.5), (300.0, np.inf)]
)
def test_residuals_keep_their_digits_far_in_the_tails(sides):
    log_mass, at_lower, at_upper = normal_cells(*np.array(sides)[:, None])[:, 0]
    near, far = stats.norm.logsf(sorted(np.abs(sides)))
    assert log_mass == pytest.approx(near + np.log1p(-np.exp(far - near)), rel=1e-11)
    assert at_lower - at_upper == pytest.approx(stats.truncnorm.mean(*sides), rel=1e-9)


@pytest.mark.parametrize(
    ("p", "q", "loglik", "values"),
    [
        (0, 0, -9741.528, [0.4966, 1.9249, 2.4807]),
        (1, 0, -9260.183, [0.3955, 0.5172, 2.0539, 2.7001]),
        (0, 1, -9263.328, [0.4109, 0.5151, 2.0585, 2.7151]),
        (1, 1, -9246.754, [0.2173, 0.2126, 0.5172, 2.0620, 2.7184]),
    ],
)
def test_the_trades_of_ibm(trades, p, q, loglik, values):
    estimate = bm.LDARMA(p, q, "ordered").mle(trades)
    assert estimate.loglik == pytest.approx(loglik, abs=0.001)
    np.testing.assert_allclose(estimate.summary()["estimate"][: len(values)], values, atol=2e-4)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_search_finds_roots_that_nearly_cancel(trades, seed):
    assert bm.LDARMA(2, 1, "ordered").mle(trades, random_seed=seed).loglik == pytest.approx(-9237.620, abs=0.002)


def test_a_peak_that_the_prior_levels_is_found(wind):
    assert bm.LDARMA(2, 1, "ordered").mle(wind).loglik == pytest.approx(-651.73, abs=0.01)


@pytest.mark.parametrize("name", ["tobit", "regressors"])
def test_parameters_are_recovered_within_their_standard_errors(name):
    (model, params), table = LATENT[name], series(name, 4000)
    estimate = model.mle(table)
    for key, truth in params.items():
        ((found, se),) = estimate.summary().filter(regex=f"^{key}", axis=0).to_numpy()
        assert abs(found - np.squeeze(truth)) < 3.5 * se < 0.5
    assert model.loglik(table, estimate.params) == pytest.approx(estimate.loglik, abs=1e-7)
    assert estimate.portmanteau(10)["dof"] == 8
    assert estimate.portmanteau(10)["p_value"] > 0.01


def test_the_standard_errors_are_the_sandwichs():
    """Under a normal model of heavy-tailed values, that of sigma follows from the kurtosis."""
    y = np.random.default_rng(1).laplace(50, size=3000)
    se = bm.LDARMA(0, 0, "tobit").mle(y).summary()["se"]
    assert se["sigma"] == pytest.approx(y.std() * np.sqrt((stats.kurtosis(y) + 2) / 4 / len(y)), rel=1e-3)


def test_a_change_of_units_changes_no_coefficient():
    y = series("tobit", 500)
    small, large = bm.LDARMA(1, 1, "tobit", limit=2).map(y), bm.LDARMA(1, 1, "tobit", limit=2e6 + 7).map(1e6 * y + 7)
    np.testing.assert_allclose(
        [large.params["ar"][0], large.params["sigma"] / 1e6], [small.params["ar"][0], small.params["sigma"]], rtol=1e-5
    )


def test_the_portmanteau_test_holds_its_size_and_finds_dependence():
    model, params = LATENT["probit"]
    p_values = [model.mle(series("probit", 400, seed)).portmanteau(8)["p_value"] for seed in range(100)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert bm.LDARMA(0, 0).mle(model.simulate(400, params, 1)).portmanteau(8)["p_value"] < 1e-6


@pytest.mark.parametrize(("ar", "latent"), [(0.5, 0.331), (0.9, 0.676)])
def test_the_latent_autocorrelation_is_below_that_of_a_standard_process(ar, latent):
    process = bm.LDARMA(1, 0, intercept=False).at({"ar": [ar]})
    assert process.autocorrelation(1, latent=True)["estimate"][1] == pytest.approx(latent, abs=0.004)


def test_a_million_steps_stay_finite():
    model, params = bm.LDARMA(1, 0), {"ar": [0.99], "intercept": 0.0}
    y = model.simulate(1_000_000, params, 1)
    problem = model._bind(sources_of(model).terms(bm.read(y), None))
    value, gradient = problem.space.log_density(np.array([np.log(199), 0.0]), problem.loglik_of(), "mle")
    assert value == pytest.approx(model.loglik(y, params), rel=1e-9)
    assert np.abs(gradient).max() < 2000


def test_a_cell_of_gerhards_tables():
    assert gerhard_tables.errors(("ar", 200), 150).var() == pytest.approx(0.0082, rel=0.4)


def test_labels_survive_an_estimate_and_their_order_is_checked():
    y = series("ordered", 200).cat.rename_categories(["none", "mild", "bad", "awful"])
    model = bm.LDARMA(1, 0, "ordered")
    assert list(model.simulate(5, model.mle(y).params).cat.categories) == ["none", "mild", "bad", "awful"]
    with pytest.warns(bm.DataWarning, match="alphabetical order"):
        model.mle(y.astype(str))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.LDARMA(1, 0).fit([0, 1, 2] * 9), "needs two states, and got 3 states"),
        (lambda: bm.LDARMA(1, 0, "tobit").fit([0, 1, -2.5] * 9), "-2.5 at position 2 is below the Tobit limit"),
        (lambda: bm.LDARMA(1, 0, "tobit").fit([0] * 9), "constant"),
        (lambda: bm.LDARMA(1, 0, "logit"), "rule must be one of"),
        (lambda: bm.LDARMA(1, 0).at({"ar": [1.0], "intercept": 0}).stationary(), "not stationary"),
        (
            lambda: bm.compare([bm.LDARMA(1, 0, "tobit"), bm.MAR([1])], series("tobit", 50), "bic"),
            "Compare models with exact zeros or a limit",
        ),
        (lambda: LATENT["regressors"][0].mle(series("regressors", 200)).forecast(2), "needs the covariate"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bm.DataError, match=message):
        call()
