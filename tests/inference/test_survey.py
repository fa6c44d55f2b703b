"""Survey weights: the weighted maximum, and intervals by the sandwich over sequences."""

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from tests.helpers import ignoring

RNG = np.random.default_rng(0)
PANEL = np.cumsum(RNG.random((300, 8)) < RNG.uniform(0.1, 0.6, (300, 1)), axis=1) % 2
WEIGHTS = RNG.lognormal(0, 0.7, 300)


def weighted(weights, panel=PANEL):
    return bm.read(pd.DataFrame(panel).add_prefix("t").assign(w=weights), wide=True, weight="w")


def ratio_estimate():
    """Of the move from 0 to 1, with the linearised error of a ratio."""
    at_risk, moved = (PANEL[:, :-1] == 0).sum(axis=1), ((PANEL[:, :-1] == 0) & (PANEL[:, 1:] == 1)).sum(axis=1)
    ratio = WEIGHTS @ moved / (WEIGHTS @ at_risk)
    return ratio, np.linalg.norm(WEIGHTS * (moved - ratio * at_risk)) / (WEIGHTS @ at_risk)


def test_the_estimate_and_its_error_are_those_of_a_ratio():
    row = bm.MarkovChain(1).mle(weighted(WEIGHTS)).summary().loc["transition[0, 1]"]
    assert row.tolist() == pytest.approx(ratio_estimate(), rel=1e-4)


def test_the_weights_of_sequences_without_terms_change_nothing():
    short = np.pad(PANEL[:, :1].astype(float), [(0, 0), (0, 7)], constant_values=np.nan)
    with ignoring():
        more = bm.MarkovChain(1).mle(weighted(np.append(WEIGHTS, 100 * WEIGHTS), np.vstack([PANEL, short])))
    assert more.loglik == pytest.approx(bm.MarkovChain(1).mle(weighted(WEIGHTS)).loglik, rel=1e-6)


def test_errors_from_few_effective_sequences_warn_and_pearsons_test_is_refused():
    with pytest.warns(bm.DataWarning, match="count as 6"):
        bm.MarkovChain(1).mle(weighted(np.where(np.arange(300) < 6, 1, 1e-6))).summary()
    with pytest.raises(bm.DataError, match="Pearson's test needs"):
        bm.MTD(2).mle(weighted(WEIGHTS), method="chi2")


def test_the_posterior_has_that_spread_whatever_the_weights_unit():
    fit, again = (bm.MarkovChain(1).fit(weighted(unit * WEIGHTS), random_seed=1) for unit in (1, 100))
    draws = fit.idata.posterior["transition"][..., 0, 1]
    assert (float(draws.mean()), float(draws.std())) == pytest.approx(ratio_estimate(), rel=0.08)
    assert fit.idata.posterior.equals(again.idata.posterior)


@pytest.mark.parametrize(
    "model",
    [bm.MTD(2), bm.LogLinearMTD(2), bm.HMM(2), bm.LDARMA(1, 0), bm.PoissonMTD(1), bm.Clusters(bm.MTD(1), 2)],
    ids=str,
)
def test_whole_weights_give_the_maximum_of_repeated_sequences(model):
    repeats = np.arange(60) % 3 + 1
    expected = model.mle(PANEL[:60].repeat(repeats, axis=0).tolist()).loglik / repeats.mean()
    assert model.mle(weighted(repeats, PANEL[:60])).loglik == pytest.approx(expected, abs=1e-3)


def test_criteria_that_need_a_likelihood_are_refused():
    data = weighted(WEIGHTS)
    fit = bm.MarkovChain(1).fit(data, random_seed=1)
    for call in (fit.loo, fit.waic, fit.lfo, fit.evidence, lambda: bm.compare([bm.MTD(1)], data, "bic")):
        with pytest.raises(bm.DataError, match="survey weights"):
            call()
    assert np.isnan(fit.mle.bic_full)


def test_few_sequences_give_a_warning():
    with pytest.warns(bm.DataWarning, match="count as 7, which are too few"):
        bm.MarkovChain(1).fit(weighted(WEIGHTS[:10], PANEL[:10]), random_seed=1)


def test_the_jobless_of_mvad(real):
    frame = pd.read_csv(real / "mvad.csv").merge(pd.read_csv(real / "mvad_people.csv")[["id", "weight"]])
    estimate = bm.MarkovChain(1).mle(bm.read(frame.query("month >= 3"), "state", id="id", weight="weight"))
    expected = [0.0366, 0.0125, 0.0018, 0.9381, 0.0012, 0.0099]
    np.testing.assert_allclose(estimate.params["transition"].sel(from_state="JL"), expected, atol=5e-5)
