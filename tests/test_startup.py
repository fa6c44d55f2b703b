"""Finding PyTensor's cache without importing it, and making do with one that is read-only."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from pytensor.configparser import _create_default_config, parse_config_string

from bayesmtd import startup


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path), "USER": "ada", "TMPDIR": "/scratch"})
    return tmp_path


@pytest.fixture
def folder_checked(monkeypatch):
    """The folder whose being read-only sends PyTensor to a temporary one."""

    def run():
        monkeypatch.setattr(startup, "is_writable", lambda folder: False)
        startup.avoid_read_only_cache()
        return Path(os.environ["BAYESMTD_READ_ONLY_CACHE"])

    return run


@pytest.mark.parametrize(
    ("flags", "in_file"),
    [
        ("", "/scratch/%(USER)s/cache"),
        ("", "%(TMPDIR)s/%(PID)s"),
        ("", "/scratch/100%/%(UNKNOWN)s"),
        ("floatX=float32, base_compiledir='/a,b/c d'", "/other"),
        ("base_compiledir=/first,base_compiledir=~/second", "/other"),
    ],
)
def test_the_folder_is_the_one_that_pytensor_takes(home, folder_checked, flags, in_file):
    (home / ".pytensorrc").write_text(f"[global]\nbase_compiledir = {in_file}\n")
    os.environ["PYTENSOR_FLAGS"] = flags
    theirs = Path(_create_default_config().fetch_val_for_key("base_compiledir")).expanduser()
    assert folder_checked() == theirs


def test_the_folder_on_windows(home, folder_checked, monkeypatch):
    os.environ["LOCALAPPDATA"] = str(home / "Local")
    monkeypatch.setattr(startup, "scratch_folder", lambda: home)
    monkeypatch.setattr(sys, "platform", "win32")
    assert folder_checked() == home / "Local" / "PyTensor"
    del os.environ["PYTENSOR_FLAGS"]
    (home / ".pytensorrc.txt").write_text("[global]\nbase_compiledir = /named\n")
    assert folder_checked() == Path("/named")


def test_pytensor_can_read_the_temporary_folders_name(folder_checked, monkeypatch):
    monkeypatch.setattr(startup, "scratch_folder", lambda: Path("/Users/O'Neill, A/Temp"))
    folder_checked()
    assert parse_config_string(os.environ["PYTENSOR_FLAGS"]) == {"base_compiledir": "/Users/O'Neill, A/Temp"}


@pytest.fixture
def target(home):
    """A temporary cache, beside a read-only one with the two files of a function."""
    (source := home / "read-only" / "numba").mkdir(parents=True)
    for name in ("f-key.nbi", "f-key.1.nbc"):
        (source / name).write_text("whole")
    os.environ["BAYESMTD_READ_ONLY_CACHE"] = str(source.parent)
    (folder := home / "temporary").mkdir()
    return folder


def test_a_copy_that_fails_halfway_leaves_nothing(target, monkeypatch):
    def halfway(source, copy):
        Path(copy).write_text("wh")
        raise OSError("No space left on device")

    monkeypatch.setattr(shutil, "copyfile", halfway)
    startup.borrow_from_read_only_cache("key", target)
    assert list(target.iterdir()) == []


def test_a_copy_leaves_another_workers_file_alone(target):
    (target / "f-key.1.nbc").write_text("compiled again")
    startup.borrow_from_read_only_cache("key", target)
    found = {file.name: file.read_text() for file in target.iterdir()}
    assert found == {"f-key.nbi": "whole", "f-key.1.nbc": "compiled again"}
