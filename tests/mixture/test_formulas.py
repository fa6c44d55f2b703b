"""Covariates in components, switching, and the terms that a forecast continues by itself."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.cli import main
from tests.helpers import QUICK, ignoring

STICKY = [[0.9, 0.1], [0.2, 0.8]]
REGIMES = {"intercept": [-1, 2], "ar": [[0.5], [0.2]], "sigma": [1, 0.5], "coefficient": [[1], [-2]]}
MOVES = {"hidden_transition": STICKY, "switching_coefficient": [[[0], [0.9]], [[-0.6], [0]]]}
WEIGHTS = {"weights": [0.6, 0.4], "switching_coefficient": [[0.5], [-0.5]]}
OF_NUMBERS = [
    (bm.MAR([1, 1], hidden_order=1, covariates="x", switching="x"), REGIMES | MOVES),
    (bm.MAR([1, 1], covariates="x", switching="x"), REGIMES | WEIGHTS),
    (bm.CountMTD(2, covariates="x", switching="x"), WEIGHTS | {"mu": 5, "size": 4, "rho": 0.5, "coefficient": [0.3]}),
]


@pytest.mark.filterwarnings("ignore:The covariate 'inflation' is missing")
@pytest.mark.parametrize(
    ("covariates", "loglik", "regimes"),
    [
        (None, -264.71069, [[0.8694, -0.0989, 1.0612], [0.6378, 0.7245, 0.7631]]),
        (
            "output_gap + inflation",
            -229.25614,
            [[0.7885, -0.0945, 0.9293, 0.0343, 0.2125], [0.7279, 0.6555, 0.8314, 0.1355, -0.0274]],
        ),
    ],
)
def test_the_switching_regressions_of_the_federal_funds_rate(real, covariates, loglik, regimes):
    data, model = (
        bm.read(real / "fedfunds.csv", "fedfunds"),
        bm.MAR([1, 1], hidden_order=1, shared=["sigma"], covariates=covariates),
    )
    for seed in range(5):
        found = (estimate := model.mle(data, random_seed=seed)).params
        assert loglik <= estimate.loglik < loglik + 0.1
        columns = [
            np.diag(found["hidden_transition"]),
            *(found[name] for name in ("intercept", "ar", "coefficient") if name in found),
        ]
        np.testing.assert_allclose(np.column_stack(columns), regimes, atol=0.025)


def test_one_component_is_least_squares():
    rng = np.random.default_rng(0)
    x = rng.normal(2000, 3, 200)
    y = bm.MAR([1], covariates="x").simulate(
        200, {"intercept": [-990], "ar": [[0.4]], "coefficient": [[0.5]], "sigma": [1]}, 1, covariates={"x": x}
    )
    found = bm.MAR([1], covariates="x").mle(y).params
    exact = np.linalg.lstsq(np.column_stack([np.ones(199), y["value"][:-1], x[1:]]), y["value"][1:])[0]
    np.testing.assert_allclose([found[name].item() for name in ("intercept", "ar", "coefficient")], exact, rtol=1e-5)


@pytest.mark.parametrize("shared", [["sigma"], ["intercept"], ["ar", "coefficient"], ["sigma", "nu"]])
def test_shared_variables_are_equal_and_counted_once(shared):
    data = OF_NUMBERS[1][0].simulate(
        300, OF_NUMBERS[1][1], 1, covariates={"x": np.random.default_rng(0).normal(size=300)}
    )
    with ignoring():
        tied, free = (bm.MAR([1, 1], covariates="x", student_t=True, shared=own).mle(data) for own in (shared, None))
    assert all(np.ptp(tied.params[name].values) < 1e-12 for name in shared)
    assert (free.dimension - tied.dimension, tied.loglik < free.loglik) == (len(shared), True)
    once = dict(tied.params) | {name: tied.params[name].values[0].tolist() for name in shared}
    assert tied.model.loglik(data, once) == pytest.approx(tied.loglik)
    with pytest.raises(bm.DataError, match="is shared"):
        tied.model.loglik(data, free.params)


@pytest.mark.parametrize(("model", "truth"), OF_NUMBERS)
def test_a_forecast_is_the_one_step_prediction_and_the_mean_of_its_paths(model, truth):
    x = np.random.default_rng(0).normal(size=43)
    data, process = model.simulate(43, truth, 1, covariates={"x": x}), model.at(truth)
    table, paths = (call(3, data[:40], covariates={"x": x[40:]}) for call in (process.forecast, process.forecast_paths))
    np.testing.assert_allclose(table.iloc[0], process.one_step(data).loc[40].iloc[1:], rtol=1e-6)
    paths = process.forecast_paths(3, data[:40], covariates={"x": x[40:]}, n_paths=40_000, random_seed=1)
    np.testing.assert_allclose(table["mean"], paths.mean("path"), atol=0.06)
    with pytest.raises(bm.DataError, match="Step 1 needs the covariate 'x'"):
        process.forecast(3, data)


def with_durations(y):
    """By hand, as a column that the model takes like any other."""
    runs = [np.nan, 1]
    for t in range(1, len(y) - 1):
        runs.append(runs[-1] + 1 if y[t] == y[t - 1] else 1)
    return pd.DataFrame({"y": y, "d": runs})


SPELLS = list("aabbbabaaaabbaaabbbbbaabaaabbbba" * 3)
WITH_SPELLS = {
    "gmmc": lambda term: bm.GMMC(f"log({term})", 2),
    "probit": lambda term: bm.MTDProbit(covariates=term),
    "mtd": lambda term: bm.MTD(2, covariates=term),
    "regression": lambda term: bm.MTDRegression(term),
    "hmm": lambda term: bm.HMM(2, switching=term),
    "dcmm": lambda term: bm.DCMM(2, switching=term),
}


@pytest.mark.parametrize("name", WITH_SPELLS)
def test_a_forecast_continues_the_duration(name):
    model = WITH_SPELLS[name]("duration()")
    with ignoring():
        estimate = model.map(SPELLS)
        by_hand = WITH_SPELLS[name]("d").map(bm.read(with_durations(SPELLS), "y"))
    assert estimate.loglik == pytest.approx(by_hand.loglik, abs=1e-3)
    futures = list(product("ab", repeat=3))
    chances = np.array([np.exp(estimate.score([*SPELLS, *own], pointwise=True)[-3:].sum()) for own in futures])
    exact = chances @ (np.array(futures) == "a")
    np.testing.assert_allclose(estimate.forecast(3)["estimate"].xs("a", level="state"), exact, atol=1e-9)
    np.testing.assert_allclose(
        (estimate.forecast_paths(3, n_paths=20_000, random_seed=1) == "a").mean("path"), exact, atol=0.015
    )


@pytest.mark.parametrize(
    ("model", "truth", "name"),
    [
        (
            bm.CountMTD(1, covariates="duration(5)"),
            {"mu": 0.8, "size": 9, "rho": 0.2, "coefficient": [-0.25]},
            "coefficient",
        ),
        (
            bm.HMM(2, switching="duration(5)"),
            MOVES | {"emission": [[0.98, 0.02], [0.02, 0.98]]},
            "switching_coefficient",
        ),
    ],
)
def test_a_simulation_follows_its_own_spells(model, truth, name):
    y = model.simulate(3000, truth, 1)
    assert model.loglik(y, truth) > model.loglik(y, truth | {name: 0 * np.array(truth[name])}) + 10
    assert model.mle(y).loglik - model.loglik(y, truth) < 9


def test_free_running_series_have_spells_like_the_data():
    y = list("aaabbb") * 40
    with ignoring(bm.ModelWarning, bm.ConvergenceWarning):
        fit = bm.GMMC("C(duration(3))", scale=5).fit(y, **QUICK)
    drawn = fit.posterior_predictive(20, free_running=True, random_seed=1).posterior_predictive["y"].to_numpy()
    assert (drawn[..., 3:] != drawn[..., :-3]).mean() > 0.9
    assert fit.transition_at(duration=3).loc[("a", "b"), "mean"] > 0.9


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2001-03-01", periods=70, freq="MS"),
        pd.date_range("2001-03-01 05:00", periods=70, freq="h"),
        pd.date_range("2001-03-01", periods=70, freq="W"),
        np.arange(7, 77),
        (2001 + np.arange(2, 72) / 12),
    ],
)
def test_a_season_keeps_its_phase_in_forecasts_and_in_later_data(times):
    angle = 2 * np.pi * np.arange(70) / 12
    y = 5 * np.sin(angle + 1) + np.random.default_rng(0).normal(0, 0.3, 70)
    frame = pd.DataFrame({"when": times, "y": y, "sin": np.sin(angle), "cos": np.cos(angle)})
    data = bm.read(frame[:57], "y", time="when")
    ours, by_hand = (bm.MAR([1], covariates=own).mle(data) for own in ("season(12)", "sin + cos"))
    np.testing.assert_allclose(
        ours.forecast(13)["mean"], by_hand.forecast(13, covariates=frame[57:])["mean"], atol=1e-4
    )
    np.testing.assert_allclose(ours.forecast(2, frame[55:57]), ours.forecast(2))
    assert ours.score(frame[61:]) == pytest.approx(by_hand.score(frame[61:]), abs=1e-3)
    with pytest.raises(bm.DataError, match="needs the times"):
        ours.forecast(2, [1.0, 2.0])
    with pytest.raises(bm.DataError, match="was fitted with steps of"):
        ours.score(frame[::3])
    np.testing.assert_array_equal(*(by_hand.forecast(3, covariates=own) for own in (frame[57:60], frame[59:56:-1])))


def test_a_daily_season_follows_the_local_clock():
    hours = pd.date_range("2021-03-20", periods=400, freq="h", tz="Europe/Paris")
    y = np.cos(2 * np.pi * hours.hour / 24) + np.random.default_rng(0).normal(0, 0.01, 400)
    estimate = bm.MAR([0], covariates="season(24)").mle(bm.read(pd.DataFrame({"t": hours, "y": y}), "y", time="t"))
    np.testing.assert_allclose(estimate.params["coefficient"], [[0, 1]], atol=0.01)


def test_a_season_in_a_panel_follows_the_calendar():
    frame = pd.concat(pd.DataFrame({"id": i, "t": np.arange(i, i + 20)}) for i in range(4))
    data = bm.read(frame.assign(y=np.where(frame["t"] % 4 == 0, "high", "low")), "y", id="id", time="t")
    for model in (
        bm.MTDRegression("season(4)"),
        bm.MTDRegression("season(8, levels=8)"),
        bm.GMMC("season(4, 2)", scale=5),
        bm.LDARMA(0, 0, covariates="season(4)", scale=5),
    ):
        with ignoring():
            high = model.map(data).forecast(4)["estimate"].xs("high", level="state").unstack()
        assert high.idxmax(axis=1).tolist() == [1, 4, 3, 2]


def test_a_season_that_may_be_out_of_phase_is_doubted():
    y = np.random.default_rng(0).poisson(4, 60)
    estimate = bm.CountMTD(1, covariates="season(12)").mle(y[:50])
    estimate.score(y)
    with pytest.warns(bm.DataWarning, match="where in its cycle"):
        estimate.score(y[50:])
    data = bm.read(
        pd.DataFrame({"day": pd.bdate_range("2001-01-01", periods=60), "y": y}), "y", time="day", step="rows"
    )
    with pytest.warns(bm.DataWarning, match="times are uneven"):
        estimate.model.mle(data)


def test_groups_combine_with_covariates():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(240) // 40, "x": rng.normal(size=240)})
    frame = frame.assign(
        g=frame["id"] % 2, y=rng.poisson(np.exp(1.5 + np.where(frame["id"] % 2, 0.5, -0.5) * frame["x"]))
    )
    with ignoring(bm.ModelWarning, bm.ConvergenceWarning):
        fit = bm.CountMTD(1, covariates="x + season(4)", groups="g").fit(bm.read(frame, "y", id="id"), **QUICK)
    np.testing.assert_allclose(
        fit.idata.posterior["group_coefficient"].sel(covariate="x").mean(["chain", "draw"]), [-0.5, 0.5], atol=0.12
    )
    means = fit.forecast(2, covariates={"x": 2.0})["mean"].xs(2, level="step")
    assert means[1] > 4 * means[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.CountMTD(1, switching="x"), "only one"),
        (lambda: bm.MAR([1, 1], shared=["nu"]), "shared must list"),
        (lambda: bm.MAR([0, 0], shared=["sigma", "intercept"]), "one and the same"),
        (lambda: bm.MTD(1, covariates="season(7.5)").mle(SPELLS), "whole period"),
        (lambda: bm.MTD(1, covariates="season(7.5, levels=8)").mle(SPELLS), "from 2 to the period"),
        (lambda: bm.GMMC("season(8, levels=4)").mle(SPELLS), "use harmonics"),
        (lambda: bm.GMMC("season(4, 3)").mle(SPELLS), "harmonics must be"),
        (lambda: bm.GMMC("duration()").mle({"a": SPELLS, "b": SPELLS[::-1]}), "that of one series"),
        (lambda: bm.LDARMA(1, 0, covariates="duration()").mle(SPELLS).forecast(2), "one step ahead"),
        (lambda: bm.MAR([1], covariates="season(4)").mle(np.sin(np.arange(50) ** 2)).stationary(), "no one long run"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bm.DataError, match=message):
        call()


@pytest.mark.parametrize(
    ("flags", "label"),
    [
        (
            "--model countmtd --order 0 --zeros --covariates season(4)",
            "CountMTD(0, zeros=True, covariates='season(4)')",
        ),
        ("--model copulamtd --order 1 --margin weibull --zeros", "CopulaMTD(1, margin='weibull', zeros=True)"),
        ("--model circularmtd --order 1 --law von-mises --period 24", "CircularMTD(1, law='von-mises', period=24.0)"),
        ("--model mar --orders 0,0 --hidden-order 1 --shared sigma", "MAR([0, 0], hidden_order=1, shared=['sigma'])"),
    ],
)
def test_the_flags(flags, label, tmp_path, capsys):
    pd.DataFrame({"y": np.random.default_rng(0).poisson(3, 80)}).to_csv(tmp_path / "y.csv", index=False)
    with ignoring():
        assert main(["fit", str(tmp_path / "y.csv"), "--method", "mle", *flags.split()]) == 0
    assert label in capsys.readouterr().out
