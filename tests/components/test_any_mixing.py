"""Any component goes under any mixing, and every shortcut gives what the general route gives."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from bayesmtd.components.circular import Circular
from bayesmtd.components.copula import Copula
from bayesmtd.components.counts import FreeCounts
from case_studies.lomax import Lomax
from tests.helpers import ignoring

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning", "ignore::bayesmtd.ConvergenceWarning")

RNG = np.random.default_rng(0)
X = {"x": RNG.normal(size=150), "z": RNG.normal(size=150)}
COUNTS, AMOUNTS = RNG.negative_binomial(2, 0.4, 150), RNG.gamma(2, size=150)
RAIN, DEGREES = AMOUNTS * (RNG.random(150) < 0.7), np.degrees(RNG.vonmises(1, 2, 150)) % 360
MIXINGS = {
    "weights": {},
    "switching": {"covariates": "x", "switching": "z"},
    "chain": {"hidden_order": 2, "covariates": "x", "switching": "z"},
}
FAMILIES = {
    "poisson": (lambda **options: bm.PoissonMTD(2, **options), COUNTS),
    "negative binomial": (lambda **options: bm.NegativeBinomialMTD(lags=[1, 3], **options), COUNTS),
    "free counts": (lambda **options: bm.CountMTD(2, zeros=True, **options), COUNTS),
    "copula": (lambda **options: bm.CopulaMTD(2, zeros=True, **options), RAIN),
    "directions": (lambda **options: bm.CircularMTD(2, **options), DEGREES),
    "student": (lambda **options: bm.HMTD([1, 0], [0, 1], student_t=True, **options), AMOUNTS),
    "own": (lambda **options: bm.Mixture(2, Lomax(), **options), AMOUNTS),
}


def with_covariates(y):
    return bm.read(pd.DataFrame({"y": y, **X}), "y")


@pytest.mark.parametrize("mixing", MIXINGS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_general_route_has_the_terms_sum_and_its_slope_and_a_shortcut_has_both(family, mixing, monkeypatch):
    make, y = FAMILIES[family]
    problem = problem_to_fit(make(**MIXINGS[mixing]), with_covariates(y))
    space, shortcut = problem.space, problem.loglik_of()
    monkeypatch.setattr(type(problem.components), "fused_kernel", lambda *arguments: None)
    general, point = problem.loglik_of(), np.random.default_rng(1).normal(0, 0.3, space.size)
    value, gradient = space.log_density(point, general, "mle")

    def by_terms(point):
        return problem.loglik_at(problem.params_at(space.values(point)))

    assert value == pytest.approx(by_terms(point), rel=1e-10)
    differences = [(by_terms(point + step) - by_terms(point - step)) / 2e-6 for step in 1e-6 * np.eye(space.size)]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(np.append(*space.log_density(point, shortcut, "mle")), [value, *gradient], atol=1e-8)


@pytest.mark.parametrize(
    ("component", "y"),
    [
        (bm.components.Poisson(), COUNTS),
        (FreeCounts(zeros=True), COUNTS),
        (Copula("lognormal"), AMOUNTS),
        (Circular("von-mises"), DEGREES),
    ],
    ids=["poisson", "free counts", "copula", "directions"],
)
def test_a_built_in_law_needs_nothing_that_a_users_subclass_lacks(component, y):
    """A subclass has no kernel, so PyTensor runs its priors and its logp."""
    plain = type("Plain", (type(component),), {})(**asdict(component))
    ours, theirs = (
        problem_to_fit(bm.Mixture(2, law, covariates="x"), with_covariates(y)) for law in (component, plain)
    )
    assert (ours.components.is_compiled, theirs.components.is_compiled) == (True, False)
    gaps = []
    for point in np.random.default_rng(1).normal(0, 0.3, (3, ours.space.size)):
        values = ours.space.values(point)
        named = dict(zip(ours.components.single.blocks, values[1:], strict=False))
        same = theirs.space.point([values[0], *(named[name] for name in theirs.components.single.names), values[-1]])
        assert theirs.loglik_of()(theirs.space.values(same))[0] == pytest.approx(ours.loglik_of()(values)[0])
        gaps.append(
            ours.space.log_density(point, ours.loglik_of(), "map")[0]
            - theirs.space.log_density(same, theirs.loglik_of(), "map")[0]
        )
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-7)


def test_covariates_move_a_parameter_on_its_priors_scale():
    params = {"shape": 3.0, "scale": 2.0, "coefficient": [0.5], "covariate_center": [0.25]}
    scale = 2 * np.exp(0.5 * (X["x"][1:] - 0.25)) + AMOUNTS[:-1]
    found = bm.Mixture(1, Lomax(), covariates="x").loglik(with_covariates(AMOUNTS), params)
    assert found == pytest.approx(stats.lomax(3, scale=scale).logpdf(AMOUNTS[1:]).sum())


def test_a_hidden_chain_over_lags_forecasts_the_mean_of_its_paths():
    params = {"hidden_transition": [[0.9, 0.1], [0.3, 0.7]], "mu": 4.0, "size": 6.0, "rho": 0.8, "coefficient": [0.4]}
    process, future = bm.CountMTD(2, hidden_order=1, covariates="x").at(params), {"x": [1.0, -1.0, 0.0, 2.0]}
    past = pd.DataFrame({"y": [3, 12, 1, 15, 2], "x": [0.0, 1.0, 0.5, -1.0, 0.0]})
    paths = process.forecast_paths(4, past, n_paths=40_000, covariates=future, random_seed=1)
    means = process.forecast(4, past, covariates=future)["mean"].to_numpy()
    np.testing.assert_allclose(np.asarray(paths).reshape(-1, 4).mean(axis=0), means, rtol=0.02)


def test_a_hidden_chain_scores_every_term_that_has_its_own_lags():
    y, params = COUNTS.astype(float), {"mu": 3.0, "rho": 0.5}
    y[[20, 50]] = np.nan
    chain = {"hidden_transition": [[0.7, 0.3], [0.7, 0.3]], "initial": [0.7, 0.3]}
    with ignoring():
        found = bm.PoissonMTD(lags=[1, 4], hidden_order=1).loglik(y, params | chain)
        assert found == pytest.approx(bm.PoissonMTD(lags=[1, 4]).loglik(y, params | {"weights": [0.7, 0.3]}))


@pytest.mark.usefixtures("brief_inclusion")
@pytest.mark.parametrize(
    "options", [{"hidden_order": 1}, {"groups": "town"}, None], ids=["chain", "groups", "clusters"]
)
def test_a_short_component_gets_every_feature_with_no_more_code(options):
    frame = pd.DataFrame({"y": AMOUNTS, "x": X["x"], "id": np.arange(150) // 15, "town": np.arange(150) // 75})
    model = bm.Mixture(2, Lomax(), covariates="x", **options or {})
    with ignoring():
        fit = (model if options else bm.Clusters(model, 2)).fit(
            bm.read(frame, "y", id="id"), draws=40, tune=60, chains=1, random_seed=1, progressbar=False
        )
        lags, forecast = fit.lag_importance(), fit.forecast(2, covariates={"x": [0.0, 1.0]})
    assert lags.index.unique("lag").tolist() == [1, 2]
    assert lags["inclusion"].between(0, 1).all()
    assert ((forecast["lower"] > 0) & (forecast["lower"] < forecast["upper"])).all()
