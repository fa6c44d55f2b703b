"""The files of Stata, SPSS and R, and the tables of other libraries."""

import bz2

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import rdata

import bayesmtd as bm
from tests.data.spelling import sequences, spelled

LABELS = {1: "low", 2: "mid", 3: "high"}
CODES = pd.DataFrame({"id": [1.0, 1, 1, 2, 2], "wave": [1.0, 2, 3, 1, 2], "y": [3.0, 1, 9, 2, 2]})
EXPECTED = [["high", "low", None], ["mid", "mid"]]


def assert_labelled(source):
    data = bm.read(source, "y", id="id", time="wave")
    assert (sequences(data), data.ids.tolist()) == (EXPECTED, [1, 2])
    assert data.response.cat.categories.tolist() == list(LABELS.values())


def test_spss_has_labels_and_declares_missing_values(tmp_path):
    labels = {"y": LABELS | {9: "refused"}, "wave": {1: "first", 2: "second", 3: "third"}}
    pyreadstat.write_sav(
        CODES, tmp_path / "f", variable_value_labels=labels, missing_ranges={"y": [{"lo": 8, "hi": 9}]}
    )
    assert_labelled(tmp_path / "f")
    assert spelled(bm.read(tmp_path / "f", "y", id="id", states=[1, 2, 3])) == "31. 22"
    assert sequences(bm.read(tmp_path / "f", "y", id="id", na_values=[1]))[0] == ["high", None, None]


def test_stata_has_labels_and_lettered_missing_values(tmp_path):
    frame = CODES.assign(y=[3, 1, "a", 2, 2])
    labels = {"y": LABELS | {"a": "refused"}}
    pyreadstat.write_dta(frame, tmp_path / "f", variable_value_labels=labels, missing_user_values={"y": ["a"]})
    assert_labelled(tmp_path / "f")


def test_a_negative_code_with_a_label_is_pointed_out(tmp_path):
    frame = pd.DataFrame({"y": [1, -1, 2, 1]})
    frame.to_stata(tmp_path / "f", write_index=False, value_labels={"y": {-1: "no answer", 1: "yes", 2: "no"}})
    with pytest.warns(bm.DataWarning, match="'no answer' has a negative code"):
        bm.read(tmp_path / "f")
    assert sequences(bm.read(tmp_path / "f", na_values=[-1])) == [["yes", None, "no", "yes"]]


def test_a_wide_table_shares_its_labels(tmp_path):
    frame = pd.DataFrame({"id": [1, 2], "s1": [1, 2], "s2": [3, 2]})
    pyreadstat.write_sav(frame, tmp_path / "f", variable_value_labels={"s1": LABELS, "s2": LABELS})
    assert sequences(bm.read(tmp_path / "f")) == [["low", "high"], ["mid", "mid"]]


FACTOR = CODES.assign(y=pd.Categorical(CODES["y"].map(LABELS), list(LABELS.values())))


def test_r_keeps_the_order_of_a_factor(tmp_path):
    rdata.write_rds(tmp_path / "one", FACTOR)
    assert_labelled(tmp_path / "one")
    rdata.write_rda(tmp_path / "two", {"panel": FACTOR, "series": np.array([1.0, 2, 2])})
    assert_labelled(tmp_path / "two")
    assert spelled(bm.read(tmp_path / "two", sheet="series")) == "122"
    with pytest.raises(bm.DataError, match="has the objects 'panel', 'series'"):
        bm.read(tmp_path / "two", sheet="other")


def r_vector(values, **attributes):
    """R's text form of a vector of numbers or of text, with attributes that are such forms too."""
    is_text = isinstance(values[0], str)
    cells = [f"262153\n{len(own)}\n{own}" if is_text else own for own in values]
    flags = (16 if is_text else 14) + 512 * bool(attributes) + 256 * ("class" in attributes)
    pairs = [f"1026\n1\n262153\n{len(name)}\n{name}\n{own}" for name, own in attributes.items()]
    return "\n".join(map(str, [flags, len(values), *cells, *pairs, *[254] * bool(attributes)]))


def test_r_classes_of_labelled_codes_and_of_dates(file):
    def read(values, kind, **attributes):
        body = r_vector(values, **attributes, **{"class": r_vector(kind)})
        return sequences(bm.read(file(f"A\n2\n262914\n131840\n{body}")))[0]

    labels, kind = r_vector([1, 2, 9], names=r_vector(["no", "yes", "refused"])), ["haven_labelled", "vctrs_vctr"]
    assert read([2, 9, 1], ["haven_labelled_spss", *kind], labels=labels, na_values=r_vector([9])) == [
        "yes",
        None,
        "no",
    ]
    assert read([2, 1], kind, labels=labels) == ["yes", "no"]
    assert read([18262, 18263], ["Date"]) == list(pd.date_range("2020-01-01", periods=2))
    noon = pd.Timestamp("1970-01-01 12:00", tz="Europe/Paris")
    assert read([39600], ["POSIXct", "POSIXt"], tzone=r_vector(["Europe/Paris"])) == [noon]


def test_polars_and_arrow(tmp_path):
    frame = pl.from_pandas(FACTOR).with_columns(pl.col("y").cast(pl.String).cast(pl.Enum(list(LABELS.values()))))
    frame.write_ipc(tmp_path / "f")
    for source in (frame, frame.lazy(), pa.table(FACTOR), tmp_path / "f"):
        assert_labelled(source)
    assert spelled(bm.read(pl.Series(list("aab")))) == spelled(bm.read(pa.array(list("aab")))) == "aab"
    assert spelled(bm.read(pl.DataFrame({"id": [1, 2], "y": [list("ab"), list("bba")]}), id="id")) == "ab bba"


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_at_any_level(file, level):
    assert spelled(bm.read(file(bz2.compress(b"t,y\n1,a\n2,b\n", level)), "y")) == "ab"


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (pyreadstat.write_sav, "SPSS"),
        (pyreadstat.write_dta, "Stata"),
        (lambda frame, path: rdata.write_rds(path, frame, compression=None), "R"),
        (pd.DataFrame.to_feather, "Arrow"),
    ],
    ids=range(4),
)
def test_a_file_that_was_cut_short(tmp_path, file, write, name):
    write(CODES, tmp_path / "whole")
    content = (tmp_path / "whole").read_bytes()
    with pytest.raises(bm.DataError, match=f"damaged {name} file"):
        bm.read(file(content[: len(content) // 2]))
