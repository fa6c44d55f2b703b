"""Passage times, absorption, removal effects and occupancy, against the expanded chain written out."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd import limits

MATRIX = np.array([[0.5, 0.3, 0.1, 0.1], [0.2, 0.5, 0.25, 0.05], [0, 0, 1, 0], [0, 0, 0, 1]])
STATES = ["a", "b", "won", "lost"]
MODEL = bm.MTD(2, absorbing=["won", "lost"], forbidden=[("a", "won")])
PROCESS = MODEL.at({"weights": [0.7, 0.3], "transition": MATRIX}, states=STATES)
OPEN = list(itertools.product(range(2), repeat=2))


def expanded(removed=None):
    """The moves among the histories that are still open, and those to each end."""
    within, ends = np.zeros((4, 4)), np.zeros((4, 2))
    for i, (older, latest) in enumerate(OPEN):
        law = (0.7 * MATRIX[latest] + 0.3 * MATRIX[older]) * [1, 1, latest == 1, 1]
        law /= law.sum()
        for state in {0, 1} - {removed}:
            within[i, OPEN.index((latest, state))] = law[state]
        ends[i] = law[2:]
    return within, ends


def visits(removed=None):
    return np.linalg.inv(np.eye(4) - expanded(removed)[0])


HISTORIES = [[STATES[code] for code in pair] for pair in OPEN]


def test_exact_results_equal_the_expanded_chain():
    within, ends = expanded()
    np.testing.assert_allclose(PROCESS.passage_time(["won", "lost"], HISTORIES)["estimate"], visits().sum(axis=1))
    np.testing.assert_allclose(PROCESS.absorption(HISTORIES)["estimate"], (visits() @ ends).ravel())
    np.testing.assert_allclose(PROCESS.absorption()["estimate"], (visits() @ ends)[[0, 3]].ravel())
    by_step = [np.linalg.matrix_power(within, step)[1] @ ends[:, 0] for step in range(4)]
    np.testing.assert_allclose(PROCESS.passage_time("won", ["a", "b"], steps=4)["estimate"], by_step)
    lost = [1 - (visits(state) @ ends)[1, 0] / (visits() @ ends)[1, 0] for state in (0, 1)]
    np.testing.assert_allclose(PROCESS.removal_effect("won", ["a", "b"])["estimate"], lost)


def test_past_the_limit_they_are_simulated_with_a_stated_error(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STATIONARY_HISTORIES", 1)
    with pytest.warns(bm.DataWarning, match="simulated.*standard error of up to 0.0025"):
        chances, times = PROCESS.absorption(["a", "b"]), PROCESS.passage_time(["won", "lost"], ["a", "b"])
    np.testing.assert_allclose(chances["estimate"], (visits() @ expanded()[1])[1], atol=0.01)
    assert times["estimate"].item() == pytest.approx(visits()[1].sum(), rel=0.02)


def test_a_state_that_may_be_missed_has_no_finite_mean():
    with pytest.warns(bm.DataWarning, match="may never be reached"):
        assert np.isinf(PROCESS.passage_time("won")["estimate"]).all()


def test_occupancy_is_the_weighted_mean_of_the_forecasts():
    frame = pd.DataFrame({"t1": ["a", "a", "b"], "t2": ["b", "lost", "b"], "w": [1, 2, 5]})
    panel = bm.read(frame, wide=True, weight="w", states=STATES)
    each = PROCESS.forecast(4, panel)["estimate"].to_numpy().reshape(3, 4, 4)
    expected = np.average(each, axis=0, weights=[1, 2, 5])
    np.testing.assert_allclose(PROCESS.occupancy(4, panel)["estimate"], expected.ravel())
    np.testing.assert_allclose(PROCESS.occupancy(4, panel, cumulative=True).loc[4, "estimate"], expected.sum(axis=0))


def test_a_fit_has_intervals_around_the_estimate():
    lives = [
        ["a", *MODEL.simulate(30, {"weights": [0.7, 0.3], "transition": MATRIX}, i, states=STATES, history=["a", "a"])]
        for i in range(200)
    ]
    fit = bm.MarkovChain(1, absorbing=["won", "lost"]).fit(lives, random_seed=1)
    for call in (
        lambda own: own.passage_time(["won", "lost"]),
        lambda own: own.absorption(),
        lambda own: own.removal_effect("won"),
    ):
        table, estimate = call(fit), call(fit.mle)["estimate"]
        assert ((table["lower"] <= estimate + 0.02) & (estimate <= table["upper"] + 0.02)).all()


def test_the_rain_on_alofi(real):
    estimate = bm.MarkovChain(1).mle(pd.read_csv(real / "alofi_rain.csv").iloc[:, -1])
    found = [estimate.passage_time(to)["estimate"].tolist() for to in ("0", "1-5", "6+")]
    np.testing.assert_allclose(found, [[2.6323, 3.5732], [4.0903, 3.5466], [7.1528, 6.2097]], atol=5e-5)


def test_what_has_no_answer_is_refused():
    with pytest.raises(bm.DataError, match="absorbing="):
        bm.MarkovChain(1).at({"transition": MATRIX}).absorption()
    with pytest.raises(bm.DataError, match="'c'"):
        PROCESS.passage_time("c")
    with pytest.raises(bm.DataError, match="model of numbers"):
        bm.PoissonMTD(1).at({"mu": 1, "rho": 0.5}).passage_time(0)


def test_a_history_that_has_ended_takes_no_further_time():
    panel = [["a", "b", "won"], ["a", "a", "b"]]
    assert PROCESS.passage_time(["won", "lost"], panel)["estimate"].gt(0).tolist() == [False, True]
    assert PROCESS.passage_time("won", panel, steps=2)["estimate"].gt(0).tolist() == [False, False, True, True]


def test_a_default_start_that_cannot_happen_is_not_used_silently():
    journeys = [["start", "ad", "buy"], ["start", "ad", "ad", "leave"], ["start", "ad", "leave"]] * 5
    with pytest.raises(bm.DataError, match="cannot follow itself"):
        bm.MTD(2, forbidden=[("start", "start")], absorbing=["buy", "leave"]).mle(journeys).absorption()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bm.MarkovChain(2, absorbing=["buy", "leave"]).mle(journeys).absorption()
    said = " ".join(str(own.message) for own in caught)
    assert "'start' never follows itself" in said
    assert "never left" not in said


@pytest.mark.filterwarnings("ignore::bayesmtd.ModelWarning")
def test_padding_after_the_end_changes_neither_the_checks_nor_bic():
    rng, model = np.random.default_rng(0), bm.MarkovChain(1, absorbing=["end"])
    stopped = [[*rng.choice(["a", "b"], length).tolist(), "end"] for length in rng.geometric(0.2, 200)]
    padded = [own + ["end"] * 30 for own in stopped]
    assert model.mle(padded).bic_full == pytest.approx(model.mle(stopped).bic_full)
    gains = [model.fit(own, random_seed=1).check().loc["dependence", "figure"] for own in (stopped, padded)]
    assert gains[0] == pytest.approx(gains[1], abs=0.5)
