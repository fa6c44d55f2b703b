"""The likelihoods of measurements and counts, against SciPy and against the plain models."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.graph import graph_replace
from scipy import stats

import bayesmtd as bm
from bayesmtd.base_model import sources_of
from bayesmtd.components.counts import negative_binomial_cdf
from bayesmtd.kernels.counts import NEGATIVE_BINOMIAL, POISSON
from models import gmtd, hmtd, mar, negative_binomial_mtd, poisson_mtd, stationary_gaussian_mtd
from tests.helpers import INTERPRETED, assert_same_but_for_a_constant, assert_same_density, value_shapes
from tests.numeric_cases import CASES, all_parts, holgate, johnson_kotz, series


@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_and_the_responsibilities_are_scipys(name):
    (model, params), y = CASES[name], series(name, 150)
    parts = all_parts(name, y)
    assert model.loglik(y, params) == pytest.approx(np.log(parts.sum(axis=1)).sum(), rel=1e-10)
    problem, values = model._bind_at(sources_of(model).terms(bm.read(y), None), params)
    shares = problem.responsibilities({key: value[None] for key, value in values.items()})
    found = np.concatenate(list(shares.blocks), axis=1)[0, shares.item_of]
    np.testing.assert_allclose(found, parts / parts.sum(axis=1, keepdims=True), atol=1e-9)


def _hmtd(y, settings, variance_orders, variance):
    return hmtd.build(y, [1, 0], variance_orders, variance=variance, **settings)


PLAIN = {
    "gmtd": lambda y, settings: gmtd.build(y, 2, outlier=True, **settings),
    "walk": lambda y, settings: gmtd.build(y, 2, 0.0, random_walk=True, **settings),
    "mar": lambda y, settings: mar.build(y, [2, 1], **settings),
    "mar-t": lambda y, settings: mar.build(y, [2, 1], student_t=True, **settings),
    "mar-rounded": lambda y, settings: mar.build(y, [2, 1], resolution=0.5, **settings),
    "squares": lambda y, settings: _hmtd(y, settings, [0, 3], "squares"),
    "deviations": lambda y, settings: _hmtd(y, settings, [0, 3], "deviations"),
    "stationary": lambda y, settings: stationary_gaussian_mtd.build(y, 2, **settings),
    "poisson": lambda y, settings: poisson_mtd.build(y, 2, **settings),
    "negative-binomial": lambda y, settings: negative_binomial_mtd.build(y, 2, **settings),
}


def in_our_terms(name, ours, settings):
    """A free variable of a plain model, from the library's variables."""
    if name == "level":
        return ours["intercept"] + settings["level"][0] * ours["ar"].sum(axis=1)
    if name == "later_ar":
        return ours["ar"][1:]
    return ours[name[:-1]][int(name[-1]) - 1] if name[-1].isdigit() else ours[name]


@pytest.mark.parametrize("name", PLAIN)
def test_density_and_gradient_equal_the_plain_models(name):
    model = bm.HMTD([1, 0], [0, 3], "deviations") if name == "deviations" else CASES[name][0]
    y = series(name, 100)
    problem = model._bind(sources_of(model).terms(bm.read(y), None))
    ours, plain = model.build(y), PLAIN[name](y, problem.settings())
    theirs = {}
    for variable, shape in zip(plain.free_RVs, value_shapes(plain).values(), strict=True):
        value = in_our_terms(variable.name, ours, problem.settings())
        theirs[variable.name] = (
            value[: shape[0]] if variable.name[-1].isdigit() else value if shape else value.reshape(())
        )
    assert_same_but_for_a_constant(ours, plain, theirs)


@pytest.mark.parametrize("name", ["gmtd", "mar-t", "mar-rounded", "deviations", "poisson", "negative-binomial"])
def test_the_pointwise_graph_equals_the_kernel(name):
    model, y = CASES[name][0], series(name, 60)
    assert_same_density(model.build(y), model.build(y, fused=False), n_points=1, scale=0.3)


@pytest.mark.parametrize("name", CASES)
def test_the_optimisers_objectives_are_the_pymc_models(name):
    model, y = CASES[name][0], series(name, 100)
    problem = model._bind(sources_of(model).terms(bm.read(y), None))
    built, space, loglik = model.build(y), problem.space, problem.loglik_of()
    free = {variable: built.rvs_to_transforms[variable] for variable in built.free_RVs}
    logp, gaps = built.compile_logp(jacobian=False, mode=INTERPRETED), []
    for point in np.random.default_rng(0).normal(0, 0.3, (2, space.size)):
        values = space.free_values(point)
        at = {
            built.rvs_to_values[v].name: values[v.name]
            if t is None
            else t.forward(values[v.name], *v.owner.inputs).eval(mode=INTERPRETED)
            for v, t in free.items()
        }
        gaps.append(logp(at) - space.log_density(point, loglik, "map")[0])
        for target in ("mle", "map", "coordinates"):
            ahead, behind = (
                np.array(
                    [space.log_density(point + step, loglik, target)[0] for step in sign * 1e-5 * np.eye(space.size)]
                )
                for sign in (1, -1)
            )
            np.testing.assert_allclose(
                space.log_density(point, loglik, target)[1], (ahead - behind) / 2e-5, rtol=1e-5, atol=1e-5
            )
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-7)


@pytest.mark.parametrize("name", ["mar-t", "poisson", "negative-binomial"])
def test_the_built_model_draws_from_its_conditional_law(name):
    (model, params), y = CASES[name], series(name, 3)
    free = {"weights": params["weights"]}
    if name == "mar-t":
        # With these settings the coefficients are each component's ar and intercept.
        model = bm.MAR([2, 1], student_t=True, level=(0, 1), sigma_floor=0.1)
        free |= {"coefficients": [0.6, -0.3, 1, 1.1, -2], "sigma_excess": [0.6, 1.9], "nu_excess": [10, 4]}
    else:
        free |= {"free_mu": [6.0], "free_rho": [0.6]}
    with pytest.warns(bm.DataWarning, match="parameters for 1 observation"):
        built = model.build(y)
    given = graph_replace(
        built["y"], {built[key]: pt.as_tensor(np.array(value, dtype=float)) for key, value in free.items()}
    )
    draws = pm.draw(given, 2000, random_seed=1, mode=INTERPRETED)
    assert np.mean(draws <= y[2]) == pytest.approx(all_parts(name, y, cumulative=True).sum(), abs=0.04)


@pytest.mark.parametrize("nu", [None, 2.5, 400.0])
@pytest.mark.parametrize("sigma", [1e-3, 0.3, 40.0, 1e7])
def test_rounded_values_keep_their_digits_far_in_the_tails(sigma, nu):
    model, params = bm.MAR([0], resolution=1, student_t=bool(nu)), {"intercept": [0.2], "sigma": [sigma]}
    law = stats.t(nu, 0.2, sigma) if nu else stats.norm(0.2, sigma)
    for y in np.unique(np.rint(np.array([0, 1, 5, 30, 60 if nu == 400 else 1000]) * sigma)):
        near, far = law.logsf([y - 0.5, y + 0.5])
        expected = law.logpdf(y) if sigma > 1e6 else near + np.log(-np.expm1(far - near))
        assert model.loglik([y], params | ({"nu": [nu]} if nu else {})) == pytest.approx(expected, rel=1e-7, abs=1e-9)


def test_a_value_a_million_deviations_out_has_a_finite_likelihood():
    params = {"weights": [0.5, 0.5], "phi": [1.0, 1.0], "sigma": [1.0, 2.0], "center": 0}
    assert bm.GMTD(2, ar=False).loglik([0, 0, 2e6], params) == pytest.approx(np.log(0.5) + stats.norm.logpdf(2e6, 0, 2))


@pytest.mark.parametrize("kind", [POISSON, NEGATIVE_BINOMIAL])
@pytest.mark.parametrize(("mu", "rho"), [(0.3, 0.2), (8.0, 0.9), (5.0, 0.0), (3000.0, 0.6)])
def test_count_transitions_sum_to_one_and_keep_their_margin(kind, mu, rho):
    margin = stats.nbinom(mu * (1 - rho) / rho, 1 - rho) if kind and rho else stats.poisson(mu)
    counts = np.arange(margin.ppf(1e-14), margin.isf(1e-14) + 30)
    pairs = np.stack(np.meshgrid(counts, counts, indexing="ij"), axis=-1).reshape(-1, 1)
    laws = (bm.PoissonMTD, bm.NegativeBinomialMTD)[kind](1).at({"mu": mu, "rho": rho})._process().laws
    table = np.exp(laws.log_densities(pairs, np.arange(1, len(pairs), 2))).reshape(len(counts), -1)
    np.testing.assert_allclose(table[margin.pmf(counts) > 1e-5].sum(axis=1), 1, atol=1e-8)
    np.testing.assert_allclose(margin.pmf(counts) @ table, margin.pmf(counts), atol=1e-10)


def test_the_negative_binomial_cdf_keeps_its_digits_in_the_lower_tail():
    counts = np.arange(400.0)
    expected = stats.nbinom.pmf(counts, 200, 0.5).cumsum()
    np.testing.assert_allclose(negative_binomial_cdf(counts, 200.0, 0.5), expected, rtol=1e-9)


@pytest.mark.parametrize(("family", "law"), [(bm.PoissonMTD, holgate), (bm.NegativeBinomialMTD, johnson_kotz)])
def test_counts_in_the_thousands(family, law):
    params = {"mu": 5000.0, "rho": 0.7}
    assert family(1).loglik([5100, 4990], params) == pytest.approx(np.log(law(4990, 5100, **params)), rel=1e-9)
    assert -1e5 < family(1).loglik([5000, 0], params) < -3000
    estimate = family(1).mle(family(1).simulate(2000, params, random_seed=1))
    assert estimate.params["rho"] == pytest.approx(0.7, abs=0.04)
    assert estimate.params["mu"] == pytest.approx(5000, abs=25)


def test_panels_gaps_and_frequencies():
    (model, params), y = CASES["mar"], series("mar", 60)
    first, second = (model.loglik(part, params) for part in (y[:25], y[26:]))
    assert model.loglik([*y[:25], None, *y[26:]], params) == pytest.approx(first + second)
    assert model.loglik([y[:25], y[26:]], params) == pytest.approx(first + second)
    frame = pd.DataFrame({"y": y, "who": np.arange(60) // 30, "n": np.repeat([2, 1], 30)})
    weighted, listed = model.mle(bm.read(frame, "y", id="who", count="n")), model.mle([y[:30], y[:30], y[30:]])
    assert (weighted.loglik, weighted.n_obs) == (pytest.approx(listed.loglik), 84)
    assert weighted.settings["sigma_scale"] == pytest.approx(listed.settings["sigma_scale"])
