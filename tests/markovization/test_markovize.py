"""Markovization, against the tables of Clarke & Song and against panels with a known latent process."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats

import bayesmtd as bm
from bayesmtd.cli import main
from bayesmtd.markovization import threshold_transition
from bayesmtd.markovization.regressions import probit_thresholds
from bayesmtd.markovization.thresholds import both_above

FOURTH = "unemployment ~ strike_volume + inflation + centralization"


@pytest.fixture
def strikes(real):
    return pd.read_csv(real / "strikes.csv").query("year <= 1980")


def of_strikes(strikes, formula=FOURTH, **options):
    return bm.markovize(strikes, formula, id="country", time="year", **options)


def panel(subjects=300, times=12, rho=0.6):
    rng = np.random.default_rng(1)
    noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(subjects, times + 30)))[:, 30:]
    table = pd.DataFrame({"who": np.arange(subjects).repeat(times), "t": np.tile(np.arange(times), subjects)})
    return table.assign(x=rng.normal(size=len(table)), noise=noise.ravel()).eval("u = x * t / 10 + noise")


def test_the_strikes_example(strikes):
    found = of_strikes(strikes, leverage=False)
    np.testing.assert_allclose(found.cuts, [-0.8772, 0.4890], atol=1e-4)
    assert found.counts.to_numpy().tolist() == [[131, 37, 5], [32, 111, 34], [6, 31, 135]]
    printed = [[0.7572, 0.2139, 0.0289], [0.1808, 0.6271, 0.1921], [0.0349, 0.1802, 0.7849]]
    np.testing.assert_allclose(found.transition, printed, atol=5e-5)
    np.testing.assert_allclose(bm.MarkovChain(found.order).mle(found.data).params["transition"], found.transition)
    np.testing.assert_allclose(of_strikes(strikes).cuts, [-1.0306, 0.5847], atol=1e-3)
    assert of_strikes(strikes, leverage=False, order_rule="largest").orders.max() > 10


@pytest.mark.parametrize(
    ("further", "table"),
    [
        ("", [0, 5, 6, 2, 3, 1, 1]),
        ("+ inflation", [0, 7, 6, 0, 4, 1]),
        ("+ inflation + representation", [1, 9, 3, 0, 4, 1]),
        ("+ inflation + centralization", [0, 9, 3, 3, 2, 1]),
        ("+ inflation + representation + centralization", [1, 7, 5, 1, 3, 1]),
    ],
)
def test_table_1(strikes, further, table):
    assert of_strikes(strikes, f"unemployment ~ strike_volume {further}", leverage=False).order_table.tolist() == table


def test_the_threshold_formula():
    np.testing.assert_allclose(threshold_transition(1.129, -0.26)[:, 1], [0.1405, 0.0550], atol=5e-5)
    for rho in (-0.99, 0.3, 0.99):
        expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([-0.4, 0.2])
        assert both_above(np.array(0.4), np.array(-0.2), rho) == pytest.approx(expected, abs=1e-7)


def test_the_probit_regression_is_the_maximum():
    table = panel(200, 6).query("t == 5")
    codes, x = np.searchsorted([-0.3, 0.8], table["u"]), table["x"].to_numpy()

    def loss(point):
        edges = np.array([-np.inf, *point[:2], np.inf])
        return -np.log(
            stats.norm.cdf(edges[codes + 1] - point[2] * x) - stats.norm.cdf(edges[codes] - point[2] * x)
        ).sum()

    best = optimize.minimize(loss, [-0.3, 0.8, 0.5], method="Nelder-Mead", options={"xatol": 1e-8}).x
    # State 1 does not occur at this time, so its two thresholds coincide.
    thresholds, separated = probit_thresholds(codes + (codes > 0), x[:, None], 4)
    np.testing.assert_allclose(thresholds, best[[0, 0, 1]] - best[2] * x[:, None], atol=1e-5)
    assert not separated
    assert probit_thresholds((x > 0).astype(int), x[:, None], 2)[1]


@pytest.mark.parametrize("cuts", [[0.5], [-0.5, 0.7]])
def test_the_probit_route_finds_the_correlation_despite_a_time_with_one_answer(cuts):
    table = panel().assign(y=lambda table: np.searchsorted(cuts, table["u"]) * (table["t"] != 4))
    found = bm.markovize(table, "y ~ x", id="who", time="t", regression="probit")
    assert found.correlation == pytest.approx(0.6, abs=0.07)
    np.testing.assert_allclose(found.cuts, cuts, atol=0.1)


def test_the_multiple_sclerosis_panel(real):
    with pytest.warns(bm.DataWarning, match="'edss' is missing for 6 of 765"):
        found = bm.markovize(real / "ms_exacerbation.csv", "exacerbation ~ edss + duration", id="id", time="visit")
    assert 1 < found.cuts[0] < 1.5
    np.testing.assert_allclose(found.transition, threshold_transition(found.cuts, found.correlation))


def test_rescaling_removes_a_variance_that_follows_a_covariate():
    table = panel().eval("y = 5 + 2 * x + exp(x) * noise")
    plain, rescaled = (bm.markovize(table, "y ~ x", id="who", time="t", rescale=own) for own in (False, True))
    sizes = [stats.spearmanr(found.residuals.abs(), table["x"]).statistic for found in (plain, rescaled)]
    assert sizes[0] > 0.5 > 0.15 > abs(sizes[1])


def test_a_tolerance_decides_the_number_of_states_in_any_units():
    table, places = panel().eval("big = 1000 * u"), (np.arange(6000) + 0.5) / 6000
    # Between the normal density's own distances with 3 classes and with 4.
    steps = (stats.norm.pdf(stats.norm.ppf((np.floor(places * k) + 0.5) / k)) for k in (3, 4))
    between = np.mean([np.abs(stats.norm.pdf(stats.norm.ppf(places)) - own).mean() for own in steps])

    def n_states(name, tolerance):
        return len(bm.markovize(table, f"{name} ~ x", id="who", time="t", tolerance=tolerance).transition)

    assert n_states("u", between) == n_states("big", between) == 4 < n_states("u", 0.02)


def test_a_gap_breaks_the_pairs_and_shifts_nothing():
    table = panel(30)
    table.loc[5, "x"] = np.nan
    with pytest.warns(bm.DataWarning, match="'x' is missing for 1 of"):
        found = bm.markovize(table, "u ~ x", id="who", time="t")
    assert found.counts.to_numpy().sum() == 30 * 11 - 2
    assert found.residuals.index[found.residuals.isna()].tolist() == [(0, 5)]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("u", {}, "must name the response"),
        ("u ~ z", {}, "no column 'z'"),
        ("u ~ x + I(2 * x)", {}, "collinear"),
        ("u ~ x", {"n_states": 4, "tolerance": 0.1}, "not both"),
        ("u ~ x", {"regression": "probit"}, "looks continuous"),
        ("u ~ C(who)", {}, "No time has more than 10 subjects"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.markovize(panel(10), formula, id="who", time="t", **options)


def test_the_command(strikes, tmp_path, capsys):
    strikes.to_csv(tmp_path / "s.csv", index=False)
    line = ["markovize", str(tmp_path / "s.csv"), FOURTH, "--id", "country", "--time", "year", "--no-leverage"]
    assert main([*line, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["counts"][0] == [131, 37, 5]
    assert main([*line, "--classes"]) == 0
    assert capsys.readouterr().out.startswith("country,year,unemployment\nAustralia,1951,")


def ragged(coefficients, subjects=300, lengths=(5, 10)):
    """Subjects who leave after different times, with autoregressive noise."""
    rng, times = np.random.default_rng(4), lengths[1]
    noise = signal.lfilter([1], [1, *np.negative(coefficients)], rng.normal(size=(subjects, times + 50)))[:, 50:]
    table = pd.DataFrame({"who": np.arange(subjects).repeat(times), "t": np.tile(np.arange(times), subjects)})
    table = table.assign(x=rng.normal(size=len(table)), noise=noise.ravel()).eval("y = x + noise")
    return table[table["t"] < rng.integers(lengths[0], times + 1, subjects).repeat(times)]


@pytest.mark.parametrize("lengths", [(3, 4), (5, 10), (15, 20)])
@pytest.mark.parametrize("coefficients", [[], [0.9], [0.3], [-0.6], [0.4, 0.4], [0.0, 0.7]], ids=str)
def test_short_sequences_show_their_order_together(coefficients, lengths):
    found = bm.markovize(ragged(coefficients, lengths=lengths), "y ~ x", id="who", time="t")
    assert found.order == len(coefficients)


def test_short_sequences_of_states_show_an_order_too():
    found = bm.markovize(ragged([0.9]).eval("y = y > 0"), "y ~ x", id="who", time="t")
    assert found.order > found.order_table.idxmax() == 0
    assert "only together" in repr(found)


def test_noise_of_unequal_variances_gets_no_order():
    rng, table = np.random.default_rng(3), ragged([], subjects=100)
    panels = (table.assign(y=rng.normal(size=len(table)) * rng.lognormal(size=100)[table["who"]]) for _ in range(20))
    assert sum(bm.markovize(own, "y ~ x", id="who", time="t").order > 0 for own in panels) <= 1


def test_order_0_from_a_small_panel_comes_with_a_warning():
    with pytest.warns(bm.DataWarning, match="too short for the rule"):
        assert bm.markovize(ragged([0.3], 8, (6, 6)), "y ~ x", id="who", time="t").order == 0


def test_a_long_run_of_autocorrelations_comes_with_a_warning():
    with pytest.warns(bm.DataWarning, match="may be too high.* together give 1"):
        assert bm.markovize(ragged([0.9], 40, (100, 100)), "noise ~ 1", id="who", time="t").order > 2
