"""What printed data say, their picture, and what a fit keeps of them."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba

import bayesmtd as bm
from bayesmtd.plots import canvas
from bayesmtd.report.call import reproducing_call
from tests.data.spelling import spelled
from tests.helpers import ignoring

WIDE = "id,sex,w,2001,2002,2003 / 1,f,0.5,x,,y / 2,m,1.5,y,y, / 3,m,1,y,x,x / 4,f,2,x,y,x"


def test_the_account_of_a_wide_table(file):
    assert str(bm.read(file(WIDE), weight="w")).splitlines() == [
        "Layout     wide, with a row for each sequence, from data0 (id='id', weight='w')",
        "Sequences  4, of 2 to 3 steps; 11 steps in all",
        "States     2 in 'state'. 'x': 5 (50%); 'y': 5 (50%)",
        "Times      3 columns, from '2001' to '2003'",
        "Missing    1 of 11 values, the first at position 1 of sequence 1",
        "Weights    from 0.5 to 2",
        "Set aside  1 column, for use as covariates: 'sex'",
    ]


@pytest.mark.parametrize(
    ("read", "words"),
    [
        (lambda: bm.read({"y": ["a-a", "b-a"], "n": [3, 1]}, count="n", sep="-"), "'a': 7 (88%); 'b': 1 (12%)"),
        (lambda: bm.from_counts([[8, 2], [1, 9]]), "0: 9 (45%); 1: 11 (55%)"),
        (lambda: bm.read(list("bb"), states=list("ba")), "'b': 2 (100%); 'a': 0 (0%)"),
        (lambda: bm.read(np.arange(50) / 2), "50 different numbers in 'state', from 0 to 24.5"),
        (lambda: bm.read(pd.Series([1, 2], pd.date_range("2020-01-31", periods=2))), "from 2020-01-31 to 2020-02-01"),
    ],
    ids=range(5),
)
def test_the_account_counts_what_was_observed(read, words):
    assert words in str(read())


def test_labels_stay_text():
    data = bm.read(["<script>", "\x1b[2J"])
    assert "&lt;script&gt;" in data._repr_html_()
    assert "\x1b" not in str(data) + data._repr_html_()


def test_the_picture_shows_each_sequence_and_the_shares():
    data = bm.read({"y": ["b-a-a", "a-b"], "n": [1, 3]}, count="n", sep="-")
    index, shares = bm.plots.sequences(data).axes
    a, b, none = (list(to_rgba(colour)) for colour in (*canvas.colours(2), "white"))
    assert index.images[0].get_array().tolist() == [[b, a, a], *[[a, b, none]] * 3]
    area = shares.collections[0].get_paths()[0]
    for step, share in enumerate([0.75, 0.25, 1]):
        assert [area.contains_point((step, share + off)) for off in (-0.01, 0.01)] == [True, False]


def test_the_picture_aligns_sequences_by_their_times():
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "year": [2000, 2001, 2001, 2002], "y": list("aaaa")})
    index, shares = bm.plots.sequences(bm.read(frame, "y", id="id", time="year")).axes
    assert (index.images[0].get_array()[:, :, 0] < 1).tolist() == [[True, True, False], [False, True, True]]
    assert [label.get_text() for label in shares.get_xticklabels()] == ["2000", "2001", "2002"]


def test_the_picture_of_numbers_and_of_counts():
    values = np.random.default_rng(0).normal(size=40)
    assert bm.plots.sequences(values).axes[0].lines[0].get_ydata().tolist() == values.tolist()
    with pytest.raises(bm.DataError, match="no sequences to draw"):
        bm.plots.sequences(bm.from_counts([[1, 2], [3, 4]]))


def test_weights_are_kept_and_never_ignored_in_silence():
    data = bm.read({"y": ["x-y-y", "x-x", "y-x-x"], "w": [0.5, 9, 1.5], "n": [1, 0, 1]}, sep="-", weight="w", count="n")
    assert data.weights.tolist() == [0.5, 1.5]
    assert bm.MarkovChain(1).mle(data).params["transition"][0, 1] == pytest.approx(0.25)
    with pytest.raises(bm.DataError, match="cannot hold survey weights"):
        bm.count_patterns(data, 1)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WIDE, {"weight": "w", "wide": ("2001", "2003")}),
        ("id,y / 1,x>y>y / 2,y>x>z", {"sep": ">", "recode": {"z": "x"}}),
        ("g,h,a,b,y / 1,u,1,2,x / 1,u,3,4,y / 1,v,1,1,y / 1,v,2,3,x", {"id": ["g", "h"], "spells": ("a", "b")}),
        ("year,month,y / 2000,11,0 / 2001,1,90 / 2001,3,0", {"time": ["year", "month"], "every": "MS", "calm": 0}),
    ],
    ids=["wide", "strings", "spells", "changes"],
)
def test_a_saved_fit_keeps_how_its_data_were_read(file, tmp_path, monkeypatch, text, options):
    monkeypatch.chdir(tmp_path)
    path = file(text)
    with ignoring():
        data = bm.read(path, **options, bins="compass4" if "calm" in options else None)
        fit = bm.MarkovChain(1).fit(data, draws=5, random_seed=1)
        fit.save("fit.nc")
        back, namespace = bm.load("fit.nc"), {}
        exec(reproducing_call(back), namespace)
        assert back.score(path) == fit.score(data)
    assert str(back.data) == str(namespace["data"]) == str(data)
    assert (spelled(back.data), back.data.headings) == (spelled(data), data.headings)
    assert np.array_equal(back.data.weights, data.weights)


def test_a_history_may_be_plain_where_the_data_were_not(file):
    for source, options in ((file("id,y / 1,x-y-y / 2,y-x-x"), {"sep": "-"}), (file(WIDE), {"wide": ("2001", "2003")})):
        with ignoring():
            estimate = bm.MarkovChain(1).mle(bm.read(source, **options))
        assert estimate.forecast(1, pd.DataFrame({"y": list("xxy")})).equals(estimate.forecast(1, list("xxy")))


def test_the_report_shows_the_data_and_how_to_read_them(file, tmp_path):
    with ignoring():
        weighted = bm.MarkovChain(1).fit(bm.read(file(WIDE), weight="w"), draws=20, random_seed=1)
    page = weighted.report(tmp_path / "report.html").read_text()
    assert 'alt="4 sequences"' in page.partition("Model and priors</h2>")[0]
    assert "a sum with survey weights is none" in page
    counted = bm.MarkovChain(1).fit(bm.from_counts(file(",a,b / a,8,2 / b,1,9")), draws=5)
    assert "bm.from_counts('data1', states=['a', 'b'])" in reproducing_call(counted)
