"""The Gibbs sampler's moves against closed forms and importance sampling, and when a fit uses it."""

import _thread
import threading

import arviz as az
import numpy as np
import pytest
from scipy import stats

import bayesmtd as bm
from bayesmtd.inference import gibbs, sampling
from bayesmtd.inference.counted_mixture import CountedMixture
from bayesmtd.inference.settings import Settings
from bayesmtd.kernels.gibbs import move_weights, sweep
from bayesmtd.report.call import reproducing_call
from tests.helpers import QUICK, S, draws_of, ignoring, random_series

# Three components read a table of two rows. Some counts are shared out one by one, and some by binomials.
CELLS = np.array([[0, 0, 2], [1, 3, 3], [2, 0, 0], [3, 1, 3], [0, 2, 2], [1, 1, 3]], dtype=np.uint32)
COUNTS = np.array([1, 1, 3, 7, 30, 41])


def assert_moments(draws, prior_draws, logliks):
    """``draws`` are by chain, draw and parameter. The reference weighs draws from the prior by their likelihood."""
    shares = np.exp(logliks - logliks.max())
    shares /= shares.sum()
    for power in (1, 2):
        for own, prior in zip(np.moveaxis(draws**power, 2, 0), prior_draws.T**power, strict=True):
            expected = shares @ prior
            error = np.hypot(az.mcse(own), np.linalg.norm(shares * (prior - expected)))
            assert error < 0.006
            assert own.mean() == pytest.approx(expected, abs=4.5 * error)


@pytest.mark.parametrize("shapes", [[1.0, 1, 1], [0.3, 2.5, 0.05]], ids=str)
def test_the_chains_have_the_posteriors_moments(shapes):
    rng, rows = np.random.default_rng(0), np.array([shapes[:2], [1.5, 1.0]])

    def start(mode, rng):
        return np.full(3, 1 / 3), np.full((2, 2), 0.5)

    mixture = CountedMixture(CELLS, 1.0 * COUNTS, np.array(shapes), rows, start, None)
    chains = gibbs.GibbsChains(mixture, None, Settings(draws=10_000, chains=2, cores=1, progressbar=False), rng)
    chains.warm_up("")
    weights, tables, _ = chains.draw(4, "")
    prior = np.hstack([rng.dirichlet(own, 1_500_000) for own in (shapes, *rows)])
    with np.errstate(divide="ignore"):
        logliks = np.log(np.einsum("dg,dpg->dp", prior[:, :3], prior[:, 3:][:, CELLS])) @ COUNTS
    assert_moments(np.hstack([weights, tables.reshape(-1, 4)]).reshape(2, -1, 7), prior, logliks)


def test_the_move_of_the_weights_is_right_with_a_wrong_quadratic():
    rng, shapes, table = np.random.default_rng(0), np.array([0.7, 2.0, 1.0]), np.array([0.9, 0.1, 0.25, 0.75])
    weights, draws = np.full(3, 1 / 3), np.empty((1, 30_000, 3))
    for draw in draws[0]:
        move_weights(rng, weights, shapes, table, CELLS, COUNTS, np.array([0.2, 0.3, 0.5]), np.diag([5.0, 20, 10]))
        draw[:] = weights
    prior = rng.dirichlet(shapes, 500_000)
    assert_moments(draws, prior, np.log(prior @ table[CELLS].T) @ COUNTS)


@pytest.mark.parametrize("shapes", [[1.01, 2, 40], [0.2, 1, 3], [0.3, 0.1, 0.5], [5e4, 1e6, 7]], ids=str)
def test_redrawn_rows_keep_their_dirichlet(shapes):
    rng, shapes = np.random.default_rng(0), np.array(shapes)
    table = np.column_stack([rng.dirichlet(shapes, 20_000), np.zeros(20_000)])
    nothing = np.empty((1, 0), np.uint32), np.empty((0, 1), np.uint32), np.empty(0, np.int64)
    for _ in range(5):
        before = table.copy()
        sweep(rng, np.ones(1), table, np.ones(1), np.tile([*shapes, 0], (len(table), 1)), *nothing)
    assert not table[:, 3].any()
    for entries, shape in zip(table.T, shapes, strict=False):
        assert stats.kstest(entries, stats.beta(shape, shapes.sum() - shape).cdf).pvalue > 1e-3
    assert (np.corrcoef(before[:, 2], table[:, 2])[0, 1] < -0.5) == (shapes.min() > 1)


def test_rows_whose_gammas_all_underflow_still_sum_to_one():
    y = bm.read(random_series(200, 3), states=range(4))
    with ignoring():
        fit = bm.MTD(2, concentration=1e-4).fit(y, sampler="gibbs", **QUICK)
    np.testing.assert_allclose(draws_of(fit, "transition").sum(axis=-1), 1)


MODELS = [
    bm.MTD(2, weights=bm.weights.Dirichlet([3, 1.5]), concentration=[1, 2, 3]),
    bm.MTD(5, weights="decaying"),
    bm.MTDg(2),
    bm.SubsetMTD([[1, 2], [3]]),
    bm.MTDVLMC(2, contexts=[(0, 0)]),
    bm.MarkovChain(1),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.label)
def test_both_samplers_give_the_same_variables_and_means(model):
    y, options = random_series(150, 3), {"chains": 2, "random_seed": 1, "progressbar": False}
    with ignoring():
        fits = {sampler: model.fit(y, sampler=sampler, **options) for sampler in ("gibbs", "nuts")}
    assert [fit.diagnostics.method for fit in fits.values()] == list(fits)
    ours, theirs = (fit.idata.posterior.to_dataset() for fit in fits.values())
    assert {name: own.dims for name, own in ours.items()} == {name: own.dims for name, own in theirs.items()}
    with ignoring(RuntimeWarning):
        errors = np.hypot(az.mcse(ours), az.mcse(theirs)).fillna(0)
    for name, gaps in abs(ours.mean(("chain", "draw")) - theirs.mean(("chain", "draw"))).items():
        assert (gaps <= 4.5 * errors[name] + 1e-12).all(), name


@pytest.fixture(scope="module")
def many_states():
    return random_series(3000, 13)


def test_many_states_get_gibbs_sampling_and_few_get_nuts(many_states, wind_fit):
    fit = bm.MTD(2).fit(many_states, random_seed=1)
    assert (fit.diagnostics.method, wind_fit.diagnostics.method) == ("gibbs", "nuts")
    assert "by Gibbs sampling" in repr(fit)
    assert fit.diagnostics.max_rhat == pytest.approx(float(az.summary(fit.idata, round_to="none")["r_hat"].max()))


def test_nuts_takes_over_where_the_warm_up_mixes_slowly(many_states, monkeypatch):
    monkeypatch.setattr(sampling, "_CYCLES_OF_A_NUTS_DRAW", 0)
    with ignoring():
        methods = [bm.MTD(2).fit(many_states, sampler=own, **QUICK).diagnostics.method for own in ("auto", "gibbs")]
    assert methods == ["nuts", "gibbs"]


def test_slow_chains_get_more_sweeps():
    # Much can move between the tables of an MTDg without changing the likelihood, and each sweep moves little.
    def sweeps(n):
        fit = bm.MTDg(2).fit(random_series(n, 2), sampler="gibbs", **QUICK)
        return int(fit.idata.sample_stats["n_sweeps"].max())

    with ignoring():
        assert 4 * sweeps(30) < sweeps(30_000)


def test_a_seed_fixes_the_draws_on_any_number_of_cores(many_states):
    with ignoring():
        one, three = (draws_of(bm.MTD(2).fit(many_states, cores=cores, **QUICK), "transition") for cores in (1, 3))
    np.testing.assert_array_equal(one, three)
    assert not np.array_equal(*one.reshape(2, -1))


@pytest.mark.parametrize("length", [1, 9])
def test_the_shortest_runs_work_and_warn(length):
    with pytest.warns(bm.ConvergenceWarning):
        fit = bm.MTD(2).fit(S, sampler="gibbs", tune=length, draws=length, chains=1, random_seed=1)
    assert draws_of(fit, "weights").shape == (length, 2)


def test_ctrl_c_raises_and_stops_the_chains(monkeypatch):
    draw, threads = gibbs.GibbsChains.draw, threading.active_count()
    timer = threading.Timer(0.05, _thread.interrupt_main)

    def interrupted(self, cycles, label):
        timer.start()
        return draw(self, 10**9, label)

    monkeypatch.setattr(gibbs.GibbsChains, "draw", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bm.MTD(2).fit(S, sampler="gibbs", **QUICK)
    timer.join()
    assert threading.active_count() <= threads


def test_a_saved_fit_knows_its_sampler(tmp_path):
    with ignoring():
        bm.MTD(2).fit(S, sampler="gibbs", **QUICK).save(tmp_path / "fit.nc")
    fit = bm.load(tmp_path / "fit.nc")
    assert fit.diagnostics.method == fit.idata.posterior.attrs["method"] == "gibbs"
    assert "tune=300, chains=2, sampler='gibbs'" in reproducing_call(fit)


@pytest.mark.parametrize(
    "model",
    [bm.MTD(3, weights=name) for name in ("sparse", "stick-breaking", "signed", "geometric")]
    + [bm.Pegram(2), bm.HMM(2)],
    ids=lambda model: model.label,
)
def test_other_priors_and_models_refuse(model):
    with pytest.raises(bm.DataError, match="has no Gibbs sampler"):
        model.fit(random_series(200, 2), sampler="gibbs")
