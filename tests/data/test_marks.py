"""Values that stand for something else."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesmtd as bm
from tests.data.spelling import sequences, spelled

DRY_OR_WET = {"bins": [-np.inf, 0, np.inf], "states": ["d", "w"]}


@pytest.mark.parametrize(
    ("values", "mark"), [([0, 14, 3], -9999), ([0, 2, 5], 9999), ([12.5, 18.1, -3.2], -99.9), ([0.5, 80.0, 3.5], 999.9)]
)
def test_a_sentinel_is_missing_aloud(file, values, mark):
    listed = [values[0], mark, *values[1:]]
    for source in (listed, np.float32(listed), file("\n".join(map(str, ["y", *listed])))):
        with pytest.warns(bm.DataWarning, match="far from all other values, and is taken as missing"):
            assert bm.read(source).response.isna().tolist() == [False, True, False, False]
    assert bm.read(listed, na_values=[mark]).response.isna().sum() == 1
    assert sequences(bm.read(listed, na_values=[])) == [listed]


def test_a_sentinel_in_a_dry_spell():
    with pytest.warns(bm.DataWarning, match="taken as missing"):
        assert spelled(bm.read([0, -9999, 0, 0])) == "0.00"


def test_nines_among_their_like_are_values():
    assert sequences(bm.read([950, 999, 1010, 870])) == [[950, 999, 1010, 870]]
    with pytest.warns(bm.DataWarning, match="-9 .* is kept"):
        assert sequences(bm.read([1, 2, -9, 3])) == [[1, 2, -9, 3]]


def test_voids_are_no_states_unless_declared(file):
    path = file("id,t1,t2,t3,t4 / 1,x,*,y,y / 2,y,x,%,%")
    with pytest.warns(bm.DataWarning, match="3 values written as"):
        assert spelled(bm.read(path)) == "x.yy yx"
    assert spelled(bm.read(path, na_values=["*", "%"])) == "x.yy yx"
    assert spelled(bm.read(path, states=list("xy*%"))) == "x*yy yx%%"


def test_a_trace_is_recoded(file):
    for source in (file("day,rain / 1,0.0 / 2,T / 3,0.4 / 4,0.0"), pd.DataFrame({"rain": ["0.0", "T", "0.4", "0"]})):
        with pytest.raises(bm.DataError, match=r"recode=\{'T': 0\}"):
            bm.read(source, "rain", **DRY_OR_WET)
        assert spelled(bm.read(source, "rain", recode={"T": 0}, **DRY_OR_WET)) == "ddwd"
        assert spelled(bm.read(source, "rain", recode={"T": 0.005}, **DRY_OR_WET)) == "dwwd"


def test_recoding_merges_states_and_makes_values_missing():
    assert spelled(bm.read(list("abcab"), recode={"c": "b", "a": None})) == ".bb.b"
    assert spelled(bm.read([1, 2, 3], recode={1: 2, 2: 1})) == "213"


def test_calm_is_a_state_of_its_own(file):
    degrees = [360, 0, 90, 0, 180]
    with pytest.warns(bm.DataWarning, match="seems to mean calm"):
        bm.read(degrees, bins="compass4")
    expected = [["N", "calm", "E", "calm", "S"]]
    assert sequences(bm.read(degrees, bins="compass4", calm=0)) == expected
    assert sequences(bm.read(file("dir / 360 / C / 90 / C / 180"), bins="compass4", calm="C")) == expected
    assert spelled(bm.read(degrees, bins="compass4", recode={0: 360})) == "NNENS"
    with pytest.raises(bm.DataError, match="calm= applies to directions"):
        bm.read(degrees, calm=0)


def test_codes_that_look_like_numbers(file):
    codes, book, content = ["401.1", "401.10", "042", "42"] * 2, openpyxl.Workbook(), io.BytesIO()
    for code in ["code", *codes]:
        book.active.append([code])
    book.save(content)
    assert sequences(bm.read(file(content.getvalue()))) == [codes]
    path = file("\n".join(["code", *codes]))
    with pytest.warns(bm.DataWarning, match="spellings '401.1', '401.10' were merged"):
        bm.read(path)
    assert sequences(bm.read(path, states=codes[:4])) == [codes]


@pytest.mark.parametrize("slip", ["dry.", "\uff44\uff52\uff59", "dry\u200b", "dry?"], ids=ascii)
def test_a_label_with_a_stray_mark_is_pointed_out(slip):
    with pytest.warns(bm.DataWarning, match="differ only in case, spaces or spelling"):
        bm.Independence().mle(["dry", "wet"] * 30 + [slip])


def test_grades_are_no_slips():
    assert bm.Independence().mle(["A", "A+", "A-", "A*"] * 5).n_params == 3


def test_comments_above_one_column(file):
    assert spelled(bm.read(file("# stages of sleep / # 0 is awake, 1 asleep / 0 / 1 / 1 / 0"))) == "0110"


def test_a_sentinel_in_a_covariate_is_pointed_out():
    frame = pd.DataFrame({"y": list("abba") * 5, "x": [*np.linspace(0, 1, 19), -9999]})
    terms = bm.read(frame, "y")
    with pytest.warns(bm.DataWarning, match="covariate 'x' has -9999"):
        bm.data.covariates.with_covariates([bm.data.covariates.Covariate("x")], terms, np.arange(20))
