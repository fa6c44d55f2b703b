"""A kernel whose files of compiled code are damaged, or cannot be written."""

import errno
import os

import numba
import pytest

from bayesmtd.kernels.jit import kernel


def twice(x):
    return 2 * x


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def is_loaded():
    """Whether a new process would find the code on disk."""
    compiled = kernel(twice)
    assert compiled(4) == 8
    return bool(compiled.stats.cache_hits)


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_file_is_compiled_again_once(tmp_path, suffix, kept):
    assert not is_loaded()
    [file] = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(kept * file.stat().st_size))
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_full_disk_costs_only_the_compiling(monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    with pytest.warns(UserWarning, match=r"Cannot keep compiled code in .*No space left") as said:
        assert [is_loaded(), is_loaded()] == [False, False]
    assert len(said) == 1
