"""`bm.read`, and which terms its data give."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import bayesmtd as bm
from tests.helpers import DENSE, S, ignoring, mtd_loglik

CLEAN = "day,weather\n1,dry\n2,dry\n3,grêle\n4,dry\n5,grêle\n"
VALUES = ["dry", "dry", "grêle", "dry", "grêle"]


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "data.csv"

    return write


def sequences(data):
    values = [None if pd.isna(value) else value for value in data.response]
    return [values[start:end] for start, end in zip(data.bounds, data.bounds[1:], strict=False)]


@given(
    st.lists(st.lists(st.sampled_from([0, 1, 2, 3, 0, 1, None]), min_size=1, max_size=25), min_size=1, max_size=4),
    st.sets(st.integers(1, 5), min_size=2, max_size=2),
    st.integers(0, 2),
)
def test_the_likelihood_of_any_panel_equals_the_sum_of_its_terms(panel, lags, extra):
    lags, params = sorted(lags), DENSE | {"weights": [0.7, 0.3]}
    expected = sum(mtd_loglik(y, lags, **params, start=lags[-1] + extra) for y in panel)
    assume(expected < 0)
    with ignoring():
        loglik = bm.MTD(lags=lags).loglik(bm.read(panel, states=range(4)), params, condition_on=lags[-1] + extra)
    assert loglik == pytest.approx(expected)


@pytest.mark.parametrize("source", [S, tuple(S), np.array(S), pd.Series(S), pd.DataFrame({"y": S}), [S], iter(S)])
def test_every_container_gives_the_same_series(source):
    assert sequences(bm.read(source)) == [S]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("weather", "Weather"),
        CLEAN.replace("3,", "\n3,") + "\n\n",
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
    ids=range(10),
)
def test_files_as_people_save_them(file, content):
    assert sequences(bm.read(file(content), "weather", time="day")) == [VALUES]


def test_a_legacy_encoding_is_guessed_aloud_or_named(file):
    path = file(CLEAN.encode("cp1252"))
    with pytest.warns(bm.DataWarning, match=r"line 4.*encoding"):
        assert sequences(bm.read(path)) == [VALUES]
    assert sequences(bm.read(path, encoding="cp1252")) == [VALUES]


def test_an_empty_line_in_one_column_is_a_gap(file):
    with pytest.warns(bm.DataWarning, match="1 empty line taken as missing"):
        assert sequences(bm.read(file("1\n2\n\n2.0\n 1\n"))) == [[1, 2, None, 2, 1]]


def test_a_title_above_one_column_is_pointed_out(file):
    with pytest.warns(bm.DataWarning, match="line 2: 'weather' occurs only once"):
        bm.read(file("My records\nweather\n" + "dry\nwet\n" * 20))


def test_na_is_missing_unless_it_is_a_state(file):
    path = file("region\nEU\nNA\nEU\nN\nNone\n")
    with pytest.warns(bm.DataWarning, match="1 value written as 'NA'"):
        assert sequences(bm.read(path)) == [["EU", None, "EU", "N", "None"]]
    assert sequences(bm.read(path, states=["EU", "NA", "N", "None"])) == [["EU", "NA", "EU", "N", "None"]]
    with pytest.warns(bm.DataWarning, match="'NA' counts as a state"):
        assert sequences(bm.read(path, na_values=["N"])) == [["EU", "NA", "EU", None, "None"]]


def test_long_and_wide_panels_agree():
    long = pd.DataFrame({"who": list("qpqpq"), "t": [3, 2, 1, 1, 2], "y": list("abbaa")})
    wide = pd.DataFrame({"who": list("qp"), "t1": list("ba"), "t2": list("ab"), "t3": ["a", None]})
    expected = [list("baa"), list("ab")]
    assert sequences(bm.read(long, "y", id="who", time="t")) == sequences(bm.read(wide, id="who")) == expected


def test_a_skipped_time_is_a_gap_unless_rows_are_steps():
    frame = pd.DataFrame({"day": ["2024-01-04", "2024-01-05", "2024-01-08", "2024-01-09"], "y": list("abab")})
    with pytest.warns(bm.DataWarning, match="skip 2 steps"):
        assert sequences(bm.read(frame, "y", time="day")) == [["a", "b", None, None, "a", "b"]]
    assert sequences(bm.read(frame, "y", time="day", step="rows")) == [list("abab")]


def test_a_table_of_patterns_equals_its_series(wind, wind_counts):
    for model in (bm.Independence(), bm.MarkovChain(2), bm.MTD(lags=[2]), bm.MTDg(2)):
        assert model.mle(wind_counts).bic == pytest.approx(model.mle(wind, condition_on=14).bic)
    with pytest.raises(bm.DataError, match="goes back 2 lags"):
        bm.MTD(3).mle(wind_counts)


def test_the_callers_frame_is_neither_changed_nor_shared():
    frame = pd.DataFrame({"y": S})
    data = bm.read(frame, states=["b", "a"])
    assert frame.equals(pd.DataFrame({"y": S}))
    frame.loc[0, "y"] = "b"
    assert sequences(data) == [S]


def test_a_forgotten_id_is_pointed_out():
    with pytest.warns(bm.DataWarning, match="id='person'"):
        bm.read(pd.DataFrame({"person": [1, 1, 2, 2], "y": list("abab")}), "y")


FRAME = pd.DataFrame({"g": [1, 1, 2, 2], "t": [1, 2, 1, 1], "y": list("abab"), "n": [1, 2, 1, 1]})


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("aabab", {}, "no file 'aabab'"),
        ([], {}, "no values"),
        ([None, None], {}, "no observations"),
        ({"a": 1}, {}, "Cannot read data from a dict"),
        (FRAME, {}, "Name one of"),
        (FRAME, {"column": "z"}, "no column of that name among 'g', 't', 'y', 'n'"),
        (FRAME, {"column": "y", "id": "g", "time": "t"}, "occurs twice.*row 2 and row 3"),
        (FRAME, {"column": "y", "id": "g", "count": "n"}, "varies within sequence 1"),
        (FRAME.assign(n=-1), {"column": "y", "id": "g", "count": "n"}, "whole number"),
        (FRAME.assign(t="01/02/2024"), {"column": "y", "id": "g", "time": "t"}, "could be 01 February or 02 January"),
        (S, {"states": ["a"]}, "Unknown state 'b' at row 3"),
        (S, {"states": ["a", "a", "b"]}, "each state once"),
        (np.linspace(0, 1, 50), {}, "looks continuous"),
        ([1.0, np.inf, 1.0], {}, "Infinite value at position 1"),
        (list(range(50)), {}, "as in a counter"),
        (list(range(1000)) * 2, {}, "limit is 256 states"),
        (["a"], {}, "Nothing is left to score"),
    ],
)
def test_bad_data_are_explained(source, options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.MarkovChain(1).mle(bm.read(source, **options))
