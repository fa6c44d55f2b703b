"""A hidden chain learns from the values that a fit conditions on, without scoring them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmtd as bm
from tests.helpers import INTERPRETED, QUICK, ignoring
from tests.hidden_cases import CHAINS, paths_and_joints, series

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning")

MOVES = {"hidden_transition": np.array([[0.95, 0.05], [0.1, 0.9]]), "initial": np.array([2 / 3, 1 / 3])}
VISIBLE = np.array([[[0.9, 0.1], [0.1, 0.9]], [[0.15, 0.85], [0.85, 0.15]]])
EMISSION = np.array([[0.8, 0.15, 0.05], [0.1, 0.3, 0.6]])
TRUTHS = {
    "hmm": (bm.HMM(2), {"emission": EMISSION}, [bm.MarkovChain(1), bm.MarkovChain(3), bm.MTD(2), bm.MTD(3)]),
    "dcmm": (bm.DCMM(2), {"transition": VISIBLE}, [bm.MarkovChain(2), bm.MarkovChain(3), bm.MTDg(3), bm.HMM(2)]),
    "switching": (
        bm.HMTD([1, 1], [0, 0], hidden_order=1),
        {"intercept": [0, 1], "ar": [[0.7], [-0.2]], "sigma": [0.5, 2]},
        [bm.MAR([1, 1]), bm.MAR([3]), bm.HMTD([1], [3])],
    ),
}


def likelihoods(name, y, t):
    if name == "switching":
        return stats.norm.pdf(y[t], [0.7 * y[t - 1], 1 - 0.2 * y[t - 1]], [0.5, 2])
    return EMISSION[:, y[t]] if name == "hmm" else VISIBLE[:, y[t - 1], y[t]]


def filtered_loglik(name, y, condition_on):
    law, total = MOVES["initial"], 0.0
    for t in range(name != "hmm", len(y)):
        joint = law * likelihoods(name, y, t)
        total += np.log(joint.sum()) * (t >= condition_on)
        law = joint / joint.sum() @ MOVES["hidden_transition"]
    return total


@pytest.mark.parametrize("name", TRUTHS)
def test_on_a_short_panel_the_true_family_wins(name):
    model, params, rivals = TRUTHS[name]
    panel = np.asarray(model.simulate(500 * 60, params | MOVES, random_seed=0)).reshape(500, 60)[:, :6].tolist()
    expected = sum(filtered_loglik(name, y, 3) for y in panel)
    assert model.loglik(panel, params | MOVES, condition_on=3) == pytest.approx(expected, rel=1e-10)
    assert bm.compare([model, *rivals], panel, "bic", condition_on=3).index[0] == model.label


@pytest.mark.parametrize("name", CHAINS)
def test_the_conditional_likelihood_is_a_ratio_of_sums_over_all_paths(name):
    (model, params), y = CHAINS[name], list(series(name, 8))
    whole, start = (paths_and_joints(name, own)[1].sum() for own in (y, y[:4]))
    data = y if name == "switching" else bm.read(y, states=range(3 if name.startswith("hmm") else 2))
    assert model.loglik(data, params, condition_on=4) == pytest.approx(np.log(whole / start))


def test_the_employment_panel(employment):
    table = bm.compare([bm.HMM(2), bm.MarkovChain(1), bm.MTD(2)], employment, "bic")
    assert table.index[0] == "HMM(2)"
    assert table.loc["HMM(2)", "loglik"] == pytest.approx(-2032.40, abs=0.01)


@pytest.mark.parametrize("name", ["hmm", "switching"])
def test_forecasts_and_scores_use_all_the_history(name):
    model, y = CHAINS[name][0], list(series(name, 200))
    estimate = model.mle(y, condition_on=5)
    exact = model.at(estimate.params)
    pd.testing.assert_frame_equal(estimate.forecast(1, y[:4]), exact.forecast(1, y[:4]))
    pd.testing.assert_frame_equal(estimate.hidden_states(), exact.hidden_states(y))
    every = estimate.score(y, pointwise=True)
    assert estimate.loglik == pytest.approx(every.loc[5:].sum())


def test_new_series_go_on_from_the_regime_that_their_history_shows():
    panel = [[0] * 8] * 20 + [[1] * 8] * 20
    with ignoring():
        drawn = bm.HMM(2).fit(panel, condition_on=4, **QUICK).posterior_predictive(free_running=True, random_seed=1)
    assert (drawn.posterior_predictive["y"] == drawn.observed_data["y"]).mean() > 0.8


def test_a_state_seen_only_in_the_history_leaves_a_finite_maximum():
    panel = [[2, *series("dcmm", 12, seed)] for seed in range(30)]
    estimate = bm.HMM(2).mle(panel, condition_on=1)
    assert estimate.loglik >= bm.Independence().mle(panel, condition_on=1).loglik
    assert bm.HMM(2).loglik(panel, estimate.params, condition_on=1) == pytest.approx(estimate.loglik)


def test_the_built_model_conditions_in_the_same_way():
    model, y = bm.HMM(2), series("hmm", 60)
    with model.build(y, condition_on=3, fused=False) as built:
        point = built.initial_point()
        names = ["emission", "hidden_transition", "initial"]
        outputs = [built.observedlogp, *built.replace_rvs_by_values([built[name] for name in names])]
        loglik, *values = built.compile_fn(outputs, inputs=built.value_vars, mode=INTERPRETED)(point)
    assert loglik == pytest.approx(model.loglik(y, dict(zip(names, values, strict=True)), condition_on=3))
