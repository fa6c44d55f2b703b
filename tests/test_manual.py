"""The examples and links in the README, the manual and the docstrings."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from bayesmtd.cli import main
from bayesmtd.inference.settings import Settings
from tests.helpers import ignoring

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "case_studies" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), flags=re.DOTALL)


@pytest.fixture
def beside_the_wind(real, origins, tmp_path, monkeypatch):
    """The examples run as they stand, but with short chains."""
    check = Settings.__post_init__

    def shortened(settings):
        check(settings)
        for name, most in {"draws": 100, "tune": 150, "chains": 2}.items():
            object.__setattr__(settings, name, min(getattr(settings, name), most))

    monkeypatch.setattr(Settings, "__post_init__", shortened)
    shutil.copy(real / "wind_koeberg.csv", tmp_path / "wind.csv")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem)
def test_the_examples_run(page, beside_the_wind):
    namespace = {}
    with ignoring():
        exec("\n".join(blocks(page, "python")), namespace)
    assert "bm" in namespace


def test_the_commands_run(beside_the_wind, real):
    shutil.copy(real / "ibm_close.csv", "ibm.csv")
    shutil.copy(real / "stockreturns.csv", "stocks.csv")
    lines = "".join(blocks(ROOT / "docs" / "command-line.md", "sh")).replace("\\\n", "").splitlines()
    with ignoring():
        for line in lines:
            assert main(shlex.split(line.split(" > ")[0])[1:]) == 0, line


def test_the_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text())]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
