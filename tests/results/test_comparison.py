"""LOO, WAIC, held-out scores and the comparison table."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import bayesmtd as bm
from bayesmtd import limits
from tests.helpers import S, ignoring, random_series

Y = random_series(400, 3)


def test_loo_equals_arviz(wind_fit):
    ours, theirs = wind_fit.loo(), az.loo(wind_fit.idata, pointwise=True)
    for name in ("elpd", "se", "p", "n_data_points", "elpd_i", "pareto_k"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9)


def test_waic_equals_its_definition(wind_fit):
    loglik = wind_fit.idata.log_likelihood["y"].to_numpy().reshape(4000, -1)
    with ignoring():
        waic = wind_fit.waic()
    assert waic.elpd == pytest.approx((logsumexp(loglik, axis=0, b=1 / 4000) - loglik.var(axis=0, ddof=1)).sum())
    assert waic.elpd == pytest.approx(wind_fit.loo().elpd, abs=0.5)


def test_loo_works_in_blocks_when_the_log_likelihood_is_left_out(monkeypatch):
    whole = bm.MarkovChain(2).fit(Y, random_seed=1).loo()
    monkeypatch.setattr(limits, "MAX_LOGLIK_VALUES", 1000)
    monkeypatch.setattr(limits, "BLOCK_VALUES", 4000 * 27)
    fit = bm.MarkovChain(2).fit(Y, random_seed=1)
    monkeypatch.setattr(limits, "BLOCK_VALUES", 10_000)
    assert "log_likelihood" not in fit.idata.children
    assert fit.loo().elpd == pytest.approx(whole.elpd)


def test_counts_in_the_billions_need_no_array_of_that_length():
    table = bm.datasets.load("wind_counts")
    data = bm.read(table.assign(count=table["count"] * 10**7), count="count")
    ranking = bm.compare([bm.MarkovChain(1), bm.MarkovChain(2)], data, random_seed=1)
    assert ranking["n_obs"].tolist() == [7_300_000_000] * 2
    np.testing.assert_allclose(ranking["elpd"] / 1e7, [-374.9209, -413.3036], atol=1e-3)


def test_the_table_is_arvizs_beside_the_maxima(wind_counts, wind_fit):
    fits = {"mine": wind_fit, "chain": bm.MarkovChain(1).fit(wind_counts, random_seed=1)}
    ours = bm.compare(fits)
    theirs = az.compare({label: fit.idata for label, fit in fits.items()}, round_to="none")
    assert ours.index.tolist() == ["mine", "chain"]
    numeric = ["elpd", "se", "p", "elpd_diff", "dse", "weight"]
    np.testing.assert_allclose(ours[numeric], theirs[numeric], atol=1e-4)
    np.testing.assert_allclose(
        ours[["loglik", "n_params", "bic", "n_obs"]].iloc[0], [-393.397, 11, 859.317, 730], atol=1e-3
    )


@pytest.mark.parametrize("criterion", ["loo", "waic"])
@pytest.mark.parametrize("n", [60, len(Y)])
def test_the_table_is_arvizs(criterion, n):
    models = [bm.Independence(), bm.MarkovChain(1), bm.MarkovChain(2), bm.MTD(2)]
    with ignoring():
        fits = {model.label: model.fit(Y[:n], condition_on=2, random_seed=1) for model in models}
        ours = bm.compare(fits, criterion=criterion)
        theirs = az.compare({label: getattr(fit, criterion)() for label, fit in fits.items()}, round_to="none")
    pd.testing.assert_frame_equal(ours[theirs.columns], pd.DataFrame(theirs), atol=5e-3, check_dtype=False)


def test_bic_samples_nothing(wind, monkeypatch):
    monkeypatch.setattr("bayesmtd.results.fit.sample", None)
    table = bm.compare([bm.MarkovChain(1), bm.MTD(3), bm.MTD(2)], wind, "bic", condition_on=14)
    assert table.index.tolist() == ["MTD(2)", "MTD(3)", "MarkovChain(1)"]
    assert table["bic"].round(1).tolist() == [859.3, 865.6, 899.1]


def test_gaps_leave_all_models_the_same_terms():
    y = [*Y[:50], None, *Y[50:100]]
    table = bm.compare([bm.Independence(), bm.MarkovChain(1), bm.MTD(lags=[3])], y, "aic")
    assert table["n_obs"].tolist() == [101 - 3 - 3] * 3


def test_fits_on_other_time_points_or_data_are_refused():
    first, second = (bm.MarkovChain(order).fit(Y, draws=50, random_seed=1) for order in (1, 2))
    with pytest.raises(bm.DataError, match="condition_on=2"):
        bm.compare([first, second])
    with pytest.raises(bm.DataError, match="different responses"):
        bm.compare({"a": first, "b": bm.MarkovChain(1).fit(Y[::-1], draws=50, random_seed=1)})
    with pytest.raises(bm.DataError, match="other data"):
        bm.compare([first], Y[:20])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([bm.MTD(2)],), "need data"),
        (([], S), "nothing to compare"),
        (([bm.MTD], S), "takes models"),
        (([bm.MTD(2), bm.MTD(2)], S), "own label"),
        (([bm.MTD(2)], S, "dic"), "criterion must be"),
    ],
)
def test_bad_comparisons_are_explained(arguments, message):
    with pytest.raises(bm.DataError, match=message):
        bm.compare(*arguments)


def test_score_is_the_posterior_predictive_density():
    fit = bm.MarkovChain(1).fit(S, draws=20_000, random_seed=1)
    terms = fit.score(list("abb"), pointwise=True)
    np.testing.assert_allclose(np.exp(terms), [3 / 7, 1 / 2], atol=0.004)
    assert fit.score(list("abb")) == pytest.approx(terms.sum())


def test_a_history_never_seen_is_scored_by_its_prior():
    fit = bm.MarkovChain(3, concentration=[3, 1]).fit(list("aaaaabab"), random_seed=1)
    assert fit.score(list("bbbb")) == pytest.approx(np.log(1 / 4))
