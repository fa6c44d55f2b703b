"""The posterior against an independent sampler and closed forms, and the checks on it."""

import _thread
import threading

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numba.core import event

import bayesmtd as bm
from bayesmtd import limits
from bayesmtd.inference import engine
from tests.helpers import S, draws_of, ignoring, random_series


def gibbs(table, n_draws, seed):
    """The MTD(2) posterior under flat priors, with the lag behind each observation as a latent variable."""
    rng = np.random.default_rng(seed)
    past, now, count = (
        table[["lag1", "lag2"]].to_numpy() - 1,
        table[["state"]].to_numpy() - 1,
        table["count"].to_numpy(),
    )
    weights, transition, draws = np.full(2, 0.5), np.eye(4) * 0.6 + 0.1, []
    for _ in range(n_draws + 500):
        shares = weights * transition[past, now]
        credited = rng.multinomial(count, shares / shares.sum(axis=1, keepdims=True))
        moves = np.ones((4, 4))
        np.add.at(moves, (past, now), credited)
        weights, transition = rng.dirichlet(1 + credited.sum(axis=0)), np.array([rng.dirichlet(row) for row in moves])
        draws.append(np.append(weights, transition))
    return np.array(draws[500:])


def test_wind_agrees_with_a_gibbs_sampler(wind_counts):
    # With fewer draws, the error of a tail's quantile is itself too uncertain to judge by.
    fit = bm.MTD(2).fit(wind_counts, draws=5000, random_seed=1, progressbar=False)
    ours = np.column_stack([draws_of(fit, "weights"), draws_of(fit, "transition").reshape(-1, 16)])
    both = [
        xr.DataArray(draws.reshape(4, -1, 18), dims=("chain", "draw", "parameter"))
        for draws in (ours, gibbs(bm.datasets.load("wind_counts"), 40_000, seed=1))
    ]
    for prob in (None, 0.025, 0.975):
        values = [
            draws.mean(("chain", "draw")) if prob is None else draws.quantile(prob, ("chain", "draw")) for draws in both
        ]
        errors = [az.mcse(draws) if prob is None else az.mcse(draws, method="quantile", prob=prob) for draws in both]
        assert (abs(values[0] - values[1]) < 4 * np.hypot(*errors)).all()


@pytest.mark.parametrize("model", [bm.MTD(2), bm.MTD(3), bm.MTDg(2)], ids=repr)
def test_defaults_converge_on_wind(wind, model):
    fit = model.fit(wind, condition_on=14, random_seed=1)
    table = az.summary(fit.idata, round_to="none")
    assert table["r_hat"].max() < 1.01
    assert table["ess_bulk"].min() > 1000
    assert fit.idata.sample_stats["diverging"].sum() == 0
    assert fit.diagnostics.min_ess_bulk == pytest.approx(table["ess_bulk"].min())


@pytest.mark.parametrize("seed", range(10))
def test_pewee_escapes_the_false_mode(pewee, seed):
    weights = bm.MTD(3).fit(pewee, random_seed=seed).idata.posterior["weights"]
    assert (weights.sel(lag=2).mean("draw") > 0.9).all()


def test_a_rival_mode_is_reported():
    # In a cycle of period 3, lag 1 and lag 2 each explain everything, with different matrices.
    with pytest.warns(bm.ConvergenceWarning) as caught:
        fit = bm.MTD(2).fit(list("abc") * 60, sampler="nuts", random_seed=1)
    assert any("another mode" in str(warning.message) for warning in caught)
    assert not fit.diagnostics.ok


def test_by_default_both_modes_are_sampled():
    fit = bm.MTD(2).fit(list("abc") * 60, random_seed=1)
    assert fit.diagnostics.method == "tempering"
    assert float(fit.idata.posterior["weights"].sel(lag=1).mean()) == pytest.approx(0.5, abs=0.1)


def test_too_few_draws_are_reported_with_a_remedy(wind_counts):
    with pytest.warns(bm.ConvergenceWarning) as caught:
        bm.MTD(2).fit(wind_counts, draws=30, tune=200, random_seed=1)
    assert any(
        "effective sample size" in str(warning.message) and "draws=" in str(warning.message) for warning in caught
    )


def test_divergences_are_reported_with_a_remedy(wind_counts):
    with pytest.warns(bm.ConvergenceWarning) as caught:
        fit = bm.MTD(2).fit(wind_counts, draws=200, target_accept=0.05, random_seed=1)
    assert fit.diagnostics.divergences == fit.idata.sample_stats["diverging"].sum() > 0
    assert any("target_accept=" in str(warning.message) for warning in caught)


def test_a_seed_fixes_the_draws_on_any_number_of_cores(wind_counts, wind_fit):
    def weights(**options):
        return draws_of(bm.MTD(2).fit(wind_counts, **options), "weights")

    np.testing.assert_array_equal(weights(random_seed=1, cores=1), draws_of(wind_fit, "weights"))
    assert not np.array_equal(weights(random_seed=2), draws_of(wind_fit, "weights"))


def test_ctrl_c_raises(wind_counts, wind_fit, monkeypatch):
    finish = engine._finish

    def interrupted(sampler):
        threading.Timer(0.05, _thread.interrupt_main).start()
        return finish(sampler)

    monkeypatch.setattr(engine, "_finish", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bm.MTD(2).fit(wind_counts, draws=500_000, random_seed=1)


def test_a_new_order_or_data_set_compiles_nothing(wind_fit):
    with event.install_recorder("numba:compile") as recorder, ignoring():
        bm.MTD(lags=[1, 3, 8], concentration=2).fit(random_series(500, 6), draws=50, tune=50, random_seed=1)
        bm.MTDg(4).fit(random_series(90, 2), draws=50, tune=50, random_seed=1)
    assert not recorder.buffer


def test_the_full_chain_is_drawn_from_its_dirichlet():
    draws = draws_of(bm.MarkovChain(1).fit(S, draws=20_000, random_seed=1), "transition")
    np.testing.assert_allclose(draws.mean(axis=0), [[4 / 7, 3 / 7], [1 / 2, 1 / 2]], atol=0.004)
    assert draws[:, 0, 0].var() == pytest.approx(4 * 3 / (7**2 * 8), rel=0.02)


def test_a_chain_of_high_order_has_rows_only_for_the_histories_seen():
    y = random_series(300, 8)
    fit = bm.MarkovChain(10).fit(y, draws=50, random_seed=1)
    seen = {">".join(map(str, y[t - 10 : t])) for t in range(10, 300)}
    assert set(fit.idata.posterior["from_state"].to_numpy()) == seen


def test_mtdg_keeps_its_raw_draws_apart(wind_counts):
    tree = bm.MTDg(2).fit(wind_counts, random_seed=1).idata
    reduced, raw = tree.posterior, tree.raw_posterior
    assert set(reduced.data_vars) - set(raw.data_vars) == {"weights", "intercept", "transition"}

    def after_1_then_3(weighted):
        return weighted.sel(lag=2, from_state=1) + weighted.sel(lag=1, from_state=3)

    np.testing.assert_allclose(
        after_1_then_3(reduced["weights"] * reduced["transition"]) + reduced["intercept"],
        after_1_then_3(raw["raw_weights"] * raw["raw_transition"]),
    )


def test_the_tree_is_labelled(wind_fit):
    tree = wind_fit.idata
    assert {"posterior", "sample_stats", "observed_data", "log_likelihood"} <= set(tree.children)
    assert tree.posterior["transition"].dims == ("chain", "draw", "from_state", "to_state")
    assert tree.posterior["lag"].to_numpy().tolist() == [1, 2]
    assert tree.log_likelihood["y"].shape == (4, 1000, 730)
    assert wind_fit.summary().loc["weights[1]", "map"] == pytest.approx(0.7569, abs=1e-4)


@pytest.mark.parametrize("plot", ["plot_trace_dist", "plot_forest", "plot_rank", "plot_dist", "plot_energy"])
def test_arviz_plots_the_tree_as_it_is(wind_fit, plot):
    getattr(az, plot)(wind_fit.idata, backend="matplotlib")
    assert any(axes.has_data() for axes in plt.gcf().axes)


def test_draws_that_would_not_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STORED_VALUES", 1000)
    with pytest.raises(bm.DataError, match="at most 250 draws"):
        bm.MarkovChain(1).fit(S)


@pytest.mark.parametrize(
    "options", [{"draws": 0}, {"chains": 1.5}, {"target_accept": 1}, {"random_seed": -1}, {"sampler": "hmc"}], ids=str
)
def test_bad_settings_are_named(options):
    with pytest.raises(bm.DataError, match=next(iter(options))):
        bm.MTD(2).fit(S, **options)
