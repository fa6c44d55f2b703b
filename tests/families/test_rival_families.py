"""SubsetMTD, Pegram, LogLinearMTD, VLMC and MTDVLMC, and the minimum chi-squared estimate."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize
from scipy.special import softmax, xlogy
from scipy.stats import chi2_contingency, kstest

import bayesmtd as bm
from case_studies.vlmc_or_mtd import TABLES, wins
from models import log_linear_mtd, pegram, signed_mtd, subset_mtd, vlmc
from tests.helpers import R, S, assert_same_density, ignoring, random_series

Y = random_series(600, 3)
CONTEXTS = [(0,), (1, 0), (2, 2, 1)]
PLAIN = {
    "signed": (bm.MTD(3, weights="signed"), lambda: signed_mtd.build(Y, 3, [1, 2, 3])),
    "subsets": (bm.SubsetMTD([[1, 3], [2], [1]]), lambda: subset_mtd.build(Y, 3, [[1, 3], [2], [1]])),
    "pegram": (bm.Pegram(lags=[1, 4]), lambda: pegram.build(Y, 3, [1, 4])),
    "log-linear": (bm.LogLinearMTD(lags=[1, 4], scale=1.5), lambda: log_linear_mtd.build(Y, 3, [1, 4], 1.5)),
    "vlmc": (bm.VLMC(contexts=CONTEXTS), lambda: vlmc.build(Y, 3, [*CONTEXTS, ()])),
    "mtd-vlmc": (bm.MTDVLMC(2, CONTEXTS), lambda: vlmc.build_with_mtd(Y, 3, 2, CONTEXTS)),
}


@pytest.mark.parametrize("fused", [True, False])
@pytest.mark.parametrize("name", PLAIN)
def test_density_and_gradient_equal_the_plain_models(name, fused):
    assert_same_density(PLAIN[name][0].build(Y, fused=fused), PLAIN[name][1]())


@pytest.mark.parametrize(
    ("model", "nested"),
    [
        (bm.SubsetMTD([[1], [2]]), bm.MTDg(2)),
        (bm.SubsetMTD([[1, 2]]), bm.MarkovChain(2)),
        (bm.SubsetMTD([[1], [1, 2]]), bm.MarkovChain(2)),
        (bm.LogLinearMTD(1), bm.MarkovChain(1)),
        (bm.VLMC(contexts=list(product(range(3), repeat=2))), bm.MarkovChain(2)),
        (bm.VLMC(contexts=["(other)"]), bm.Independence()),
        (bm.MTDVLMC(2, ["0", "1", "2"]), bm.MarkovChain(1)),
        (bm.MTDVLMC(1, list(product(range(3), repeat=2))), bm.MarkovChain(2)),
    ],
    ids=lambda model: model.label[:30],
)
def test_each_model_equals_the_one_it_nests(model, nested):
    with ignoring():
        ours, theirs = model.mle(Y, condition_on=2), nested.mle(Y, condition_on=2)
    assert (ours.loglik, ours.n_params) == (pytest.approx(theirs.loglik, abs=1e-5), theirs.n_params)


def test_pegram_is_an_mtd_and_with_two_states_any_persistent_one():
    estimate = bm.Pegram(3).mle(Y)
    assert estimate.n_params == 2 + np.count_nonzero(estimate.params["weights"])
    assert bm.MTD(3).loglik(Y, estimate.params[["weights", "transition"]]) == pytest.approx(estimate.loglik)
    binary = random_series(500, 2)
    assert bm.Pegram(2).mle(binary).loglik == pytest.approx(bm.MTD(2).mle(binary).loglik)


def test_weights_without_effect_are_reported_and_not_counted(wind):
    with pytest.warns(bm.DataWarning, match="lag weights are arbitrary"):
        assert bm.Pegram(3).mle([0, 1, 2, 3] * 20).n_params == 3
    with pytest.warns(bm.DataWarning, match="contexts cover every history"):
        assert bm.MTDVLMC(3).mle(wind).n_params == 11


def test_a_context_that_never_occurs_leaves_the_mtd():
    y = list("aabcbaccbbacaacbcab") * 5
    with pytest.warns(bm.DataWarning, match="follows the context 'a>a>a'"):
        estimate = bm.MTDVLMC(2, ["a>a>a"]).mle(y)
    assert estimate.bic == pytest.approx(bm.MTD(2).mle(y, condition_on=3).bic)


def test_the_log_linear_maximum_matches_the_margins():
    fitted = bm.LogLinearMTD(2).mle(Y).transition_table(per_draw=True).to_numpy().reshape(3, 3, 3)
    counts = np.zeros((3, 3, 3))
    np.add.at(counts, (Y[:-2], Y[1:-1], Y[2:]), 1)
    for lag_axis in (0, 1):
        np.testing.assert_allclose(
            (counts.sum(axis=2, keepdims=True) * fitted).sum(lag_axis), counts.sum(lag_axis), atol=1e-4
        )


def test_infinite_log_linear_effects_are_reported(wind_counts):
    with pytest.warns(bm.DataWarning, match="infinite effects"):
        estimate = bm.LogLinearMTD(1).mle(wind_counts)
    assert (estimate.loglik, estimate.n_params) == (pytest.approx(-413.3036, abs=1e-4), 11)
    assert np.isnan(estimate.summary().loc["effect[1, 2, 4]", "se"])
    assert abs(bm.LogLinearMTD(1).map(wind_counts).params["effect"]).max() < 5


def all_trees(depth, history=()):
    yield [history]
    if depth:
        for first, second in product(*(list(all_trees(depth - 1, (state, *history))) for state in (0, 1))):
            yield first + second


@pytest.mark.parametrize("seed", range(4))
def test_the_tree_that_is_found_has_the_least_bic_of_all(seed):
    y = random_series(150 * (seed + 1), 2, seed)

    def bic(tree):
        counts = pd.crosstab([vlmc.longest_match(y, t, tree) for t in range(3, len(y))], y[3:]).to_numpy()
        return -2 * xlogy(counts, counts / counts.sum(axis=1, keepdims=True)).sum() + len(counts) * np.log(len(y) - 3)

    best = {">".join(map(str, context)) or "(other)" for context in min(all_trees(3), key=bic)}
    assert set(bm.VLMC(3).mle(y).params["from_state"].to_numpy()) == best


def test_found_contexts_serve_as_parameters():
    truth = bm.VLMC(contexts=["b", "b>a", "a>a>a", "b>a>a"])
    y = truth.simulate(5000, {"transition": [[0.5, 0.5], [0.8, 0.2], [0.1, 0.9], [0.6, 0.4]]}, 1, states=["a", "b"])
    estimate = bm.VLMC(6).mle(y)
    assert set(estimate.params["from_state"].to_numpy()) == {"b", "b>a", "a>a>a", "b>a>a"}
    assert bm.VLMC(6).loglik(y, estimate.params) == pytest.approx(estimate.loglik)
    mixed = bm.MTDVLMC(3).mle(y)
    assert set(mixed.params["context"].to_numpy()) == {"b", "b>a"}
    assert bm.MTDVLMC(3).loglik(y, mixed.params) == pytest.approx(mixed.loglik)


def test_the_pewees_phrases_beat_the_plain_mtd(pewee):
    models = [bm.MTD(2), bm.MTDVLMC(2, ["1>3", "3>1", "1>3>1>2", "2>1>3>1"]), bm.VLMC(4)]
    table = bm.compare(models, pewee, "bic")
    assert table.index[-1] == "MTD(2)"
    assert table["bic"].iloc[-1] - table["bic"].iloc[-2] > 200


@pytest.mark.statistical
@pytest.mark.parametrize(
    "model",
    [bm.SubsetMTD([[1, 2], [3]]), bm.Pegram(2), bm.LogLinearMTD(2), bm.VLMC(3), bm.MTDVLMC(2, CONTEXTS)],
    ids=lambda model: model.label,
)
def test_each_family_fits_near_its_mode_and_is_saved(model, tmp_path):
    with ignoring():
        fit = model.fit(random_series(3000, 3), random_seed=1)
        fit.save(tmp_path / "fit.nc")
        back = bm.load(tmp_path / "fit.nc")
        assert back.loo().elpd == pytest.approx(fit.mle.loglik - fit.mle.n_params, abs=5)
    assert fit.diagnostics.method == "exact" or fit.diagnostics.max_rhat < 1.02
    assert back.model == model
    xr.testing.assert_identical(back.idata, fit.idata)
    table, at_mode = back.transition_table(), fit.map.transition_table()["estimate"]
    assert (abs(table["mean"] - at_mode) < 2 * table["sd"]).all()


def test_a_saved_tree_is_not_searched_for_again(tmp_path, monkeypatch):
    fit = bm.VLMC(3).fit(Y, draws=50, random_seed=1)
    fit.save(tmp_path / "fit.nc")
    monkeypatch.setattr("bayesmtd.sources.tree_search.best_contexts", None)
    assert bm.load(tmp_path / "fit.nc").score(Y) == fit.score(Y)


def test_the_chi_squared_estimate_minimises_pearsons_statistic(wind_counts):
    counts = bm.datasets.load("wind_counts").pivot(index=["lag2", "lag1"], columns="state", values="count")
    counts = counts[counts.sum(axis=1) > 0]
    past, seen = np.array(counts.index.tolist())[:, ::-1] - 1, counts.to_numpy()

    def pearson(x):
        expected = seen.sum(axis=1, keepdims=True) * (softmax(x[:2]) @ softmax(x[2:].reshape(4, 4), axis=1)[past])
        return ((seen - expected) ** 2 / expected).sum()

    with pytest.warns(bm.DataWarning, match="expected count below 5"):
        estimate = bm.MTD(2).mle(wind_counts, method="chi2")
    assert estimate.goodness_of_fit.statistic == pytest.approx(
        minimize(pearson, np.append([1, 0], 3 * np.eye(4))).fun, abs=1e-3
    )
    assert estimate.loglik < bm.MTD(2).mle(wind_counts).loglik


def test_the_test_of_a_single_row_is_that_of_a_contingency_table():
    # Lag 2 alone against its own table is saturated; one shared row is the test of independence.
    assert bm.MarkovChain(1).mle(Y, method="chi2").goodness_of_fit.dof == 0
    y = np.random.default_rng(1).integers(3, size=5000)
    test = bm.VLMC(contexts=["0 or 1 or 2"]).mle(y, method="chi2").goodness_of_fit
    classical = chi2_contingency(pd.crosstab(y[:-1], y[1:]))
    assert (test.dof, test.p_value) == (classical.dof, pytest.approx(classical.pvalue, abs=0.01))


def test_p_values_are_uniform_under_the_model_and_small_against_it(pewee):
    tests = [bm.MTD(2).mle(bm.MTD(2).simulate(1500, R, seed), method="chi2").goodness_of_fit for seed in range(60)]
    assert {test.dof for test in tests} == {1}
    assert kstest([test.p_value for test in tests], "uniform").pvalue > 0.01
    with ignoring():
        for model in (bm.MTD(2), bm.MTD(2, weights="signed"), bm.MTDg(2), bm.Pegram(2)):
            assert model.mle(pewee, method="chi2").goodness_of_fit.p_value < 1e-10


def test_chi_squared_and_likelihood_agree_on_a_long_series():
    y = random_series(20_000, 3)
    for model in (bm.MTD(2), bm.LogLinearMTD(2)):
        ours, theirs = model.mle(y, method="chi2").summary(), model.mle(y).summary()
        assert (abs(ours["estimate"] - theirs["estimate"]) < theirs["se"]).all()
        np.testing.assert_allclose(ours["se"], theirs["se"], rtol=0.05)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.SubsetMTD([1, 2]), "list of lists"),
        (lambda: bm.SubsetMTD([[1], [1]]), "each set once"),
        (lambda: bm.SubsetMTD([range(1, 30)]).mle(S * 9), "the limit is"),
        (lambda: bm.Pegram(2, weights="signed"), "cannot combine signed weights"),
        (lambda: bm.VLMC(), "either a largest order"),
        (lambda: bm.VLMC(contexts="a>b"), "must be a list"),
        (lambda: bm.VLMC(contexts=["ab"]).mle(S), "'ab', which is none of the states"),
        (lambda: bm.VLMC(contexts=["a>b", ["a", "b"]]).mle(S), "twice"),
        (lambda: bm.VLMC(2).loglik(S, {"transition": R["transition"]}), "needs them as labels"),
        (lambda: bm.MTD(2).mle(S, method="gmm"), "method must be"),
        (lambda: bm.MTD(2, missing="propagate").mle([*S, None, *S], method="chi2"), "complete histories"),
    ],
)
def test_bad_arguments_are_explained(make, message):
    with pytest.raises(bm.DataError, match=message):
        make()


@pytest.mark.parametrize(("table", "row"), [("Table 6", 3), ("Table 6", 7), ("Table 7", 0), ("Table 7", 1)])
def test_bic_mostly_chooses_the_printed_winner_of_tables_6_and_7(table, row):
    experiment = TABLES[table][row]
    assert np.argmax(wins(experiment, 12)) == np.argmax(experiment.printed)
