"""Signed weights, against Table 3 of Berchtold & Raftery (2002) and the true maxima."""

from itertools import product

import numpy as np
import pytest

import bayesmtd as bm
from tests.helpers import Q, S, draws_of

SIGNED = [-119.5029, -117.6841, -113.2470, -112.3755, -110.4390, -107.3478, -101.8241, -98.5550, -97.9315]
NON_NEGATIVE = [-119.5029, -117.6841, -113.2470, -113.2470, -111.7793, -109.2524, -103.5406, -99.1162, -98.3347]


def smallest_probability(weights, transition):
    """Over every history, by draw."""
    histories = np.array(list(product(range(transition.shape[-1]), repeat=weights.shape[-1])))
    return np.einsum("dg,dhgc->dhc", weights, transition[:, histories]).min(axis=(1, 2))


def test_the_markov_rows_of_table_3(seizures):
    models = [bm.Independence(), *map(bm.MarkovChain, range(1, 6))]
    estimates = [model.mle(seizures, condition_on=14) for model in models]
    assert [estimate.loglik for estimate in estimates] == pytest.approx(
        [-129.3196, -122.5692, -119.3307, -117.1607, -111.4889, -101.8546], abs=1e-4
    )
    assert [estimate.n_params for estimate in estimates] == [1, 2, 4, 8, 16, 27]
    assert [round(estimate.bic, 1) for estimate in estimates] == [263.9, 255.6, 259.6, 276.3, 306.9, 345.4]


@pytest.mark.parametrize(
    ("order", "signed", "non_negative"), list(zip(range(2, 11), SIGNED, NON_NEGATIVE, strict=True))
)
def test_the_maxima_on_the_seizures(seizures, order, signed, non_negative):
    assert bm.MTD(order).mle(seizures, condition_on=14).loglik == pytest.approx(non_negative, abs=1e-3)
    estimate = bm.MTD(order, weights="signed").mle(seizures, condition_on=14)
    assert estimate.converged
    assert (estimate.loglik, estimate.n_params) == (pytest.approx(signed, abs=1e-3), order + 1)
    assert smallest_probability(*(estimate.params[name].to_numpy()[None] for name in ("weights", "transition"))) >= 0


def test_the_printed_parameters_of_order_8(seizures):
    params = {
        "weights": [0.1278, 0.0963, 0.0953, 0.2605, -0.1778, 0.0932, 0.1389, 0.3658],
        "transition": [[0.8750, 0.1250], [0.1723, 0.8277]],
    }
    assert bm.MTD(8, weights="signed").loglik(seizures, params, condition_on=14) == pytest.approx(-102.3226, abs=1e-4)


def test_the_maxima_on_pewee_and_wind(pewee, wind):
    reached = [bm.MTD(order, weights="signed").map(pewee, condition_on=14) for order in (2, 3, 4)]
    assert [estimate.loglik for estimate in reached] == pytest.approx([-534.3069, -532.7043, -532.6445], abs=1e-3)
    np.testing.assert_allclose(reached[0].params["weights"], [-0.0731, 1.0731], atol=1e-4)
    on_wind = bm.MTD(4, weights="signed").mle(wind, condition_on=14)
    assert (on_wind.loglik, on_wind.n_params) == (pytest.approx(-391.5062, abs=1e-3), 12)


def test_the_posterior_converges_and_is_valid_for_every_history(seizures):
    fit = bm.MTD(8, weights="signed").fit(seizures, condition_on=14, random_seed=1)
    assert fit.diagnostics.max_rhat < 1.01
    assert fit.diagnostics.divergences < 40
    weights = draws_of(fit, "weights")
    assert (smallest_probability(weights, draws_of(fit, "transition")) >= 0).all()
    assert (weights < 0).mean(axis=0).argmax() == 4
    with pytest.raises(bm.DataError, match="negative weights"):
        fit.responsibilities()


def test_a_negative_weight_is_recovered_with_its_standard_error():
    model, truth = bm.MTD(3, weights="signed"), {"weights": [0.8, -0.3, 0.5], "transition": [[0.7, 0.3], [0.3, 0.7]]}
    table = model.mle(model.simulate(30_000, truth, random_seed=1)).summary()[:3]
    assert (abs(table["estimate"] - truth["weights"]) < 3 * table["se"]).all()
    assert table["se"].max() < 0.03


def test_weights_that_make_a_probability_negative_are_refused():
    with pytest.raises(bm.DataError, match=r"some history the probability -0\.25"):
        bm.MTD(2, weights="signed").loglik(S, {"weights": [1.5, -0.5], "transition": Q})


def test_mtdg_gains_nothing_from_signs():
    with pytest.warns(bm.DataWarning, match="no model that the others do not"):
        assert bm.MTDg(2, weights="signed") == bm.MTDg(2)
