"""Survey weights: the weighted maximum, and intervals by the sandwich over sequences."""

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from bayesmtd.inference.target import Target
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


def long_panel():
    """Four people who differ, so that the sandwich is far from the curvature."""
    rng, who = np.random.default_rng(3), np.arange(600) // 150
    x, y = rng.normal(size=600), np.zeros(600)
    for t in range(2, 600):
        y[t] = (0.8 * y[t - 1] if rng.random() < 0.4 + 0.1 * who[t] else 0.8 * y[t - 2]) + 0.3 * x[t] + rng.normal()
    columns = {
        "state": y > 0,
        "other": np.roll(y, 1) + rng.normal(size=600) > 0,
        "count": rng.poisson(np.exp(y / 3 + 1)),
    }
    frame = pd.DataFrame(columns | {"band": np.digitize(x + y, [-1, 1])}).astype(int)
    return frame.assign(y=y, amount=np.exp(y / 3), angle=30 * y % 360, x=x, high=x > 0, who=who, arm=who % 2)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("model", "column"),
    [
        (bm.GMMC("x"), "state"),
        (bm.LogLinearMTD(2), "state"),
        (bm.MTD(2), "state"),
        (bm.MTD(1, groups="arm"), "state"),
        (bm.MTD(1, covariates=["high"]), "state"),
        (bm.SpatialMTD([-1, 1]), "state"),
        (bm.Potts([-1, 1]), "state"),
        (bm.LDARMA(1, 0), "state"),
        (bm.MAR([1], covariates="x"), "y"),
        (bm.Pegram(2), "state"),
        (bm.MTDg(2), "state"),
        (bm.MTD(np.inf, weights="geometric"), "state"),
        (bm.MultivariateMTD(), ["state", "other"]),
        slow(bm.MTDProbit("x"), "band"),
        slow(bm.HMM(2), "state"),
        slow(bm.GMTD(2, ar=False), "y"),
        slow(bm.PoissonMTD(1), "count"),
        slow(bm.CountMTD(1, covariates="x"), "count"),
        slow(bm.CopulaMTD(1), "amount"),
        slow(bm.CircularMTD(1), "angle"),
        slow(bm.MovingAverageMTD(1, 1), "state"),
    ],
    ids=repr,
)
def test_the_errors_are_those_of_the_infinitesimal_jackknife(model, column):
    """The sandwich is the sum of the squared moves of the estimate, as each weight in turn grows by a small share."""
    frame, weights = long_panel(), np.array([0.5, 1, 2, 4])

    def estimate(weights):
        return model.mle(bm.read(frame.assign(w=weights[frame["who"]]), column, id="who", weight="w")).summary()

    with ignoring():
        found = estimate(weights).dropna()
        moves = [(estimate(weights * (1 + 0.01 * unit)) - found)["estimate"].dropna() / 0.01 for unit in np.eye(4)]
    assert len(found)
    np.testing.assert_allclose(found["se"], np.sqrt(sum(move**2 for move in moves))[found.index], rtol=0.03, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (bm.GMMC("x"), "two-step"),
        (bm.MTDProbit(), "two-step"),
        (bm.MultivariateMTD(), "two-step"),
        (bm.MultivariateMTD(), "minimax"),
    ],
    ids=repr,
)
def test_an_estimate_in_two_steps_says_why_it_has_no_errors(model, method):
    data = bm.read(long_panel().assign(w=lambda frame: frame["who"] + 1), ["state", "other"], id="who", weight="w")
    with ignoring():
        estimate = model.mle(data, method=method)
    with pytest.warns(bm.DataWarning, match="has no standard errors, since"):
        assert estimate.summary()["se"].isna().all()


def test_a_group_of_one_sequence_has_no_errors():
    data = bm.read(long_panel().assign(w=lambda frame: frame["who"] + 1), "state", id="who", weight="w")
    with ignoring():
        estimate = bm.MTD(1, groups="who").mle(data)
    with pytest.warns(bm.DataWarning, match="count as 1 in one group"):
        assert estimate.summary().filter(like="group_", axis=0)["se"].isna().all()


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


@pytest.mark.parametrize("seed", [2, slow(0), slow(1)])
def test_a_posterior_with_several_modes_forecasts_the_true_law(seed):
    """Any component of GMTD can be this autoregression, and the others can then fit one heavy sequence."""
    rng, y = np.random.default_rng(seed), np.zeros((200, 28))
    for t in range(2, 28):
        y[:, t] = 0.5 * y[:, t - 1] + rng.normal(size=200)
    with ignoring():
        fit = bm.GMTD(2).fit(
            weighted(rng.lognormal(0, 1.2, 200), y[:, 20:]), draws=200, tune=200, chains=2, random_seed=1
        )
    ahead = fit.forecast(1, [0.0, 1.0]).iloc[0][["mean", "sd", "lower", "upper"]]
    assert ahead.tolist() == pytest.approx([0.5, 1, 0.5 - 1.96, 0.5 + 1.96], abs=0.25)
    assert fit.idata.posterior["sigma"].max() < 100


def test_a_power_gives_about_the_spread_of_the_sandwich():
    with ignoring(bm.ConvergenceWarning):
        fit = bm.MarkovChain(1).fit(weighted(WEIGHTS), sampler="tempering", draws=500, chains=2, random_seed=1)
    draws = fit.idata.posterior["transition"][..., 0, 1]
    assert (float(draws.mean()), float(draws.std())) == pytest.approx(ratio_estimate(), rel=0.15)


@pytest.mark.parametrize("model", [bm.MTD(2, groups="arm"), bm.Potts([-1, 1])], ids=repr)
def test_a_power_scales_the_likelihood_and_nothing_else(model):
    data = bm.read(long_panel().assign(w=lambda frame: frame["who"] + 1), "state", id="who", weight="w")
    problem, rng = problem_to_fit(model, data), np.random.default_rng(0)
    start = problem.start_near(problem.modes(False)[0], rng)
    targets = [Target(problem.to_power(power).pymc_model("total"), start, rng, False) for power in (1, 0.6, 0.2)]
    first, second, third = (target.density(target.point_of(start))[0] for target in targets)
    assert first < second
    assert second - first == pytest.approx(third - second)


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
