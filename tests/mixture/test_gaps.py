"""``missing="propagate"``."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import bayesmtd as bm
from bayesmtd import limits
from models import propagated_mtd
from tests.helpers import Q, R, assert_same_density, ignoring, random_series

pytestmark = pytest.mark.filterwarnings("ignore:.*biases the estimates")

MODEL = bm.MTD(2, missing="propagate")


def rotating_panel(n_people, seed):
    """Seen 4 times, not seen 8 times, seen 4 times."""
    months = bm.MTD(2).simulate(n_people * 50, R, random_seed=seed).to_numpy().reshape(n_people, 50)[:, :16]
    return [[None if 4 <= t < 12 else int(state) for t, state in enumerate(row)] for row in months]


def test_one_gap_follows_equation_20():
    # The term of the last value: lag 1 is missing, and is itself predicted from the two values before it.
    two_steps = Q @ Q
    expected = 0.75 * (0.75 * two_steps[1, 0] + 0.25 * two_steps[0, 0]) + 0.25 * Q[1, 0]
    assert MODEL.loglik([0, 1, None, 0], R) == pytest.approx(np.log(expected))


def test_at_order_one_a_run_of_gaps_is_a_matrix_power():
    loglik = bm.MTD(1, missing="propagate").loglik([0, *[None] * 8, 1], {"transition": Q})
    assert loglik == pytest.approx(np.log(np.linalg.matrix_power(Q, 9)[0, 1]))


@pytest.mark.parametrize("fused", [True, False])
@pytest.mark.parametrize("family", [bm.MTD, bm.MTDg])
def test_density_and_gradient_equal_the_plain_model(family, fused):
    y = random_series(22, 3)
    y[[1, 7, 8, 9, 10, 14, 16, 21]] = -1
    ours = family(lags=[1, 3], missing="propagate").build(np.ma.masked_less(y, 0), fused=fused)
    assert_same_density(ours, propagated_mtd.build(y, 3, [1, 3], one_matrix=family is bm.MTD), n_points=2)


def test_without_gaps_nothing_changes():
    y = random_series(100, 3)
    assert MODEL.mle(y).loglik == bm.MTD(2).mle(y).loglik


def test_a_rotating_panel_loses_no_observation():
    panel = rotating_panel(50, seed=1)
    assert [bm.MTD(2).mle(panel).n_obs, MODEL.mle(panel).n_obs] == [50 * 4, 50 * 6]
    assert bm.MTD(6, missing="propagate").mle(panel, condition_on=0).n_obs == 50 * 8


def test_the_maximum_equals_a_general_optimisers():
    data = bm.read([row[1:] if i % 3 else [None, *row] for i, row in enumerate(rotating_panel(60, seed=2))])

    def loss(x):
        pairs = np.column_stack([expit(x), expit(-x)])
        return -MODEL.loglik(data, {"weights": pairs[0], "transition": pairs[1:]})

    best = -minimize(loss, [1, 2, -1]).fun
    assert MODEL.mle(data).loglik == pytest.approx(best, abs=1e-5)
    assert bm.MTDg(2, missing="propagate").mle(data).loglik >= best - 1e-5
    assert bm.Pegram(2, missing="propagate").mle(data).loglik == pytest.approx(best, abs=1e-5)


def test_a_fit_to_a_rotating_panel(monkeypatch):
    with ignoring():
        fit = MODEL.fit(rotating_panel(400, seed=3), draws=500, tune=500, random_seed=1)
    table = fit.summary()
    assert (abs(table["mean"] - np.append(R["weights"], Q)) < 3 * table["sd"]).all()
    assert fit.diagnostics.max_rhat < 1.02
    assert len(fit.missing_states()) == 400 * 8 * 2

    predicted = fit.posterior_predictive(random_seed=1)
    hits = (predicted.posterior_predictive["y"] == predicted.observed_data["y"]).mean(("chain", "draw"))
    np.testing.assert_allclose(hits, np.exp(predicted.log_likelihood["y"]).mean(("chain", "draw")), atol=0.055)

    whole = fit.responsibilities()
    monkeypatch.setattr(limits, "BLOCK_VALUES", 10_000)
    np.testing.assert_allclose(fit.responsibilities(), whole)
