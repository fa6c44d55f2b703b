"""What a save leaves in its folder."""

import subprocess
import sys

from bayesmtd.results import paths

# It loads the one module, since the whole package takes seconds to import.
KILLED_SAVE = """
import os, pathlib, runpy, sys, types
sys.modules["bayesmtd.errors"] = types.SimpleNamespace(DataError=ValueError)
with runpy.run_path(sys.argv[1])["replacing"](pathlib.Path(sys.argv[2])) as scratch:
    scratch.write_text("half")
    os._exit(9)
"""


def test_a_save_removes_what_a_killed_one_left_and_nothing_else(tmp_path):
    foreign = tmp_path / f".notes.{'0' * 32}.tmp"
    foreign.write_text("of another program")
    with paths.replacing(tmp_path / "slow.nc") as running:
        running.write_text("whole")
        killed = subprocess.run([sys.executable, "-c", KILLED_SAVE, paths.__file__, tmp_path / "killed.nc"])
        assert killed.returncode == 9
        assert [own.read_text() for own in tmp_path.glob(".killed.nc.*.tmp")] == ["half"]
        with paths.replacing(tmp_path / "next.nc") as scratch:
            scratch.write_text("whole")
    assert {own.name for own in tmp_path.iterdir()} == {foreign.name, "next.nc", "slow.nc"}
