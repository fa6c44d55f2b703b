"""Spells, and dated changes."""

import pandas as pd
import pytest

import bayesmtd as bm
from tests.data.spelling import spelled


def spells(begins, ends, **options):
    frame = pd.DataFrame({"a": begins.split(), "b": ends.split(), "y": list("xyz")[: len(ends.split())]})
    numbers = {name: pd.to_numeric(frame[name], errors="coerce") for name in "ab"}
    return bm.read(frame if numbers["a"].hasnans else frame.assign(**numbers), spells=("a", "b"), **options)


@pytest.mark.parametrize(
    ("begins", "ends", "every"),
    [
        ("1 4", "3 5", None),
        ("201911 202002", "202001 202003", None),
        ("2020-02-27 2020-03-01", "2020-02-29 2020-03-02", None),
        ("2019-11 2020-02", "2020-01 2020-03", None),
        ("2019Q3 2020Q2", "2020Q1 2020Q3", None),
        ("2020-W51 2021-W01", "2020-W53 2021-W02", None),
        ("10/01/2020 13/01/2020", "12/01/2020 14/01/2020", None),
        ("2019-11-01 2020-02-01", "2020-01-31 2020-03-31", "MS"),
        ("23:59:00 00:00:30", "00:00:30 00:01:00", "30s"),
        ("0 0.3", "0.3 0.4", 0.1),
    ],
)
def test_both_ends_are_included(begins, ends, every):
    assert spelled(spells(begins, ends, every=every)) == "xxxyy"


def test_a_panel_of_spells_in_any_order(file):
    path = file("who,from,to,y,pay / q,8,9,x,3 / p,3,3,y,2 / p,1,2,x,1 / q,6,7,y,4")
    data = bm.read(path, "y", id="who", spells=["from", "to"])
    assert (spelled(data), data.times.tolist()) == ("yyxx xxy", [6, 7, 8, 9, 1, 2, 3])
    assert data.frame["pay"].tolist() == [4, 4, 3, 3, 1, 1, 2]


def test_gaps_and_overlaps_are_pointed_out():
    with pytest.warns(bm.DataWarning, match="No spell covers 2 steps, first before the one at row 1"):
        assert spelled(spells("1 5", "2 5")) == "xx..y"
    with pytest.warns(bm.DataWarning, match="1 spell began before the last one was over"):
        assert spelled(spells("1 3", "6 4")) == "xxyyxx"
    with pytest.warns(bm.DataWarning, match="confirm this with every=1"):
        assert spelled(spells("1 3", "3 4")) == "xxyy"
    assert spelled(spells("1 3", "3 4", every=1)) == "xxyy"


@pytest.mark.parametrize("header", ["start,stop", "m1,m2"])
def test_spells_that_are_read_as_steps_are_pointed_out(file, header):
    path = file(f"id,{header},y / 1,1,4,x / 1,5,5,y / 1,6,9,x / 2,1,2,y / 2,3,9,x")
    with pytest.warns(bm.DataWarning, match="pass spells="):
        bm.read(path, "y", id="id")
    assert spelled(bm.read(path, "y", id="id", step="rows")) == "xyx yx"


def test_periods_of_equal_length_are_steps(file):
    assert spelled(bm.read(file("start,stop,y / 0,1,x / 1,2,x / 2,3,y / 3,4,y"), "y")) == "xxyy"


@pytest.mark.parametrize(
    ("begins", "ends", "message"),
    [
        ("3", "1", "ends at 1, before it begins at 3"),
        ("1 4", "3 x", "still goes on"),
        ("0 1.5", "1.5 2", "length of a step is unclear"),
        ("1", "999999999999", "limit is 20,000,000"),
        ("1 900000000", "1 900000000", "limit is 20,000,000"),
    ],
)
def test_bad_spells(begins, ends, message):
    with pytest.raises(bm.DataError, match=message):
        spells(begins, ends)


CHANGES = pd.DataFrame(
    {
        "firm": list("pppqq"),
        "date": ["2020-01-15", "2020-01-18", "2020-01-19", "2020-03-02", "2020-02-28"],
        "grade": list("abdba"),
    }
)


@pytest.mark.parametrize(
    ("every", "steps"),
    [("1D", "aaabd aaab"), ("2D", "aad aab"), (pd.Timedelta(days=2), "aad aab"), ("MS", "d ab"), ("1M", "d ab")],
)
def test_a_step_takes_the_state_in_force_and_the_last_change_is_kept(every, steps):
    assert spelled(bm.read(CHANGES, id="firm", time="date", every=every)) == steps


def test_the_grid_agrees_with_resampling():
    times = pd.to_datetime(["2021-03-26", "2021-03-27 09:00", "2021-03-29 23:30", "2021-04-02"], format="ISO8601")
    series = pd.Series(list("abca"), times.tz_localize("Europe/Paris"))
    for every in ("1D", "1h"):
        assert spelled(bm.read(series, every=every)) == "".join(series.resample(every).ffill())


def test_a_missing_state_holds_until_the_next_change_and_the_last_of_a_tie_wins():
    frame = pd.DataFrame({"t": [0, 1.5, 3, 3, 4], "y": ["a", None, "b", "c", "a"]})
    data = bm.read(frame, "y", time="t", every=1)
    assert (spelled(data), data.times.tolist()) == ("aa.ca", [0, 1, 2, 3, 4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "1ns"}, "limit is 20,000,000"),
        ({"every": "often"}, "no length of time"),
        ({"every": "0D"}, "no length of time"),
        ({"every": -1}, "positive number"),
        ({"every": 1}, "does not suit times such as 2020-01-15"),
        ({"every": "1D", "time": None}, "Name that column with time="),
    ],
)
def test_bad_grids(options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.read(CHANGES, "grade", **{"id": "firm", "time": "date"} | options)
