"""Covariates of the steps to come must continue the data, if they say whose they are and when."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.cli import main

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"y": RNG.integers(2, size=70), "x": RNG.normal(size=70), "g": np.arange(70) // 3 % 2})
MONTHS = pd.date_range("2001-01-01", periods=70, freq="MS")
PANEL = FRAME.assign(who=np.arange(70) // 10, age=np.arange(70) % 10 + np.arange(70) // 10)
REFUSAL = "do not continue the data"
pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning")


def check_only_the_next_rows_pass(estimate, frame):
    expected = estimate.forecast(3, covariates={"x": frame["x"].iloc[60:63].tolist()})
    for rows in ([60, 61, 62], [62, 60, 61]):
        pd.testing.assert_frame_equal(estimate.forecast(3, covariates=frame.iloc[rows]), expected)
    for rows in ([0, 1, 2], [59, 60, 61], [61, 62, 63], [60, 61, 63], [60, 61, 61]):
        for call in (estimate.forecast, estimate.forecast_paths):
            with pytest.raises(bm.DataError, match=REFUSAL):
                call(3, covariates=frame.iloc[rows])


@pytest.mark.parametrize(
    "times",
    [
        MONTHS,
        MONTHS.strftime("%Y-%m-%d"),
        MONTHS.strftime("%d/%m/%Y"),
        MONTHS.to_period(),
        pd.date_range("2021-03-25 13:00", periods=70, freq="h", tz="Europe/Paris"),
        pd.date_range("2001-01-01", periods=70, freq="28D"),
        np.arange(70) * 5,
        np.round(2001 + np.arange(70) / 12, 3),
    ],
    ids=["months", "text", "day first", "periods", "summer time", "four weeks", "numbers", "fractions"],
)
def test_a_time_column_must_go_on(times):
    frame = FRAME.assign(when=times)
    check_only_the_next_rows_pass(bm.MAR([1], covariates="x").mle(bm.read(frame[:60], "y", time="when")), frame)


@pytest.mark.parametrize(
    "model", [bm.GMMC("x"), bm.LDARMA(1, 0, covariates="x"), bm.MAR([1], covariates="x", groups="g")], ids=repr
)
def test_an_index_of_dates_must_go_on(model):
    frame = FRAME.set_index(MONTHS)
    estimate = model.mle(bm.read(frame[:60], "y"))
    check_only_the_next_rows_pass(estimate, frame[["x"]])
    for early in (frame["x"][:3], {"x": frame["x"][:3]}, frame[["x"]][:3].to_period()):
        with pytest.raises(bm.DataError, match=REFUSAL):
            estimate.forecast(3, covariates=early)
    assert len(estimate.forecast(3, frame[:20], covariates=frame[["x"]][20:23]))


def test_weekends_are_skipped_as_in_the_data():
    frame = FRAME.set_index(pd.bdate_range("2001-01-01", periods=70))
    model = bm.MAR([1], covariates="x")
    check_only_the_next_rows_pass(model.mle(bm.read(frame[:60], "y", step="weekdays")), frame)
    by_rows = model.mle(bm.read(frame[:60], "y", step="rows"))
    assert len(by_rows.forecast(3, covariates=frame.iloc[[61, 64, 65]])) == 3
    with pytest.raises(bm.DataError, match=REFUSAL):
        by_rows.forecast(3, covariates=frame[:3])


@cache
def panel_estimate():
    return bm.MAR([1], covariates="x").mle(bm.read(PANEL[PANEL.index % 10 < 8], "y", id="who", time="age"))


@pytest.mark.parametrize("index", [[], ["who", "age"]])
def test_each_sequence_of_a_panel_goes_on_from_its_own_end(index):
    def forecast(rows):
        return panel_estimate().forecast(2, covariates=rows.set_index(index) if index else rows)

    rows = PANEL[PANEL.index % 10 >= 8]
    pd.testing.assert_frame_equal(forecast(rows[::-1]), panel_estimate().forecast(2, covariates=rows[["who", "x"]]))
    with pytest.raises(bm.DataError, match="step 1 of sequence 3 has the time 12, which is not the step after 10"):
        forecast(rows.assign(age=rows["age"] + (rows["who"] == 3)))
    with pytest.raises(bm.DataError, match="rows for 99, and the data have no such sequence"):
        forecast(pd.concat([rows, rows[:2].assign(who=99)]))
    with pytest.raises(bm.DataError, match="step 1 of sequence 1"):
        panel_estimate().forecast(2, covariates=rows[["age", "x"]][:2])


def test_the_command_line_refuses_a_file_of_other_dates(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = FRAME.assign(when=MONTHS)
    for name, rows in {"past": frame[:60], "next": frame[60:63], "early": frame[:3]}.items():
        rows.to_csv(f"{name}.csv", index=False)
    data = bm.read("past.csv", "y", time="when")
    with pytest.warns(bm.ConvergenceWarning):
        bm.GMMC("x").fit(data, draws=5, tune=20, chains=1, random_seed=1).save("fit.nc")
    assert main(["forecast", "fit.nc", "--steps", "3", "--future", "next.csv"]) == 0
    assert main(["forecast", "fit.nc", "--steps", "3", "--future", "early.csv"]) != 0
    assert REFUSAL in capsys.readouterr().err
