"""The compiled log-density, with a damaged cache and under a user's settings of PyTensor."""

import os
import shutil

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import bayesmtd as bm
from bayesmtd.inference import native


def use_cache(folder, patch):
    patch.setattr(native, "NUMBA_CACHE_PATH", folder)
    patch.setattr("pytensor.link.numba.cache.NUMBA_CACHE_PATH", folder)


def tiny_model():
    """No tape has a step for the arc tangent, so PyTensor compiles it."""
    with pm.Model() as model:
        pm.Potential("slope", pt.arctan(pm.Flat("x")))
    return model


def compiles():
    """Whether a new process would have to compile the model. Its density must be right either way."""
    with pytest.MonkeyPatch.context() as patch:
        compile_graph, calls = native._compile_graph, []
        patch.setattr(native, "_loaded", {})
        patch.setattr(native, "_compile_graph", lambda *graph: calls.append(graph) or compile_graph(*graph))
        value, gradient = native.NativeDensity(tiny_model(), [()])(np.array([3.0]))
        assert (value, *gradient) == pytest.approx((np.arctan(3), 0.1))
    return bool(calls)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        use_cache(folder := tmp_path_factory.mktemp("filled"), patch)
        assert compiles()
    return folder


@pytest.fixture
def cache(filled, tmp_path, monkeypatch):
    use_cache(folder := shutil.copytree(filled, tmp_path / "numba"), monkeypatch)
    return folder


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_truncated_files_are_compiled_again_once(cache, suffix):
    files = list(cache.glob(f"*.{suffix}"))
    assert len(files) > 1, "One is ours, and the rest PyTensor's."
    for file in files:
        os.truncate(file, file.stat().st_size // 2)
    assert [compiles(), compiles()] == [True, False]


def test_a_lock_that_cannot_be_taken_does_not_hide_the_cache(cache):
    # Permissions do not bind root, but nobody can write to a folder as a file.
    [key] = [file.name.split("-")[1].split(".")[0] for file in cache.glob("*log_density*.nbi")]
    (cache / f"{key}.lock").unlink(missing_ok=True)
    (cache / f"{key}.lock").mkdir()
    assert not compiles()


def test_with_the_cache_switched_off_nothing_is_written(tmp_path, monkeypatch):
    use_cache(tmp_path, monkeypatch)
    with pytensor.config.change_flags(numba__cache=False):
        assert compiles()
    assert list(tmp_path.iterdir()) == []


def test_a_model_in_single_precision_is_refused(cache):
    with pytensor.config.change_flags(floatX="float32"), pytest.raises(bm.DataError, match="floatX"):
        native.NativeDensity(tiny_model(), [()])
