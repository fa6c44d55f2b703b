"""Point estimates for measurements and counts: published values, closed forms, units, ties and bad input."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesmtd as bm
from tests.helpers import ignoring
from tests.numeric_cases import CASES, series

REPEATS = [1, 1, 1, 1, 2, 2, 2, 3, 3, 3, 3, 1] * 5
PUBLISHED = {
    "ibm": (
        bm.MAR((2, 2, 1), intercept=False, unit_root=True),
        (-1212.188, 7),
        {
            "weights": [0.5439, 0.4176, 0.0385],
            "sigma": [4.8227, 6.0082, 18.1716],
            "ar": [[0.6792, 0.3208], [1.6711, -0.6711], [1, 0]],
        },
    ),
    "lynx": (
        bm.MAR((2, 2)),
        (17.722, 9),
        {
            "weights": [0.3163, 0.6837],
            "intercept": [0.7107, 0.9784],
            "ar": [[1.1022, -0.2835], [1.5279, -0.8871]],
            "sigma": [0.0887, 0.2128],
        },
    ),
    "viscosity": (
        bm.GMTD(2, ar=False),
        (-55.774, 6),
        {"weights": [0.9102, 0.0898], "phi": [0.9289, 0.115], "sigma": [0.2527, 0.4189]},
    ),
    "ibm-walk": (
        bm.GMTD(2, random_walk=True),
        (-1217.874, 6),
        {"weights": [0.1984, 0.7441, 0.0575], "sigma": [6.313, 5.262, 12.564], "ar": [2.086, -1.086]},
    ),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_maxima(name, seed, measured):
    model, (loglik, n_params), params = PUBLISHED[name]
    with pytest.warns(bm.DataWarning, match="exact repeats|passed over") if name == "viscosity" else nullcontext():
        estimate = model.mle(measured[name.split("-")[0]], random_seed=seed)
    assert (estimate.loglik, estimate.n_params) == (pytest.approx(loglik, abs=1e-3), n_params)
    for variable, values in params.items():
        np.testing.assert_allclose(estimate.params[variable], values, atol=3e-3)


def test_one_component_is_least_squares(measured):
    y = measured["lynx"].to_numpy()
    design = np.column_stack([np.ones(112), y[1:-1], y[:-2]])
    coefficients, (squares,) = np.linalg.lstsq(design, y[2:])[:2]
    sigma = np.sqrt(squares / 112)
    table = bm.MAR([2]).mle(y).summary()
    assert list(table.index) == ["intercept[1]", "ar[1, 1]", "ar[1, 2]", "sigma[1]"]
    np.testing.assert_allclose(table["estimate"], [*coefficients, sigma], rtol=1e-6)
    errors = sigma * np.sqrt([*np.diag(np.linalg.inv(design.T @ design)), 1 / 224])
    np.testing.assert_allclose(table["se"], errors, rtol=1e-4)


@pytest.mark.parametrize("name", [name for name in CASES if name != "mar-t-rounded"])
def test_the_truth_is_recovered(name):
    (model, params), y = CASES[name], series(name, 3000)
    estimate = model.mle(y)
    assert 0 < estimate.loglik - model.loglik(y, params) < stats.chi2.isf(1e-4, estimate.n_params) / 2
    assert model.loglik(y, estimate.params) == pytest.approx(estimate.loglik)
    np.testing.assert_allclose(estimate.params["weights"], params["weights"], atol=0.08)


@pytest.mark.parametrize("name", ["gmtd", "walk", "mar-t", "squares", "deviations", "stationary"])
@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_a_change_of_units_changes_no_weight(name, factor):
    model, y = CASES[name][0], series(name, 400)
    own, other = model.map(y), model.map(factor * (y + (0 if name == "squares" else 500)))
    np.testing.assert_allclose(other.params["weights"], own.params["weights"], atol=1e-5)
    np.testing.assert_allclose(other.params["sigma"], factor * own.params["sigma"], rtol=1e-4)
    assert other.loglik + own.n_obs * np.log(factor) == pytest.approx(own.loglik, abs=1e-3)


def test_one_wild_value_goes_to_the_outlier_component():
    y = bm.MAR([1]).simulate(400, {"intercept": [0], "ar": [[0.7]], "sigma": [1]}, random_seed=1).to_numpy().copy()
    y[-1] = 9999
    estimate = bm.GMTD(1, ar=False, outlier=True, center=0).mle(bm.read(y, na_values=[]))
    assert estimate.params["sigma"].values == pytest.approx([1, 9999], rel=0.1)


def test_an_outlier_is_named_and_does_not_trap_the_search():
    y = bm.MAR([2]).simulate(300, {"intercept": [0], "ar": [[0.6, 0.2]], "sigma": [1]}, 1).to_numpy().copy()
    y[150] = 500

    def loss(x):
        return -stats.t.logpdf(y[2:], 2 + np.exp(x[4]), x[0] + x[1] * y[1:-1] + x[2] * y[:-2], np.exp(x[3])).sum()

    with pytest.warns(bm.DataWarning, match="500 at position 150 is an outlier"):
        single, double = bm.MAR([2], student_t=True).mle(y), bm.MAR([2, 0]).mle(y)
    assert single.loglik == pytest.approx(-optimize.minimize(loss, [0, 0.6, 0.2, 0, 0]).fun, abs=1e-3)
    rows = np.setdiff1d(np.arange(2, 300), [150, 151, 152])
    without = np.linalg.lstsq(np.column_stack([y[rows - 1], y[rows - 2], np.ones(len(rows))]), y[rows])[0]
    np.testing.assert_allclose(double.params["ar"][0], without[:2], atol=0.05)
    with pytest.warns(bm.DataWarning, match="500 at position 150 is an outlier"):
        bm.StationaryGaussianMTD(1).mle(y)


def test_estimates_on_the_boundary_are_exact_and_not_counted():
    alternating = bm.PoissonMTD(1).mle([0, 5, 1, 6, 0, 4] * 10)
    assert (alternating.params["rho"], alternating.n_params) == (0, 1)
    assert alternating.summary()["se"].isna().tolist() == [False, True]
    calm_after_storm = np.random.default_rng(0).normal(size=300) * np.tile([3, 0.5], 150)
    estimate = bm.HMTD([0], [1]).mle(calm_after_storm)
    assert (estimate.params["arch"].item(), estimate.n_params) == (0, 2)


@pytest.mark.parametrize(
    "model", [bm.GMTD(1), bm.GMTD(2, ar=False), bm.MAR([1, 1]), bm.StationaryGaussianMTD(2)], ids=repr
)
def test_exact_repeats_are_named_and_give_finite_results(model):
    with pytest.warns(bm.DataWarning) as said:
        estimate = model.mle(REPEATS)
    assert f"of {estimate.n_obs} values are exact repeats" in str(said[0].message)
    assert "resolution=1" in str(said[0].message)
    assert np.isfinite(estimate.loglik)
    assert all(np.isfinite(values).all() for values in estimate.params.values())


def test_a_collapse_is_never_silent(measured):
    with pytest.warns(bm.DataWarning) as said:
        estimate = bm.GMTD(2).mle(measured["viscosity"])
    assert "has collapsed" in str(said[-1].message)
    assert "113 of 308" in str(said[-1].message)
    assert estimate.params["sigma"].min() == pytest.approx(0.1 / np.sqrt(2 * np.pi))
    with pytest.warns(bm.DataWarning) as said:
        bm.compare([bm.GMTD(2), bm.MAR([2])], measured["viscosity"], "bic")
    assert any("flatter the model" in str(warning.message) for warning in said)


def test_an_active_floor_is_reported():
    with pytest.warns(bm.DataWarning, match="floor of 5"):
        estimate = bm.MAR([1], sigma_floor=5).mle(series("mar", 200))
    assert estimate.params["sigma"].item() == 5


def test_compare_refuses_unlike_likelihoods(measured):
    cases = measured["polio"]
    with ignoring():
        with pytest.raises(bm.DataError, match=r"probability mass and .* a probability density"):
            bm.compare([bm.PoissonMTD(1), bm.MAR([1])], cases, "bic")
        with pytest.raises(bm.DataError, match="probability density and"):
            bm.compare([bm.MAR([1]).mle(cases), bm.MarkovChain(1).mle(cases)], criterion="bic")
        with pytest.raises(bm.DataError, match=r"steps of 1, and .* of 0.5"):
            bm.compare([bm.PoissonMTD(1), bm.MAR([1], resolution=0.5)], cases, "bic")
        with pytest.raises(bm.DataError, match="different responses"):
            bm.compare({"raw": bm.MAR([1]).mle(cases), "log": bm.MAR([1]).mle(np.log1p(cases))}, criterion="bic")
        masses = [bm.PoissonMTD(1), bm.NegativeBinomialMTD(1), bm.MAR([1], resolution=1), bm.MarkovChain(1)]
        assert bm.compare(masses, cases, "bic").index[0] == "NegativeBinomialMTD(1)"


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (bm.GMTD(1), [1.0, 2.0, np.inf, 0.5], "inf at position 2 is infinite"),
        (bm.MAR([1]), [[1.0, 2.0], [0.1, -np.inf]], "position 1 of sequence 1 is infinite"),
        (bm.GMTD(1), [2.5] * 30, "constant: all 30 values, from position 0 on, are 2.5"),
        (bm.PoissonMTD(1), [0] * 30, "constant"),
        (bm.HMTD([1], [1]), [1.0, 2.0, "low", 0.5], "'low' at position 2 is text"),
        (bm.GMTD(1), ["1,5", "2,5", "0,5"], "one decimal mark"),
        (bm.GMTD(1), [True, False, True], "type bool"),
        (bm.PoissonMTD(1), pd.Series([1, 2, -1, 4], index=range(2001, 2005)), "-1 at time 2003 is negative"),
        (bm.NegativeBinomialMTD(1), [1, 2.5, 1, 0.5], "2.5 at position 1 is a fraction, like 1 other"),
        (bm.GMTD(1, resolution=0.1), [0.1, 0.25, 0.3], "0.25 at position 1 is no multiple of resolution=0.1"),
        (bm.GMTD(1), [1.0, 1e200, 2.0], "too large"),
    ],
)
def test_bad_data_get_the_place_and_the_cause(model, data, message):
    for method in (model.mle, model.fit):
        with pytest.raises(bm.DataError, match=message):
            method(data)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.MAR(2), "an order for each component"),
        (lambda: bm.MAR([1, 0], unit_root=True), "order 0"),
        (lambda: bm.HMTD([1, 1], [1]), "both for each component"),
        (lambda: bm.HMTD([1], [1], "deviations"), "its own mean"),
        (lambda: bm.GMTD(2, weights="signed"), "cannot combine signed weights"),
        (lambda: bm.GMTD(2, weights=bm.weights.Dirichlet([1, 1])), "model has 3 weights"),
        (lambda: bm.GMTD(2, ar="no"), "True or False"),
        (lambda: bm.GMTD(2, resolution=0), "above 0"),
        (lambda: bm.MAR([2, 1]).at(CASES["mar"][1] | {"sigma": [1, -1]}), "above 0"),
        (lambda: bm.MAR([2, 1]).at(CASES["mar"][1] | {"ar": [[1, 0], [1, 1]]}), "beyond its order"),
        (lambda: bm.MAR([2, 1], unit_root=True).at(CASES["mar"][1]), "sum to one"),
        (lambda: bm.PoissonMTD(1).at({"mu": 2, "rho": 1}), "below 1"),
        (lambda: bm.MAR([1]).simulate(2000, {"intercept": [0], "ar": [[2]], "sigma": [1]}), "explode"),
        (lambda: bm.MTD(1).mle(list("abba")).pit(), "is of states"),
    ],
)
def test_bad_arguments_are_explained(make, message):
    with pytest.raises(bm.DataError, match=message):
        make()
