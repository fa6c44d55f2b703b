"""A kernel whose files of compiled code are damaged, old, or cannot be written."""

import errno
import os
import sys
from importlib import import_module
from types import ModuleType

import numba
import pytest

from bayesmtd.kernels.jit import kernel, source_digest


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


@pytest.mark.filterwarnings("ignore:Cannot keep compiled code")
def test_a_failed_write_after_an_edit_does_not_bring_the_old_code_back(tmp_path, monkeypatch):
    def result_in_a_new_run(factor):
        (tmp_path / "edited.py").write_text(f"def times(x):\n    return {factor} * x\n")
        monkeypatch.delitem(sys.modules, "edited", raising=False)
        source_digest.cache_clear()
        return kernel(import_module("edited").times)(1)

    def room_only_for_the_index(source, target, replace=os.replace):
        if target.endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert result_in_a_new_run(2) == 2
    with monkeypatch.context() as disk:
        disk.setattr(os, "replace", room_only_for_the_index)
        assert result_in_a_new_run(30) == 30
    assert result_in_a_new_run(30) == 30


@pytest.mark.parametrize("line", ["from bayesmtd.kernels.{} import x", "from bayesmtd.kernels import {}"])
def test_an_edit_in_an_imported_file_renames_the_cache(tmp_path, monkeypatch, line):
    def digest_with(source):
        (tmp_path / "callee.py").write_text(source)
        source_digest.cache_clear()
        return source_digest("bayesmtd.kernels.caller")

    (tmp_path / "caller.py").write_text(line.format("callee"))
    for name in ("caller", "callee"):
        module = ModuleType(name)
        module.__file__ = str(tmp_path / f"{name}.py")
        monkeypatch.setitem(sys.modules, f"bayesmtd.kernels.{name}", module)
    assert digest_with("x = 1") == digest_with("x = 1") != digest_with("x = 2")
