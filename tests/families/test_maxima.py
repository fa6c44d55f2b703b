"""Maximum likelihood against Berchtold & Raftery (2002), and against independent optimisers."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

import bayesmtd as bm
from tests.helpers import DENSE, S, ignoring, mtd_loglik, random_series

TABLE_2 = [
    (bm.Independence(), -954.8297, 3, 1929.44),
    (bm.MarkovChain(1), -413.3036, 11, 899.13),
    (bm.MarkovChain(2), -374.9209, 27, 927.85),
    (bm.MarkovChain(3), -346.1945, 39, 949.52),
    (bm.MTD(2), -393.3968, 11, 859.32),
    (bm.MTD(3), -393.2398, 12, 865.60),
]


@pytest.mark.parametrize(("model", "loglik", "n_params", "bic"), TABLE_2, ids=lambda value: getattr(value, "label", ""))
def test_table_2(wind, model, loglik, n_params, bic):
    for estimate in (model.mle(wind, condition_on=14), model.map(wind, condition_on=14)):
        assert estimate.converged
        assert (estimate.n_obs, estimate.n_params) == (730, n_params)
        assert estimate.loglik == pytest.approx(loglik, abs=1e-4)
        assert estimate.bic == pytest.approx(bic, abs=0.01)
        assert model.loglik(wind, estimate.params, condition_on=14) == pytest.approx(estimate.loglik)


def test_the_printed_wind_parameters_come_from_the_shipped_table(wind_counts):
    params = bm.MTD(2).mle(wind_counts).params
    printed = [
        [0.8301, 0.0689, 0.0077, 0.0933],
        [0.0369, 0.9012, 0.0619, 0.0],
        [0.0155, 0.1553, 0.8070, 0.0222],
        [0.0779, 0.0, 0.0528, 0.8693],
    ]
    np.testing.assert_allclose(params["weights"], [0.7569, 0.2431], atol=5e-5)
    np.testing.assert_allclose(params["transition"], printed, atol=1e-3)
    assert params["transition"].sel(from_state=2, to_state=4) == 0
    at_print = bm.MTD(2).loglik(wind_counts, {"weights": [0.7569, 0.2431], "transition": printed})
    assert at_print == pytest.approx(-393.3972, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "family", "condition_on", "maxima"),
    [
        ("wind", bm.MTD, 14, {4: -391.5062}),
        ("wind", bm.MTDg, 14, {2: -389.4452, 3: -388.6920, 4: -385.6201}),
        ("pewee", bm.MarkovChain, 14, {1: -666.1486, 2: -361.8499, 3: -349.0435, 4: -312.4996}),
        ("pewee", bm.MTD, 14, {2: -547.5498, 3: -547.5498, 4: -545.6380}),
        ("pewee", bm.MTDg, 14, {2: -457.2350, 3: -457.1252, 4: -438.0237}),
        ("pewee", bm.MTD, None, {2: -572.6873, 3: -570.3547}),
        ("pewee", bm.MTDg, None, {2: -494.1578, 3: -487.7427}),
        ("pewee", bm.MTD, 4, {2: -567.9955, 3: -567.9955}),
        ("pewee", bm.MTDg, 4, {2: -486.1552, 3: -483.9846}),
    ],
)
def test_reference_maxima(request, name, family, condition_on, maxima):
    data = request.getfixturevalue(name)
    reached = {order: family(order).mle(data, condition_on=condition_on).loglik for order in maxima}
    assert reached == pytest.approx(maxima, abs=1e-3)


def test_a_panel(real):
    data = bm.read(real / "employment.csv", "status", id="person", time="age")
    first, second = bm.MTD(1).mle(data), bm.MTD(2).mle(data)
    assert (first.n_obs, second.n_obs) == (10_140, 9_295)
    assert (first.loglik, second.loglik) == pytest.approx((-2497.9288, -2057.8734), abs=1e-3)


def test_weights_on_the_boundary_are_exactly_zero(wind, pewee):
    assert bm.MTD(3).mle(pewee).params["weights"].to_numpy().tolist() == [0, 1, 0]
    assert bm.MTD(4).mle(wind, condition_on=14).params["weights"].sel(lag=3) == 0


@pytest.mark.parametrize("seed", range(6))
def test_no_start_of_a_general_optimiser_does_better(seed):
    y, lags = random_series(60, 3, seed), [1, 2, 5]
    past, now = y[np.arange(5, 60)[:, None] - lags], y[5:, None]

    def loss(x):
        return -np.log(softmax(x[3:].reshape(3, 3), axis=1)[past, now] @ softmax(x[:3])).sum()

    rng = np.random.default_rng(seed)
    best = -min(minimize(loss, rng.normal(size=12), method="L-BFGS-B").fun for _ in range(8))
    estimate = bm.MTD(lags=lags).mle(y)
    assert estimate.loglik >= best - 1e-6
    params = [estimate.params[name].to_numpy() for name in ("weights", "transition")]
    assert estimate.loglik == pytest.approx(mtd_loglik(y, lags, *params))


def test_a_long_series_gives_back_its_parameters_within_their_standard_errors():
    model = bm.MTD(5)
    table = model.mle(model.simulate(100_000, DENSE, random_seed=1)).summary()
    truth = np.append(DENSE["weights"], DENSE["transition"])
    assert (abs(table["estimate"] - truth) < 4 * table["se"]).all()
    assert table["se"].max() < 0.01


def test_standard_errors_equal_those_of_a_numerical_hessian():
    y = random_series(400, 2)
    table = bm.MTD(2).mle(y).summary().loc[["weights[1]", "transition[0, 0]", "transition[1, 0]"]]

    def loglik(x):
        return mtd_loglik(y, [1, 2], [x[0], 1 - x[0]], [[x[1], 1 - x[1]], [x[2], 1 - x[2]]])

    x, steps = table["estimate"].to_numpy(), 1e-4 * np.eye(3)
    hessian = [
        [(loglik(x + a + b) - loglik(x + a - b) - loglik(x - a + b) + loglik(x - a - b)) / 4e-8 for b in steps]
        for a in steps
    ]
    np.testing.assert_allclose(table["se"], np.sqrt(np.diag(np.linalg.inv(-np.array(hessian)))), rtol=1e-3)


def test_there_is_no_standard_error_on_the_boundary_or_under_a_prior(wind_counts):
    assert np.isnan(bm.MTD(2).mle(wind_counts).summary().loc["transition[2, 4]", "se"])
    assert bm.MTD(2, concentration=2).map(wind_counts).summary()["se"].isna().all()


def test_the_mode_adds_the_priors_counts():
    transition = bm.MarkovChain(1, concentration=[[3, 1], [1, 2]]).map(S).params["transition"]
    np.testing.assert_allclose(transition, [[5 / 7, 2 / 7], [1 / 3, 2 / 3]])
    y = random_series(100, 2)
    pulled = bm.MTD(2, weights=bm.weights.Dirichlet([1, 5000])).map(y)
    assert pulled.params["weights"].sel(lag=2) > 0.98
    assert pulled.loglik < bm.MTD(2).mle(y).loglik


def test_mtdg_is_reported_in_its_reduced_form(pewee):
    estimate = bm.MTDg(3).mle(pewee)
    params = estimate.params
    assert float(params["weights"].sum() + params["intercept"].sum()) == pytest.approx(1)
    assert (params["transition"].min("from_state").where(params["weights"] > 0, 0) == 0).all()
    assert estimate.n_params <= 2 * (1 + 3 * 2)
    assert bm.MTDg(3).loglik(pewee, params) == pytest.approx(estimate.loglik)


def test_mtdg_gives_a_lag_without_effect_no_weight():
    # Every history of a first-order chain, in exactly its expected numbers.
    rows = [(a, b, c, [[9, 1], [2, 8]][b][c]) for a in (0, 1) for b in (0, 1) for c in (0, 1)]
    data = bm.read(pd.DataFrame(rows, columns=["lag2", "lag1", "state", "n"]), count="n")
    estimate = bm.MTDg(2).mle(data)
    np.testing.assert_allclose(estimate.params["weights"], [0.7, 0], atol=1e-6)
    np.testing.assert_allclose(estimate.params["intercept"], [0.2, 0.1], atol=1e-6)
    assert estimate.n_params == 2


def test_at_order_one_the_families_are_the_same():
    y = random_series(200, 3)
    estimates = [family(1).mle(y) for family in (bm.MarkovChain, bm.MTD, bm.MTDg)]
    assert [estimate.loglik for estimate in estimates] == pytest.approx([estimates[0].loglik] * 3)
    assert [estimate.n_params for estimate in estimates] == [6, 6, 6]


def test_a_series_with_one_state():
    with pytest.warns(bm.DataWarning, match="only state is 'a'"):
        estimate = bm.MTD(2).mle(["a"] * 10)
    assert (estimate.loglik, estimate.n_params) == (0, 0)
    with ignoring():
        assert bm.MTD(2).fit(["a"] * 10, random_seed=1).loo().elpd == pytest.approx(0, abs=1e-9)
