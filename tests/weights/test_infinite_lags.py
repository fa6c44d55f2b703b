"""Weights that follow a curve, against direct sums."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import binom, expit

import bayesmtd as bm
from bayesmtd import limits
from models import infinite_mtd
from tests.helpers import DENSE, Q, assert_same_density, draws_of, random_series

CURVES = {
    "geometric": lambda decay, g: decay ** (g - 1) * (1 - decay),
    "power": lambda decay, g: g**-decay - (g + 1) ** -decay,
    "fractional": lambda decay, g: np.abs(binom(decay, g)),
}
every_curve = pytest.mark.parametrize("curve", CURVES)
MATRIX = np.array(DENSE["transition"])


def predictions(y, curve, decay, transition):
    """Each value's law given the earlier ones, a missing one standing in by its own law."""
    weights, at_rest = CURVES[curve](decay, np.arange(1.0, len(y) + 1)), np.linalg.matrix_power(transition, 2000)[0]
    values, laws = np.zeros((2, len(y), len(transition)))
    for t, state in enumerate(y):
        laws[t] = weights[:t] @ values[:t][::-1] @ transition + (1 - weights[:t].sum()) * at_rest
        values[t] = laws[t] if state is None else np.eye(len(transition))[state]
    return laws


def direct_loglik(y, curve, decay, transition, start=0):
    laws = predictions(y, curve, decay, transition)
    return sum(np.log(laws[t, state]) for t, state in enumerate(y) if state is not None and t >= start)


@every_curve
@pytest.mark.parametrize("decay", [0.02, 0.4, 0.97])
def test_the_likelihood_equals_its_direct_sum(curve, decay):
    panel = [random_series(1500, 4).tolist(), [3, None, None, 1, 0, None, 2, 2], [None, 1, 1, 0]]
    model = bm.MTD(math.inf, weights=curve, missing="propagate")
    for start in (None, 3):
        expected = sum(direct_loglik(y, curve, decay, MATRIX, start or 0) for y in panel)
        assert model.loglik(panel, {"decay": decay, "transition": MATRIX}, condition_on=start) == pytest.approx(
            expected, abs=1e-7
        )


@every_curve
def test_density_and_gradient_equal_the_plain_model(curve):
    y = random_series(40, 3)
    for fused in (True, False):
        assert_same_density(bm.MTD(math.inf, weights=curve).build(y, fused=fused), infinite_mtd.build(y, 3, curve))
    assert_same_density(bm.MTD(4, weights=curve).build(y), infinite_mtd.build_finite(y, 3, curve, 4))


@every_curve
def test_the_maximum_equals_that_of_the_direct_sum(curve):
    model = bm.MTD(math.inf, weights=curve, missing="propagate")
    y = model.simulate(150, {"decay": 0.6, "transition": Q}, random_seed=2).tolist()
    y[40:44] = [None] * 4

    def loss(x):
        rows = np.column_stack([expit(x[1:]), expit(-x[1:])])
        return -direct_loglik(y, curve, np.exp(x[0]) if curve == "power" else expit(x[0]), rows)

    assert model.mle(y).loglik == pytest.approx(-minimize(loss, [0, 2, -1]).fun, abs=1e-4)


@every_curve
def test_a_long_series_gives_back_its_decay(curve):
    model = bm.MTD(math.inf, weights=curve)
    row = model.mle(model.simulate(10_000, {"decay": 0.6, "transition": Q}, random_seed=1)).summary().loc["decay"]
    assert abs(row["estimate"] - 0.6) < 3 * row["se"] < 0.2


@every_curve
def test_a_finite_order_rescales_the_curve(curve):
    weights = CURVES[curve](0.6, np.array([1.0, 2, 7]))
    model, free = bm.MTD(lags=[1, 2, 7], weights=curve), bm.MTD(lags=[1, 2, 7])
    y = model.simulate(3000, {"decay": 0.6, "transition": Q}, random_seed=1)
    expected = free.loglik(y, {"weights": weights / weights.sum(), "transition": Q})
    assert model.loglik(y, {"decay": 0.6, "transition": Q}) == pytest.approx(expected)
    assert model.mle(y).n_params == 3
    assert bm.MarkovChain(1).mle(y, condition_on=7).loglik < model.mle(y).loglik <= free.mle(y).loglik + 1e-6


def test_all_weight_on_the_first_lag_is_the_markov_chain():
    y = random_series(200, 2)
    for curve, decay in (("geometric", 0), ("power", 60), ("fractional", 1)):
        loglik = bm.MTD(math.inf, weights=curve).loglik(y, {"decay": decay, "transition": Q}, condition_on=1)
        assert loglik == pytest.approx(bm.MarkovChain(1).loglik(y, {"transition": Q}), abs=1e-6)


@every_curve
def test_forecasts_equal_the_direct_recursion(curve, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_VALUES", 28)
    y, process = random_series(60, 4).tolist(), bm.MTD(math.inf, weights=curve).at({"decay": 0.6, "transition": MATRIX})
    expected = predictions(y + [None] * 10, curve, 0.6, MATRIX)[-10:]
    np.testing.assert_allclose(process.forecast(10, y, per_draw=True), expected, atol=1e-10)
    paths = process.forecast_paths(10, y, n_paths=8000, random_seed=1).to_numpy()
    np.testing.assert_allclose(np.eye(4)[paths].mean(axis=0), expected, atol=0.025)


def test_a_forecast_uses_what_later_values_say_about_a_gap():
    history, params = [0] * 40 + [None, None, None, 2], {"decay": 0.5, "transition": MATRIX}
    infinite, finite = (bm.MTD(order, weights="geometric").at(params) for order in (math.inf, 35))
    expected = finite.forecast(3, history, per_draw=True)
    np.testing.assert_allclose(infinite.forecast(3, history, per_draw=True), expected, atol=1e-8)
    paths = infinite.forecast_paths(3, history, n_paths=8000, random_seed=1).to_numpy()
    np.testing.assert_allclose(np.eye(4)[paths].mean(axis=0), expected, atol=0.025)


def test_gaps_that_would_take_too_long_are_propagated_with_a_warning(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SMOOTHING_STEPS", 0)
    history, process = [0, 0, None, 2], bm.MTD(math.inf, weights="power").at({"decay": 0.5, "transition": MATRIX})
    with pytest.warns(bm.DataWarning, match=r"Gaps carry 13\.0% of the weight"):
        forecast = process.forecast(1, history, per_draw=True)
    np.testing.assert_allclose(forecast, predictions([*history, None], "power", 0.5, MATRIX)[-1:])


def test_a_decay_on_its_boundary_is_exact_and_not_counted(seizures, pewee):
    for order in (3, 8):
        estimate = bm.MTD(order, weights="power").mle(seizures)
        assert (float(estimate.params["decay"]), estimate.n_params) == (0, 2)
    assert np.isnan(bm.MTD(3, weights="power").mle(pewee).summary().loc["decay", "se"])


DEFECTIVE = [[0.5, 0.5, 0.0], [0.0, 0.5, 0.5], [0.25, 0.5, 0.25]]
CYCLIC = [[0.1, 0.8, 0.1], [0.1, 0.1, 0.8], [0.7, 0.1, 0.2]]


@pytest.mark.parametrize("matrix", [MATRIX, CYCLIC, DEFECTIVE, [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 1.0]]])
def test_the_geometric_joint_distributions_are_those_of_a_high_order(matrix):
    infinite, finite = (
        bm.MTD(order, weights="geometric").at({"decay": 0.5, "transition": matrix}) for order in (math.inf, 45)
    )
    pd.testing.assert_frame_equal(infinite.joint(6), finite.joint(6), rtol=0, atol=1e-6)


@pytest.mark.parametrize("curve", ["power", "fractional"])
def test_the_heavy_tailed_autocorrelations_are_those_of_the_autoregression(curve):
    # With two states the indicator is an autoregression, with coefficients 0.7 times the weights.
    spectrum = 1 / np.abs(1 - 0.7 * np.fft.rfft(np.append(0, CURVES[curve](0.6, np.arange(1.0, 2**20))))) ** 2
    covariances = np.fft.irfft(spectrum)
    process = bm.MTD(math.inf, weights=curve).at({"decay": 0.6, "transition": Q})
    np.testing.assert_allclose(process.autocorrelation(30)["estimate"], covariances[1:31] / covariances[0], atol=1e-5)


def test_a_fit_and_all_that_follows_from_it(tmp_path):
    model = bm.MTD(math.inf, weights="fractional", missing="propagate")
    y = model.simulate(300, {"decay": 0.5, "transition": Q}, random_seed=1).tolist()
    y[100] = None
    model.fit(y, random_seed=1).save(tmp_path / "fit.nc")
    fit = bm.load(tmp_path / "fit.nc")
    assert fit.model == model
    assert abs(draws_of(fit, "decay").mean() - 0.5) < 3 * draws_of(fit, "decay").std()
    decay, transition = draws_of(fit, "decay")[5], draws_of(fit, "transition")[5]
    assert float(fit.idata.log_likelihood["y"][0, 5].sum()) == pytest.approx(
        direct_loglik(y, "fractional", decay, transition)
    )

    laws, share = predictions(y, "fractional", decay, transition), fit.responsibilities(per_draw=True)[0, 5]
    assert share["lag"].to_numpy().tolist() == [*range(1, 11), "earlier"]
    assert share.sel(time=101)[0] == pytest.approx(decay * (laws[100] @ transition)[y[101]] / laws[101, y[101]])

    odds = [np.exp(direct_loglik([*y[:100], state, *y[101:]], "fractional", decay, transition)) for state in (0, 1)]
    np.testing.assert_allclose(fit.missing_states(per_draw=True)[0, 5, 0], odds / np.sum(odds))

    predicted = fit.posterior_predictive(random_seed=1)
    hits = (predicted.posterior_predictive["y"] == predicted.observed_data["y"]).mean(("chain", "draw"))
    np.testing.assert_allclose(hits, np.exp(predicted.log_likelihood["y"]).mean(("chain", "draw")), atol=0.06)


def test_gaps_at_infinite_order_are_propagated_with_a_warning():
    with pytest.warns(bm.DataWarning, match="missing='propagate' to confirm"):
        assert bm.MTD(math.inf, weights="geometric").mle([0, 1, None, 1, 1, 0]).n_obs == 5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.MTD(math.inf), "needs weights="),
        (lambda: bm.MTDg(math.inf, weights="power"), "cannot identify"),
        (lambda: bm.MTD(1, weights="power"), "two lags or more"),
        (lambda: bm.MTD(3, weights="geometric").at({"decay": 1.5, "transition": Q}), "between 0 and 1"),
        (
            lambda: bm.MTD(2, weights="geometric").at({"decay": 0.5, "weights": [0.5, 0.5], "transition": Q}),
            "disagrees",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(make, message):
    with pytest.raises(bm.DataError, match=message):
        make()
