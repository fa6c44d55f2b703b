"""Inclusion probabilities, against the enumeration of all sets with integrals over the prior."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit, sources_of
from bayesmtd.inclusion import runs
from bayesmtd.inclusion.prior import log_prior_by_size, prior_inclusion
from bayesmtd.inclusion.routes import source_walkers
from bayesmtd.kernels.inclusion import round_evenly
from validation.error_rates import DENSE, DESIGNS

QUICK = {"draws": 100, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore:.*(R-hat|effective sample|diverged|another mode)")


def enumerated(n_lags, likelihood_of):
    sets = np.array(list(itertools.product([False, True], repeat=n_lags)))
    sizes = sets.sum(axis=1)
    prior = np.array([0.5**size / (1 - 0.5**n_lags) / math.comb(n_lags, size) / 3 if size else 2 / 3 for size in sizes])
    posterior = prior * [likelihood_of(np.flatnonzero(own) + 1) for own in sets]
    return posterior @ sets / posterior.sum()


def sampled(model, y, monkeypatch, error):
    monkeypatch.setattr(runs, "WANTED_ERROR", error)
    rng = np.random.default_rng(0)
    present = runs.run_walkers(source_walkers(problem_to_fit(model, y), sources_of(model), {}, rng), rng, 1)
    return present.mean(axis=(0, 1, 2)), runs.standard_errors(present)[0]


@pytest.mark.parametrize("family", [bm.MTD, bm.MTDg])
def test_tables_equal_the_enumeration(family, monkeypatch):
    y = (
        bm.MTD(lags=[2])
        .simulate(40, {"transition": [[0.85, 0.15], [0.15, 0.85]], "weights": [1]}, 3)
        .cat.codes.to_numpy()
    )
    t, rng, size = np.arange(3, len(y)), np.random.default_rng(0), 100_000

    def likelihood_of(lags):
        weights, shared = rng.dirichlet(np.ones(len(lags) + 1), size), rng.random((size, 2))
        ones = weights[:, :1] * rng.beta(*16 * (np.bincount(y[t])[::-1] + 1) / (len(t) + 2), (size, 1)) + np.zeros(
            len(t)
        )
        for weight, lag in zip(weights.T[1:], lags, strict=True):
            ones += weight[:, None] * (shared if family is bm.MTD else rng.random((size, 2)))[:, y[t - lag]]
        return np.where(y[t], ones, 1 - ones).prod(axis=1).mean()

    expected, (found, error) = enumerated(3, likelihood_of), sampled(family(3), y, monkeypatch, 0.005)
    assert 0.05 < expected.min() < expected.max() - 0.1
    assert (np.abs(found - expected) < 4 * error + 0.01).all()


def test_counts_equal_the_enumeration(monkeypatch):
    y = bm.PoissonMTD(1).simulate(40, {"mu": 2, "rho": 0.6}, 2).to_numpy()
    t, rng, size, values = np.arange(2, len(y)), np.random.default_rng(0), 20_000, np.arange(y.max() + 1)
    mu, rho = 2 * np.exp(rng.normal(size=(size, 1, 1))), rng.random((size, 1, 1))
    kept, arrived = (
        stats.binom.pmf(values, values[:, None], rho),
        stats.poisson.pmf(values - values[:, None], mu * (1 - rho)),
    )
    moves = kept @ arrived
    blind = np.stack([moves[:, np.delete(y[t], i), y[own]].mean(axis=1) for i, own in enumerate(t)], axis=1)

    def likelihood_of(lags):
        parts = np.stack([blind, *(moves[:, y[t - lag], y[t]] for lag in lags)], axis=-1)
        return np.einsum("dtg,dg->dt", parts, rng.dirichlet(np.ones(len(lags) + 1), size)).prod(axis=1).mean()

    expected, (found, error) = (
        enumerated(2, likelihood_of),
        sampled(bm.PoissonMTD(2, mu_scale=2), y, monkeypatch, 0.012),
    )
    assert expected[0] > expected[1] + 0.1
    assert (np.abs(found - expected) < 4 * error + 0.02).all()


def test_the_prior_sums_to_one_and_gives_the_odds_of_a_group():
    sets = np.array(list(itertools.product([False, True], repeat=5)))
    masses = np.exp(log_prior_by_size(5)[sets.sum(axis=1)])
    assert (masses.sum(), masses[0]) == pytest.approx((1, 2 / 3))
    assert prior_inclusion(5, 2) == pytest.approx(masses[sets[:, :2].any(axis=1)].sum())


@pytest.mark.parametrize(
    "model",
    [
        bm.MTD(4),
        bm.MTDg(4),
        bm.Pegram(4),
        bm.MTD(4, weights="signed"),
        bm.SubsetMTD([[1], [2, 4], [3]]),
        bm.MTD(4, missing="propagate"),
    ],
    ids=lambda model: model.label,
)
def test_noise_selects_nothing_and_true_lags_are_found(model):
    noise = np.random.default_rng(0).integers(4, size=1000)
    assert not model.fit(noise, **QUICK).lag_importance()["selected"].any()
    y = bm.MTD(lags=[1, 3]).simulate(3000, {"weights": [0.6, 0.4], "transition": DENSE}, 1)
    table = model.fit(y.mask(y.index == 50), **QUICK).lag_importance()
    assert table.index[table["selected"]].tolist() == [1, 3]
    assert table.loc[1, "bayes_factor"] > 100 > 1 > table.loc[2, "bayes_factor"]


def test_a_poor_margin_is_not_taken_for_dependence():
    counts = np.random.default_rng(0).negative_binomial(2, 0.2, 200)
    assert bm.NegativeBinomialMTD(2).fit(counts, **QUICK).lag_importance()["inclusion"].max() < 0.2


def test_groups_that_differ_in_level_show_no_lag():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"site": np.repeat(list("abcd"), 150), "y": rng.random(600) < np.repeat([0.1, 0.3, 0.7, 0.9], 150)}
    )
    data = bm.read(frame, "y", id="site")
    assert bm.MTD(2).fit(data, **QUICK).lag_importance()["selected"].all()
    assert not bm.MTD(2, groups="site").fit(data, **QUICK).lag_importance()["selected"].any()


@pytest.mark.statistical
def test_neither_many_states_nor_many_equal_groups_bring_in_lags():
    rng = np.random.default_rng(3)
    assert bm.MTDg(5).fit(rng.integers(8, size=1000), **QUICK).lag_importance()["inclusion"].max() < 0.5
    data = bm.read(pd.DataFrame({"id": np.repeat(range(30), 20), "y": rng.integers(2, size=600)}), "y", id="id")
    assert not bm.MTDg(2, groups="id").fit(data, **QUICK).lag_importance()["selected"].any()


def test_a_junk_covariate_of_many_levels_has_no_effect():
    rng = np.random.default_rng(0)
    real = rng.integers(2, size=1500)
    frame = pd.DataFrame({"y": rng.random(1500) < 0.4 + 0.2 * real, "real": real, "junk": rng.integers(12, size=1500)})
    table = bm.MTDRegression(["real", "junk"]).fit(bm.read(frame, "y"), **QUICK).influence()
    assert table["selected"].to_dict() == {"real": True, "junk": False}
    assert table.loc["junk", "lower"] > 0


def test_each_series_has_its_own_sources():
    leader = np.random.default_rng(0).integers(2, size=402)
    noisy = np.where(np.random.default_rng(1).random(400) < 0.2, 1 - leader[:-2], leader[:-2])
    fit = bm.MultivariateMTD(2).fit({"leader": leader[2:], "follower": noisy}, **QUICK)
    assert fit.influence().query("selected").index.tolist() == [("follower", "leader")]
    assert fit.influence(by_lag=True).query("selected").index.tolist() == [("follower", "leader_lag2")]


def test_it_repeats_and_is_saved(tmp_path, monkeypatch):
    fit = bm.MTD(3).fit(bm.MarkovChain(1).simulate(200, {"transition": DENSE}, 1), **QUICK)
    fit.save(tmp_path / "before.nc")
    table = fit.lag_importance()
    fit.save(tmp_path / "after.nc")
    assert bm.load(tmp_path / "before.nc").lag_importance().equals(table)
    monkeypatch.setattr("bayesmtd.results.inclusion.run_walkers", None)
    assert bm.load(tmp_path / "after.nc").lag_importance().equals(table)


def test_chains_that_have_not_agreed_say_so(monkeypatch):
    monkeypatch.setattr(runs, "_BUDGET", 1)
    monkeypatch.setattr(runs, "_FEWEST_SWEEPS", 8)
    # So short a series leaves every lag in doubt, and eight sweeps cannot settle them all.
    fit = bm.MTD(5).fit(np.random.default_rng(0).integers(2, size=30), **QUICK)
    with pytest.warns(bm.ConvergenceWarning, match="inclusion probabilities did not agree"):
        fit.lag_importance()


@pytest.mark.filterwarnings("ignore:.*Use more draws")
def test_a_fit_with_too_few_draws_selects_nothing_and_says_so():
    frame = pd.DataFrame(np.random.default_rng(0).integers(2, size=(200, 2)), columns=["a", "b"])
    with pytest.warns(bm.ModelWarning, match="no inclusion probabilities, as its 2 coefficients need 14"):
        table = bm.MTDProbit().fit(frame, **QUICK | {"draws": 5}).influence()
    assert table["inclusion"].isna().all()
    assert not table["selected"].any()


def test_uneven_survey_weights_bring_no_lags_into_noise():
    """Noise from rounding the weighted counts would give a quarter of such panels a false lag."""
    design = DESIGNS["survey-noise"]
    assert not any(design.outcome(design.model, design.simulate(np.random.default_rng(i)), i) for i in range(8))


def test_rounded_counts_keep_each_components_table():
    rng = np.random.default_rng(1)
    cells, counts = rng.integers(16, size=(4, 3000)), rng.lognormal(-2, 1.5, 3000)
    whole = round_evenly(counts, cells)
    assert (np.abs(whole - counts) < 1).all()
    assert not (whole % 1).any()
    # Rounding each by chance would be off by about 5.
    assert max(np.abs(np.bincount(own, whole - counts)).max() for own in cells) < 2


def test_a_copula_cannot_mend_a_wrong_margin_by_lags():
    """Against the copula's own independence alone, all three lags of this noise would be selected."""
    design = DESIGNS["copula-noise"]
    assert not design.outcome(design.model, design.simulate(np.random.default_rng([1, 1])), 1)
