"""Likelihoods far in the tails and at extreme scales: the kernel, NumPy and the graph, against formulas in logs."""

from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph import graph_replace
from scipy import integrate, special, stats

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from tests.helpers import UNOPTIMISED, ignoring


def assert_exact(model, data, expected, rel=1e-9, in_graph=True, **blocks):
    """``blocks`` hold the values of some free variables. ``expected`` takes the reported parameters."""
    with ignoring():
        problem, built = problem_to_fit(model, data), model.build(data, fused=False) if in_graph else None
    space, loglik = problem.space, problem.loglik_of()
    values = [
        np.reshape(blocks.pop(block.name, value), value.shape).astype(float)
        for block, value in zip(space.blocks, space.values(np.zeros(space.size)), strict=True)
    ]
    assert not blocks
    params = problem.params_at(values)
    (total, slopes), right = loglik(values), pytest.approx(expected(params), rel=rel)
    assert np.isfinite(total)
    assert (total, problem.loglik_at(params)) == (right, right)
    rng = np.random.default_rng(0)
    for i, (value, slope) in enumerate(zip(values, slopes, strict=True)):
        step = 1e-6 * value * rng.normal(size=value.shape)
        step -= value * step.sum(axis=-1, keepdims=True) * np.allclose(value.sum(axis=-1), 1, rtol=1e-12)
        ahead, behind = (loglik([*values[:i], value + own, *values[i + 1 :]])[0] for own in (step, -step))
        assert (slope * step).sum() == pytest.approx((ahead - behind) / 2, rel=1e-3, abs=1e-2 * rel * abs(total))
    if built is not None:
        free = {built[name]: pytensor.shared(own) for name, own in space.free_of(values).items() if name in built}
        free = {variable: pt.specify_shape(own, own.get_value().shape) for variable, own in free.items()}
        terms = pm.logp(graph_replace(built["y"], free, strict=False), problem.observed())
        with np.errstate(all="ignore"):
            assert terms.eval(mode=UNOPTIMISED).sum() == right


def autoregression(n, seed=0):
    return bm.MAR([1]).simulate(n, {"intercept": [0], "ar": [[0.6]], "sigma": [0.8]}, seed).to_numpy()


def log_integral(log_f, start, step, most=60):
    """Of a function that falls from ``start`` on, by about 1 in each ``step``."""
    area = integrate.quad(lambda s: np.exp(log_f(start + s * step) - log_f(start)), 0, most, epsabs=0, epsrel=1e-11)[0]
    return log_f(start) + np.log(area * abs(step))


def score(law, y):
    """Where SciPy's tail underflows, the density of the log is integrated."""
    side, log_tail = (1, law.logsf(y)) if y > law.median() else (-1, law.logcdf(y))
    if log_tail < -600:
        fall = abs(law.logpdf(y * (1 + 1e-8)) - law.logpdf(y) + 1e-8) / 1e-8
        log_tail = log_integral(lambda t: law.logpdf(np.exp(t)) + t, np.log(y), side / fall)
    return -side * special.ndtri_exp(log_tail)


def copula_loglik(log_densities, scores, rho):
    now, before = scores[1:], scores[:-1]
    return (
        log_densities[1:] + stats.norm.logpdf(now, rho * before, np.sqrt(1 - rho**2)) - stats.norm.logpdf(now)
    ).sum()


@pytest.mark.parametrize(
    ("margin", "blocks", "law", "far"),
    [
        ("gamma", {"free_mean": 3, "free_shape": 20}, stats.gamma(20, scale=0.15), (3e4, 1e-30)),
        ("lognormal", {"free_median": 3, "free_sigma": 0.05}, stats.lognorm(0.05, scale=3), (3e3, 1e-30)),
        ("weibull", {"free_scale": 3, "free_shape": 12}, stats.weibull_min(12, scale=3), (9.0, 1e-25)),
        ("beta", {"free_mean": 0.1, "free_precision": 3000}, stats.beta(300, 2700), (0.6, 1e-30)),
    ],
)
def test_a_copula_is_exact_far_in_both_tails(margin, blocks, law, far):
    y = law.ppf([0.3, 0.5, 0.5, 0.99999, 1e-7, 0.5, 0.8])
    y[[1, 5]] = far
    with np.errstate(divide="ignore"):
        scores = np.array([score(law, own) for own in y])
    model = bm.CopulaMTD(1, margin)
    assert_exact(model, y, lambda _: copula_loglik(law.logpdf(y), scores, 0.6), free_rho=0.6, **blocks)
    params = {name.removeprefix("free_"): own for name, own in blocks.items()} | {"rho": [0.99]}
    drawn = model.at(params).forecast_paths(1, y[:2], n_paths=5, random_seed=1).to_numpy().ravel()
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose([score(law, own) for own in drawn], 0.99 * scores[1], atol=0.6)


def test_a_copulas_maximum_is_exact_beside_a_gross_error():
    y = np.exp(autoregression(3000) / 10)
    y[1500] *= 1000
    with ignoring():
        estimate = bm.CopulaMTD(1, "lognormal").mle(y)
    line = stats.linregress(np.log(y[:-1]), np.log(y[1:]))
    errors = np.log(y[1:]) - line.intercept - line.slope * np.log(y[:-1])
    assert estimate.loglik == pytest.approx(
        (stats.norm.logpdf(errors, 0, errors.std()) - np.log(y[1:])).sum(), abs=1e-4
    )


def test_a_beta_margin_of_tiny_shares_is_a_gamma_margin():
    y = np.exp(autoregression(300) / 2)
    shape, _, scale = stats.gamma.fit(y, floc=0)
    best = stats.gamma.logpdf(y, shape, scale=scale).sum()
    assert bm.CopulaMTD(0, "beta").mle(1e-12 * y).loglik + 300 * np.log(1e-12) == pytest.approx(best, abs=1e-4)
    y, law = 1e-14 * np.append(y[:8], 30), stats.gamma(4, scale=1e-14 / 4)
    expected = copula_loglik(law.logpdf(y), np.array([score(law, own) for own in y]), 0.6)
    assert_exact(bm.CopulaMTD(1, "beta"), y, lambda _: expected, free_mean=1e-14, free_precision=4e14, free_rho=0.6)


def test_a_gamma_margin_far_from_zero_is_normal_in_its_cube_root():
    y, shape = 1000 + 0.01 * autoregression(8), 1e10
    sd = 1 / np.sqrt(9 * shape)
    scores = (np.expm1(np.log(y / 1000) / 3) + sd**2) / sd
    expected = copula_loglik(stats.norm.logpdf(scores) + np.log(np.cbrt(y / 1000) / (3 * y * sd)), scores, 0.6)
    assert_exact(bm.CopulaMTD(1), y, lambda _: expected, 1e-7, free_mean=1000, free_shape=shape, free_rho=0.6)


@pytest.mark.parametrize(("chance", "rho"), [(0.01, -0.95), (1e-30, 0.5), (0.5, -0.999), (0.9, 0.9)])
def test_two_zeros_in_a_row_keep_their_probability(chance, rho):
    y, bound, root = np.array([0, 0, 1e200 ** (1 / 2), 0, 2]), special.ndtri(chance), np.sqrt(1 - rho**2)
    scores = -special.ndtri_exp(np.log1p(-chance) + stats.norm.logsf(np.log(y[[2, 4]])))

    def log_joint(x):
        return stats.norm.logpdf(x) + special.log_ndtr((bound - rho * x) / root)

    both = log_integral(log_joint, bound, -min(1 / abs(log_joint(bound) - log_joint(bound - 0.01)) / 100, 0.2))
    amounts = np.log1p(-chance) + stats.lognorm.logpdf(y[[2, 4]], 1) + special.log_ndtr((bound - rho * scores) / root)
    expected = both + amounts.sum() + special.log_ndtr((bound - rho * scores[0]) / root) - 3 * np.log(chance)
    blocks = {"free_median": 1, "free_sigma": 1, "free_rho": rho, "free_p_zero": chance}
    assert_exact(bm.CopulaMTD(1, "lognormal", True), y, lambda _: expected, **blocks)


def _normal_parts(y, params):
    return stats.norm.logpdf(y[:, None], params["intercept"], params["sigma"])


def _count_parts(y, params):
    means = params["mu"] * (1 - params["rho"]) + params["rho"] * np.column_stack([y[1:-1], y[:-2]])
    return stats.nbinom.logpmf(y[2:, None], params["size"], params["size"] / (params["size"] + means))


def _copula_parts(y, params):
    means, scales = params["rho"] * np.log([y[1:-1], y[:-2]]).T, params["sigma"] * np.sqrt(1 - params["rho"] ** 2)
    return stats.norm.logpdf(np.log(y[2:, None]), means, scales) - np.log(y[2:, None])


def _direction_parts(y, params):
    turns = np.radians(y[2:, None] - np.column_stack([y[1:-1], y[:-2]]))
    if "kappa" in params:
        return stats.vonmises.logpdf(turns, params["kappa"])
    return stats.wrapcauchy.logpdf(turns % (2 * np.pi), params["rho"])


JUMPS, X = np.array([1.0, 200, 3, 2, 190, 210, 1, 200]), np.array([0.3, -1, 2, -2, 1.5, -1, 0.01, 2])
SWITCHED = {
    "normal": (
        bm.MAR([0, 0], switching="x"),
        JUMPS,
        _normal_parts,
        {"sigma_excess": [1, 2], "coefficients": [-0.5, 0.5]},
    ),
    "counts": (bm.CountMTD(2, switching="x"), 50 * JUMPS, _count_parts, {"free_size": 1e4, "free_rho": 0.99}),
    "copula": (
        bm.CopulaMTD(2, "lognormal", switching="x"),
        JUMPS,
        _copula_parts,
        {"free_median": 1, "free_sigma": 0.1, "free_rho": [0.9, 0.8]},
    ),
    "von-mises": (bm.CircularMTD(2, "von-mises", switching="x"), JUMPS, _direction_parts, {"free_kappa": 2000}),
    "cauchy": (bm.CircularMTD(2, switching="x"), JUMPS, _direction_parts, {}),
}


@pytest.mark.parametrize("name", SWITCHED)
def test_weights_that_switch_steeply_are_exact(name):
    model, y, log_densities, blocks = SWITCHED[name]

    def expected(params):
        logs = log_densities(y, params)
        tilts = (X[-len(logs) :, None] - params["switching_covariate_center"]) * params["switching_coefficient"][:, 0]
        return special.logsumexp(special.log_softmax(np.log(params["weights"]) + tilts, axis=1) + logs, axis=1).sum()

    for slope in (900, -900):
        assert_exact(model, {"y": y, "x": X}, expected, in_graph=slope > 0, raw_switching=slope, **blocks)


def _sum_over_paths(y, params, order):
    """The first state holds ``order`` independent values, of which the newest makes the first observation."""
    logs, paths = _normal_parts(y, params), np.array(list(product(range(2), repeat=len(y) + order - 1)))
    tilts = np.multiply.outer(X - params.get("switching_covariate_center", 0), params.get("switching_coefficient", 0))
    moves = special.log_softmax(
        np.log(params["hidden_transition"]) + tilts.reshape(len(X), *tilts.shape[1:3] or (1, 1)), axis=-1
    )
    total = np.log(params["initial"])[paths[:, :order]].sum(axis=1) + logs[
        np.arange(len(y)), paths[:, order - 1 :]
    ].sum(axis=1)
    for t in range(1, len(y)):
        by_lag = moves[t, paths[:, t - 1 : t - 1 + order][:, ::-1], paths[:, [t - 1 + order]]]
        total += special.logsumexp(by_lag, axis=1, b=params.get("hidden_weights", 1.0))
    return special.logsumexp(total), paths[total.argmax(), order - 1 :], special.softmax(total) @ paths[:, order - 1 :]


@pytest.mark.parametrize("order", [1, 2])
def test_a_hidden_chain_that_switches_steeply_is_exact(order):
    model, data, found = bm.MAR([0, 0], hidden_order=order, switching="x"), {"y": JUMPS, "x": X}, []
    blocks = SWITCHED["normal"][3] | {"raw_switching": [900, 1500]}
    assert_exact(model, data, lambda params: found.append(params) or _sum_over_paths(JUMPS, params, order)[0], **blocks)
    process, (_, best, shares) = model.at(found[0]), _sum_over_paths(JUMPS, found[0], order)
    np.testing.assert_array_equal(process.hidden_path(data), best + 1)
    np.testing.assert_allclose(process.hidden_states(data).to_numpy()[1::2, 0], shares, atol=1e-9)


def test_a_regime_that_is_never_left_survives_a_wild_value():
    params = {"hidden_transition": np.eye(2), "initial": [0.5, 0.5], "intercept": [0, 50], "sigma": [1, 1]}
    y = np.array([50.0, 0, 0.5, -1])
    expected = special.logsumexp(_normal_parts(y, params).sum(axis=0), b=0.5)
    assert bm.MAR([0, 0], hidden_order=1).loglik(y, params) == pytest.approx(expected)


def test_a_lag_of_no_weight_hides_no_other():
    y, blocks = 50 * JUMPS, SWITCHED["counts"][3]
    assert_exact(
        bm.CountMTD(2), y, lambda params: _count_parts(y, params)[:, 0].sum(), in_graph=False, weights=[1, 0], **blocks
    )


@pytest.mark.parametrize("nu", [None, 0.5, 1e15])
@pytest.mark.parametrize("step", [None, 1.0])
def test_normal_and_student_errors_are_exact_far_out(nu, step):
    y = np.array([0.0, 1, -2, 5, 60] + [1e7] * (nu == 0.5))

    def expected(params):
        law = stats.t(params["nu"][0], 0, params["sigma"][0]) if nu == 0.5 else stats.norm(0, params["sigma"][0])
        distances = np.abs(y - params["intercept"][0])
        if step is None:
            return law.logpdf(distances).sum()
        return sum(log_integral(law.logpdf, own - 0.5, 1, 1) for own in distances)

    model, blocks = bm.MAR([0], student_t=bool(nu), resolution=step, level=(0, 1)), {"nu_excess": nu} if nu else {}
    assert_exact(model, y, expected, 1e-8, in_graph=nu != 1e15, sigma_excess=0.6, **blocks)


def test_a_tobit_model_is_exact_far_from_its_limit():
    y = np.array([5000.0, 5001, 0, 4999, 5002])

    def expected(params):
        mean, sigma, ar, latest, total = params["intercept"], params["sigma"], params["ar"][0], 0.0, 0.0
        for value in y:
            z = (value - mean - ar * latest) / sigma
            total += stats.norm.logpdf(z) - np.log(sigma) if value else special.log_ndtr(z)
            latest = ar * latest + sigma * (z if value else -np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2)))
        return total

    assert_exact(bm.LDARMA(1, 0, "tobit"), y, expected, raw_sigma=1, ar_partial=0.5)


@pytest.mark.parametrize("is_probit", [False, True])
def test_a_state_that_steep_slopes_rule_out_keeps_its_log_probability(is_probit):
    y = np.array([0, 1, 1, 0, 0, 1, 0, 1])

    def expected(params):
        x = X[1:, None]
        if is_probit:
            by_lag = params["weights"][0] * params["transition"][0, y[:-1]]
            scores = special.log_ndtr(params["intercept"] + by_lag + x * params["coefficient"][0])
        else:
            scores = params["intercept"][0, y[:-1]] + x * params["coefficient"][0, y[:-1], 0]
        return special.log_softmax(scores, axis=1)[np.arange(len(x)), y[1:]].sum()

    model, slopes = (bm.MTDProbit if is_probit else bm.GMMC)("x"), [900, -700, 800, 2000]
    assert_exact(model, pd.DataFrame({"y": y, "x": X}), expected, in_graph=False, standard_coefficients=slopes)
