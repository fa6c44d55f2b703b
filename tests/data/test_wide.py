"""Wide tables: which columns are the steps, and in which order."""

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from tests.data.spelling import others, sequences, spelled


def one_row(names):
    """A table whose states tell which column they came from."""
    return pd.DataFrame([["p", *"abcdefghijklmnop"[: len(names)]]], columns=["id", *names])


@pytest.mark.parametrize(
    ("text", "steps", "ids", "aside"),
    [
        ("name,t1,t2,t3 / al,x,x,y / bo,y,x,x", "xxy yxx", ["al", "bo"], []),
        ('"","w1","w2" / "1","x","y" / "2","y","y" / "3","x","x"', "xy yy xx", [1, 2, 3], []),
        ("pid,sex,20,21,22,wt / 7,1,1,2,2,0.4 / 8,2,2,2,1,1.6", "122 221", [7, 8], ["sex", "wt"]),
        ("town,Nov.99,Dec.99,Jan.00,id / u,x,y,y,4 / u,y,y,x,5", "xyy yyx", [4, 5], ["town"]),
        ("id,p01q2,p01q7,a15,a16,a17 / 1,4,9,0,0,1 / 2,5,7,0,1,1", "001 011", [1, 2], ["p01q2", "p01q7"]),
        ("id,baseline,week1,week2 / 1,x,y,y / 2,y,y,x", "xyy yyx", [1, 2], []),
        ("id,s,s.1,s.2 / 1,x,y,y / 2,y,y,x", "xyy yyx", [1, 2], []),
        ("id,1,2,3 / 1,1,2,3 / 2,3,3,1 / 3,2,2,1", "123 331 221", [1, 2, 3], []),
        ("id,spring,summer,autumn,sex / 1,x,y,y,f / 2,y,y,x,m", "xyy yyx", [1, 2], ["sex"]),
    ],
)
def test_ids_and_covariates_are_no_steps(file, text, steps, ids, aside):
    data = bm.read(file(text), wide=True)
    assert (spelled(data), data.ids.tolist(), others(data)) == (steps, ids, aside)


def test_a_wide_table_needs_no_argument_and_serves_a_model_with_covariates(file):
    path = file("id,sex,2001,2002,2003 / 1,f,x,x,y / 2,m,y,x,x / 3,f,y,y,x / 4,m,x,y,y")
    data = bm.read(path)
    assert (spelled(data), data.frame["sex"].tolist()) == ("xxy yxx yyx xyy", list("fffmmmfffmmm"))
    assert spelled(bm.data.reading.as_data(path, ["sex"])) == spelled(data)


@pytest.mark.parametrize(
    ("names", "order"),
    [
        ("w10 w11 w8 w9", "cdab"),
        ("t3 t2 t1", "cba"),
        ("2003 2002 2001", "cba"),
        ("y98 y99 y00 y01", "abcd"),
        ("y00 y01 y98 y99", "cdab"),
        ("h22 h23 h0 h1", "abcd"),
        ("t-2 t-1 t0", "abc"),
        ("t-3 t-2 t-1", "abc"),
        ("wave-1 wave-2 wave-3", "abc"),
        ("1_ago 2_ago 3_ago", "cba"),
        ("t0 t0.5 t1 t1.5", "abcd"),
        ("Apr Feb Jan Mar", "cbda"),
        ("Nov Dec Jan Feb", "abcd"),
        ("Dec.93 Feb.94 Jan.94", "acb"),
        ("Jan.30 Jan.31 Feb.01", "abc"),
        ("s_2020_02 s_2020_01 s_2019_12", "cba"),
        ("201911 201912 202001", "abc"),
        ("X2020.01.31 X2020.02.01 X2020.02.02", "abc"),
        ("1/31/20 2/1/20 2/2/20", "abc"),
        ("2020Q1 2019Q4 2019Q3", "cba"),
        ("2020-W52 2020-W53 2021-W01", "abc"),
        ("23:30 23:45 00:00", "abc"),
        ("t0940 t0950 t1000", "abc"),
        ("w1d1 w1d2 w2d1 w2d2", "abcd"),
        ("1999/00 2000/01 2001/02", "abc"),
    ],
)
def test_the_header_gives_the_order(names, order):
    assert spelled(bm.read(one_row(names.split()), wide=True)) == order


def test_a_skipped_time_is_a_gap_as_in_a_long_table():
    wide = one_row(["1990", "1992", "1994", "1998"])
    with pytest.warns(bm.DataWarning, match="skip 1 step, first between 1994 and 1998"):
        data = bm.read(wide, wide=True)
    assert (spelled(data), data.headings) == ("abc.d", ("1990", "1992", "1994", None, "1998"))
    assert spelled(bm.read(wide, wide=True, step="rows")) == "abcd"
    with pytest.warns(bm.DataWarning, match="not evenly spaced, so each column"):
        assert spelled(bm.read(one_row(["m0", "m2", "m5"]), wide=True)) == "abc"


def test_listed_columns_keep_their_order_aloud():
    with pytest.warns(bm.DataWarning, match="do not seem to be in order"):
        assert spelled(bm.read(one_row(["t1", "t2", "t3"]), ["t2", "t1", "t3"], wide=True)) == "bac"
    assert spelled(bm.read(one_row(["t1", "t2", "t3"]), ["t2", "t1", "t3"], wide=True, step="rows")) == "bac"


def test_a_format_reads_a_header_of_dates():
    wide = one_row(["01/03/2020", "01/02/2020", "01/01/2020"])
    assert spelled(bm.read(wide, wide=True, date_format="%d/%m/%Y")) == "cba"


def test_two_runs_are_refused_until_one_is_named(file):
    path = file("id,job1,pay1,job2,pay2,job3,pay3 / 1,x,10,y,12,y,13 / 2,y,9,y,9,x,8")
    with pytest.raises(bm.DataError, match=r"wide=\('job1', 'job3'\) or wide=\('pay1', 'pay3'\)"):
        bm.read(path, wide=True)
    data = bm.read(path, wide=("job1", "job3"))
    assert (spelled(data), others(data)) == ("xyy yyx", ["pay1", "pay2", "pay3"])
    assert spelled(bm.read(path, wide=("job2", "job3"))) == "yy yx"


def test_a_neighbour_with_the_same_states_is_pointed_out(file):
    path = file("id,father,t1,t2,t3 / 1,x,x,y,y / 2,y,y,y,x")
    with pytest.warns(bm.DataWarning, match="'father' has the same states"):
        assert spelled(bm.read(path, wide=True)) == "xyy yyx"
    assert spelled(bm.read(path, wide=("t1", "t3"))) == "xyy yyx"
    assert spelled(bm.read(path, wide=("father", "t3"))) == "xxyy yyyx"


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("x,x,y / y,x / x,y,y,y / y,y", "xxy yx xyyy yy"),
        ("x,y / y,x,x / x,x,y,y", "xy yxx xxyy"),
        ("x,y,z / y,x / z,z", "xyz yx zz"),
        ("1;2;2 / 2;1 / 1;1;1;2", "122 21 1112"),
        ("1 2 2 / 2 1 / 1 1 1 2", "122 21 1112"),
        ("x y y / y x / x x x y", "xyy yx xxxy"),
    ],
)
def test_ragged_lines(file, text, steps):
    assert spelled(bm.read(file(text))) == spelled(bm.read(file(text), wide=True)) == steps


def test_a_header_of_numbers_above_numbers(file):
    assert spelled(bm.read(file("1990,1991 / 3,1 / 1,1"))) == "31 11"
    path = file("1,2,3 / 3,1,2 / 1,1,3")
    with pytest.warns(bm.DataWarning, match="line 1 counts up"):
        bm.read(path)
    assert [spelled(bm.read(path, wide=True, header=own)) for own in (True, False)] == ["312 113", "123 312 113"]


def test_rows_that_are_years_may_be_one_series(file):
    with pytest.warns(bm.DataWarning, match="read as wide: 2 sequences"):
        bm.read(file("year,Jan,Feb,Mar,Apr / 2000,x,y,y,x / 2001,y,y,x,x"))


def test_lines_that_open_with_a_name(file):
    with pytest.warns(bm.DataWarning, match="column '0' are unlike"):
        data = bm.read(file("al,x,x,y / bo,y,x,x / cy,x,y,y / di,y,y,x"), wide=True, header=False)
    assert (spelled(data), data.ids.tolist()) == ("xxy yxx xyy yyx", ["al", "bo", "cy", "di"])


def test_series_side_by_side_are_not_taken_for_a_wide_table(file):
    path = file("day,s1,s2,s3,s4 / 1,x,x,y,y / 2,y,x,x,y / 3,x,y,y,x / 4,y,y,x,x")
    with pytest.raises(bm.DataError, match="Cannot tell which column"):
        bm.read(path)


def test_categories_keep_their_order_though_each_column_lists_its_own():
    columns = {"t1": ["low", "mid"], "t2": ["mid", "high"]}
    wide = pd.DataFrame({name: pd.Categorical(own, own) for name, own in columns.items()})
    assert bm.read(wide, wide=True).response.cat.categories.tolist() == ["low", "mid", "high"]


def test_a_covariate_may_be_named_state(file):
    data = bm.read(file("id,state,t1,t2 / 1,Ohio,x,y / 2,Utah,y,y"), wide=True)
    assert (spelled(data), data.frame["state"].tolist()) == ("xy yy", ["Ohio", "Ohio", "Utah", "Utah"])


def test_an_array_with_one_feature():
    array = np.array([[0, 1, 1], [1, 0, 0]])
    assert sequences(bm.read(array[:, :, None])) == array.tolist()
    with pytest.raises(bm.DataError, match="2 values for each time step"):
        bm.read(np.zeros((2, 3, 2)))


def test_a_column_of_counts_is_not_dropped_in_silence(file):
    path = file("t1,t2,t3,n / x,y,y,40 / y,y,x,7")
    with pytest.warns(bm.DataWarning, match="count='n'"):
        bm.read(path, wide=True)
    assert bm.read(path, wide=True, count="n").frequencies.tolist() == [40, 7]


def test_gaps_that_would_fill_the_memory_are_refused():
    wide = pd.DataFrame("x", range(10), ["t1", "t2", "t3", "t9000000"])
    with pytest.warns(bm.DataWarning, match="skip"), pytest.raises(bm.DataError, match="limit is 20,000,000"):
        bm.read(wide, wide=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wide": ("t1", "t9")}, "wide='t9': there is no column"),
        ({"wide": ["t1"]}, "takes two columns"),
        ({"wide": ("id", "t2"), "id": "id"}, "another role"),
        ({"wide": ("t1", "t2"), "column": "t1"}, "both name the time steps"),
        ({"wide": True, "sep": "-"}, "different layouts"),
        ({"wide": True, "time": "id"}, "does not apply to a wide table"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.read(one_row(["t1", "t2"]), **options)
