"""Times and ids that are packed, spread over columns, in an index, or forgotten."""

import datetime

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from tests.data.spelling import others, spelled

PANEL = pd.DataFrame({"firm": list("pppqqq"), "year": [2001, 2002, 2003] * 2, "y": list("aabbba")})


@pytest.mark.parametrize(
    "stamps",
    [
        "2021123122 2021123123 2022010100",
        "202112312350 202201010000 202201010010",
        "202111 202112 202201",
        "202151 202152 202201",
        "20213 20214 20221",
        "2021364 2021365 2022001",
        "2020-W52 2020-W53 2021-W01",
        "2021m11 2021m12 2022m1",
    ],
)
def test_packed_stamps_skip_nothing(file, stamps):
    first, second, third = stamps.split()
    assert spelled(bm.read(file(f"t,y / {third},c / {first},a / {second},b"), "y", time="t")) == "abc"


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("year,month,day", "2020,3,1 2020,2,29 2020,2,28"),
        ("day,month,year", "1,Jan,2021 31,Dec,2020 30,Dec,2020"),
        ("YY,MM,DD,hh,mm", "00,1,1,0,0 99,12,31,23,50 99,12,31,23,40"),
        ("date,clock", "2020-01-02,00:00 2020-01-01,23:00 2020-01-01,22:00"),
        ("year,doy,hour", "2021,1,0 2020,366,23 2020,366,22"),
        ("block,trial", "2,1 1,2 1,1"),
    ],
)
def test_a_time_in_several_columns(file, header, rows):
    path = file("\n".join([f"{header},y", *(f"{row},{y}" for row, y in zip(rows.split(), "cba", strict=True))]))
    assert spelled(bm.read(path, "y", time=header.split(","))) == "abc"


def test_a_date_that_does_not_exist_is_refused(file):
    with pytest.raises(bm.DataError, match="2021, 2, 29 at line 3, which is not in the calendar"):
        bm.read(file("year,month,day,y / 2021,2,28,a / 2021,2,29,b"), "y", time=["year", "month", "day"])


def test_a_station_file_that_runs_backwards(file):
    path = file("#YY MM DD hh WSPD / #yr mo dy hr m/s / 2022 01 01 00 3 / 2021 12 31 23 2 / 2021 12 31 22 1")
    with pytest.warns(bm.DataWarning, match="run backwards"):
        bm.read(path, "WSPD")
    assert spelled(bm.read(path, "WSPD", time=["YY", "MM", "DD", "hh"])) == "123"


def test_a_station_file_with_tabs_in_its_header_alone(file):
    path = file("Day\tMonth\tYear\tSpeed / 1 1 2022 3 / 30 12 2021 1 / 31 12 2021 2")
    assert spelled(bm.read(path, "Speed", time=["Year", "Month", "Day"])) == "123"


def test_a_clock_runs_on_through_midnight():
    clock = [datetime.time(23, 30), datetime.time(0, 0), datetime.time(0, 30)]
    night = pd.DataFrame({"who": list("pppqqq"), "at": clock + clock[::-1], "y": list("abccba")})
    assert spelled(bm.read(night, "y", id="who", time="at")) == "abc abc"
    day = pd.DataFrame({"at": ["10:00", "09:00", "11:00"], "y": list("bac")})
    assert spelled(bm.read(day, "y", time="at")) == "abc"


def test_ties_keep_their_order_if_rows_are_steps():
    events = pd.DataFrame({"t": [0, 3, 3, 8], "y": list("acba")})
    with pytest.raises(bm.DataError, match="pass step='rows' to keep their order"):
        bm.read(events, "y", time="t")
    assert spelled(bm.read(events, "y", time="t", step="rows")) == "acba"
    with pytest.warns(bm.DataWarning, match="Ties keep the order of their rows"):
        bm.read(events[::-1], "y", time="t", step="rows")


def test_an_id_typed_in_full_width_is_the_same_id(file):
    assert spelled(bm.read(file("id,y / 1,a / \uff11,b / 2,b / 2,a"), "y", id="id")) == "ab ba"


def test_an_id_in_two_columns():
    frame = pd.DataFrame({"cage": [1, 1, 2, 2, 1, 1], "rat": list("uuuuvv"), "y": list("abbbba")})
    data = bm.read(frame, id=["cage", "rat"])
    assert (spelled(data), data.ids.tolist()) == ("ab bb ba", [(1, "u"), (2, "u"), (1, "v")])
    assert data.frame["rat"].tolist() == list("uuuuvv")


@pytest.mark.parametrize(
    "source",
    [
        PANEL.set_index(["firm", "year"]),
        PANEL.iloc[[2, 0, 1, 5, 4, 3]].set_index(["year", "firm"]),
        PANEL.set_index(["firm", "year"])["y"],
        PANEL.groupby("firm")["y"],
        PANEL[["firm", "y"]].groupby("firm"),
        PANEL.set_index(["firm", "year"]).groupby(level="firm")["y"],
        PANEL.groupby("firm")["y"].agg(list),
        pd.concat({"p": PANEL["y"][:3], "q": PANEL["y"][3:]}),
    ],
    ids=range(8),
)
def test_an_index_or_a_groupby_tells_the_sequences_apart(source):
    data = bm.read(source)
    assert (spelled(data), data.ids.tolist(), others(data)) == ("aab bba", ["p", "q"], [])


def test_an_index_of_years_and_months_is_one_series():
    index = pd.MultiIndex.from_tuples([(2000, 11), (2000, 12), (2001, 1)], names=["year", "month"])
    assert spelled(bm.read(pd.Series(list("aab"), index))) == "aab"


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (PANEL, {}),
        (PANEL.rename(columns={"year": "k"}), {}),
        (PANEL.assign(year=[2001, 2003, 2005, 2002, 2004, 2006]), {"time": "year"}),
        (pd.DataFrame({"year": np.repeat(range(2000, 2006), 2), "firm": list("pq") * 6, "y": list("aab") * 4}), {}),
    ],
    ids=["runs", "a counter", "a given time", "sorted by time"],
)
def test_a_forgotten_id_shows_in_a_time_that_restarts(frame, options):
    with pytest.warns(bm.DataWarning, match="pass id='firm'"):
        bm.read(frame, "y", **options)


@pytest.mark.parametrize(
    "frame",
    [
        PANEL.assign(year=range(2000, 2006)),
        PANEL.assign(firm=[2000] * 3 + [2001] * 3, year=[1, 2, 3] * 2).set_axis(["year", "month", "y"], axis=1),
        PANEL.assign(t=range(6)),
        PANEL.drop(columns="year"),
    ],
    ids=range(4),
)
def test_a_covariate_that_comes_in_runs_is_no_id(frame):
    assert spelled(bm.read(frame, "y")) == "aabbba"
