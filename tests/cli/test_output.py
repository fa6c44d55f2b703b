"""CSV on standard output."""

import csv
import io
import sys

import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.cli import main
from bayesmtd.cli.output import print_csv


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
