"""From data to an answer."""

import json
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from html import unescape

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmtd as bm
from bayesmtd.cli import main
from bayesmtd.cli.output import in_flags
from bayesmtd.exploration import candidates
from bayesmtd.exploration.cycles import cycles_in, drifts, signals_of
from bayesmtd.exploration.kinds import kind_of
from bayesmtd.exploration.stack import Stack
from tests.helpers import DENSE

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.ConvergenceWarning", "ignore::bayesmtd.ModelWarning")

QUICK = {"draws": 150, "tune": 150, "chains": 2, "random_seed": 1, "progressbar": False}
RNG = np.random.default_rng(0)
TWO_LAGS = bm.MTD(lags=[1, 3]).simulate(1200, {"weights": [0.7, 0.3], "transition": DENSE["transition"]}, 1).tolist()


@pytest.fixture(scope="module")
def found():
    return bm.explore(TWO_LAGS[:1000], 4, **QUICK)


@pytest.mark.parametrize(
    ("file", "column", "kind"),
    [
        ("wind_koeberg", "state", "states"),
        ("sleep", "level", "states"),
        ("msnbc323", "category", "states"),
        ("mvad", "state", "states"),
        ("polio", "cases", "counts"),
        ("campy", "cases", "counts"),
        ("snoqualmie_rain", "hundredths_inch", "amounts"),
        ("lynx", "trapped", "amounts"),
        ("ibm_close", "close", "measurements"),
        ("viscosity", "viscosity", "measurements"),
        ("wind_galicia", "speed", "measurements"),
    ],
)
def test_the_kind_of_real_data(real, file, column, kind):
    assert kind_of(bm.Data.of_series(pd.read_csv(real / f"{file}.csv")[column])) == kind


def test_small_counts_are_told_from_codes():
    each = RNG.poisson(3, 300), RNG.integers(8, size=300), RNG.choice([10, 20, 30, 40, 50], 300)
    assert [kind_of(bm.Data.of_series(own)) for own in each] == ["counts", "states", "states"]


@pytest.mark.parametrize(
    ("uses", "kind"),
    [
        ({0: 164, 1: 33, 2: 3}, "counts"),
        ({0: 148, 1: 44, 2: 7, 3: 1}, "counts"),
        ({0: 180, 1: 15, 2: 4, 5: 1}, "counts"),
        ({0: 1305, 1: 61, 2: 61, 3: 41, 4: 20, 5: 8, 6: 4}, "counts"),
        ({0: 190, 1: 10}, "states"),
        ({1: 148, 2: 44, 3: 7, 4: 1}, "states"),
        ({0: 100, 1: 60, 2: 40}, "states"),
        ({0: 12, 1: 8, 2: 18, 3: 2}, "states"),
        ({0: 1050, 1: 330, 2: 120}, "states"),
    ],
)
def test_sparse_counts_are_told_from_a_few_states(uses, kind):
    assert kind_of(bm.Data.of_series(np.repeat(list(uses), list(uses.values())))) == kind


def test_a_larger_count_after_sparse_counts_is_scored():
    y = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [82, 16, 2]))
    scores = bm.explore(y, 1, **QUICK).score([0, 0, 4, 0], pointwise=True)
    assert scores.iloc[0] == pytest.approx(stats.poisson.logpmf(0, 0.2), abs=0.05)
    assert stats.poisson.logpmf(4, 0.2) < scores.iloc[1] < np.log(0.01)
    assert np.isfinite(scores.iloc[2])


def stacked_scores(found, y):
    weights = found.table["weight"].loc[lambda shares: shares >= 0.005]
    each = [found.fits[label].score(y, condition_on=1, pointwise=True) for label in weights.index]
    return np.log(weights.to_numpy() @ np.exp(each) / weights.sum())


@pytest.mark.parametrize(
    ("margin", "params", "unforeseen"),
    [("lognormal", {"median": 3, "sigma": 1}, {0: 1}), ("beta", {"mean": 0.5, "precision": 1}, {0: 1 / 2, 2: 1 / 8})],
)
def test_amounts_that_the_margin_excludes_keep_some_probability(margin, params, unforeseen):
    y = bm.CopulaMTD(1, margin).simulate(104, params | {"rho": [0.7]}, 1).tolist()
    found, new = bm.explore(y[:99], 1, **QUICK), y[99:]
    usual = stacked_scores(found, new) + np.log(0.99)
    without_memory = found.fits[f"CopulaMTD(0, margin={margin!r})"].score(new, pointwise=True).iloc[3] + np.log(0.99)
    for value, density in unforeseen.items():
        scores = found.score([*new[:2], value, *new[3:]], pointwise=True)
        np.testing.assert_allclose(scores, [usual[0], np.log(0.01 * density), without_memory, usual[3]])
        pd.testing.assert_frame_equal(found.forecast(1, [*new, value]), found.forecast(1, [*new, None]))
    with pytest.raises(bm.DataError, match="is negative"):
        found.score([*new, -1])


@pytest.mark.parametrize("weights", [[0.5, 0.5], [1.0]])
def test_a_forecast_of_amounts_is_never_negative(weights):
    y = bm.CopulaMTD(1, "lognormal").simulate(60, {"median": 3, "sigma": 1, "rho": [0.7]}, 1)
    rival, baseline = (model.fit(y, **QUICK) for model in (bm.MAR([1]), bm.CopulaMTD(0, "lognormal")))
    table = Stack([rival, baseline][: len(weights)], np.array(weights), baseline).forecast(3, [0.5], 0.95, (), 1)
    assert (rival.forecast(3, [0.5])["lower"] < 0).all()
    assert (table["lower"] == 0).all()
    if weights == [1.0]:
        np.testing.assert_allclose(table[["median", "upper"]], rival.forecast(3, [0.5])[["median", "upper"]], rtol=0.05)


def test_measurements_between_the_fitted_steps_are_scored_by_their_step():
    found = bm.explore(np.random.default_rng(0).normal(-5, 1, 60).round() / 2, 1, **QUICK)
    assert found.best.model.resolution == 0.5
    assert found.score([-2.5, -2.1, -3.2]) == pytest.approx(stacked_scores(found, [-2.5, -2, -3]).sum())


@pytest.mark.parametrize(("step", "period", "name"), [("h", 24, "daily"), ("D", 7, "weekly"), ("MS", 12, "yearly")])
def test_a_cycle_is_found_only_where_there_is_one(step, period, name):
    noise = bm.MAR([1]).simulate(300, {"intercept": [0], "ar": [[0.7]], "sigma": [1]}, 1).to_numpy()
    for height, expected in ((0, []), (2, [(name, period)])):
        y = noise + height * np.sin(2 * np.pi * np.arange(300) / period)
        data = bm.read(pd.DataFrame({"when": pd.date_range("2001", periods=300, freq=step), "y": y}), "y", time="when")
        assert [own[:2] for own in cycles_in(data, signals_of(data.response, False, None), 2)] == expected


def test_it_names_the_lags_and_ranks_as_compare_does(found):
    assert (found.memory, found.lags, found.best.model.label) == ("clear", (1, 3), found.table.index[0])
    assert found.table.loc["MTD(lags=[1, 3])", "elpd_diff"] > -4
    assert "Lags 1 (1.00) and 3 (1.00) carry it" in str(found)
    table = bm.compare(found.fits, progressbar=False)
    np.testing.assert_allclose(found.table[["elpd", "dse"]], table[["elpd", "dse"]])
    assert "Independence()" in table.index


def test_scores_and_forecasts_are_stacked(found):
    weights = found.table["weight"].loc[lambda own: own >= 0.005].pipe(lambda own: own / own.sum())
    each = [found.fits[label].score(TWO_LAGS[1000:], condition_on=4, pointwise=True) for label in weights.index]
    assert found.score(TWO_LAGS[1000:]) == pytest.approx(np.log(weights.to_numpy() @ np.exp(each)).sum())
    ahead = found.forecast(1, TWO_LAGS[:1100])["mean"][1, TWO_LAGS[1100]]
    assert np.log(ahead) == pytest.approx(found.score(TWO_LAGS[1096:1101]))


def test_the_report_leads_with_the_findings_and_repeats_the_best_fit(found, tmp_path):
    page = unescape(found.report(tmp_path / "found.html").read_text())
    assert page.index(found.findings[1]) < page.index("<h2")
    names = {"your_data": TWO_LAGS[:1000]}
    exec(re.search(r"<pre[^>]*>(import bayesmtd.*?)</pre>", page, re.DOTALL)[1], names)
    np.testing.assert_array_equal(names["fit"].idata.posterior["weights"], found.best.idata.posterior["weights"])


def test_an_executor_changes_nothing(found):
    class Pickling(ThreadPoolExecutor):
        def submit(self, task, *arguments):
            return super().submit(lambda: pickle.loads(pickle.dumps(task(*pickle.loads(pickle.dumps(arguments))))))

    with Pickling(2) as pool:
        again = bm.explore(TWO_LAGS[:1000], 4, executor=pool, **QUICK)
    pd.testing.assert_frame_equal(again.table, found.table)
    assert str(again) == str(found)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (RNG.integers(4, size=400), {}),
        (RNG.negative_binomial(2, 0.1, 200), {}),
        (RNG.lognormal(size=200) - 2, {}),
        (RNG.gamma(0.7, size=200) * (RNG.random(200) < 0.6), {}),
        (np.degrees(RNG.vonmises(0, 2, 200)), {"period": 360}),
    ],
    ids=["states", "counts", "skewed", "rain", "directions"],
)
def test_independent_values_have_no_memory(values, options):
    found = bm.explore(values, 2, **options, **QUICK)
    assert (found.memory, found.lags, found.best.condition_on) == ("none", (), 2)
    assert "no memory" in str(found)
    assert not {"lag", "from_state"} & set(found.best.idata.posterior.dims)
    # Student's t gives the skewed values a tail so heavy that a few paths would decide their deviation.
    withheld = ["sd"] if found.kind == "measurements" else []
    assert found.forecast(2).isna().any().loc[lambda lacks: lacks].index.tolist() == withheld


def test_lags_that_only_act_together_are_named():
    y, flips = [0, 1], np.random.default_rng(0).random(400) < 0.1
    for flip in flips:
        y.append(y[-1] ^ y[-2] ^ int(flip))
    assert bm.explore(y, 3, **QUICK).lags == (1, 2)


def test_many_states_keep_a_lag_that_no_full_chain_could_afford():
    rng, y = np.random.default_rng(0), [0, 1, 2]
    for pick, noise in zip(rng.random(2500), rng.integers(10, size=2500), strict=True):
        y.append(y[-1] * y[-2] % 10 if pick < 0.55 else y[-3] if pick < 0.7 else noise)
    found = bm.explore(y, 3, kind="states", **QUICK)
    assert found.lags == (1, 2, 3)
    assert isinstance(found.best.model, bm.SubsetMTD)


def test_dependence_that_no_candidate_captures_is_not_denied():
    found = bm.explore(np.random.default_rng(0).normal(90, 10, 200).cumsum() % 360, 1, period=360, **QUICK)
    assert found.memory == "weak"
    assert "no memory" not in str(found)


def test_a_state_at_which_records_stop_is_absorbing():
    rng = np.random.default_rng(0)
    lives = [[*rng.choice(["ill", "well"], rng.integers(3, 9)), *["dead"] * (i % 2)] for i in range(60)]
    found = bm.explore(lives, 1, **QUICK)
    assert all(fit.model.absorbing == ("dead",) for label, fit in found.fits.items() if label != "Independence()")


@pytest.fixture(scope="module")
def with_an_end():
    rng = np.random.default_rng(0)
    lives = [[*rng.choice(["ill", "well"], n), *["dead"] * (10 - n)] for n in np.minimum(10, rng.geometric(0.15, 100))]
    return bm.explore(lives, 1, **QUICK)


def test_the_gain_from_ends_that_last_is_set_apart(with_an_end):
    assert "because ends last" in with_an_end.findings[1]


def test_a_move_out_of_an_inferred_end_keeps_some_probability(with_an_end):
    chances = [np.exp(with_an_end.score(["dead", state])) for state in ("dead", "ill", "well")]
    assert sum(chances) == pytest.approx(1)
    assert 0 < min(chances) <= max(chances[1:]) < 0.01
    scores = with_an_end.score([["ill", "dead", "well", "ill"], ["ill", "dead"]], pointwise=True)
    assert np.isfinite(scores).all()
    assert scores.iloc[[0, 1]].tolist() == pytest.approx([scores.iloc[3], np.log(chances[2])])


def test_a_stacked_forecast_withholds_moments_that_a_few_paths_decide(measured):
    found = bm.explore(np.rint(10 ** measured["lynx"][:79]), 2, **QUICK)
    table, reseeded = (found.forecast(20, random_seed=seed) for seed in (1, 2))
    assert not (table["mean"] > table["upper"]).any()
    assert not ((table["sd"] / reseeded["sd"] - 1).abs() > 0.3).any()
    assert table["sd"].isna().any()
    assert table["sd"].isna().is_monotonic_increasing
    assert (table["lower"] >= 0).all()
    assert np.isfinite(table["mean"][1])
    np.testing.assert_allclose(table["median"], reseeded["median"], rtol=0.1)


def test_a_better_margin_is_no_memory():
    rng = np.random.default_rng(0)
    found = bm.explore((rng.choice([20, 200], 300) + rng.normal(0, 10, 300)) % 360, 2, period=360, **QUICK)
    assert (found.memory, found.best.model.label) == ("none", found.table.index[0])


def test_a_season_is_no_memory():
    months = pd.period_range("2001-01", periods=180, freq="M")
    y = np.random.default_rng(1).poisson(np.exp(2 + np.sin(2 * np.pi * np.arange(180) / 12)))
    found = bm.explore(bm.read(pd.DataFrame({"month": months, "y": y}), "y", time="month"), 2, **QUICK)
    assert (found.memory, found.best.model.covariates) == ("none", "season(12, 2)")
    assert found.forecast(12)["mean"].idxmax() == 4


def test_a_yearly_cycle_of_states_is_no_memory():
    days = pd.date_range("2020", periods=1100)
    is_wet = np.random.default_rng(0).random(1100) < 0.5 + 0.3 * np.sin(2 * np.pi * np.arange(1100) / 365.25)
    found = bm.explore(bm.read(pd.DataFrame({"day": days, "wet": is_wet}), "wet", time="day"), 2, **QUICK)
    assert (found.memory, found.best.model.label) == ("none", "MTDRegression('season(365.25, levels=12)')")
    assert found.forecast(250)["mean"].xs(True, level="state").iloc[[85, 249]].tolist() == pytest.approx(
        [0.8, 0.2], abs=0.13
    )


def test_a_trend_or_a_break_in_states_is_told_from_memory():
    def doubted(y):
        data = bm.Data.of_series(y)
        return drifts(data, signals_of(data.response, True, None), 5, [])

    rng, sticky = np.random.default_rng(0), {"weights": [0.7, 0.3], "transition": [[0.95, 0.05], [0.1, 0.9]]}
    assert doubted(rng.random(800) < np.repeat([0.3, 0.7], 400))
    assert sum(doubted(bm.MTD(2).simulate(800, sticky, seed)) for seed in range(30)) <= 1
    with pytest.warns(bm.ModelWarning, match="drift over time"):
        bm.explore(rng.random(800) < np.linspace(0.1, 0.9, 800), 2, **QUICK)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_lags_that_stand_in_for_each_other_are_not_named_with_confidence(seed):
    found = bm.explore(list("abc" * 100), 5, **QUICK | {"random_seed": seed})
    words = " ".join(str(found).split())
    assert found.inclusion.max() < 0.75 < found.inclusion.sum()
    assert found.lags or "several could each carry it" in words
    assert "together" not in words


def test_a_swaying_prior_is_learned():
    compass = 0.8 * np.eye(16) + 0.1 * np.roll(np.eye(16), 1, axis=1) + 0.1 * np.roll(np.eye(16), -1, axis=1)
    y = bm.MarkovChain(1).simulate(744, {"transition": compass}, 1)
    assert bm.explore(y, 1, **QUICK).best.model.concentration == "learned"


def test_a_candidate_that_fails_is_named(monkeypatch):
    monkeypatch.setattr(candidates, "LogLinearMTD", lambda lags: bm.LDARMA(1, 0))
    with pytest.warns(bm.DataWarning, match="LDARMA.* failed, and is left out"):
        found = bm.explore(TWO_LAGS[:300], 2, **QUICK)
    assert "needs two states" in found.table["error"].iloc[-1]
    assert found.memory == "clear"


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, 2, 1], {}, "needs 20"),
        ([1] * 50, {}, "constant"),
        (list("ab" * 30), {"kind": "counts"}, "'a'"),
        (TWO_LAGS, {"kind": "angles"}, "kind must be"),
        (TWO_LAGS, {"kind": "counts", "period": 360}, "period is"),
        ([*map(str, range(50)), "n.a."], {}, "is text"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.explore(values, **options)


def test_the_command_leaves_the_label_of_a_model_alone():
    label = "MAR([1, 1], hidden_order=1, covariates='season(7)', resolution=0.1)"
    assert in_flags(f"{label}: use draws=2000.") == f"{label}: use --draws 2000."


def test_the_command(tmp_path, capsys):
    pd.DataFrame({"state": TWO_LAGS}).to_csv(tmp_path / "y.csv", index=False)
    words = ["explore", str(tmp_path / "y.csv"), "--max-order", "1", "--seed", "1", "--draws", "100"]
    assert main([*words, "--json", "--save", str(tmp_path / "best.nc")]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["lags"], printed["best"]) == ([1], bm.load(tmp_path / "best.nc").model.label)
    assert main(words) == 0
    assert "There is memory" in capsys.readouterr().out
