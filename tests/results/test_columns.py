"""Columns in a saved fit."""

import datetime
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.results.columns import decode_column, encode_column
from tests.helpers import random_series

CODES = random_series(40, 3)
DAYS = pd.Series(pd.date_range("2020-01-01", periods=3))


def saved_and_loaded(frame, folder):
    bm.MarkovChain(1).fit(bm.read(frame, "y", id="who"), draws=5, random_seed=1).save(folder / "fit.nc")
    return bm.load(folder / "fit.nc")


@pytest.mark.parametrize("stored", [pd.arrays.SparseArray, np.longdouble], ids=["sparse", "long double"])
def test_a_fit_with_rare_types_of_column_loads(stored, tmp_path):
    plain = {"y": CODES, "who": np.repeat([0, 2], 20), "x": CODES / 2, "flag": CODES > 0}
    back = saved_and_loaded(pd.DataFrame({name: stored(values) for name, values in plain.items()}), tmp_path)
    assert list(back.data.ids) == [0, 2]
    for name in ("y", "x", "flag"):
        assert list(back.data.frame[name]) == list(plain[name])


@pytest.mark.skipif(np.finfo(np.longdouble).eps == np.finfo(float).eps, reason="long doubles are doubles here")
def test_rounding_a_long_double_is_reported():
    with pytest.warns(bm.DataWarning, match="'x' holds long doubles"):
        encode_column(pd.Series(np.ones(2, dtype=np.longdouble) / 3, name="x"))


def test_a_sparse_column_that_an_earlier_release_wrote_loads():
    whole = decode_column(np.array([1, 0]), {"kind": "labels", "labels": [0, 5], "dtype": "Sparse[int64, 0]"})
    gappy = decode_column(np.array([0, -1]), {"kind": "labels", "labels": [0.5], "dtype": "Sparse[float64, nan]"})
    assert whole.equals(pd.Series([5, 0]))
    assert gappy.equals(pd.Series([0.5, np.nan]))


def test_the_types_that_are_written_are_read():
    types = ["Int8", "UInt64", "Float32", "boolean", "string", "str", "category", "float32"]
    types += ["int64[pyarrow]", "double[pyarrow]", "bool[pyarrow]"]
    columns = [pd.Series([1, None, 0], dtype="Int64").astype(dtype) for dtype in types]
    zones = ["UTC", "Europe/Warsaw", datetime.timezone(-datetime.timedelta(hours=3, minutes=30))]
    columns += [DAYS, DAYS.diff(), DAYS.dt.to_period("W"), *(DAYS.dt.tz_localize(zone) for zone in zones)]
    for column in columns:
        pd.testing.assert_series_equal(decode_column(*encode_column(column)), column, check_categorical=False)


@pytest.mark.parametrize(
    "description",
    [
        {"kind": "labels", "labels": ["a"], "dtype": "S1000"},
        {"kind": "labels", "labels": [["class", "x"]], "dtype": "object"},
        {"kind": "labels", "labels": [], "dtype": "object"},
        {"kind": "time", "dtype": "O", "zone": None},
        {"kind": "time", "dtype": "datetime64[s]", "zone": f"dateutil/{files('bayesmtd') / 'py.typed'}"},
        {"kind": "period", "dtype": "int64"},
        {"kind": "other"},
    ],
    ids=["type", "label", "code", "view", "zone", "period", "kind"],
)
def test_a_description_that_was_never_written_is_refused(description):
    with pytest.raises(bm.DataError, match="saved column is damaged"):
        decode_column(np.array([0, 1]), description)
