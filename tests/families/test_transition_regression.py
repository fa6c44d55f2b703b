"""MarkovChain, Independence and LogLinearMTD with covariates, against multinomial logits that are written out."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_softmax, softmax

import bayesmtd as bm
from tests.helpers import ignoring

RNG = np.random.default_rng(0)
SIZE, LENGTH = 1200, 20
TABLE = pd.DataFrame({"id": np.arange(SIZE) // LENGTH, "time": np.arange(SIZE) % LENGTH, "x": RNG.normal(5, 2, SIZE)})
TABLE["g"], TABLE["w"] = RNG.choice(["a", "b", "c"], SIZE), RNG.uniform(0.5, 2, SIZE // LENGTH).repeat(LENGTH)
TRUTH = {"intercept": [[0, -2, -3], [0, -1, -2], [0, -2, -1]], "coefficient": [[0, 0.3, 0.4]]}
# State 2 ends a life, and cannot follow state 0.
RULE = {"absorbing": [2], "forbidden": [(0, 2)]}
ALLOWED = np.array([[1, 1, 0], [1, 1, 1], [0, 0, 1]], dtype=bool)
FRAILTY = {"intercept": [[0, -1.5, 0], [0, 0, -2.5], [0, 0, 0]], "coefficient": [[0, 0.2, 0.3]]}


def matrix(params, x, allowed=True):
    return softmax(np.where(allowed, params["intercept"] + x * np.array(params["coefficient"]), -np.inf), axis=1)


def drawn(params, allowed=True):
    y = np.zeros(SIZE, dtype=int)
    for t, x in TABLE["x"][TABLE["time"] > 0].items():
        y[t] = RNG.choice(3, p=matrix(params, x, allowed)[y[t - 1]])
    return TABLE.assign(y=y)


TABLE, LIVES = drawn(TRUTH), drawn(FRAILTY, ALLOWED)


def panel(table, **options):
    return bm.read(table, "y", id="id", time="time", **options)


def lagged(table, lag):
    return table.groupby("id")["y"].shift(lag)


def logit(y, design, allowed=True, weights=1.0):
    """By Newton's method: the maximum, and against state 0 the coefficients and their errors; and the rank."""
    x, outcomes = np.asarray(design, dtype=float), np.eye(3)[np.asarray(y, dtype=int)]
    coefficients, weights = np.zeros((x.shape[1], 2)), np.broadcast_to(weights, len(x))[:, None]
    for _ in range(15):
        logs = log_softmax(np.where(allowed, x @ np.pad(coefficients, [(0, 0), (1, 0)]), -1e9), axis=1)
        p = np.exp(logs)[:, 1:]
        spread = weights[..., None] * p[..., None] * (np.eye(2) - p[:, None])
        information = np.einsum("nk,nl,ncd->kcld", x, x, spread).reshape(coefficients.size, -1)
        covariance = np.linalg.pinv(information, 1e-11)
        coefficients += (covariance @ (x.T @ (weights * (outcomes[:, 1:] - p))).ravel()).reshape(-1, 2)
    errors, rank = np.sqrt(np.diag(covariance).clip(0)).reshape(-1, 2), np.linalg.matrix_rank(information, 1e-6)
    return (weights * outcomes * logs).sum(), coefficients, errors, rank


def design_of(table, lags, by_history=True):
    """The rows that have all their lags, and a column for each history, or for each lag and state."""
    past = pd.DataFrame({lag: lagged(table, lag) for lag in reversed(lags)}, table.index).dropna().astype(int)
    past = past[table["y"].notna()[past.index]].astype(str)
    return pd.get_dummies(past.sum(axis=1) if by_history else past)


def errors_of(estimate, name):
    return estimate.summary().filter(regex=rf"^{name}\[", axis=0)["se"].to_numpy()


@pytest.mark.parametrize("lags", [[], [1], [1, 2], [1, 3]], ids=str)
def test_the_maximum_and_its_errors_are_those_of_a_multinomial_logit(lags):
    table, formula = TABLE.assign(y=TABLE["y"].mask(TABLE.index % 37 == 5)), "x + g"
    model = bm.MarkovChain(lags=lags, covariates=formula) if lags else bm.Independence(covariates=formula)
    rows = design_of(table, lags)
    design = rows.join(pd.get_dummies(table[["x", "g"]], drop_first=True))
    loglik, coefficients, errors, rank = logit(table["y"][rows.index], design)
    with ignoring():
        estimate = model.mle(panel(table))
    assert (estimate.loglik, estimate.n_params, estimate.n_obs) == (pytest.approx(loglik), rank, len(rows))
    found = np.vstack([estimate.params["intercept"], estimate.params["coefficient"]])
    np.testing.assert_allclose(found, np.pad(coefficients, [(0, 0), (1, 0)]), atol=1e-5)
    found = np.append(errors_of(estimate, "intercept"), errors_of(estimate, "coefficient"))
    np.testing.assert_allclose(found, errors.ravel(), rtol=1e-4)


@pytest.mark.parametrize("rule", [{}, RULE], ids=["free", "rule"])
@pytest.mark.parametrize("lags", [[1], [1, 2], [2]], ids=str)
@pytest.mark.parametrize("family", [bm.MarkovChain, bm.LogLinearMTD])
def test_a_rule_on_moves_and_survey_weights_enter_the_logit(family, lags, rule):
    table = LIVES if rule else TABLE
    rows = design_of(table, lags, family is bm.MarkovChain)
    own, allowed = table.loc[rows.index], ALLOWED[lagged(table, 1)[rows.index].astype(int)] if rule else True
    loglik, coefficients, _, rank = logit(own["y"], rows.join(table["x"]), allowed, own["w"] / own["w"].mean())
    model = family(lags=lags, covariates="x", **rule)
    estimate = model.mle(panel(table, weight="w"))
    assert (estimate.loglik, estimate.n_params) == (pytest.approx(loglik), rank)
    slopes = estimate.params["coefficient"].to_numpy()[0]
    np.testing.assert_allclose(slopes[1:] - slopes[0], coefficients[-1], atol=1e-5)
    assert model.loglik(panel(table, weight="w"), estimate.params) == pytest.approx(loglik)
    assert estimate.summary()["se"].notna().all()


def test_seasons_and_durations_are_columns_like_any_other():
    spells = TABLE.groupby(["id", (TABLE["y"] != TABLE["y"].shift()).cumsum()]).cumcount() + 1
    table = TABLE.assign(d=spells.shift(), s=np.sin(np.pi * TABLE["time"] / 2.5), c=np.cos(np.pi * TABLE["time"] / 2.5))
    rows = design_of(table, [1])
    loglik = logit(table["y"][rows.index], rows.join(table[["d", "s", "c"]]))[0]
    estimate = bm.MarkovChain(1, covariates="season(5) + duration()").mle(panel(TABLE))
    assert estimate.loglik == pytest.approx(loglik)


def test_a_forbidden_move_has_no_log_linear_effect_and_the_sums_stay_zero():
    estimate = bm.LogLinearMTD(2, **RULE).mle(panel(LIVES))
    effect = estimate.params["effect"].to_numpy()
    assert effect[0, 0, 2] == 0 == np.abs(effect[:, 2]).max()
    np.testing.assert_allclose([effect.sum(axis=1), effect.sum(axis=2)], 0, atol=1e-12)
    first, chain = (family(1, **RULE).mle(panel(LIVES)) for family in (bm.LogLinearMTD, bm.MarkovChain))
    np.testing.assert_allclose(first.transition_table(), chain.transition_table(), atol=1e-6)


def test_forecasts_and_passage_times_follow_the_matrices_at_the_covariates():
    at = partial(matrix, FRAILTY, allowed=ALLOWED)
    process = bm.MarkovChain(1, covariates="x", **RULE).at(FRAILTY)
    np.testing.assert_allclose(process.transition_at({"x": 2.0}).to_numpy().reshape(3, 3), at(2))
    forecast = process.forecast(3, [0], covariates={"x": [1.0, 4.0, 9.0]}).to_numpy().reshape(3, 3)
    np.testing.assert_allclose(forecast[-1], (at(1) @ at(4) @ at(9))[0])
    times = process.passage_time(2, [0], covariates={"x": 3.0})
    assert times.to_numpy().item() == pytest.approx(np.linalg.inv(np.eye(2) - at(3)[:2, :2]).sum(axis=1)[0])


def test_the_mode_has_the_stated_priors():
    table = pd.DataFrame({"y": [0, 0, 1, 0, 1, 1, 1, 1], "x": [0, 0, 0, 0, 1, 1, 1, 1]})
    found = bm.Independence(covariates="x", intercept_scale=3, coefficient_scale=0.5).map(table).params
    level, slope = float(found["intercept"][1]), float(found["coefficient"][0, 1])
    residuals = table["y"] - 1 / (1 + np.exp(-level - slope * table["x"]))
    assert residuals.sum() == pytest.approx((level + slope / 2) / 3**2, abs=1e-7)
    assert residuals @ (table["x"] - 0.5) == pytest.approx(slope / 0.5**2, abs=1e-7)


@pytest.mark.parametrize(("table", "rule"), [(TABLE, {}), (LIVES, RULE)], ids=["free", "rule"])
def test_a_fit_finds_the_lag_and_the_covariate_that_matter(table, rule):
    noisy = table.assign(noise=np.random.default_rng(1).normal(size=SIZE))
    with ignoring(bm.ModelWarning):
        fit = bm.MarkovChain(2, covariates="x + noise", **rule).fit(panel(noisy), chains=2, cores=1, random_seed=1)
    assert fit.lag_importance()["selected"].to_dict() == {1: True, 2: False}
    assert fit.influence()["selected"].to_dict() == {"x": True, "noise": False}


def test_each_cluster_has_its_own_panels_in_the_picture_of_a_covariate():
    with ignoring():
        estimate = bm.Clusters(bm.MarkovChain(1, covariates="x"), 2).map(panel(TABLE))
    titles = [ax.get_title() for ax in bm.plots.covariate(estimate).axes]
    assert titles == [f"Cluster {k}: from {state}" for k in (1, 2) for state in range(3)]


def test_yesterdays_headache_has_the_published_pooled_effect(real):
    table = pd.read_csv(real / "migraine.csv").assign(age=lambda own: (own["age"] - 40) / 10)
    with ignoring():
        estimate = bm.MarkovChain(1, covariates="medication + sex + age").mle(
            bm.read(table, "headache", id="id", time="time")
        )
    assert (estimate.loglik, estimate.n_obs) == (pytest.approx(-2148.036, abs=5e-4), 3862)
    found = estimate.summary()
    np.testing.assert_allclose(found["estimate"], [-0.438, -0.438 + 1.703, -0.675, 0.523, 0.069, -0.086], atol=1e-3)
    np.testing.assert_allclose(found["se"].iloc[[0, 2, 3, 4, 5]], [0.066, 0.097, 0.098, 0.107, 0.034], atol=5e-4)


@pytest.mark.parametrize("rule", [{}, {"absorbing": [4]}], ids=["free", "absorbing"])
@pytest.mark.parametrize("family", [bm.MarkovChain, bm.LogLinearMTD])
def test_covariates_never_lower_the_maximum(family, rule, real):
    visits = bm.read(real / "cav.csv", "state", id="patient")
    with ignoring():
        for order in (1, 2, 3):
            nested, wider = (family(order, covariates=own, **rule).mle(visits) for own in (None, "C(sex) + donor_age"))
            assert wider.loglik > nested.loglik
            assert wider.dimension == nested.dimension + 6


def test_histories_and_moves_that_never_occur_are_reported():
    table = TABLE.assign(y=TABLE["y"].mask((TABLE["y"] == 0) & (TABLE["y"].shift() == 2), 1))
    with pytest.warns(bm.DataWarning, match="No observation follows '2>0'"):
        bm.MarkovChain(2, covariates="x").map(panel(table))
    with pytest.warns(bm.DataWarning) as caught:
        estimate = bm.MarkovChain(1, covariates="x").mle(panel(LIVES))
    assert all(any(text in str(own.message) for own in caught) for text in ("absorbing=[2]", "infinite effects"))
    assert np.isnan(estimate.summary().loc["intercept[0, 2]", "se"])
    assert np.isfinite(errors_of(estimate, "coefficient")).all()


def test_an_infinite_log_odds_has_no_error_whatever_the_covariates_units():
    y = np.random.default_rng(0).random(3000) < 0.4
    table = pd.DataFrame({"y": y & ~np.roll(y, 1), "x": 1e-3 + 1e-6 * np.sin(np.arange(3000))})
    with pytest.warns(bm.DataWarning, match="infinite effects"):
        errors = bm.MarkovChain(1, covariates="x").mle(table).summary()["se"]
    assert errors.isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.MarkovChain(1, covariates="x", concentration=2), "has no concentration"),
        (lambda: bm.Independence(intercept_scale=1), "Name them with covariates="),
        (lambda: bm.LogLinearMTD(1, covariates="x", coefficient_scale=0), "coefficient_scale"),
        (lambda: bm.MarkovChain(1, covariates="x", **RULE).mle(panel(TABLE)), "Correct the data, or the model"),
        (lambda: bm.MarkovChain(1, covariates="x").mle(panel(TABLE.assign(y=1))), "a choice of two states"),
        (lambda: bm.MarkovChain(15, covariates="x").mle(panel(TABLE)), "Use fewer lags"),
        (lambda: bm.MarkovChain(1, covariates="x").mle(panel(TABLE), method="chi2"), "counted histories"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(bm.DataError, match=message):
        call()
