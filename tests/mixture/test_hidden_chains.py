"""Hidden chains, against the sum over all paths, hmmlearn, the plain models and the pewee's song."""

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import CategoricalHMM

import bayesmtd as bm
from bayesmtd.base_model import sources_of
from models import dcmm, hmm, moving_average_mtd
from tests.helpers import assert_same_but_for_a_constant, assert_same_density, ignoring
from tests.hidden_cases import CASES, CHAINS, paths_and_joints, series


@pytest.mark.parametrize("gap", [False, True])
@pytest.mark.parametrize("name", CHAINS)
def test_the_passes_equal_the_sum_over_all_paths(name, gap):
    (model, params), y = CHAINS[name], series(name, 8, seed=3).tolist()
    y[3] = None if gap else y[3]
    paths, joints = paths_and_joints(name, y)
    given = y if name == "switching" else pd.Categorical(y, range(3 if "emission" in params else 2))
    assert model.loglik(given, params) == pytest.approx(np.log(joints.sum()), abs=1e-9)
    smoothed = model.at(params).hidden_states(given, per_draw=True)
    np.testing.assert_allclose(smoothed[:, 1], joints @ paths / joints.sum(), atol=1e-9)
    best = model.at(params).hidden_path(given).to_numpy() - (not name.startswith("ma"))
    assert joints[(paths == best).all(axis=1)].max() == pytest.approx(joints.max(), rel=1e-9)


# The long sequences take three spans of the pass, and exactly two.
@pytest.mark.parametrize(("name", "n", "each"), [*((name, 90, 30) for name in CASES), ("hmm", 8704, 4604)])
def test_the_gradients_pass_a_numerical_check(name, n, each):
    model, table, who = CASES[name][0], pd.DataFrame(series(name, n)), np.arange(n) // each
    table.iloc[[11, 50], 0] = None
    data = bm.read(table.assign(who=who, n=1 + who), table.columns[0], id="who", count="n")
    problem = model._bind(sources_of(model).terms(data, 4))
    space, loglik = problem.space, problem.loglik_of()
    point = np.random.default_rng(0).normal(0, 0.5, space.size)
    heights = [
        [space.log_density(point + step, loglik, "mle")[0] for step in sign * np.eye(space.size)]
        for sign in (1e-5, -1e-5)
    ]
    value, gradient = space.log_density(point, loglik, "mle")
    np.testing.assert_allclose(gradient, np.subtract(*heights) / 2e-5, rtol=1e-5, atol=1e-5)
    assert model.loglik(data, problem.params_at(space.values(point)), condition_on=4) == pytest.approx(value, abs=1e-8)


@pytest.mark.parametrize("name", ["dcmm-mtd", "ma", "switching", "ordered", "tobit", "regressors"])
def test_the_pointwise_graph_equals_the_kernel(name):
    model, y = CASES[name][0], series(name, 30)
    with ignoring():
        assert_same_density(model.build(y), model.build(y, fused=False), n_points=1, scale=0.3)


PLAIN = {
    "hmm-2": lambda y: hmm.build(y, 3, 2, 2),
    "dcmm-full": lambda y: dcmm.build(y, 2, 2, 2),
    "dcmm-mtd": lambda y: dcmm.build(y, 2, 2, 2, 2, mtd=True),
    "ma": lambda y: moving_average_mtd.build(y, 2, 1, 2),
}


@pytest.mark.parametrize("name", PLAIN)
def test_density_and_gradient_equal_the_plain_models(name):
    y = series(name, 40)
    ours, plain = CASES[name][0].build(y), PLAIN[name](y.to_numpy(dtype=int))
    known = ours.named_vars | ({"all_weights": ours["raw_weights"][0]} if name == "ma" else {})
    assert_same_but_for_a_constant(ours, plain, known)


def test_a_first_order_hmm_is_hmmlearns_over_a_million_steps():
    (model, params), y = CASES["hmm"], series("hmm", 1_000_000)
    theirs, codes = CategoricalHMM(2, implementation="scaling"), y.to_numpy(dtype=int)[:, None]
    theirs.startprob_, theirs.transmat_, theirs.emissionprob_ = (
        np.array(params[name]) for name in ("initial", "hidden_transition", "emission")
    )
    assert model.loglik(y, params) == pytest.approx(theirs.score(codes), rel=1e-10)
    np.testing.assert_allclose(model.at(params).hidden_states(y, per_draw=True), theirs.predict_proba(codes), atol=1e-8)
    assert (model.at(params).hidden_path(y) - 1 == theirs.predict(codes)).all()


@pytest.mark.parametrize(
    ("model", "least"), [(bm.HMM(2), -689.93), (bm.DCMM(2), -670.98), (bm.DCMM(2, order=2), -305.28)], ids=str
)
def test_the_pewees_song(pewee, model, least):
    with ignoring(bm.DataWarning):
        found = [model.mle(pewee, condition_on=4, random_seed=seed).loglik for seed in range(3)]
    assert min(found) >= least
    assert np.ptp(found) < 0.01


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("switching", "tobit", "regressors")])
def test_forecasts_and_the_long_run_agree_with_simulation(name):
    (model, params), y = CASES[name], series(name, 200_000)
    process, history = model.at(params), y[:20]
    paths, forecast = (
        process.forecast_paths(4, history, n_paths=200_000, random_seed=1),
        process.forecast(4, history, per_draw=True),
    )
    np.testing.assert_allclose((paths == 1).mean("path"), forecast[:, 1], atol=0.01)
    gain = model.loglik(y[:21], params) - model.loglik(history, params)
    assert np.log(forecast[0, y[20]].item()) == pytest.approx(gain, abs=1e-9)
    codes = y.to_numpy(dtype=int)
    np.testing.assert_allclose(
        process.joint(2, per_draw=True)[1], pd.crosstab(codes[:-2], codes[2:], normalize=True), atol=0.015
    )


def test_a_hidden_chain_gives_longer_segments_than_a_mixture():
    (model, params), y = CASES["switching"], series("switching", 600)
    estimate = model.mle(y)
    assert estimate.loglik > model.loglik(y, params)
    np.testing.assert_allclose(np.sort(np.diag(estimate.params["hidden_transition"])), [0.8, 0.9], atol=0.08)
    assert len(estimate.segments()) < 0.8 * len(bm.HMTD([1, 1], [0, 1]).mle(y).segments())


@pytest.mark.parametrize("name", ["switching", "tobit"])
def test_predictions_of_numbers_are_calibrated(name):
    (model, params), y = CASES[name], series(name, 5000)
    process = model.at(params)
    np.testing.assert_allclose(process.pit(y).quantile([0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.025)
    table, paths = process.forecast(3, y), process.forecast_paths(3, y, n_paths=50_000, random_seed=1)
    simulated = np.array([paths.mean("path"), paths.std("path"), paths.quantile(0.975, "path")]).T
    np.testing.assert_allclose(table[["mean", "sd", "upper"]], simulated, rtol=0.04, atol=0.03)
    np.testing.assert_allclose(process.forecast(3, y, per_draw=True), table["mean"], atol=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.HMM(5, hidden_order=6), r"5\^6 = 15,625 joint hidden states, and the limit is 4,096"),
        (lambda: bm.DCMM(2, hidden_order=10**9), r"2\^1000000000 joint hidden states"),
        (lambda: bm.MovingAverageMTD(1, 4).fit(list(range(10)) * 9), r"10\^5 = 100,000 joint hidden states"),
        (lambda: bm.DCMM(2, order=30).fit([0, 1, 2] * 30), "Use mtd=True"),
        (lambda: bm.HMM(1), "n_hidden must be 2 or more"),
        (lambda: bm.HMM(2).fit(["a"] * 9), "The only state is 'a'"),
        (lambda: bm.HMM(2).mle(bm.read(bm.datasets.load("wind_counts"), count="count")), "needs the series itself"),
        (lambda: bm.MTD(1).mle([0, 1, 1, 0, 0]).hidden_path(), "has no hidden chain"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bm.DataError, match=message):
        call()
