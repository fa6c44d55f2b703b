"""Components that a user writes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, stats

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from case_studies.lomax import Lomax
from tests.helpers import QUICK, draws_of, ignoring

TRUTH = {"weights": [0.7, 0.3], "shape": 3.0, "scale": 2.0}
MODEL = bm.Mixture(2, Lomax())


class ExactLomax(Lomax):
    def cdf(self, y, past, shape, scale):
        return 1 - (1 + y / (scale + past)) ** -shape

    def moments(self, past, shape, scale):
        mean = np.where(shape > 1, (scale + past) / (shape - 1), np.inf)
        return mean, np.where(shape > 2, mean**2 * shape / (shape - 2), np.inf)


@pytest.fixture(scope="module")
def y():
    return MODEL.simulate(3000, TRUTH, random_seed=1)


@pytest.fixture(scope="module")
def fit(y):
    with ignoring(bm.ConvergenceWarning):
        return MODEL.fit(y, **QUICK)


def test_the_lomax_mtd_keeps_its_margin_and_is_recovered(y, fit):
    assert stats.kstest(y[::10], stats.lomax(2, scale=2).cdf).pvalue > 0.01
    table = fit.mle.summary()
    assert (np.abs(table["estimate"] - np.hstack(list(TRUTH.values()))) < 3 * table["se"]).all()
    for name, truth in TRUTH.items():
        assert (np.abs(draws_of(fit, name).mean(axis=0) - truth) < 3 * draws_of(fit, name).std(axis=0)).all()
    assert stats.kstest(fit.pit(y[:500]), "uniform").pvalue > 0.01


@pytest.mark.parametrize(("component", "tolerance"), [(Lomax(), 0.2), (ExactLomax(), 1e-6)], ids=repr)
def test_quantiles_need_no_variance(component, tolerance):
    table = bm.Mixture(1, component).at({"shape": 1.5, "scale": 2.0}).forecast(3, [4.0], quantiles=[0.5])
    expected = stats.lomax(1.5, scale=6).ppf([0.025, 0.975, 0.5])
    np.testing.assert_allclose(table[["lower", "upper", "50%"]].iloc[0], expected, rtol=tolerance)
    assert np.isfinite(table[["lower", "upper", "50%"]]).all(axis=None)
    assert not np.isfinite(table["sd"]).any()


@pytest.mark.usefixtures("brief_inclusion")
def test_it_is_compared_drawn_and_reported(y, fit, tmp_path):
    with ignoring():
        table = bm.compare([MODEL, bm.MAR([2])], y[:500], "bic")
        page = fit.report(tmp_path / "fit.html").read_text(encoding="utf-8")
    assert table.index[0] == "Mixture(2, Lomax())"
    assert "component=Lomax()" in page
    assert page.count("<img") + page.count("<svg") >= 3


def test_a_saved_fit_holds_no_code_and_asks_for_the_class(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    for wrong in (None, ExactLomax):
        with pytest.raises(bm.DataError, match=r"'Lomax'.*component="):
            bm.load(tmp_path / "fit.nc", component=wrong)
    assert bm.load(tmp_path / "fit.nc", component=Lomax).model == MODEL


@pytest.mark.parametrize("built_in", [bm.components.Poisson, bm.components.NegativeBinomial])
def test_the_general_route_agrees_with_a_fused_kernel(built_in):
    general, fused = bm.Mixture(2, type("Own", (built_in,), {})()), bm.Mixture(2, built_in())
    y = fused.simulate(200, {"weights": [0.7, 0.3], "mu": 4, "rho": 0.6}, random_seed=1)
    ours, theirs = general.map(y), fused.map(y)
    np.testing.assert_allclose(ours.summary()["estimate"], theirs.summary()["estimate"], rtol=1e-4)
    np.testing.assert_allclose(ours.one_step()[["mean", "sd"]], theirs.one_step()[["mean", "sd"]], rtol=1e-4)
    np.testing.assert_allclose(ours.forecast(4)["mean"], theirs.forecast(4)["mean"], rtol=0.03)


@dataclass(frozen=True)
class Slopes(bm.Component):
    width: float = 1.0

    by_lag = ("slope",)

    def priors(self):
        return {"slope": pm.Normal.dist(0, self.width), "sigma": pm.HalfNormal.dist(2)}

    def logp(self, y, past, slope, sigma):
        return pm.logp(pm.Normal.dist(slope * past, sigma), y)

    def draw(self, past, rng, slope, sigma):
        return rng.normal(slope * past, sigma)


def test_a_parameter_can_differ_by_lag():
    model, truth = bm.Mixture(2, Slopes(0.5)), {"weights": [0.5, 0.5], "slope": [0.9, -0.7], "sigma": 1.0}
    y = model.simulate(1500, truth, random_seed=1)
    same = truth | {"phi": truth["slope"], "sigma": [1.0, 1.0]}
    del same["slope"]
    assert model.loglik(y, truth) == pytest.approx(bm.GMTD(2, ar=False, center=False).loglik(y, same))
    np.testing.assert_allclose(model.mle(y).params["slope"], truth["slope"], atol=0.1)


@pytest.mark.parametrize(
    ("method", "slip"),
    [
        ("logp", lambda self, y, past, slope, sigma: -0.5 * ((y - slope * past) / sigma) ** 2),
        ("draw", lambda self, past, rng, slope, sigma: rng.normal(slope * past, sigma**2)),
        ("cdf", lambda self, y, past, slope, sigma: stats.norm.sf(y, slope * past, sigma)),
        ("draw", lambda self, past, rng, slope, sigma: rng.normal(-slope * past, sigma)),
        ("moments", lambda self, past, slope, sigma: (slope * past + 100, sigma**2)),
    ],
)
def test_methods_that_describe_different_laws_are_noticed(method, slip):
    with pytest.warns(bm.DataWarning, match="describe different laws"):
        problem_to_fit(
            bm.Mixture(1, type("Slip", (Slopes,), {method: slip})()), np.random.default_rng(0).normal(size=50)
        )


def changed(**members):
    return type("Changed", (Lomax,), members)()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.Mixture(2, Lomax), r"Call the class: Lomax\(\)"),
        (lambda: bm.Mixture(2), "must be a bm.Component"),
        (lambda: bm.Mixture(2, changed(support="big")), "support must be"),
        (lambda: bm.Mixture(2, changed(by_lag=("rate",))), "by_lag must be"),
        (lambda: bm.Mixture(2, changed(priors=lambda self: {"shape": 3.0})), "proper, continuous"),
        (lambda: bm.Mixture(2, changed(priors=lambda self: {"shape": pm.Flat.dist()})), "proper, continuous"),
        (lambda: bm.Mixture(2, changed(priors=lambda self: {"weights": pm.Normal.dist()})), "cannot call"),
        (lambda: bm.Mixture(2, changed(__init__=lambda self: setattr(self, "k", 2))), "fields of a @dataclass"),
        (lambda: bm.Mixture(2, changed(draw=lambda self, past, rng, **_: 1.0)).simulate(3, TRUTH), "for each of past"),
        (lambda: MODEL.mle([1.0, 2.0, -1.0, 3.0]), "position 2 is outside the component's support"),
        (lambda: MODEL.at(TRUTH | {"shape": -1}), "its prior does not allow"),
        (lambda: MODEL.at(TRUTH).stationary(), "Use simulate"),
    ],
)
def test_slips_are_explained(make, message):
    with pytest.raises(bm.DataError, match=message):
        make()


class LinearPoisson(bm.components.Component):
    support = "counts"

    def priors(self):
        return {"level": pm.HalfNormal.dist(10), "slope": pm.Normal.dist(0, 1)}

    def logp(self, y, past, level, slope):
        return pm.logp(pm.Poisson.dist(level + slope * past), y)

    def draw(self, past, rng, level, slope):
        return rng.poisson(np.maximum(level + slope * past, 0))


class FallingPoisson(LinearPoisson):
    def priors(self):
        """At these medians, the mean after most counts is negative."""
        return {"level": pm.HalfNormal.dist(1), "slope": pm.Normal.dist(-2, 0.5)}


@pytest.mark.parametrize(("component", "largest"), [(LinearPoisson(), 0), (FallingPoisson(), 1)])
def test_a_maximum_beside_impossible_parameters_is_reached(component, largest):
    """If a zero follows the largest count, the maximum lies on the edge itself."""
    y = bm.Mixture(1, LinearPoisson()).simulate(100, {"level": 5, "slope": -0.8}, 1).to_numpy().copy()
    y[1:][y[:-1] == y.max()] = largest
    past = y[:-1] / y[:-1].max()
    best = optimize.minimize(
        lambda ends: -stats.poisson.logpmf(y[1:], ends[0] * (1 - past) + ends[1] * past).sum(),
        [3, 1],
        bounds=[(1e-9, None)] * 2,
    )
    assert bm.Mixture(1, component).mle(y).loglik == pytest.approx(-best.fun, abs=1e-3)


def test_a_maximum_on_the_edge_of_impossible_parameters_has_no_standard_errors():
    y = bm.Mixture(1, LinearPoisson()).simulate(100, {"level": 5, "slope": -0.8}, 1).to_numpy().copy()
    y[1:][y[:-1] == y.max()] = 0
    data = bm.read(pd.DataFrame({"y": y, "x": np.random.default_rng(0).normal(size=100)}), "y")
    table = bm.Mixture(1, LinearPoisson(), covariates="x").mle(data).summary()
    assert table["estimate"].notna().all()
    assert table["se"].isna().all()
