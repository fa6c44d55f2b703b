"""Weight priors, sets of lags and groups, on every model that they suit."""

import dataclasses
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesmtd as bm
from bayesmtd import limits
from bayesmtd.base_model import problem_to_fit, sources_of
from bayesmtd.params.options import LACKS
from bayesmtd.params.refusals import Refused
from bayesmtd.params.weight_block import Weights
from bayesmtd.params.weights import weight_form
from bayesmtd.weights.names import SHORT_NAMES
from tests.helpers import QUICK, UNOPTIMISED, draws_of, ignoring, random_series

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning")

_RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"y": random_series(150, 2), "z": random_series(150, 2, 1), "g": _RNG.choice(["a", "b"], 150)})
FRAME = FRAME.assign(x=_RNG.normal(size=150), n=_RNG.poisson(3, 150))
EVERY, FREE = set(SHORT_NAMES), set(SHORT_NAMES) - {"signed", "geometric", "power", "fractional"}
UNSIGNED = EVERY - {"signed"}
# With the responses, and the priors that each takes.
MODELS = [
    (bm.MTD(3), "y", EVERY),
    (bm.Pegram(3), "y", UNSIGNED),
    (bm.MTD(2, covariates=["g"]), "y", FREE),
    (bm.MTD(3, groups="g"), "y", FREE),
    (bm.MTDRegression("g + z"), "y", FREE),
    (bm.MultivariateMTD(2), ["y", "z"], FREE),
    (bm.GMMC("x", 2), "y", FREE),
    (bm.SpatialMTD([-1, 1]), "y", FREE),
    (bm.DCMM(2, 3, mtd=True), "y", UNSIGNED),
    (bm.MovingAverageMTD(1, 1), "y", FREE),
    (bm.GMTD(2), "x", FREE),
    (bm.GMTD(3, ar=False), "x", UNSIGNED),
    (bm.MAR([1, 1]), "x", {"dirichlet", "sdm", "sparse"}),
    (bm.StationaryGaussianMTD(3), "x", UNSIGNED),
    (bm.PoissonMTD(3), "n", UNSIGNED),
    (bm.NegativeBinomialMTD(3, groups="g"), "n", FREE),
]


@pytest.mark.parametrize(("model", "responses", "priors"), MODELS, ids=[case[0].label for case in MODELS])
def test_a_prior_is_taken_or_refused_for_a_listed_reason(model, responses, priors):
    for name in EVERY - priors:
        with pytest.raises(bm.DataError) as refusal:
            dataclasses.replace(model, weights=name)
        assert any(listed.reason in str(refusal.value) for listed in Refused)
    data = bm.read(FRAME, responses)
    for name in priors & {"sbm", "stick-breaking", "power"}:
        own = dataclasses.replace(model, weights=name)
        draw = own.prior_predictive(data, 1, random_seed=1).prior.to_dataset().isel(chain=0, draw=0)
        assert np.isfinite(own.loglik(data, draw))
    assert all(dataclasses.replace(model, weights=name).weights == SHORT_NAMES[name]() for name in priors)


def test_the_manual_lists_every_refusal():
    page = (Path(__file__).parents[2] / "docs" / "combining.md").read_text(encoding="utf-8").lower()
    assert [own.name for own in Refused if f"| {own.feature} | {own.beside} | {own.reason} |".lower() not in page] == []
    assert [lack for lack in LACKS if lack.reason and f"| {lack.reason} |" not in page] == []


@pytest.mark.parametrize("name", sorted(UNSIGNED))
def test_several_vectors_of_weights_are_independent_copies_of_one(name):
    def log_prior(value, rows):
        form = weight_form(SHORT_NAMES[name](), pd.Index([1, 2, 5], name="lag"), rows)
        with pm.Model(coords=form.coords) as model:
            Weights("weights", form).variable(50)
        (variable,), (free,) = model.free_RVs, Weights("weights", form).free_values(value).values()
        return pm.logp(variable, free).sum().eval(mode=UNOPTIMISED)

    form = weight_form(SHORT_NAMES[name](), pd.Index([1, 2, 5], name="lag"))
    rows = np.array([Weights("weights", form).value(np.full(Weights("weights", form).size, at)) for at in (-0.4, 0.7)])
    together = log_prior(rows, pd.RangeIndex(2, name="series"))
    assert together == pytest.approx(sum(log_prior(row, None) for row in rows), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (bm.PoissonMTD(5, weights="geometric"), {"decay": 0.6, "mu": 4, "rho": 0.8}),
        (bm.StationaryGaussianMTD(3, weights="power"), {"decay": 0.5, "mu": 0, "sigma": 1, "rho": [0.9] * 3}),
        (
            bm.DCMM(2, 3, mtd=True, weights="geometric"),
            {
                "decay": [0.2, 0.8],
                "transition": [[[0.95, 0.05], [0.05, 0.95]], [[0.05, 0.95], [0.95, 0.05]]],
                "hidden_transition": [[0.99, 0.01], [0.03, 0.97]],
            },
        ),
    ],
    ids=["counts", "measurements", "hidden"],
)
def test_a_curve_is_recovered_and_counts_as_one_parameter(model, params):
    y = model.simulate(3000, params, random_seed=1)
    estimate, free = model.mle(y), dataclasses.replace(model, weights="dirichlet")
    table = estimate.summary().filter(like="decay", axis=0)
    assert (np.abs(table["estimate"] - params["decay"]) < 3.5 * table["se"]).all()
    assert estimate.dimension == problem_to_fit(free, y, None).dimension - len(table) * (model.order - 2)
    without_curve = {name: value for name, value in estimate.params.items() if name != "decay"}
    assert free.loglik(y, without_curve) == pytest.approx(estimate.loglik)


LAGGED = [
    (bm.MarkovChain(lags=[3]), "y"),
    (bm.MarkovChain(lags=[1, 3]), "y"),
    (bm.MTDVLMC(lags=[1, 3], contexts=[(0, 0)]), "y"),
    (bm.MultivariateMTD(lags=[1, 3]), ["y", "z"]),
    (bm.MTDProbit(lags=[3]), "y"),
    (bm.GMMC("1", lags=[1, 3]), "y"),
    (bm.DCMM(2, lags=[3]), "y"),
    (bm.DCMM(2, lags=[1, 3]), "y"),
    (bm.DCMM(2, lags=[2, 3], mtd=True), "y"),
    (bm.MovingAverageMTD(ma=1, lags=[3]), "y"),
]


@pytest.mark.parametrize(("model", "responses"), LAGGED, ids=[model.label for model, _ in LAGGED])
def test_with_a_set_of_lags_a_forecast_is_the_sum_over_the_paths_of_the_likelihood(model, responses):
    names = np.atleast_1d(responses).tolist()
    params = model.prior_predictive(bm.read(FRAME, names), 1, random_seed=2).prior.to_dataset().isel(chain=0, draw=0)

    def read(rows):
        return bm.read(pd.DataFrame(rows, columns=names), names, states=[0, 1])

    past, values = FRAME[names][:6].to_numpy().tolist(), list(product(range(2), repeat=len(names)))
    chances = {
        path: np.exp(model.loglik(read([*past, *path]), params) - model.loglik(read(past), params))
        for path in product(values, repeat=4 // len(names))
    }
    expected = sum(chance for path, chance in chances.items() if path[-1][0] == 0)
    forecast = model.at(params).forecast(4 // len(names), read(past))["estimate"]
    assert forecast.iloc[-2 * len(names)] == pytest.approx(expected)


@pytest.mark.parametrize("model", [bm.MarkovChain(lags=[3]), bm.DCMM(2, lags=[3]), bm.MTDProbit(lags=[3])], ids=repr)
def test_a_set_of_lags_reads_those_lags(model):
    y = bm.MTD(lags=[3]).simulate(600, {"transition": [[0.9, 0.1], [0.2, 0.8]]}, random_seed=1)
    assert 0 <= model.mle(y).loglik - bm.MTD(lags=[3]).mle(y).loglik + 1e-4 < 8
    assert dataclasses.replace(model, lags=[1, 2]) == dataclasses.replace(model, order=2, lags=None)


BY_REGION = {"weights": [0.7, 0.3], "mu": 6.0, "rho": 0.6, "group_mu": [2.0, 6.0, 20.0]}
GROUPED = bm.NegativeBinomialMTD(2, groups="region")


@pytest.fixture(scope="module")
def regions():
    each = [
        bm.NegativeBinomialMTD(2).simulate(150, {"weights": [0.7, 0.3], "mu": mu, "rho": 0.6}, seed)
        for seed, mu in enumerate(BY_REGION["group_mu"])
    ]
    table = pd.DataFrame({"n": np.concatenate(each), "region": np.repeat(["a", "b", "c"], 150)})
    return bm.read(table.assign(who=table["region"]), "n", id="who"), each


def test_each_group_of_numbers_has_its_own_maximum(regions):
    estimate, alone = GROUPED.mle(regions[0]), [bm.NegativeBinomialMTD(2).mle(y) for y in regions[1]]
    assert estimate.loglik == pytest.approx(sum(own.loglik for own in alone))
    assert estimate.loglik == pytest.approx(GROUPED.loglik(regions[0], estimate.params))
    assert estimate.summary().loc["group_mu[c]", "se"] == pytest.approx(alone[2].summary().loc["mu", "se"], rel=1e-3)
    np.testing.assert_allclose(estimate.forecast(1).loc["c"], alone[2].forecast(1), rtol=1e-4)
    np.testing.assert_allclose(estimate.one_step().loc["b"], alone[1].one_step(), rtol=1e-4)


def test_a_fit_of_groups_forecasts_each_from_its_own_level_and_a_new_one_from_all(regions):
    with ignoring():
        fit = GROUPED.fit(regions[0], **QUICK)
    np.testing.assert_allclose(draws_of(fit, "group_mu").mean(axis=0), BY_REGION["group_mu"], rtol=0.3)
    np.testing.assert_allclose(fit.forecast(30)["mean"].xs(30, level="step"), BY_REGION["group_mu"], rtol=0.3)
    known = fit.forecast(30, [5, 5], covariates={"region": "b"}).iloc[-1]
    with pytest.warns(bm.DataWarning, match="not seen the group 'z'"):
        new = fit.forecast(30, [5, 5], covariates={"region": "z"}).iloc[-1]
    assert new["upper"] - new["lower"] > 1.5 * (known["upper"] - known["lower"])


def test_a_simulation_follows_the_group_of_each_step():
    table = GROUPED.simulate(3000, BY_REGION, 1, covariates={"region": np.repeat(["a", "b", "c"], 1000)})
    np.testing.assert_allclose(table.groupby("region")["value"].mean(), BY_REGION["group_mu"], rtol=0.2)


@pytest.mark.parametrize(
    "model", [bm.MTDg(2, groups="g"), bm.MTD(2, covariates=["z"], groups="g"), bm.GMTD(1, groups="g")], ids=repr
)
def test_the_maximum_of_groups_is_that_of_their_own_terms(model):
    data = bm.read(FRAME, "x" if isinstance(model, bm.GMTD) else "y")
    estimate, plain = model.mle(data), dataclasses.replace(model, groups=None)
    terms, total = sources_of(plain).terms(data, None), 0.0
    whole = plain._bind(terms)
    for group in "ab":
        own = dataclasses.replace(terms, rows=terms.rows[FRAME["g"].to_numpy()[terms.rows] == group])
        total += whole.held_out(own).maximize("mle", False).loglik
    assert (estimate.loglik, model.loglik(data, estimate.params)) == pytest.approx((total, total), abs=1e-3)


def test_a_long_series_of_counts_is_counted(monkeypatch):
    y = bm.PoissonMTD(2).simulate(20_000, {"weights": [0.7, 0.3], "mu": 1.5, "rho": 0.6}, random_seed=1)
    listed = bm.PoissonMTD(2).mle(y)
    monkeypatch.setattr(limits, "MAX_POINTWISE_OBSERVATIONS", 1000)
    counted = bm.PoissonMTD(2).mle(y)
    assert counted._problem.terms.data.pattern_order == 2
    assert counted.loglik == pytest.approx(listed.loglik)
    np.testing.assert_allclose(counted.forecast(1), listed.forecast(1), rtol=1e-4)
    assert bm.PoissonMTD(1).mle(np.arange(2000) % 400).n_obs == 1999
