"""Saving and loading fits."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesmtd as bm
from tests.helpers import S, ignoring, random_series


@pytest.fixture
def saved(tmp_path):
    bm.MarkovChain(1).fit(S, random_seed=1).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize(
    "model",
    [
        bm.Independence(),
        bm.MarkovChain(2, concentration=[1, 2, 3]),
        bm.MTD(lags=[1, 3], weights=bm.weights.Dirichlet([2, 1])),
        bm.MTDg(2),
    ],
    ids=repr,
)
def test_a_fit_comes_back_whole(model, tmp_path):
    y = random_series(300, 3)
    frame = pd.DataFrame({"who": np.repeat(["x", "y"], 150), "t": np.tile(range(150), 2), "y": y, "z": y / 3})
    frame = frame.assign(y=frame["y"].mask(frame.index == 7), n=np.repeat([1, 2], 150))
    with ignoring():
        fit = model.fit(bm.read(frame, "y", id="who", time="t", count="n"), condition_on=4, random_seed=1)
        fit.save(tmp_path / "fit.nc")
        back = bm.load(tmp_path / "fit.nc")
        assert back.loo().elpd == fit.loo().elpd
    assert (back.model, back.diagnostics, back.condition_on) == (model, fit.diagnostics, 4)
    xr.testing.assert_identical(back.idata, fit.idata)
    pd.testing.assert_frame_equal(back.summary(), fit.summary())
    pd.testing.assert_series_equal(back.data.frame["z"], fit.data.frame["z"])
    assert back.score(frame) == fit.score(frame)


def test_awkward_labels_survive_saving_over_the_same_file(tmp_path):
    months = pd.period_range("2001-01", periods=60, freq="M")
    series = pd.Series([["é", "a/b", 1][code] for code in random_series(60, 3)], index=months)
    path, fit = tmp_path / "fit.nc", bm.MarkovChain(1).fit(series, random_seed=1)
    fit.save(path)
    bm.load(path).save(path)
    back = bm.load(path)
    assert back.idata.posterior["to_state"].to_numpy().tolist() == [1, "a/b", "é"]
    pd.testing.assert_index_equal(back.data.times, months, check_names=False)
    assert back.model == fit.model
    assert back.score(series) == fit.score(series)


@pytest.mark.parametrize(
    "labels", [(True, False), (0.5, 1.5), ("1", "2"), ((1, "a"), (2, "b")), tuple(pd.interval_range(0, 2))], ids=str
)
def test_labels_keep_their_type(labels, tmp_path):
    bm.MarkovChain(1).fit(pd.Series([labels[value == "b"] for value in S]), random_seed=1).save(tmp_path / "fit.nc")
    assert bm.load(tmp_path / "fit.nc").idata.posterior["to_state"].to_numpy().tolist() == sorted(labels)


def test_a_new_process_opens_the_file(saved):
    code = "import sys, bayesmtd; print(bayesmtd.load(sys.argv[1]).map.loglik)"
    printed = subprocess.run([sys.executable, "-c", code, saved], capture_output=True, text=True, check=True)
    assert float(printed.stdout) == pytest.approx(-4.75135, abs=1e-5)


def test_a_newer_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(bm.DataError, match=r"version 99.*Upgrade"):
        bm.load(saved)


@pytest.mark.parametrize("kept", [0, 100, 20_000])
def test_a_truncated_file_is_refused(saved, kept):
    saved.write_bytes(saved.read_bytes()[:kept])
    with pytest.raises(bm.DataError, match="damaged"):
        bm.load(saved)


def test_a_changed_number_is_noticed(saved):
    with h5py.File(saved, "r+") as file:
        file["posterior/transition"][0, 0, 0, 0] = 0.123
    with pytest.raises(bm.DataError, match="checksum"):
        bm.load(saved)


@pytest.mark.parametrize("route", ["link", "storage", "virtual"])
def test_a_file_that_reads_other_files_is_refused(saved, tmp_path, route):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["secret"] = np.arange(3.0)
    with h5py.File(saved, "a") as file:
        if route == "link":
            file["posterior/extra"] = h5py.ExternalLink(other, "secret")
        elif route == "storage":
            file.create_dataset("posterior/extra", (3,), "f8", external=[(other, 0, 24)])
        else:
            layout = h5py.VirtualLayout((3,), "f8")
            layout[:] = h5py.VirtualSource(other, "secret", (3,))
            file.create_virtual_dataset("posterior/extra", layout)
    with pytest.raises(bm.DataError, match="links to other data"):
        bm.load(saved)


def test_other_files_and_places_are_explained(saved, tmp_path):
    xr.Dataset({"x": ("n", [1])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(bm.DataError, match=r"not one that fit\.save wrote"):
        bm.load(tmp_path / "other.nc")
    with pytest.raises(bm.DataError, match="no file"):
        bm.load(tmp_path / "absent.nc")
    with pytest.raises(bm.DataError, match="no folder"):
        bm.load(saved).save(tmp_path / "absent" / "fit.nc")


@pytest.mark.parametrize(
    ("name", "keys"),
    [("gaussian", "mean sd size change surprise grain floor"), ("latent", "centre slope_units offset unit")],
)
def test_the_stored_scales_are_those_of_the_format_whatever_the_code_calls_them(name, keys):
    fit = bm.load(Path(__file__).parents[1] / "released" / f"{name}.nc")
    choices, terms = fit._problem.choices, fit._problem.terms
    assert list(choices) == keys.split()
    assert fit.model._bind(terms, choices | {"added_later": 1.0}).choices == choices
    with pytest.raises(bm.DataError, match="lacks the scales"):
        fit.model._bind(terms, dict(list(choices.items())[1:]))
