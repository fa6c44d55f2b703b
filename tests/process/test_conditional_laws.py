"""Several series and covariates at given parameters, against sums written out and against the plain models."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest

import bayesmtd as bm
from bayesmtd.base_model import sources_of
from models import covariate_mtd, gmmc, mtd_probit, multivariate_mtd, pooled_mtd
from tests.conditional_cases import CASES, M, covariates, data, forecast, frame, given, law, order, responses
from tests.helpers import assert_same_but_for_a_constant, assert_same_density


@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_is_the_sum_written_out(name):
    (model, params), table = CASES[name], frame(name, 60)
    y = table[responses(name)].to_numpy()
    terms = [law(name, y, table, t)[np.arange(y.shape[1]), y[t]] for t in range(order(name), 60)]
    assert model.loglik(data(name, 60), params) == pytest.approx(np.log(terms).sum(), rel=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_forecasts_and_paths_follow_the_sum_over_all_paths(name):
    (model, params), table = CASES[name], frame(name, 8)
    past, future = bm.read(table[:5], responses(name)), given(name, table[5:])
    expected = forecast(name, table[responses(name)].to_numpy()[:5], table, 3)
    found = model.at(params).forecast(3, past, covariates=future)
    np.testing.assert_allclose(found["estimate"], expected.ravel(), atol=1e-12)
    paths = model.at(params).forecast_paths(3, past, covariates=future, n_paths=4000, random_seed=1).to_numpy()
    np.testing.assert_allclose((paths[..., None] == np.arange(M)).mean(axis=0).ravel(), expected.ravel(), atol=0.03)


@pytest.mark.parametrize("name", CASES)
def test_a_simulated_series_has_its_conditional_law(name):
    table = frame(name, 2000)
    y = table[responses(name)].to_numpy()
    laws = np.array([law(name, y, table, t) for t in range(2, len(y))])
    # Residuals are weighted by the law itself, so that a wrong lag or covariate shows.
    residuals = ((y[2:, :, None] == np.arange(M)) - laws) * laws
    assert (np.abs(residuals.mean(axis=0)) < 4 * residuals.std(axis=0) / np.sqrt(len(laws))).all()


def test_the_matrix_at_given_covariates():
    process = CASES["gmmc"][0].at(CASES["gmmc"][1])
    table = pd.DataFrame({"x": [0, 0.5], "z": [-1.0, 9]})
    same = np.array([law("gmmc", [(i, i)], table, 1) for i in range(M)]).swapaxes(0, 1)
    for values in ({"x": 0.5, "z": -1}, {"X": 0.5, "lag(z, 1)": -1}, pd.DataFrame({"x": [0.5], "z": [-1], "other": 3})):
        np.testing.assert_allclose(process.transition_at(values)["estimate"], same.ravel())
    held = process.transition_at(x=[0.5, 2], z=-1, y2=1).loc[0.5, "y1", 2]
    np.testing.assert_allclose(held["estimate"], law("gmmc", [(2, 1)], table, 1)[0])


@pytest.mark.parametrize("model", [bm.MultivariateMTD(2), bm.MTDProbit(order=2), bm.GMMC("1", 2)], ids=repr)
def test_the_long_run_is_where_forecasts_end(model):
    own = data("multivariate", 400)
    estimate = model.map(own)
    np.testing.assert_allclose(
        estimate.stationary()["estimate"], estimate.forecast(200).loc[200, "estimate"], atol=1e-9
    )
    after = estimate.forecast(1, {"y1": [0, 2], "y2": [1, 0]})
    np.testing.assert_allclose(estimate.transition_table().loc["0,1>2,0", "estimate"], after["estimate"])


@pytest.mark.filterwarnings("ignore:.*stay biased")
def test_influence_is_the_share_that_a_source_can_move():
    estimate = bm.MultivariateMTD(2).mle(data("multivariate", 400), method="two-step")
    weights, matrices = estimate.params["weights"].values, estimate.params["transition"].values
    reduced = weights * (1 - matrices.min(axis=2).sum(axis=-1))
    np.testing.assert_allclose(estimate.influence(by_lag=True)["estimate"], reduced.ravel(), atol=1e-12)
    np.testing.assert_allclose(estimate.influence()["estimate"], (reduced[:, :2] + reduced[:, 2:]).ravel(), atol=1e-12)


def test_responsibilities_are_each_components_share():
    table = frame("covariates", 200)
    estimate = CASES["covariates"][0].mle(bm.read(table, "state"))
    p, (before, last, now) = estimate.params, table.state[3:6]
    rows = p["covariate_transition"].sel(level=[f"g={table.g[5]}", f"h={table.h[5]}"]).values[:, now]
    parts = np.append(p["weights"].values * [*p["transition"].values[[last, before], now], *rows], p["intercept"][now])
    np.testing.assert_allclose(estimate.responsibilities().loc[5, "estimate"], parts / parts.sum())


def test_series_with_states_of_their_own():
    rng = np.random.default_rng(1)
    sky = rng.choice(["clear", "cloud", "rain"], 500)
    table = pd.DataFrame(
        {"sky": sky, "wet": np.roll(sky == "rain", 1) ^ (rng.random(500) < 0.1), "x": rng.normal(size=500)}
    )
    table["wet"] = table["wet"].map({True: "yes", False: "no"})
    own = bm.read(table, ["sky", "wet"])
    for model in (bm.MultivariateMTD(), bm.GMMC("x"), bm.MTDProbit("x")):
        estimate, x = model.map(own), {} if model == bm.MultivariateMTD() else {"x": 0.0}
        assert model.loglik(own, estimate.params) == pytest.approx(estimate.loglik)
        assert estimate.influence().loc[("wet", "sky"), "estimate"] == pytest.approx(0.8, abs=0.08)
        ahead = estimate.forecast(2, covariates=x or None).loc[2, "estimate"].unstack()
        assert ahead.loc["wet", ["no", "yes"]].sum() == pytest.approx(1)
        assert ahead.loc["sky", ["no", "yes"]].sum() == 0
        drawn = model.simulate(50, estimate.params, 1, covariates=x or None)
        assert list(drawn["wet"].cat.categories) == ["no", "yes"]
        assert not [
            name for name in estimate.summary().index if name.startswith("intercept[sky") and name.endswith("no]")
        ]
        with pytest.raises(bm.DataError, match="Hold all but one"):
            estimate.transition_at(**x)
        assert estimate.transition_at(**x, wet="no").loc[("wet", "rain", "yes"), "estimate"] > 0.8


def _standard(table):
    x = np.column_stack([table.x, table.z.shift()])
    return (x - x[1:].mean(axis=0)) / x[1:].std(axis=0)


def _score_tables(model, own, ours):
    return model._bind(sources_of(model).terms(own, None)).parameters.linear_map.tables(ours["standard_coefficients"])


def test_the_multivariate_density_is_the_plain_models():
    y = frame("multivariate", 80)[["y1", "y2"]]
    ours = bm.MultivariateMTD(2).build(y)
    theirs = {"raw_weights": ours["raw_weights"], "raw_transition": ours["raw_rows"].reshape((2, 4, M, M))}
    assert_same_but_for_a_constant(ours, multivariate_mtd.build(y.to_numpy(), M, 2), theirs)


@pytest.mark.parametrize(("name", "lags"), [("covariates", (1, 2)), ("regression", ())])
def test_the_density_with_covariates_is_the_plain_models(name, lags):
    table = frame(name, 80)
    ours, x = CASES[name][0].build(table[["state", "g", "h"]]), np.column_stack([table.g == "b", table.h])
    rows = ours["raw_rows"]
    theirs = {
        "raw_weights": ours["raw_weights"][0],
        "raw_transition": rows[:M],
        "raw_table0": rows[-5:-3],
        "raw_table1": rows[-3:],
    }
    assert_same_but_for_a_constant(ours, covariate_mtd.build(table.state.to_numpy(), x, M, lags), theirs)


def test_the_densities_of_scores_are_the_plain_models():
    table, own = frame("gmmc", 80), data("gmmc", 80)
    y, x = table[["y1", "y2"]].to_numpy(), _standard(table)
    model = CASES["gmmc"][0]
    tables = _score_tables(model, own, ours := model.build(own))[:, :-1]
    theirs = {"weights": ours["raw_weights"], "raw_intercept": tables[:, :, :, 0], "raw_slopes": tables[:, :, :, 1:]}
    assert_same_but_for_a_constant(ours, gmmc.build(y, x, M), theirs)

    model = bm.MTDProbit("x + lag(z)")
    tables = _score_tables(model, own, ours := model.build(own))
    constant = tables[:, -1, 0]
    theirs = {"level": constant[:, 0].mean(axis=-1), "raw_slopes": constant - constant.mean(axis=-1, keepdims=True)}
    assert_same_but_for_a_constant(ours, mtd_probit.build(y, x, M), theirs | {"effects": tables[:, :-1, :, 0]})


def test_the_pooled_density_is_the_plain_models():
    y, group = np.random.default_rng(0).integers(M, size=(6, 15)), np.arange(6) % 4
    table = pd.DataFrame({"y": y.ravel(), "who": np.arange(6).repeat(15), "kind": group.repeat(15)})
    ours = bm.MTD(2, groups="kind").build(bm.read(table, "y", id="who"))
    theirs = {name: ours[name] for name in ("weights", "transition", "weights_sd", "transition_sd")}
    for name in ("weights", "transition"):
        gap = pt.log(ours[f"group_{name}"]) - pt.log(ours[name])
        theirs[f"{name}_noise"] = gap - gap.mean(axis=-1, keepdims=True)
    # The sampler's effects are the noise in units that depend on the deviations, so the volume changes too.
    (noise,) = ours.replace_rvs_by_values(
        [pt.concatenate([theirs[f"{name}_noise"].ravel() for name in ("weights", "transition")])]
    )
    slopes = pt.jacobian(noise, ours.rvs_to_values[ours["standard_effects"]], vectorize=True).flatten(2)
    log_jacobian = pt.log(pt.linalg.det(slopes.T @ slopes)) / 2
    assert_same_but_for_a_constant(ours, pooled_mtd.build(y, group, M, 2), theirs, log_jacobian)


@pytest.mark.parametrize("name", CASES)
def test_the_pointwise_graph_equals_the_kernel(name):
    model, own = CASES[name][0], data(name, 60)
    assert_same_density(model.build(own), model.build(own, fused=False), n_points=1, scale=0.3)


def test_frequencies_count_as_repeats_and_sequences_stay_apart():
    table = frame("gmmc", 200).assign(who=np.arange(200) // 100, n=lambda own: 2 - own.who)
    listed = pd.concat([table, table[:100].assign(who=2)])
    model = CASES["gmmc"][0]
    weighted, full = (model.map(bm.read(t, ["y1", "y2"], id="who", count=n)) for t, n in ((table, "n"), (listed, None)))
    assert (weighted.loglik, weighted.n_obs) == (pytest.approx(full.loglik), 297)


def test_a_panel_takes_future_covariates_by_sequence_and_keeps_the_static_ones():
    table = frame("covariates", 300).assign(who=np.arange(300) // 100, g=lambda own: np.array(["a", "b", "a"])[own.who])
    estimate = CASES["covariates"][0].mle(bm.read(table, "state", id="who"))
    future = pd.DataFrame({"who": [2, 1, 0, 0, 1, 2], "h": [0, 1, 2, 0, 2, 1]})
    ahead = estimate.forecast(2, covariates=future)
    alone = estimate.forecast(2, table.state[100:200].tolist(), covariates={"g": "b", "h": [1, 2]})
    np.testing.assert_allclose(ahead.loc[1], alone)
    with pytest.raises(bm.DataError, match="1 row for sequence 2"):
        estimate.forecast(2, covariates=future[1:])
    with pytest.raises(bm.DataError, match="Step 1 needs the covariate 'h'"):
        estimate.forecast(2)


def test_simulation_continues_a_history_and_returns_what_fit_takes():
    copying = {"weights": [[0, 1], [1, 0]], "transition": np.broadcast_to(np.eye(2), (2, 2, 2, 2))}
    drawn = bm.MultivariateMTD().simulate(3, copying, history={"a": [0], "b": [1]})
    assert drawn.to_numpy().tolist() == [[1, 0], [0, 1], [1, 0]]
    for name, (model, params) in CASES.items():
        assert [len(model.simulate(n, params, covariates=given(name, covariates(n)))) for n in (1, 2)] == [1, 2]
    model, params = CASES["gmmc"]
    assert model.map(model.simulate(100, params, 1, covariates=covariates(100))).n_obs == 99
