"""Forecasts, the long run, responsibilities and missing states, against the expanded chain."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd import limits
from tests.brute_force import ExpandedChain
from tests.helpers import Q, R, S, draws_of, ignoring, random_series

RNG = np.random.default_rng(3)


def rows(*shape):
    return RNG.dirichlet(np.full(3, 1.5), size=shape)


FLAT_ROWS = [[0.5, 0.3, 0.2], [0.3, 0.4, 0.3], [0.25, 0.3, 0.45]]
CASES = {
    "independence": (bm.Independence(), {"transition": rows()}),
    "chain": (bm.MarkovChain(2), {"transition": rows(9)}),
    "mtd": (bm.MTD(3), {"weights": [0.5, 0.2, 0.3], "transition": rows(3)}),
    "lag set": (bm.MTD(lags=[2, 3]), {"weights": [0.6, 0.4], "transition": rows(3)}),
    "signed": (bm.MTD(3, weights="signed"), {"weights": [0.9, -0.3, 0.4], "transition": FLAT_ROWS}),
    "curve": (bm.MTD(3, weights="power"), {"decay": 0.7, "transition": rows(3)}),
    "mtdg": (bm.MTDg(3), {"weights": [0.4, 0.2, 0.3], "intercept": [0.1, 0, 0], "transition": rows(3, 3)}),
    "pegram": (bm.Pegram(2), {"weights": [0.6, 0.4], "persistence": 0.7, "marginal": rows()}),
    "subsets": (bm.SubsetMTD([[1, 3], [2]]), {"weights": [0.6, 0.4], "transition": rows(12)}),
    "log-linear": (bm.LogLinearMTD(lags=[1, 3]), {"intercept": [0.2, 0, -1], "effect": RNG.normal(size=(2, 3, 3))}),
    "vlmc": (bm.VLMC(contexts=["0", "1>2>0 or 2>1"]), {"transition": rows(3)}),
    "mtd-vlmc": (
        bm.MTDVLMC(2, ["1>2>0", "2"]),
        {"weights": [0.6, 0.4], "transition": rows(3), "context_transition": rows(2)},
    ),
}
LINEAR = ["mtd", "lag set", "signed", "mtdg", "pegram"]
every_case = pytest.mark.parametrize("name", CASES)


@cache
def both(name):
    model, params = CASES[name]
    return model.at(params), ExpandedChain(model, params, 3, 3)


@every_case
def test_forecasts_equal_the_expanded_chains(name):
    process, chain = both(name)
    histories = [[1, 0, 1, 2, 0], [2, 2, 1], [0, 2, 1, None, None], [2, 2, 1]]
    expected = [chain.forecast(histories[0], 6), chain.forecast([2, 2, 1], 6), chain.forecast([0, 2, 1], 8)[2:]]
    np.testing.assert_allclose(process.forecast(6, histories, per_draw=True), [*expected, expected[1]], atol=1e-12)


@every_case
def test_the_long_run_equals_the_expanded_chains(name):
    process, chain = both(name)
    law, joint = chain.at_rest() @ chain.last, chain.joint(7)
    np.testing.assert_allclose(process.stationary(per_draw=True), law, atol=1e-10)
    np.testing.assert_allclose(process.joint(7, per_draw=True), joint, atol=1e-10)
    centred = np.array([0, 1, 5]) - law @ [0, 1, 5]
    expected = joint @ centred @ centred / (law @ centred**2)
    np.testing.assert_allclose(process.autocorrelation(7, {2: 5, 0: 0, 1: 1})["estimate"], expected, atol=1e-9)


@every_case
def test_paths_and_simulations_follow_the_model(name):
    (model, params), (process, chain) = CASES[name], both(name)
    paths = process.forecast_paths(4, [1, 2, 0], n_paths=8000, random_seed=1).to_numpy()
    np.testing.assert_allclose(np.eye(3)[paths].mean(axis=0), chain.forecast([1, 2, 0], 4), atol=0.025)
    y = model.simulate(100_000, params, random_seed=1).to_numpy().astype(int)
    np.testing.assert_allclose(pd.crosstab(y[:-2], y[2:], normalize=True), chain.joint(2)[1], atol=0.012)


@pytest.mark.parametrize("name", ["mtd", "mtdg", "subsets", "vlmc", "mtd-vlmc"])
def test_the_transition_table_has_every_history(name):
    process, chain = both(name)
    table = process.transition_table(per_draw=True)
    for history, expected in chain.table.items():
        np.testing.assert_allclose(table.sel(from_state=">".join(map(str, history))), expected, atol=1e-12)


def test_the_likelihoods_behind_the_expanded_chain_are_as_defined():
    table = {name: both(name)[1].table for name in CASES}
    params = {name: {key: np.array(value) for key, value in CASES[name][1].items()} for name in CASES}
    own = params["subsets"]["transition"]
    np.testing.assert_allclose(table["subsets"][2, 0, 1], 0.6 * own[2 * 3 + 1] + 0.4 * own[9 + 0])
    own = params["vlmc"]["transition"]
    np.testing.assert_allclose(
        [table["vlmc"][key] for key in [(0, 2, 0), (1, 2, 0), (0, 2, 1), (0, 0, 1)]], own[[0, 1, 1, 2]]
    )
    own = params["mtd-vlmc"]
    np.testing.assert_allclose(table["mtd-vlmc"][1, 2, 0], own["context_transition"][0])
    np.testing.assert_allclose(table["mtd-vlmc"][0, 2, 0], 0.6 * own["transition"][0] + 0.4 * own["transition"][2])


GAPPY = [0, 1, 2, None, 1, None, None, 0, 2, 2, 1, 1, None, 0, None]


def missing_states(name, y):
    model, params = CASES[name]
    return model._process_at(params, None).missing_states(bm.read(y))


@pytest.mark.parametrize("name", LINEAR)
def test_missing_states_and_the_forecast_after_them_are_exact(name):
    process, chain = both(name)
    found = missing_states(name, GAPPY)
    np.testing.assert_allclose(np.concatenate(list(found.blocks), axis=1)[0], chain.missing_states(GAPPY), atol=1e-12)
    expected = chain.missing_states([*GAPPY, None, None])[-2:]
    np.testing.assert_allclose(process.forecast(2, GAPPY, per_draw=True), expected, atol=1e-12)
    paths = process.forecast_paths(2, GAPPY, n_paths=8000, random_seed=1).to_numpy()
    np.testing.assert_allclose(np.eye(3)[paths].mean(axis=0), expected, atol=0.025)


def test_gaps_too_wide_to_sum_out_are_sampled(monkeypatch):
    monkeypatch.setattr(limits, "MAX_JOINT_MISSING_STATES", 1)
    with pytest.warns(bm.DataWarning, match="were sampled"):
        laws = np.concatenate(list(missing_states("mtdg", GAPPY).blocks), axis=1)[0]
    np.testing.assert_allclose(laws, both("mtdg")[1].missing_states(GAPPY), atol=0.01)


def test_a_fit_labels_the_missing_states_of_a_panel():
    y = [*random_series(200, 2)]
    fit = bm.MarkovChain(1).fit([y, [0, None, 1, 1], [1, 1, None], [0, None, 1, 1]], draws=200, random_seed=1)
    table, matrices = fit.missing_states(), draws_of(fit, "transition")
    assert table.index.names == ["sequence", "time", "state"]
    between = matrices[:, 0] * matrices[:, :, 1]
    for sequence in (1, 3):
        np.testing.assert_allclose(
            table["mean"][sequence, 1], (between / between.sum(axis=1, keepdims=True)).mean(axis=0)
        )
    np.testing.assert_allclose(table["mean"][2, 2], matrices[:, 1].mean(axis=0))


def test_a_forecast_beyond_the_limit_of_histories_is_simulated(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FORECAST_HISTORIES", 1)
    process, chain = both("subsets")
    with pytest.warns(bm.DataWarning, match="simulated"):
        forecast = process.forecast(4, [1, 2, 0], per_draw=True)
    np.testing.assert_allclose(forecast, chain.forecast([1, 2, 0], 4), atol=0.015)
    np.testing.assert_allclose(forecast[0], chain.table[1, 2, 0])


def test_the_lags_of_a_forecast_are_not_reversed():
    table = bm.MTD(2).at(R, states=["a", "b"]).forecast(2, ["a", "b"])
    np.testing.assert_allclose(table["estimate"].unstack()["a"], [0.375, 0.396875])


def test_the_stationary_law_of_rare_moves_and_of_none():
    rare = bm.MarkovChain(1).at({"transition": [[1 - 1e-12, 1e-12], [2e-12, 1 - 2e-12]]})
    np.testing.assert_allclose(rare.stationary()["estimate"], [2 / 3, 1 / 3], rtol=1e-12)
    assert bm.MarkovChain(1).at({"transition": [[0.5, 0.5], [0, 1]]}).stationary()["estimate"].tolist() == [0, 1]
    with pytest.raises(bm.DataError, match="not unique"):
        bm.MTD(2).at(R | {"transition": np.eye(2)}).stationary()
    with pytest.raises(bm.DataError, match="not unique"):
        bm.MTD(lags=[3]).at({"transition": [[0, 1], [1, 0]]}).joint(2)


def test_a_fit_gives_each_draws_forecast_and_their_interval(wind_fit):
    by_draw, table = wind_fit.forecast(3, [2, 1], per_draw=True), wind_fit.forecast(3, [2, 1], ci_prob=0.5)
    one = wind_fit.idata.posterior.to_dataset().isel(chain=2, draw=7)
    np.testing.assert_allclose(by_draw[2, 7], bm.MTD(2).at(one).forecast(3, [2, 1], per_draw=True))
    draws = by_draw.sel(step=3, state=4).to_numpy()
    np.testing.assert_allclose(table.loc[(3, 4)], [draws.mean(), draws.std(), *np.quantile(draws, [0.25, 0.75])])
    with pytest.raises(bm.DataError, match="history="):
        wind_fit.forecast(3)


def test_a_forecast_continues_each_sequence_and_survives_saving(tmp_path):
    frame = pd.DataFrame({"who": ["x"] * 30 + ["y"] * 30, "y": np.array(["é", "a/b"])[random_series(60, 2)]})
    fit = bm.MarkovChain(2).fit(bm.read(frame, "y", id="who"), draws=100, random_seed=1)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bm.load(tmp_path / "fit.nc").forecast(3), fit.forecast(3))
    pd.testing.assert_frame_equal(fit.forecast(3).loc["x"], fit.forecast(3, frame["y"][:30].tolist()))
    assert fit.forecast_paths(3, n_paths=5).sizes == {"path": 5, "sequence": 2, "step": 3}


def test_an_unseen_history_has_the_uncertainty_of_its_prior():
    fit = bm.MarkovChain(2).fit(list("aabaabaa"), random_seed=1)
    np.testing.assert_allclose(fit.transition_table().loc[("b>b", "a")], [0.5, 12**-0.5, 0.025, 0.975], atol=0.02)
    with pytest.warns(bm.DataWarning, match="took theirs from the prior"):
        assert fit.mle.forecast(1, ["b", "b"])["estimate"].tolist() == [0.5, 0.5]


def test_responsibilities_are_each_lags_share(wind):
    estimate = bm.MTD(3).mle(wind)
    y, (weights, transition) = (
        wind.response.to_numpy() - 1,
        (estimate.params[name].to_numpy() for name in ("weights", "transition")),
    )
    parts = weights * transition[y[np.arange(3, len(y))[:, None] - [1, 2, 3]], y[3:, None]]
    shares = estimate.responsibilities(per_draw=True)
    np.testing.assert_allclose(shares, parts / parts.sum(axis=1, keepdims=True))
    assert shares["time"][0] == 3


@pytest.mark.parametrize(
    ("model", "last"), [(bm.MTDg(2), "intercept"), (bm.MTDVLMC(2, ["0>0"]), "context")], ids=["mtdg", "mtd-vlmc"]
)
def test_what_no_lag_produced_has_a_column_of_its_own(model, last):
    y = random_series(500, 3)
    estimate = model.mle(y)
    shares = estimate.responsibilities(per_draw=True)
    assert shares["lag"].to_numpy().tolist() == [1, 2, last]
    if last == "context":
        np.testing.assert_array_equal(shares[:, -1], (y[1:-1] == 0) & (y[:-2] == 0))
    else:
        # At a maximum, each weight is the mean of its responsibilities.
        np.testing.assert_allclose(shares.mean("time")[:2], estimate.params["weights"], atol=1e-6)


def test_results_do_not_depend_on_the_size_of_blocks(monkeypatch):
    with ignoring():
        fit = bm.MTDg(2).fit(
            [random_series(40, 2, seed).tolist() for seed in range(5)], draws=20, tune=100, random_seed=1
        )

    def everything():
        return [fit.forecast(3), fit.joint(3), fit.transition_table(), fit.responsibilities()]

    whole = everything()
    monkeypatch.setattr(limits, "BLOCK_VALUES", 100)
    for in_blocks, expected in zip(everything(), whole, strict=True):
        pd.testing.assert_frame_equal(in_blocks, expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.MTD(2).at(R).forecast(2), "history="),
        (lambda: bm.MTD(2).at(R).forecast(0, [0, 1]), "steps must be"),
        (lambda: bm.MTD(2).at(R).forecast(1, [0, 7]), "Unknown state 7"),
        (lambda: bm.MTD(2).at(R).stationary(ci_prob=95), "ci_prob"),
        (lambda: bm.MTD(2).at(R).forecast(10**9, [0, 1]), "fewer steps"),
        (lambda: both("chain")[0].forecast(1, [0, None, 1]), "without a gap"),
        (lambda: bm.MTD(1).at({"transition": rows(3)}, states=list("xyz")).autocorrelation(2), "needs numbers"),
        (
            lambda: bm.MTD(40, weights="geometric").at({"decay": 0.5, "transition": Q}).transition_table(),
            "2.40 histories",
        ),
        (lambda: bm.MarkovChain(2).mle(S).responsibilities(), "no mixture"),
        (lambda: bm.MTD(2).mle(S).missing_states(), "No value is missing"),
    ],
)
def test_what_cannot_be_done_is_explained(call, message):
    with pytest.raises(bm.DataError, match=message):
        call()
