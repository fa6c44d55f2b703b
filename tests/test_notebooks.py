"""The case studies."""

import re

import nbformat
import pytest

from case_studies.notebooks import NOTEBOOKS, executed


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def n_pictures(notebook):
    return sum("image/png" in output.get("data", ()) for output in outputs(notebook))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_stored_small_with_its_outputs(name):
    stored = nbformat.read(NOTEBOOKS[name], as_version=4)
    assert all(cell.outputs for cell in stored.cells if cell.cell_type == "code")
    assert NOTEBOOKS[name].stat().st_size < 400_000
    assert not [own.text for own in outputs(stored) if re.search(r"\.py:\d|Traceback", own.get("text", ""))]


@pytest.mark.notebook
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs(name, origins):
    stored = nbformat.read(NOTEBOOKS[name], as_version=4)
    assert n_pictures(executed(NOTEBOOKS[name], few_draws=True)) == n_pictures(stored)
