"""`bm.from_counts`."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import bayesmtd as bm

SERIES = list("aababbbbbaab")
PAIRS = {("a", "a"): 2, ("a", "b"): 3, ("b", "a"): 2, ("b", "b"): 4}
EARLIER, LATER = pd.Series(SERIES[:-1]), pd.Series(SERIES[1:])


def pairs(data):
    return dict(zip(map(tuple, np.reshape(data.response.tolist(), (-1, 2)).tolist()), data.frequencies, strict=True))


@pytest.mark.parametrize(
    "matrix",
    [
        pd.crosstab(EARLIER, LATER),
        pd.crosstab(EARLIER, LATER, margins=True),
        pd.DataFrame([[3, 2], [4, 2]], list("ab"), list("ba")),
        pd.DataFrame({"from": list("ab"), "a": [2, 2], "b": [3, 4]}),
        pl.DataFrame({"from": list("ab"), "a": [2, 2], "b": [3, 4]}),
        {"a": {"a": 2, "b": 3}, "b": {"b": 4, "a": 2}},
        ",a,b / a,2,3 / b,2,4",
        "from;b;a;Total / a;3;2;5 / b;4;2;6 / Total;7;4;11",
        "a,b / 2,3 / 2,4",
        '"a" "b" / "a" 2 3 / "b" 2 4',
    ],
    ids=range(10),
)
def test_rows_and_columns_are_matched_by_their_labels(matrix, file):
    assert pairs(bm.from_counts(file(matrix) if isinstance(matrix, str) else matrix)) == PAIRS


def test_a_matrix_gives_the_estimate_of_its_series(file):
    for matrix in ([[2, 3], [2, 4]], np.array([[2.0, 3], [2, 4]]), file("2,3 / 2,4"), file("2 3 / 2 4")):
        estimate = bm.MarkovChain(1).mle(bm.from_counts(matrix, states=list("ab")))
        assert (estimate.n_obs, estimate.loglik) == (11, pytest.approx(bm.MarkovChain(1).mle(SERIES).loglik))


@pytest.mark.parametrize("text", [",1,2 / 1,2,3 / 2,2,4", "from,1,2 / 1,2,3 / 2,2,4"])
def test_numbers_as_labels(file, text):
    assert pairs(bm.from_counts(file(text))) == {(1, 1): 2, (1, 2): 3, (2, 1): 2, (2, 2): 4}


def test_a_state_that_is_never_left_needs_no_row(file):
    data = bm.from_counts(file("rating,B,A,D / B,5,1,2 / A,1,9,0"))
    assert (data.response.cat.categories.tolist(), pairs(data)["B", "D"]) == (["B", "A", "D"], 2)


def test_read_points_to_it(file):
    for source in (file(",a,b / a,2,3 / b,2,4"), pd.crosstab(EARLIER, LATER)):
        with pytest.raises(bm.DataError, match=r"bm\.from_counts"):
            bm.read(source)


def test_percentages_are_pointed_out():
    with pytest.warns(bm.DataWarning, match="sums to 100"):
        bm.from_counts([[90, 10], [25, 75]])


@pytest.mark.parametrize(
    ("matrix", "states", "message"),
    [
        ([[0.9, 0.1], [0.2, 0.8]], None, "from 0 to 0 is 0.9.*shares"),
        ([[1, -1], [1, 1]], None, "whole number"),
        ([[1, 2, 3], [4, 5, 6]], None, "2 rows and 3 columns"),
        ([[1, 2], [3, 4]], list("abc"), "for 3 states"),
        ([[0, 0], [0, 0]], None, "only zeros"),
        (pd.DataFrame(1, list("ab"), list("cd")), None, "no label in common"),
        (pd.DataFrame(1, list("ab"), list("ab")), ["a"], "Unknown state 'b'"),
        (np.ones((2, 2, 2)), None, "has rows and columns"),
    ],
)
def test_bad_matrices(matrix, states, message):
    with pytest.raises(bm.DataError, match=message):
        bm.from_counts(matrix, states)
