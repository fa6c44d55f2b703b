"""Point estimates for several series and covariates: reference values, closed forms and bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmtd as bm
from tests.conditional_cases import CASES, data, frame
from tests.helpers import ignoring, random_series


def by_series(estimate):
    return estimate.summary()["estimate"].iloc[-2:].tolist()


@pytest.mark.filterwarnings("ignore:.*stay biased")
def test_the_two_step_gmmc_of_the_stock_indices(stocks):
    estimate = bm.GMMC("spread_1").mle(stocks, method="two-step")
    own = estimate.wald().loc[["weights[sp500, sp500]", "weights[djia, sp500]"]]
    np.testing.assert_allclose(own["estimate"], [0.686014, 0.630230], atol=1e-6)
    np.testing.assert_allclose(own["se"], [0.171324, 0.176365], atol=1e-6)
    np.testing.assert_allclose(own["p_value"], 2 * stats.norm.sf(own["estimate"] / own["se"]))
    assert (by_series(estimate), estimate.n_obs) == (pytest.approx([-2636.9227, -2637.1932], abs=1e-4), 2580)
    assert estimate.loglik == pytest.approx(sum(by_series(estimate)))
    expected = {
        2.97: [0.2869, 0.4452, 0.2680, 0.2554, 0.5653, 0.1794, 0.2330, 0.5952, 0.1718],
        -0.52: [0.2760, 0.2885, 0.4355, 0.1902, 0.5618, 0.2480, 0.2857, 0.3648, 0.3495],
    }
    for spread, matrix in expected.items():
        np.testing.assert_allclose(estimate.transition_at(spread_1=spread).loc["sp500", "estimate"], matrix, atol=2e-4)
    with pytest.raises(bm.DataError, match="no usable maximum"):
        bm.GMMC("spread_1").mle(stocks)


@pytest.mark.filterwarnings("ignore:.*stay biased")
def test_a_wald_test_of_two_step_weights_warns_of_their_bias():
    model = bm.MultivariateMTD()
    copying = np.broadcast_to([[0.95, 0.05], [0.05, 0.95]], (2, 2, 2, 2))
    series = model.simulate(20_000, {"weights": [[0.7, 0.3], [0.3, 0.7]], "transition": copying}, 1)
    estimate = model.mle(bm.read(series, ["y1", "y2"]), method="two-step")
    with pytest.warns(bm.DataWarning, match="a test against 0.7"):
        own = estimate.wald(0.7).loc["weights[y1, y1]"]
    assert own["p_value"] < 1e-6


@pytest.mark.filterwarnings("ignore:.*stay biased")
def test_the_stock_indices_without_the_covariate(stocks):
    two_step = bm.MultivariateMTD().mle(stocks, method="two-step")
    assert by_series(two_step) == pytest.approx([-2645.7828, -2644.7251], abs=1e-4)
    np.testing.assert_allclose(two_step.summary().iloc[[0, 2]], [[0.620152, 0.1839], [0.588212, 0.1783]], atol=1e-4)
    assert bm.GMMC("1").mle(stocks, method="two-step").loglik == pytest.approx(two_step.loglik)
    joint = bm.MultivariateMTD().mle(stocks)
    assert (by_series(joint), joint.n_params) == (pytest.approx([-2645.2630, -2643.9733], abs=1e-4), 20)
    with pytest.warns(bm.DataWarning, match="For djia the intercept has run far out"):
        assert by_series(bm.MTDProbit().mle(stocks, method="two-step")) == pytest.approx(
            [-2645.7320, -2644.466], abs=5e-4
        )


@pytest.mark.parametrize(
    ("order", "covariates", "loglik"),
    [
        (1, None, -2497.9288),
        (1, ["gender"], -2218.1925),
        (1, "gender + health", -2217.884),
        (2, None, -2057.8734),
        (2, "gender", -1813.9461),
        (2, ["gender", "health"], -1813.7347),
    ],
)
def test_employment(order, covariates, loglik, employment):
    estimate = bm.MTD(order, covariates=covariates).mle(employment)
    assert (estimate.loglik, estimate.n_obs) == (pytest.approx(loglik, abs=5e-4), 845 * (13 - order))


@pytest.mark.filterwarnings("ignore:.*stay biased")
def test_the_minimax_weights_are_the_best_of_a_grid():
    y = pd.DataFrame({"a": [4, 3, 1, 3, 4, 4, 3, 3, 1, 2, 3, 4], "b": [1, 2, 3, 4, 1, 4, 4, 3, 3, 1, 3, 1]})
    with pytest.warns(bm.DataWarning, match="do not measure influence"):
        params = bm.MultivariateMTD().mle(y, method="minimax").params
    laws, grid = [y[name].value_counts(normalize=True).sort_index().to_numpy() for name in y], np.linspace(0, 1, 2001)
    for j, name in enumerate(y):
        steps = [
            law @ pd.crosstab(y[k].shift(), y[name], normalize="index").to_numpy()
            for k, law in zip(y, laws, strict=True)
        ]
        worst = np.abs(
            np.outer(np.append(grid, params["weights"][j, 0]), steps[0] - steps[1]) + steps[1] - laws[j]
        ).max(axis=1)
        assert worst[-1] <= worst.min() + 1e-9


@pytest.mark.filterwarnings("ignore:.*stay biased")
def test_one_persistent_series_beside_noise():
    rng = np.random.default_rng(0)
    y = pd.DataFrame({"slow": np.cumsum(rng.random(2000) < 0.02) % 2, "noise": rng.integers(2, size=2000)})
    persistence = 1 - 2 * np.mean(np.diff(y["slow"]) != 0)
    for method in ("likelihood", "two-step"):
        moved = bm.MultivariateMTD().mle(y, method=method).influence().loc["slow", "estimate"]
        np.testing.assert_allclose(moved, [persistence, 0], atol=0.02)


def test_one_source_is_logistic_regression():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"y": random_series(400, 2), "x": 1e6 + 1e3 * rng.normal(size=400)})
    found = bm.GMMC("x").mle(table).summary()
    for state in (0, 1):
        rows = table[table.y.shift() == state]
        design, beta = np.column_stack([np.ones(len(rows)), (rows.x - 1e6) / 1e3]), np.zeros(2)
        for _ in range(20):
            p = 1 / (1 + np.exp(-design @ beta))
            covariance = np.linalg.inv(design.T * (p * (1 - p)) @ design)
            beta += covariance @ design.T @ (rows.y - p)
        slope = found.loc[f"coefficient[lag1, {state}, x, 1]"]
        np.testing.assert_allclose(1e3 * slope, [beta[1], np.sqrt(covariance[1, 1])], rtol=1e-4)
        assert found.loc[f"intercept[lag1, {state}, 1]", "estimate"] == pytest.approx(beta[0] - 1e3 * beta[1], rel=1e-4)


def test_one_predictor_is_a_table_of_proportions():
    table = frame("regression", 300)
    estimate = bm.MTDRegression("g:h").mle(table[["state", "g", "h"]])
    np.testing.assert_allclose(
        estimate.params["transition"], pd.crosstab([table.g, table.h], table.state, normalize="index"), atol=1e-9
    )
    assert (
        estimate.transition_at(g="b", h=2)["estimate"].tolist()
        == estimate.params["transition"].sel(level="g:h=b:2").values.tolist()
    )


def test_a_lagged_response_as_a_predictor_is_mtdg():
    table = pd.DataFrame({"y": random_series(500, 3)}).assign(one=lambda t: t.y.shift(1), two=lambda t: t.y.shift(2))
    ours, theirs = bm.MTDRegression(["one", "two"]).mle(table[2:]), bm.MTDg(2).mle(table.y)
    assert (ours.loglik, ours.n_params) == (pytest.approx(theirs.loglik), theirs.n_params)
    np.testing.assert_allclose(ours.summary().iloc[:5], theirs.summary().iloc[:5], atol=1e-5)
    assert bm.MTDg(1, covariates=["two"]).mle(table[["y", "two"]], condition_on=2).loglik == pytest.approx(
        theirs.loglik
    )


def test_without_pooling_each_group_has_its_own_maximum(employment):
    with pytest.warns(bm.DataWarning, match="does not pool"):
        estimate = bm.MTD(2, groups="gender").mle(employment)
    table = employment.frame.assign(person=np.arange(845).repeat(13))
    alone = [bm.MTD(2).mle(bm.read(part, "status", id="person")) for _, part in table.groupby("gender")]
    assert estimate.loglik == pytest.approx(sum(own.loglik for own in alone))
    assert estimate.model.loglik(employment, estimate.params) == pytest.approx(estimate.loglik)
    np.testing.assert_allclose(estimate.summary().loc["group_weights[1, 1]"], alone[0].summary().iloc[0], rtol=1e-3)
    with pytest.raises(bm.DataError, match="shrinks the groups' spread"):
        estimate.model.map(employment)


@pytest.mark.parametrize("name", ["multivariate", "covariates", "regression", "probit"])
def test_the_maximum_beats_the_truth_by_a_chi_squared(name):
    (model, params), own = CASES[name], data(name, 2000)
    with ignoring():
        estimate = model.mle(own)
    assert 0 < estimate.loglik - model.loglik(own, params) < stats.chi2.isf(1e-4, estimate.n_params) / 2
    assert model.loglik(own, estimate.params) == pytest.approx(estimate.loglik)


def test_units_and_the_order_of_states_change_no_probability():
    table = frame("gmmc", 300)[["y1", "y2", "x"]]
    first = bm.GMMC("x").map(table)
    second = bm.GMMC("x").map(bm.read(table.assign(x=1e-8 * table.x + 1e-5), ["y1", "y2"], states=[2, 0, 1]))
    expected = first.transition_at(x=1.0)["estimate"]
    np.testing.assert_allclose(second.transition_at(x=1e-8 + 1e-5)["estimate"][expected.index], expected, atol=1e-5)


def test_a_missing_covariate_costs_its_own_term_and_shifts_no_lag():
    (model, params), table = CASES["gmmc"], frame("gmmc", 40)

    def loglik(part):
        return model.loglik(bm.read(part, ["y1", "y2"]), params)

    with pytest.warns(bm.DataWarning, match="'x' is missing for 1 of 39 observations, first at position 20"):
        assert loglik(table.assign(x=table.x.mask(table.index == 20))) == pytest.approx(
            loglik(table[:20]) + loglik(table[20:])
        )


def test_series_of_unequal_length():
    table = frame("multivariate", 100)[["y1", "y2"]]
    with pytest.warns(bm.DataWarning, match="At 30 times, from position 70 on, 'y2' has no value"):
        estimate = bm.MultivariateMTD().mle(table.assign(y2=table.y2[:70]))
    assert estimate.loglik == pytest.approx(bm.MultivariateMTD().mle(table[:70]).loglik)
    with pytest.raises(bm.DataError, match=r"unequal length \('y1' has 100, 'y2' has 70\)"):
        bm.MultivariateMTD().mle({"y1": table.y1.tolist(), "y2": table.y2[:70].tolist()})
    with pytest.raises(bm.DataError, match="A list of sequences is a panel"):
        bm.MultivariateMTD().mle([table.y1, table.y2[:70]])


@pytest.mark.parametrize("model", [bm.GMMC("g + C(h)"), bm.MTD(1, covariates="g + h")], ids=repr)
def test_an_unseen_level_is_named(model):
    table = frame("covariates", 200)[["state", "g", "h"]]
    estimate = model.map(table)
    with pytest.raises(bm.DataError, match="'g' has the unseen level 'c' at time 2"):
        estimate.forecast(2, covariates={"g": ["a", "c"], "h": 1})
    with pytest.raises(bm.DataError, match="'h' has the unseen level 7"):
        estimate.transition_at(g="a", h=7)
    assert estimate.transition_at(g="b", h=2.0).equals(estimate.transition_at(g="b", h=2))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (bm.GMMC("x + one"), "'one' is constant, at 1"),
        (bm.GMMC("word"), "'word' is constant"),
        (bm.GMMC("x + z + total"), "'total' is collinear with 'x', 'z'"),
        (bm.MTDProbit("g + twin"), r"'twin\[T.B\]' is collinear with 'g\[T.b\]'"),
        (bm.MTD(1, covariates=["g", "twin"]), "'g' and 'twin' are collinear"),
        (bm.MTD(1, covariates=["one"]), "'one' is constant"),
        (bm.MTD(1, covariates=["x"]), "looks continuous"),
        (bm.MTD(1, groups="one"), "nothing to pool"),
        (bm.GMMC("log(h)"), r"'log\(h\)' is -inf at position 0"),
        (bm.GMMC("speed"), "no column 'speed'"),
        (bm.GMMC("lag(state)"), "is a response"),
        (bm.GMMC("empty"), "missing at every observation"),
        (bm.GMMC("stray"), "text 'n.a.' among numbers, at position 3"),
        (bm.GMMC("day"), "holds times"),
    ],
    ids=repr,
)
def test_bad_covariates_get_their_cause(model, message):
    table = frame("covariates", 60).assign(
        one=1, word="w", total=lambda t: t.x + 2 * t.z, twin=lambda t: t.g.str.upper()
    )
    table = table.assign(
        empty=np.nan, stray=table.x.astype(str).mask(table.index == 3, "n.a."), day=pd.date_range("2020", periods=60)
    )
    with pytest.raises(bm.DataError, match=message):
        model.fit(bm.read(table, "state"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.GMMC("y ~ x"), "only the right-hand side"),
        (lambda: bm.GMMC("x +"), "Cannot read the formula"),
        (lambda: bm.GMMC("x - 1"), "always has intercepts"),
        (lambda: bm.GMMC([]), "list of column names"),
        (lambda: bm.GMMC("print(x)"), "cannot use"),
        (lambda: bm.GMMC("np.load(x)"), "cannot use"),
        (lambda: bm.GMMC("I(x.real)"), "cannot use"),
        (lambda: bm.GMMC("lag(log(x))"), "cannot use"),
        (lambda: bm.MTD(1, covariates="log(x)"), "is computed"),
        (lambda: bm.MTD(2, covariates=["g"], weights="signed"), "cannot combine signed weights"),
        (lambda: bm.MTD(1, switching="x"), "needs two components or more"),
        (lambda: bm.MTD(2).mle(random_series(50, 2), method="two-step"), "no two-step estimate"),
        (lambda: bm.MTD(2).mle(random_series(50, 2)).forecast(1, covariates={"x": 1}), "no covariates"),
        (lambda: bm.GMMC("x + lag(z)").at(CASES["gmmc"][1]).transition_at(x=1), "depends on 'lag\\(z, 1\\)'"),
        (lambda: bm.GMMC("x + lag(z)").at(CASES["gmmc"][1]).transition_at(x=1, w=2), "no covariate 'w'"),
        (
            lambda: bm.GMMC("x + lag(z)").simulate(5, CASES["gmmc"][1], covariates={"x": [1, 2], "z": 0}),
            "2 values, and needs 5",
        ),
    ],
)
def test_bad_arguments_are_explained(make, message):
    with pytest.raises(bm.DataError, match=message):
        make()


def test_separation_is_reported():
    table = pd.DataFrame({"x": np.random.default_rng(0).normal(size=100)}).assign(y=lambda t: t.x > 0)
    with pytest.warns(bm.DataWarning, match="separates the states"):
        bm.GMMC("x").mle(table)
