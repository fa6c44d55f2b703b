"""The HTML report, and the display in Jupyter."""

from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.cli import main
from tests.helpers import QUICK, ignoring, random_series

LABELS = ["<script>alert(1)</script>", '"&amp; $x$']


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def data_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"t": range(200), "<i>y": np.array(LABELS)[random_series(200, 2)]}).to_csv("data.csv", index=False)
    return tmp_path / "data.csv"


def test_the_page_is_self_contained_keeps_labels_as_text_and_repeats_the_fit(data_file, tmp_path):
    model = bm.MTD(lags=[1, 2], weights=bm.weights.Dirichlet([2, 1]))
    with ignoring():
        fit = model.fit(bm.read(data_file, "<i>y", time="t"), condition_on=4, draws=60, chains=2)
    fit.save("fit.nc")
    assert main(["report", "fit.nc", "-o", "report.html"]) == 0
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    page = Page(text)
    assert not {"script", "i", "link"} & {tag for tag, _ in page.tags}
    assert [own["src"][:11] for tag, own in page.tags if tag == "img"] == ["data:image/"] * 7
    assert set(LABELS) <= set(page.texts)
    assert not fit.diagnostics.ok
    assert set(fit.diagnostics.problems) <= set(page.texts)
    assert f"{fit.lag_importance()['mean'][1]:.3f}" in page.texts
    assert str(tmp_path) not in text
    assert not plt.get_fignums()
    again = {}
    with ignoring():
        exec(next(own for own in page.texts if own.startswith("import bayesmtd")), again)
    assert again["fit"].idata.posterior["weights"].equals(fit.idata.posterior["weights"])


def test_the_command_spares_the_data(data_file, capsys):
    before = data_file.read_bytes()
    assert main(["report", "data.csv", "--order=2", "-o", "data.csv"]) == 2
    assert "would overwrite the data" in capsys.readouterr().err
    assert data_file.read_bytes() == before


def test_a_table_of_patterns_gets_the_pictures_that_need_no_time(wind_fit, tmp_path):
    page = Page(wind_fit.report(tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [own["alt"].split()[0] for tag, own in page.tags if tag == "img"] == [
        "The",
        "Transition",
        "Moves",
        "Calibration",
    ]


def test_the_display_in_jupyter(data_file):
    model = bm.MarkovChain(1)
    for shown in (model.fit(data_file, **QUICK), model.mle(data_file)):
        page = Page(shown._repr_html_())
        assert f"transition[{LABELS[0]}, {LABELS[1]}]" in page.texts
    assert Page(model._repr_html_()).texts == [str(model)]
