"""Tables, CSV and messages on standard output."""

import csv
import io
import os
import re
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.cli import main
from bayesmtd.cli.output import print_csv
from tests.helpers import random_series


@pytest.mark.parametrize("label", ["\t=2+2", "\r=2+2", " \n@A1", "=\n2+2", "\N{FULLWIDTH EQUALS SIGN}2+2"])
def test_a_formula_in_disguise_is_guarded(label, capsys):
    print_csv(pd.DataFrame({label: [label, "-2"]}))
    assert list(csv.reader(io.StringIO(capsys.readouterr().out, newline=""))) == [[f"'{label}"]] * 2 + [["-2"]]


@pytest.mark.parametrize("separator", "\t;")
def test_another_separator_does_not_cut_a_formula_out_of_a_label(separator, capsys):
    print_csv(pd.DataFrame({"y": [f"a{separator}=2+2"]}))
    assert list(csv.reader(io.StringIO(capsys.readouterr().out), delimiter=separator))[1] == [f"a{separator}=2+2"]


def test_redirected_output_is_utf8_under_any_code_page(tmp_path, monkeypatch):
    bm.MarkovChain(1).fit(["śnieg", "deszcz"] * 10, draws=5, random_seed=1).save(tmp_path / "fit.nc")
    with (tmp_path / "out.csv").open("w", encoding="cp1252") as out, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out)
        assert main(["simulate", str(tmp_path / "fit.nc"), "-n", "20", "--seed", "1"]) == 0
    assert "śnieg" in (tmp_path / "out.csv").read_text(encoding="utf-8")


def test_reading_takes_the_guard_off(tmp_path, capsys):
    print_csv(pd.DataFrame({"t": [1, 2], "y": ["\t=2+2", "\N{FULLWIDTH EQUALS SIGN}2"]}))
    (tmp_path / "out.csv").write_text(capsys.readouterr().out, encoding="utf-8")
    assert list(bm.read(tmp_path / "out.csv", "y").response) == ["=2+2", "\N{FULLWIDTH EQUALS SIGN}2"]


RED, LONG = "\x1b[31mred", ["x" * 2500 + middle + "x" * 2500 for middle in "ab"]
CHAIN = "--column y --id id --time t --model markovchain --order 1 --method mle"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def odd_labels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    states = pd.Series([RED, *LONG])[random_series(120, 3)].to_list()
    frame = pd.DataFrame({"id": [RED, LONG[0]] * 60, "t": [t // 2 for t in range(120)], "y": states, LONG[1]: states})
    frame.to_csv("odd.csv", index=False)
    return frame


@pytest.mark.parametrize(
    "line",
    [
        "inspect odd.csv --column y --id id --time t",
        "inspect odd.csv",
        f"fit odd.csv {CHAIN}",
        f"fit odd.csv {CHAIN} --absorbing {RED}",
        f"forecast odd.csv {CHAIN}",
        f"forecast odd.csv {CHAIN} --paths 3 --seed 1",
        f"simulate odd.csv {CHAIN} -n 30 --seed 1",
    ],
)
def test_labels_are_escaped_and_cut_on_a_terminal(odd_labels, monkeypatch, line):
    monkeypatch.setattr(sys, "stdout", terminal := Terminal())
    monkeypatch.setattr(sys, "stderr", terminal)
    main(line.split())
    shown = terminal.getvalue()
    assert "\N{HORIZONTAL ELLIPSIS}" in shown
    assert "\x1b" not in shown
    assert max(map(len, shown.splitlines())) < 400


def test_labels_that_are_cut_stay_apart(odd_labels, capsys):
    assert main(f"fit odd.csv {CHAIN}".split()) == 0
    names = {line.split("  ")[0] for line in capsys.readouterr().out.splitlines() if line.startswith("tra")}
    assert len(names) == 9
    assert max(map(len, names)) < 170


def test_a_pipe_gets_whole_labels_that_cannot_steer_a_terminal_and_a_file_gets_them_exactly(tmp_path, monkeypatch):
    reading, writing = os.pipe()
    for target in (writing, tmp_path / "out.csv"):
        with open(target, "w") as out, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", out)
            print_csv(pd.DataFrame({"y": [RED, "x" * 200, "a\tb"]}))
    with open(reading) as pipe:
        assert pipe.read().splitlines() == ["y", r"\x1b[31mred", "x" * 200, "a\tb"]
    assert (tmp_path / "out.csv").read_text().splitlines() == ["y", RED, "x" * 200, "a\tb"]


@pytest.mark.filterwarnings("ignore:The sequences are too short")
def test_a_markovization_prints_its_labels_escaped_and_cut(odd_labels):
    panel = odd_labels.assign(id=[i % 40 for i in range(120)], t=[i // 40 for i in range(120)], x=range(120))
    shown = repr(bm.markovize(panel, "y ~ x", id="id", time="t", states=[RED, *LONG]))
    assert r"\x1b[31mred" in shown
    assert len(shown) < 2000


def test_advice_installs_from_the_clone_since_the_name_is_on_no_index(capsys, monkeypatch, odd_labels):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["compare", "odd.csv", "--column", "y", "--id", "id", "--time", "t", "--scheduler", "none"]) == 2
    assert "pip install '.[cluster]'" in capsys.readouterr().err
    root = Path(bm.__file__).parents[1]
    pages = [root / "README.md", root / "case_studies" / "README.md", *root.glob("docs/**/*.md")]
    assert [page.name for page in pages if re.search(r"pip install .?bayesmtd", page.read_text("utf-8"))] == []
