"""A user's component means in a fit what it means in PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.distributions.dist_math import check_parameters
from scipy import stats

import bayesmtd as bm
from tests.helpers import INTERPRETED, QUICK, draws_of, ignoring

Y = np.random.default_rng(0).normal(1, 1, 60)


class Shifted(bm.Component):
    def priors(self):
        return {"mean": pm.Normal.dist(0, 2)}

    def logp(self, y, past, mean):
        return -0.5 * (y - mean) ** 2 - 0.5 * np.log(2 * np.pi) + 0 * past

    def draw(self, past, rng, mean):
        return rng.normal(mean + 0 * past)


class Capped(Shifted):
    def logp(self, y, past, mean):
        return check_parameters(super().logp(y, past, mean), mean < 1)


class GammaPrior(Shifted):
    def priors(self):
        return {"mean": pm.Gamma.dist(2, 2)}


class Untaped(Shifted):
    """No tape has a step for the arc tangent."""

    def logp(self, y, past, mean):
        return super().logp(y, past, pt.tan(pt.arctan(mean)))


class Logistic(Shifted):
    def logp(self, y, past, mean):
        return (mean - y) - 2 * pt.log(1 + pt.exp(mean - y)) + 0 * past

    def draw(self, past, rng, mean):
        return rng.logistic(mean + 0 * past)


def assert_posterior(component, log_prior, y=Y, loglik=stats.norm.logpdf, **options):
    with ignoring():
        draws = draws_of(bm.Mixture(1, component).fit(y, **QUICK | {"draws": 500} | options), "mean")
    grid = np.linspace(-1, 3, 4001)
    logs = log_prior(grid) + loglik(y[1:, None] - grid).sum(axis=0)
    mean, sd = np.average(grid, weights=(masses := np.exp(logs - logs.max()))), np.sqrt(np.cov(grid, aweights=masses))
    assert draws.mean() == pytest.approx(mean, abs=0.3 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.25)
    return draws


def test_no_draw_breaks_a_check_of_the_parameters():
    draws = assert_posterior(Capped(), lambda mean: np.where(mean < 1, stats.norm.logpdf(mean, 0, 2), -np.inf))
    assert draws.max() < 1


def test_a_draw_that_breaks_a_check_rules_out_no_other():
    from bayesmtd.base_model import problem_to_fit

    problem = problem_to_fit(bm.Mixture(1, Capped()), Y)
    [logliks] = problem.pattern_logliks({"weights": np.ones((2, 1)), "mean": np.array([0.5, 1.5])})
    assert logliks @ problem.pattern_counts == pytest.approx([stats.norm.logpdf(Y[1:] - 0.5).sum(), -np.inf])


def test_a_changed_constant_changes_the_next_estimate():
    class Scaled(Shifted):
        def logp(self, y, past, mean):
            return pm.logp(pm.Normal.dist(mean + 0 * past, sd), y)

        def draw(self, past, rng, mean):
            return rng.normal(mean + 0 * past, sd)

    for sd in (1.0, 3.0):
        assert bm.Mixture(1, Scaled()).mle(Y).loglik == pytest.approx(stats.norm.logpdf(Y[1:], Y[1:].mean(), sd).sum())


class Narrowing(Shifted):
    """Its deviation is negative after a value above 9. Its weights are checked along an axis of their own."""

    by_lag = ("mean",)

    def logp(self, y, past, mean):
        share = pt.sigmoid(mean)
        laws = [pm.Normal.dist(0 * past, 9 - past)] * 2
        return pm.logp(pm.Mixture.dist(pt.stack([share, 1 - share], axis=-1), laws), y)


@pytest.mark.parametrize("route", ["numpy", "pymc"])
def test_a_term_that_breaks_a_check_at_one_lag_rules_out_no_other(route):
    from bayesmtd.base_model import problem_to_fit

    y, model = np.array([1, 2, 3, 4, 10, 5, 6, 7, 8, 0.0]), bm.Mixture(3, Narrowing())
    with ignoring():
        problem = problem_to_fit(model, y)
    if route == "numpy":
        [logs] = problem.pattern_logliks({"weights": np.full((1, 3), 1 / 3), "mean": np.zeros((1, 3))})
        logs = logs[0, problem.pattern_of_row]
    else:
        built = problem.pymc_model("both")
        [logs] = built.compile_logp(built["y"], sum=False, mode=INTERPRETED)(built.initial_point())
    expected = [np.log(stats.norm.pdf(y[t], 0, 9 - y[t - 3 : t]).mean()) for t in range(3, 10)]
    assert logs == pytest.approx(np.nan_to_num(expected, nan=-np.inf))


def test_a_prior_with_whole_numbers_is_right_in_every_fit():
    for _ in range(2):
        assert_posterior(GammaPrior(), stats.gamma(2, scale=0.5).logpdf)


def test_a_formula_that_pymc_stabilises_is_exact_far_out():
    y = np.append(Y, -900.0)
    assert bm.Mixture(1, Logistic()).loglik(y, {"mean": 1}) == pytest.approx(stats.logistic.logpdf(y[1:] - 1).sum())
    assert_posterior(Logistic(), stats.norm(0, 2).logpdf, y, stats.logistic.logpdf)


def test_pymc_computes_what_no_tape_holds():
    assert_posterior(Untaped(), stats.norm(0, 2).logpdf, cores=2)
