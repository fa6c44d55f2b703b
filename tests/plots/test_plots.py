"""The pictures show the numbers that the tables hold, and keep users' labels as text."""

import io
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.stats.contingency import association as cramers_v
from scipy.stats.contingency import crosstab

import bayesmtd as bm
from bayesmtd.plots import dependence
from tests.helpers import DENSE, ignoring, random_series

ODD = np.array(["$5 to $10", r"$\undefined{$", "_low"])[random_series(200, 3)]
ALIKE = ["Employed, full-time worker", "Employed, part-time worker", "Retired"]


def words(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    return {text.get_text() for text in figure.findobj(plt.Text)}


def line(ax, label):
    return next(own for own in ax.lines if own.get_label() == label).get_ydata()


def test_lag_weights(wind_fit):
    ax, table = plt.subplots()[1], wind_fit.lag_importance(ci_prob=0.8)
    assert bm.plots.lag_weights(wind_fit, ci_prob=0.8, ax=ax) is ax.figure
    np.testing.assert_allclose(line(ax, "Mean"), table["mean"])
    np.testing.assert_allclose(line(ax, "MAP"), [0.7569, 0.2431], atol=1e-4)
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 1], table[["lower", "upper"]])


def test_transition_and_network(wind_fit):
    means = wind_fit.idata.posterior["transition"].mean(["chain", "draw"]).to_numpy()
    np.testing.assert_allclose(bm.plots.transition(wind_fit).axes[0].images[0].get_array(), means)
    arrows = bm.plots.network(wind_fit).axes[0].findobj(lambda own: hasattr(own, "get_arrowstyle"))
    assert len(arrows) == (means > 0.02).sum() - 4


def test_sixteen_states_get_a_panel_of_widths():
    fit = bm.MarkovChain(1).fit(random_series(2000, 16), draws=50, random_seed=1)
    table, figure = fit.transition_table(), bm.plots.transition(fit)
    np.testing.assert_allclose(figure.axes[1].images[0].get_array().ravel(), table["upper"] - table["lower"])
    np.testing.assert_allclose(
        bm.plots.forecast(fit, 3).axes[0].images[0].get_array().T.ravel(), fit.forecast(3)["mean"]
    )


@pytest.mark.parametrize("name", ["transition", "network", "forecast", "segments", "calibration"])
def test_labels_stay_text(name):
    figure = getattr(bm.plots, name)(bm.MTD(2).mle(ODD), *[3] * (name == "forecast"))
    assert any(r"\$5 to \$10" in own for own in words(figure))
    assert any("_low" in own for own in words(figure))


def test_calibration_keeps_states_that_shorten_alike():
    figure = bm.plots.calibration(bm.MarkovChain(1).mle(np.array(ALIKE)[random_series(60, 3)]))
    assert [ax.get_title() for ax in figure.axes] == [
        "state = Emp…full-time…",
        "state = Emp…part-time…",
        "state = Retired",
    ]


def test_the_network_names_its_nodes_apart():
    figure = bm.plots.network(bm.MarkovChain(1).mle(np.array(ALIKE)[random_series(60, 3)]))
    assert {"Emp…full-time w…", "Emp…part-time w…", "Retired"} <= {own.get_text() for own in figure.axes[0].texts}


def test_ticks_legends_and_titles_tell_long_labels_apart():
    long = [f"{'a' * 40} {middle} {'z' * 40}" for middle in ("one", "two")]
    y, other = np.array(long)[random_series(80, 2)], np.array(long)[random_series(81, 2)[1:]]
    chain, several = bm.MarkovChain(1).mle(y), bm.MultivariateMTD().mle(pd.DataFrame({long[0]: y, long[1]: other}))
    table = pd.DataFrame({"bic_diff": [0.0, 1.0]}, long)
    groups = {
        "ticks": [own.get_text() for own in bm.plots.transition(chain).axes[0].get_xticklabels()],
        "legend": [own.get_text() for own in bm.plots.forecast(chain, 2).legends[0].get_texts()],
        "models": [own.get_text() for own in bm.plots.comparison(table).axes[0].get_yticklabels()],
        "panels": [ax.get_title() for ax in bm.plots.forecast(several, 2).axes],
        "influence": [ax.get_xlabel() for ax in bm.plots.influence(several).axes],
    }
    for name, (first, second) in groups.items():
        assert "one" in first, name
        assert "two" in second, name


def test_labels_that_print_alike_get_numbers():
    y = np.array(["a\nb", "a\\nb"])[random_series(40, 2)]
    assert {"a\\nb (1)", "a\\nb (2)"} <= words(bm.plots.transition(bm.MarkovChain(1).mle(y)))


def drawn_with_warnings(labels):
    with warnings.catch_warnings(record=True, action="always") as raised:
        figure = bm.plots.network(bm.MarkovChain(1).mle(np.array(labels)[random_series(40, 2)]))
        assert set(labels) <= words(figure)
    return [str(own.message) for own in raised]


def test_a_letter_comes_from_any_font_that_has_it():
    # Of matplotlib's own fonts, STIX has this one and the default does not.
    assert drawn_with_warnings(["\N{SCRIPT SMALL G}", "b"]) == []


def test_letters_that_no_font_has_give_one_warning():
    # Unicode will never assign the last two, so the outcome is the same with a Chinese font and without.
    (message,) = drawn_with_warnings(["晴天\ufdd0", "下雨\ufdd1"])
    assert message.startswith("No installed font has some characters")


def test_labels_never_reach_latex():
    with plt.rc_context({"text.usetex": True}):
        figure = bm.plots.transition(bm.MarkovChain(1).mle(ODD))
    assert [own.get_usetex() for own in figure.axes[0].get_xticklabels()] == [False] * 3


@pytest.mark.parametrize("criterion", ["loo", "bic"])
def test_comparison(criterion):
    table = bm.compare({"$a^$": bm.MarkovChain(1), "b": bm.Independence()}, ODD, criterion, random_seed=1)
    assert {r"\$a^\$", "b"} <= words(bm.plots.comparison(table))


def test_a_fan_on_a_panel_with_dates_and_gaps():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=81).delete(30)
    frame = pd.DataFrame(
        {"who": np.repeat(["p", "q"], 80), "day": np.tile(days, 2), "x": rng.normal(size=160).cumsum()}
    )
    with ignoring():
        estimate = bm.GMTD(2, ar=False).mle(bm.read(frame, "x", id="who", time="day"))
    observed, median = bm.plots.forecast(estimate, 4, sequence="q").axes[0].lines
    assert observed.get_ydata()[-1] == frame["x"].iloc[-1]
    np.testing.assert_allclose(median.get_ydata()[1:], estimate.forecast(4, quantiles=[0.5]).loc["q", "50%"])
    first = estimate.responsibilities()["estimate"].xs(("q", 1), level=[0, 2])
    coloured = bm.plots.segments(estimate, sequence="q").axes[0].lines[1]
    assert list(coloured.get_xdata()) == list(first.index[first >= 0.5])
    with pytest.raises(bm.DataError, match="Choose among 'p', 'q'"):
        bm.plots.segments(estimate, sequence="r")


def test_hidden_states(pewee):
    estimate = bm.DCMM(2).mle(pewee)
    shares = estimate.hidden_states(per_draw=True).to_numpy()
    assert len(bm.plots.hidden_states(estimate).axes[0].lines[1].get_xdata()) == (shares[:, 1] > 0.5).sum()


def test_covariate_and_influence(stocks):
    with ignoring():
        estimate = bm.GMMC("spread_1").mle(stocks, method="two-step")
    curve = bm.plots.covariate(estimate).axes[5].lines[1]
    assert (curve.get_xdata()[0], curve.get_xdata()[-1]) == (-0.52, 2.97)
    assert curve.get_ydata()[-1] == estimate.transition_at(spread_1=2.97).loc[("djia", 3, 2), "estimate"]
    np.testing.assert_allclose(
        bm.plots.influence(estimate).axes[1].lines[0].get_xdata(), estimate.influence().loc["djia"].iloc[:, 0]
    )


def test_the_statistics_of_the_check_stop_at_gaps():
    codes, stretch = np.array([0, 0, 1, 1, 1, 1, 0, 2, 2, 0]), np.repeat([0, 1], [4, 6])
    lengths = dependence.run_lengths(codes, stretch)
    assert lengths.tolist() == [2, 2, 2, 1, 2, 1]
    assert dependence.share_at_least(lengths, 3).tolist() == [1, 4 / 6, 0]
    pairs = crosstab(codes[[0, 1, 4, 5, 6, 7]], codes[[2, 3, 6, 7, 8, 9]]).count
    assert dependence.association(codes, stretch, 2, 3) == pytest.approx(cramers_v(pairs))


def test_the_check_shows_the_memory_that_a_short_model_misses():
    y = bm.MTD(5).simulate(3000, DENSE, 1)
    gaps = []
    for order in (1, 5):
        median, observed = bm.plots.predictive_check(bm.MTD(order).mle(y), 5).axes[1].lines
        gaps.append(np.abs(observed.get_ydata() - median.get_ydata()).max())
    assert gaps[0] > 0.1 > 0.03 > gaps[1]


@pytest.mark.parametrize(
    ("name", "message"),
    [("covariate", "no covariates"), ("hidden_states", "no order in time"), ("comparison", "bm.compare returns")],
)
def test_a_picture_that_does_not_apply_says_why(wind_fit, name, message):
    with pytest.raises(bm.DataError, match=message):
        getattr(bm.plots, name)(wind_fit)
