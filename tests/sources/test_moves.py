"""Absorbing states and forbidden moves, against the rule written out."""

import math

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.cli import main

QUICK = {"draws": 60, "tune": 150, "chains": 2, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.ConvergenceWarning")
RULE = {"absorbing": ["dead"], "forbidden": [("ill", "well")]}
STATES = ["well", "weak", "ill", "dead"]
MATRIX = np.array([[0.6, 0.2, 0.15, 0.05], [0.3, 0.4, 0.25, 0.05], [0.2, 0.3, 0.4, 0.1], [0.25] * 4])
TRUTH = {"weights": [0.6, 0.4], "transition": MATRIX}
LIVES = [
    ["well", "weak", *bm.MTD(2, **RULE).simulate(12, TRUTH, seed, states=STATES, history=["well", "weak"])]
    for seed in range(150)
]
DATA = bm.read(LIVES, states=STATES)


def obeys(paths):
    before, after = np.asarray(paths)[..., :-1], np.asarray(paths)[..., 1:]
    return not (((before == "dead") & (after != "dead")) | ((before == "ill") & (after == "well"))).any()


def test_the_likelihood_is_the_rescaled_mixture():
    total = 0.0
    for life in LIVES:
        codes = [STATES.index(state) for state in life]
        for older, latest, now in zip(codes, codes[1:], codes[2:], strict=False):
            own = (0.6 * MATRIX[latest] + 0.4 * MATRIX[older]) * [latest < 2, latest < 3, latest < 3, 1]
            total += np.log(own[now] / own.sum())
    assert bm.MTD(2, **RULE).loglik(DATA, TRUTH) == pytest.approx(total)
    assert total < bm.MTD(2, **RULE).mle(DATA).loglik < total + 12


@pytest.mark.parametrize(
    "model",
    [
        bm.MarkovChain(1, **RULE),
        bm.MarkovChain(3, **RULE),
        bm.MarkovChain(lags=[2], **RULE),
        bm.MTD(3, **RULE),
        bm.MTD(lags=[2, 3], **RULE),
        bm.MTDg(2, **RULE),
        bm.Pegram(2, **RULE),
        bm.SubsetMTD([[1], [2, 3]], **RULE),
        bm.VLMC(contexts=["well", "weak>weak"], **RULE),
        bm.MTDVLMC(2, contexts=["well>well"], **RULE),
        bm.Clusters(bm.MarkovChain(1, **RULE), 2),
    ],
    ids=lambda model: model.label.replace(", absorbing=['dead'], forbidden=[['ill', 'well']]", ""),
)
def test_no_path_or_forecast_breaks_the_rule(model, tmp_path):
    fit = model.fit(DATA, **QUICK)
    past = [["well", "well", "weak"], ["well", "weak", "ill"], ["well", "dead"]]
    paths = fit.forecast_paths(15, past, n_paths=200, random_seed=1).to_numpy()
    assert obeys(np.concatenate([np.tile([[own[-1]] for own in past], (200, 1, 1)), paths], axis=-1))
    assert len(np.unique(paths)) == 4
    table = fit.forecast(3, past)
    assert table.loc[(1, 1, "well"), "upper"] == 0
    assert table.loc[(2, 3, "dead"), "lower"] == pytest.approx(1)
    drawn = fit.posterior_predictive(5, free_running=True, random_seed=1).posterior_predictive["y"].to_numpy()
    assert obeys(np.array(STATES)[drawn.reshape(10, len(LIVES), -1)])
    fit.save(tmp_path / "fit.nc")
    assert bm.load(tmp_path / "fit.nc").model == model


def test_a_chain_counts_only_its_allowed_moves():
    estimate = bm.MarkovChain(1, **RULE).mle(DATA)
    assert (estimate.dimension, len(estimate.summary())) == (3 + 3 + 2, 4 + 4 + 3)
    assert estimate.loglik == pytest.approx(bm.MarkovChain(1, absorbing="dead").mle(DATA).loglik)


def test_repeats_can_be_forbidden_all_at_once():
    y = bm.MTD(2, forbidden="repeats").simulate(300, TRUTH, 1).to_numpy()
    assert (y[1:] != y[:-1]).all()
    assert bm.MarkovChain(1, forbidden="repeats").mle(y).dimension == 4 * 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.MTD(1, **RULE).mle([*LIVES, ["well", "ill", "well"]]), "position 2 of sequence 150.*forbidden"),
        (lambda: bm.MTD(1, **RULE).mle([*LIVES, ["well", "dead", None, "weak"]]), "position 3.*'dead' is absorbing"),
        (lambda: bm.MTD(1, **RULE).mle(DATA).forecast(1, ["ill", "well"]), "forbidden"),
        (lambda: bm.MTD(1, absorbing=["gone"]).mle(DATA), "'gone'.*absorbing"),
        (lambda: bm.MTD(1, forbidden=["ill", "well"]), "pairs of states"),
        (lambda: bm.MTD(1, forbidden=[(0, 0), (0, 1)]).mle([1, 1, 0]), "Every move from 0"),
        (lambda: bm.MTD(math.inf, weights="geometric", **RULE), "cannot combine"),
    ],
)
def test_what_breaks_the_rule_is_refused(call, message):
    with pytest.raises(bm.DataError, match=message):
        call()


def test_a_state_that_is_never_left_names_the_argument():
    with pytest.warns(bm.DataWarning, match=r"pass absorbing=\['dead'\]"):
        fit = bm.MarkovChain(1).fit(DATA, **QUICK)
    with pytest.warns(bm.DataWarning, match="only the prior allows"):
        fit.stationary()


def test_death_after_ten_visits(real):
    visits = bm.read(pd.read_csv(real / "cav.csv"), "state", id="patient")
    with pytest.warns(bm.DataWarning, match="name it in absorbing="):
        bm.MarkovChain(1).mle(visits)
    assert bm.MarkovChain(1, absorbing=[4]).mle(visits).forecast(10, [1]).loc[(10, 4), "estimate"] == pytest.approx(
        0.745, abs=5e-4
    )


def test_the_command_line_takes_the_rule(tmp_path, capsys):
    pd.DataFrame(LIVES).add_prefix("t").to_csv(tmp_path / "lives.csv", index=False)
    flags = "--wide --model markovchain --absorbing dead --forbidden ill>well --clusters 2 --method mle"
    assert main(["fit", str(tmp_path / "lives.csv"), *flags.split()]) == 0
    assert bm.Clusters(bm.MarkovChain(1, **RULE), 2).label in capsys.readouterr().out


def test_the_command_line_takes_the_rule_beside_formulas(tmp_path, capsys):
    rows = [(person, state, t, "ab"[person % 2]) for person, life in enumerate(LIVES) for t, state in enumerate(life)]
    pd.DataFrame(rows, columns=["id", "state", "age", "g"]).to_csv(tmp_path / "lives.csv", index=False)
    flags = "--column state --id id --model mtd --order 2 --absorbing dead --covariates g --switching age --method mle"
    assert main(["fit", str(tmp_path / "lives.csv"), *flags.split()]) == 0
    assert "switching_coefficient[lag2, age]" in capsys.readouterr().out
