"""A whole sequence in one cell."""

import pandas as pd
import pytest

import bayesmtd as bm
from tests.data.spelling import others, sequences, spelled


@pytest.mark.parametrize(
    ("cells", "sep"),
    [
        (["x-x-y", "y-x"], "-"),
        (["x > x > y", "y>x"], ">"),
        (["x -> x -> y", "y -> x"], " -> "),
        (["x,x,y,", "y,x,"], ","),
        (["x  x y", "y x"], " "),
        (["xxy", "yx"], ""),
        (["['x', 'x', 'y']", "['y', 'x']"], ","),
        (["(x,2)-(y,1)", "(y,1)-(x,1)"], "-"),
        (["(x,2)-(y,1)", "(y,1)-(x,1)"], None),
        (["(x, 2) (y, 1)", "(y,1) (y,0) (x,1)"], " "),
        (["x/2-y/1", "y/1-x/1"], "-"),
    ],
)
def test_any_separator_and_run_lengths(cells, sep, tmp_path):
    frame = pd.DataFrame({"id": [5, 6], "life": cells, "sex": ["f", "m"]})
    frame.to_csv(tmp_path / "all.csv", index=False)
    (tmp_path / "lines.txt").write_text("\n".join(cells))
    for source in (frame, tmp_path / "all.csv"):
        data = bm.read(source, "life" if sep == "" else None, sep=sep, id="id")
        assert (spelled(data), data.ids.tolist(), others(data)) == ("xxy yx", [5, 6], ["sex"])
    if sep is not None:
        assert spelled(bm.read(cells, sep=sep)) == spelled(bm.read(tmp_path / "lines.txt", sep=sep)) == "xxy yx"


def test_digits_keep_their_leading_zeros_and_become_numbers(file):
    assert sequences(bm.read(file("id,days / 1,0010 / 2,0111"), "days", sep="")) == [[0, 0, 1, 0], [0, 1, 1, 1]]
    with pytest.raises(bm.DataError, match="leading zeros"):
        bm.read(pd.DataFrame({"days": [10, 111]}), sep="")


def test_a_long_sequence_in_one_cell(file):
    assert bm.read(file(f"id,y / 1,{'ab' * 70_000} / 2,ba"), "y", sep="").lengths.tolist() == [140_000, 2]


def test_covariates_that_would_fill_the_memory_are_refused():
    with pytest.raises(bm.DataError, match="300 other columns at each of 1,000,000 time steps"):
        bm.read({"y": ["(a,1000000)"], **{f"x{i}": [1] for i in range(300)}}, "y", sep="-")


def test_labels_with_a_slash_are_no_runs():
    assert sequences(bm.read(["a/2-a/2-b/1", "b/1-a/2"], sep="-")) == [["a/2", "a/2", "b/1"], ["b/1", "a/2"]]


def test_missing_values_and_voids():
    with pytest.warns(bm.DataWarning, match="written as '\\*', '%'"):
        assert spelled(bm.read(["x-*-y", "y-x-%"], sep="-")) == "x.y yx"
    with pytest.warns(bm.DataWarning, match="1 empty place"):
        assert spelled(bm.read(["x--y", "y-x"], sep="-")) == "x.y yx"


def test_strings_without_their_separator_are_pointed_out(file):
    path = file("trip,n / a>b>c,3 / b>c,2 / a>a>b>c,3 / b>c,1")
    with pytest.warns(bm.DataWarning, match="pass sep='>'"):
        bm.read(path, "trip")
    with pytest.raises(bm.DataError, match="pass sep='>'"):
        bm.read(path, "trip", count="n")
    assert bm.read(path, count="n", sep=">").frequencies.tolist() == [3, 2, 3, 1]


@pytest.mark.parametrize("labels", [["0", "1-5", "6-10"], ["N-NE", "S-SW", "N-NW"], ["very dry", "a bit wet", "wet"]])
def test_compound_labels_are_states(file, labels):
    assert sequences(bm.read(file("\n".join(["y", *labels * 4])))) == [labels * 4]


def test_two_series_of_strings():
    frame = pd.DataFrame({"work": ["x-y", "y-y-x"], "home": ["u-u", "u-v-v"]})
    data = bm.read(frame, ["work", "home"], sep="-")
    assert (spelled(data.only("work")), spelled(data.only("home"))) == ("xy yyx", "uu uvv")
    with pytest.raises(bm.DataError, match="differ in length at row 0"):
        bm.read(frame.assign(home="u-v-v"), ["work", "home"], sep="-")


def test_a_column_of_lists():
    frame = pd.DataFrame({"who": ["p", "q"], "path": [["x", None, "y"], ["y", "x"]], "age": [30, 40]})
    data = bm.read(frame, id="who")
    assert (spelled(data), data.ids.tolist(), others(data)) == ("x.y yx", ["p", "q"], ["age"])
    assert bm.read(frame.set_index("who")["path"]).ids.tolist() == ["p", "q"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["(x,30000000)"], "would make 30,000,000 time steps, and the limit is 20,000,000"),
        ([f"(x,{'9' * 5000})"], "limit is 20,000,000"),
        (["(x,2)-(y,1)", "(x,two)"], "not written as run lengths"),
        (["x>y", "y>x"], "No value of 'state' contains sep='-'"),
    ],
    ids=range(4),
)
def test_bad_strings(cells, message):
    with pytest.raises(bm.DataError, match=message):
        bm.read(cells, sep="-")


def test_a_separator_with_spaces_spares_a_hyphen_within_a_label():
    data = bm.read(["full-time - part-time - full-time", "part-time - full-time"], sep=" - ")
    assert data.response.tolist() == ["full-time", "part-time", "full-time", "part-time", "full-time"]
