"""What a write leaves in its folder, when it is killed or the disk is full."""

import errno
import json
import os
import subprocess
import sys

import pytest

import bayesmtd as bm
from bayesmtd.results import paths

# It loads the two modules alone, since the whole package takes seconds to import.
KILLED_SAVE = """
import os, sys, types
for name in ("bayesmtd", "bayesmtd.results"):
    sys.modules[name] = types.SimpleNamespace(__path__=[os.path.join(sys.argv[1], *name.split(".")[1:])], __spec__=None)
from bayesmtd.results.paths import write_file
os.fsync = lambda file: os._exit(9)
write_file(sys.argv[2], b"half")
"""


def test_a_save_removes_what_a_killed_one_left_and_nothing_else(tmp_path, monkeypatch):
    def meanwhile(file):
        monkeypatch.undo()
        package = os.path.dirname(os.path.dirname(paths.__file__))
        assert subprocess.run([sys.executable, "-c", KILLED_SAVE, package, tmp_path / "killed.nc"]).returncode == 9
        assert [left.read_text() for left in tmp_path.glob(".killed.nc.*.tmp")] == ["half"]
        paths.write_file(tmp_path / "next.nc", b"whole")

    foreign = tmp_path / f".notes.{'0' * 32}.tmp"
    foreign.write_text("of another program")
    monkeypatch.setattr(os, "fsync", meanwhile)
    paths.write_file(tmp_path / "slow.nc", b"whole")
    assert {file.name for file in tmp_path.iterdir()} == {foreign.name, "next.nc", "slow.nc"}


# Each write meets a limit on the size of files, and is then tried again without it.
FULL_DISK = """
import contextlib, io, json, os, pathlib, resource, sys, warnings
import matplotlib.pyplot
import bayesmtd as bm
from bayesmtd.cli import main

warnings.simplefilter("ignore")
series, options = list("aaabaabbabbbaaaabbab" * 3), {"draws": 30, "chains": 1, "cores": 1, "random_seed": 1}
pathlib.Path("y.csv").write_text("\\n".join(["y", *series]))
fit = bm.MarkovChain(1).fit(series, **options)
FLAGS = "--draws 30 --chains 1 --cores 1 --seed 1"


def command(line):
    def write(path):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(said := io.StringIO()):
            if main([*line.split(), path]):
                raise OSError(said.getvalue())

    return write


writes = {
    "fit.nc": fit.save,
    "fit.html": fit.report,
    "found.html": lambda path: bm.explore(series, 1, **options).report(path),
    "command-fit.nc": command(f"fit y.csv --model markovchain --order 1 {FLAGS} --save"),
    "command-explore.nc": command(f"explore y.csv --max-order 1 {FLAGS} --save"),
    "command-explore.html": command(f"explore y.csv --max-order 1 {FLAGS} -o"),
    "command-report.html": command("report fit.nc -o"),
    **{f"picture.{kind}": command("inspect y.csv --plot") for kind in ("png", "pdf", "svg")},
}
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
for name in sys.argv[1:]:
    (file := pathlib.Path(name)).write_text("old")
    before, error = set(os.listdir()), None
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        writes[name](name)
    except OSError as raised:
        error = str(raised)
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    is_intact, strays = file.read_bytes() == b"old", sorted(set(os.listdir()) - before)
    writes[name](name)
    print(json.dumps([name, error, is_intact, strays]), flush=True)
"""
# What each kind of file ends with. A fit is checked by opening it.
ENDINGS = {".html": b"</html>", ".png": b"IEND\xaeB`\x82", ".pdf": b"%%EOF", ".svg": b"</svg>"}
FILES = ["fit.nc", "fit.html", "command-fit.nc", "picture.png", "picture.pdf", "picture.svg"]
MORE_FILES = ["fit.nc", "found.html", "command-explore.nc", "command-explore.html", "command-report.html"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
@pytest.mark.parametrize("names", [FILES, pytest.param(MORE_FILES, marks=pytest.mark.long)], ids=["each", "commands"])
def test_a_full_disk_leaves_the_process_alive_and_the_old_file_whole(tmp_path, names):
    child = subprocess.run([sys.executable, "-c", FULL_DISK, *names], cwd=tmp_path, capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    outcomes = [json.loads(line) for line in child.stdout.splitlines()]
    assert [[name, *rest] for name, _, *rest in outcomes] == [[name, True, []] for name in names]
    for name, error, *_ in outcomes:
        assert f"Cannot save to {name}: {os.strerror(errno.EFBIG)}" in error
        if (file := tmp_path / name).suffix == ".nc":
            assert bm.load(file).n_obs == 59
        else:
            assert file.read_bytes().rstrip().endswith(ENDINGS[file.suffix])
