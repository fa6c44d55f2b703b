"""CountMTD, CopulaMTD and CircularMTD."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit, sources_of
from tests.helpers import QUICK, ignoring

TWO = {"weights": [0.7, 0.3]}
CASES = {
    "count": (bm.CountMTD(2), TWO | {"mu": 6, "size": 5, "rho": 0.6}),
    "count-zeros": (bm.CountMTD(2, zeros=True), TWO | {"mu": 6, "size": 5, "rho": 0.4, "p_zero": 0.2}),
    "gamma": (bm.CopulaMTD(2), TWO | {"mean": 3, "shape": 2, "rho": [0.8, -0.4]}),
    "gamma-zeros": (bm.CopulaMTD(2, zeros=True), TWO | {"mean": 3, "shape": 0.7, "p_zero": 0.4, "rho": [0.8, -0.4]}),
    "lognormal": (bm.CopulaMTD(2, "lognormal"), TWO | {"median": 3, "sigma": 0.5, "rho": [0.7, 0.5]}),
    "weibull": (bm.CopulaMTD(2, "weibull"), TWO | {"scale": 3, "shape": 2, "rho": [0.7, 0.5]}),
    "beta-zeros": (
        bm.CopulaMTD(2, "beta", True),
        TWO | {"mean": 0.3, "precision": 8, "p_zero": 0.1, "rho": [0.95, 0.5]},
    ),
    "cauchy": (bm.CircularMTD(2), TWO | {"rho": 0.8}),
    "von-mises": (bm.CircularMTD(2, "von-mises", 24), TWO | {"kappa": 4}),
}
MARGINS = {
    "gamma": stats.gamma(2, scale=1.5),
    "gamma-zeros": stats.gamma(0.7, scale=3 / 0.7),
    "lognormal": stats.lognorm(0.5, scale=3),
    "weibull": stats.weibull_min(2, scale=3),
    "beta-zeros": stats.beta(2.4, 5.6),
}


@pytest.mark.parametrize(
    ("file", "column", "model", "condition_on", "loglik"),
    [
        ("polio", "cases", bm.CountMTD(2), None, -254.141),
        ("campy", "cases", bm.CountMTD(lags=[1, 13]), None, -369.210),
        ("campy", "cases", bm.CountMTD(1, covariates="I(t >= 84) + season(13)"), None, -381.309),
        ("snoqualmie_rain", "hundredths_inch", bm.CopulaMTD(1, zeros=True), None, -38266.930),
        ("snoqualmie_rain", "hundredths_inch", bm.CopulaMTD(2, zeros=True), None, -38235.941),
        ("wind_texas", "degrees", bm.CircularMTD(1), 3, -1088.982),
        ("wind_texas", "degrees", bm.CircularMTD(2), 3, -1076.238),
        ("wind_texas", "degrees", bm.CircularMTD(3), 3, -1066.415),
        ("wind_texas", "degrees", bm.CircularMTD(1, "von-mises"), 3, -1505.539),
        ("wind_texas", "degrees", bm.CircularMTD(2, "von-mises"), 3, -1461.258),
        ("wind_texas", "degrees", bm.CircularMTD(3, "von-mises"), 3, -1436.982),
    ],
)
def test_the_reference_maxima_are_reached_from_five_seeds(real, file, column, model, condition_on, loglik):
    data = bm.read(real / f"{file}.csv", column)
    found = [model.mle(data, condition_on=condition_on, random_seed=seed).loglik for seed in range(5)]
    np.testing.assert_allclose(found, loglik, atol=0.002, rtol=0)


def test_a_maximum_that_runs_off_says_so(real):
    speeds = pd.read_csv(real / "wind_galicia.csv")["speed"].dropna()
    with pytest.warns(bm.DataWarning) as caught:
        bm.CopulaMTD(2).mle(speeds.to_numpy())
    assert any("runs off" in str(own.message) and "repeat" in str(own.message) for own in caught)


@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_and_forecasts_agree_with_paths(name):
    model, truth = CASES[name]
    y, period = model.simulate(5000, truth, 1).to_numpy(), getattr(model, "period", None)
    estimate = model.mle(y[:2500])
    shares = estimate.pit(y[2500:])
    for level in (0.6, 0.9):
        assert (abs(shares - 0.5) < level / 2).mean() == pytest.approx(level, abs=0.04)
    table = estimate.one_step(y[2500:], ci_prob=0.6)
    if name in ("gamma", "lognormal", "weibull") or period:
        offsets = table[["observed", "upper"]].sub(table["lower"], axis=0) % (period or np.inf)
        np.testing.assert_array_equal(offsets["observed"] <= offsets["upper"], abs(shares - 0.5) <= 0.3)
    for history in ([0, y[5]], [y[5], 0]) if "zeros" in name else ([y[4], y[5]],):
        exact = model.at(truth).forecast(1, history, ci_prob=0.6).iloc[0]
        paths = model.at(truth).forecast_paths(1, history, n_paths=40_000, random_seed=1).to_numpy()[:, 0]
        if period:
            found = stats.circmean(paths, period), stats.circstd(paths, period)
        else:
            found = paths.mean(), paths.std()
            assert (paths <= exact["upper"]).mean() > 0.79 > (paths < exact["upper"]).mean() - 0.02
        np.testing.assert_allclose(exact[["mean", "sd"]], found, atol=0.03 * exact["sd"])


@pytest.mark.parametrize("name", [*MARGINS, "count", "count-zeros"])
def test_a_simulation_keeps_the_stated_margin(name):
    model, truth = CASES[name]
    y, stated = model.simulate(12_000, truth, 2).to_numpy(), model.at(truth).stationary()["estimate"]
    np.testing.assert_allclose([y.mean(), y.std()], stated, rtol=0.08)
    if name in MARGINS:
        assert (y == 0).mean() == pytest.approx(truth.get("p_zero", 0), abs=0.025)
        assert stats.kstest(y[y > 0], MARGINS[name].cdf).statistic < 0.04


@pytest.mark.parametrize("past", [0.0, 0.01, 2.0, 30.0])
@pytest.mark.parametrize("rho", [-0.8, 0.5, 0.98])
def test_a_copula_component_has_a_total_probability_of_one(past, rho):
    model, params = bm.CopulaMTD(1, zeros=True), {"mean": 3, "shape": 1.5, "p_zero": 0.3, "rho": [rho]}
    logs = np.linspace(-14, 5, 4001)
    values = np.column_stack([np.full(len(logs) + 1, past), np.append(0, np.exp(logs))])
    data = bm.read(pd.DataFrame({"id": np.arange(values.size) // 2, "y": values.ravel()}), "y", id="id")
    problem, checked = model._bind_at(sources_of(model).terms(data, None), params)
    heights = np.exp(problem.logliks_at(checked)[problem.pattern_of_row])
    assert heights[0] + integrate.simpson(heights[1:] * np.exp(logs), x=logs) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_the_kernels_gradient_with_both_formulas(name):
    model, truth = CASES[name]
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": model.simulate(200, truth, 1), "x": rng.normal(size=200)})
    problem = problem_to_fit(type(model)(**vars(model) | {"covariates": "x + season(7)", "switching": "x"}), frame)
    space, loglik = problem.space, problem.loglik_of()
    for point in rng.normal(0, 0.5, (3, space.size)):
        height, gradient = space.log_density(point, loglik, "mle")
        steps = 1e-6 * np.eye(space.size)
        slopes = [
            space.log_density(point + own, loglik, "mle")[0] - space.log_density(point - own, loglik, "mle")[0]
            for own in steps
        ]
        np.testing.assert_allclose(gradient, np.array(slopes) / 2e-6, rtol=2e-5, atol=1e-3)
        assert problem.loglik_at(problem.params_at(space.values(point))) == pytest.approx(height)


def test_counts_at_order_0_are_a_negative_binomial_regression():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    x = rng.normal(3, 2, 300)
    y = rng.negative_binomial(3, 3 / (3 + np.exp(0.3 * x)))
    ours, theirs = (
        bm.CountMTD(0, covariates="x").mle({"y": y, "x": x}),
        sm.NegativeBinomial(y, sm.add_constant(x)).fit(disp=0),
    )
    assert (ours.loglik, ours.n_params) == (pytest.approx(theirs.llf, abs=1e-4), 3)
    np.testing.assert_allclose(
        ours.summary().loc["coefficient[x]"].iloc[:2], [theirs.params[1], theirs.bse[1]], rtol=2e-3
    )


def test_a_wide_spread_is_no_dependence():
    y = np.random.default_rng(1).negative_binomial(400 / 205, 20 / 225, 300)
    with ignoring(bm.ModelWarning, bm.ConvergenceWarning):
        fit = bm.CountMTD(2).fit(y, **QUICK)
    assert not fit.lag_importance()["selected"].any()
    assert fit.check()["ok"].to_dict() == {"dependence": False, "prior": True, "coverage": True, "leftover": True}


def test_turning_the_compass_turns_every_result():
    model = bm.CircularMTD(2)
    y = model.simulate(300, TWO | {"rho": 0.9}, 1).to_numpy()
    y = (y - y[-1] + 180) % 360
    middle, across = model.mle(y), model.mle((y + 179) % 360)
    assert across.loglik == pytest.approx(middle.loglik)
    assert bm.CircularMTD(2, period=2 * math.pi).mle(np.radians(y - 180)).loglik == pytest.approx(middle.loglik)
    np.testing.assert_allclose(across.pit(), middle.pit(), atol=1e-6)
    for result in (lambda own: own.forecast(3), lambda own: own.one_step()):
        moved = (result(across) - result(middle)) % 360
        np.testing.assert_allclose(moved[["mean", "lower", "upper"]], 179, atol=1e-3)
        np.testing.assert_allclose(result(across)["sd"], result(middle)["sd"], atol=1e-3)
    assert across.forecast(1)["lower"].item() > 180 > across.forecast(1)["upper"].item()
    for picture, ax in ((lambda own: bm.plots.forecast(own, 5), 0), (bm.plots.predictive_check, 1)):
        ours, theirs = (picture(own).axes[ax].lines[ax].get_ydata() for own in (across, middle))
        np.testing.assert_allclose(np.diff(ours), np.diff(theirs), atol=1e-6)


@pytest.mark.parametrize("slope", [2, 15])
def test_a_slope_that_wraps_round_the_circle_is_found(slope):
    y = (slope * np.arange(200) + np.random.default_rng(0).normal(0, 10, 200)) % 360
    estimate = bm.CircularMTD(0, covariates="x").mle({"y": y, "x": np.arange(200)})
    assert estimate.params["coefficient"].item() == pytest.approx(slope, abs=0.05)


def test_a_count_beyond_reach_is_refused():
    process = bm.CountMTD(0, covariates="x").at({"mu": 5, "size": 5, "coefficient": [0.5]})
    with pytest.raises(bm.DataError, match="units of the covariates"):
        process.forecast(1, {"y": [4, 6], "x": [0, 1]}, covariates={"x": 200})


def test_a_rose_puts_359_and_1_in_one_sector():
    bars = bm.plots.rose([359, 1, 358, 90], 4).axes[0].patches
    np.testing.assert_allclose([bar.get_height() ** 2 for bar in bars], [0.75, 0.25, 0, 0])


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (bm.CountMTD(1), [1, 2.5, 3], "2.5 at position 1 is a fraction"),
        (bm.CopulaMTD(1), [1.5, 0, 3], "position 1 is an exact zero.*zeros=True"),
        (bm.CopulaMTD(1, zeros=True), [1.5, -2, 3], "position 1 is negative"),
        (bm.CopulaMTD(1, "beta"), [0.5, 20, 0.1], "position 1 is not below 1.*percentages"),
        (bm.CircularMTD(1), [10, 400, 30], "400 at position 1 is outside the circle"),
        (bm.CircularMTD(1, period=2 * math.pi), [1, 200, 30], "degrees, pass period=360"),
    ],
)
def test_a_value_outside_the_support_is_named(model, values, message):
    with pytest.raises(bm.DataError, match=message):
        model.mle(values)


def test_other_units_are_doubted():
    radians = np.random.default_rng(0).uniform(0, 2 * math.pi, 50)
    for values, message in ((radians, "look like radians"), (np.ceil(radians * 2.5), "points of the compass")):
        with pytest.warns(bm.DataWarning, match=message):
            bm.CircularMTD(1).mle(values)


def test_directions_do_not_compare_with_ordinary_numbers():
    with pytest.raises(bm.DataError, match="on the circle"):
        bm.compare([bm.CircularMTD(1), bm.MAR([1])], np.random.default_rng(0).uniform(0, 360, 50), "bic")
    with pytest.raises(bm.DataError, match="one period"):
        bm.compare([bm.CircularMTD(1), bm.CircularMTD(1, period=720)], np.arange(0, 360, 7.0), "bic")
