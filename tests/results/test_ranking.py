"""Rankings that a user would act on: BIC and AIC by the dimension, and stacking weights."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from tests.helpers import QUICK, ignoring, random_series

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning")


@pytest.mark.parametrize("criterion", ["bic", "aic"])
def test_a_saturated_chain_does_not_win_on_noise(criterion):
    y = np.random.default_rng(0).integers(8, size=500)
    table = bm.compare([bm.Independence(), *map(bm.MarkovChain, range(1, 5))], y, criterion)
    assert table.index[0] == "Independence()"
    assert table.loc["MarkovChain(4)", "dimension"] == 7 * len({tuple(y[t - 4 : t]) for t in range(4, 500)})
    assert table[criterion].idxmin() == "MarkovChain(4)"
    np.testing.assert_allclose(
        table[f"{criterion}_diff"], table[f"{criterion}_full"] - table[f"{criterion}_full"].min()
    )


def test_the_seizures_do_not_remember_two_weeks(seizures):
    table = bm.compare([bm.MarkovChain(1), bm.MarkovChain(14)], seizures, "bic")
    assert table.index[0] == "MarkovChain(1)"
    assert table.loc["MarkovChain(14)", "bic"] == pytest.approx(16.0, abs=0.1)


def test_the_columns_of_table_2(wind):
    row = bm.compare([bm.MTD(2)], wind, "bic", condition_on=14).iloc[0]
    assert (row["n_params"], row["dimension"], round(row["bic"], 1)) == (11, 13, 859.3)
    assert row["bic_full"] == pytest.approx(2 * 393.397 + 13 * np.log(730), abs=0.01)


FRAME = pd.DataFrame({name: random_series(400, 3, seed) for seed, name in enumerate(["y", "z", "g"])})
FRAME["x"] = np.random.default_rng(0).normal(size=400)


@pytest.mark.parametrize(
    ("model", "responses"),
    [
        (bm.MTD(3), "y"),
        (bm.MTD(3, weights="geometric"), "y"),
        (bm.MTDg(2), "y"),
        (bm.Pegram(2), "y"),
        (bm.SubsetMTD([[1, 2], [2, 3]]), "y"),
        (bm.MTDVLMC(2, contexts=[(0, 0)]), "y"),
        (bm.LogLinearMTD(2), "y"),
        (bm.MTD(2, covariates=["g"]), "y"),
        (bm.MTDRegression("g + g:z"), "y"),
        (bm.MultivariateMTD(), ["y", "z"]),
        (bm.GMMC("x", 2), "y"),
        (bm.MTDProbit(), ["y", "z"]),
        (bm.MTD(2, groups="g"), "y"),
        (bm.HMM(2), "y"),
        (bm.MAR([2, 1]), "x"),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_the_dimension_is_the_rank_of_the_scores(model, responses):
    """The number of directions in which the terms' log-likelihoods move, at a point inside the space."""
    from bayesmtd.inference.transforms import Unconstrainer, constrain, flatten

    problem = problem_to_fit(model, bm.read(FRAME, responses), None)
    built = problem.pymc_model("total")
    parts = Unconstrainer(built)(problem.start_near(problem.modes(False)[0], np.random.default_rng(0)))
    point, shapes = flatten(parts), [part.shape for part in parts]
    point = np.random.default_rng(0).normal(0, 0.7, len(point))
    steps = 1e-5 * np.eye(len(point))
    draws = constrain(built, np.concatenate([point + steps, point - steps]), shapes)
    ahead, behind = np.split(np.hstack([*problem.pattern_logliks({name: draws[name] for name in problem.dims})]), 2)
    assert problem.dimension == np.linalg.matrix_rank((ahead - behind) / 2e-5, tol=1e-7)


def test_one_outlier_does_not_even_out_the_stacking_weights():
    y = (
        bm.MAR([2])
        .simulate(3000, {"intercept": [0], "ar": [[0.5, 0.3]], "sigma": [1]}, random_seed=0)
        .to_numpy()
        .copy()
    )
    y[-1] = 150
    with ignoring():
        fits = [bm.MAR([order]).fit(y, condition_on=2, **QUICK) for order in (1, 2)]
        table, (first, second) = bm.compare(fits), (fit.loo().elpd_i.to_numpy() for fit in fits)
    best = minimize_scalar(lambda w: -np.logaddexp(np.log1p(-w) + first, np.log(w) + second).sum(), bounds=(0, 1))
    assert table.loc["MAR([2])", "weight"] == pytest.approx(best.x, abs=1e-3)
    assert best.x > 0.9


def test_two_waves_identify_no_more_of_a_hidden_chain_than_of_a_visible_one():
    panel = np.random.default_rng(0).integers(3, size=(200, 2)).tolist()
    assert bm.compare([bm.MarkovChain(1), bm.HMM(3), bm.DCMM(2)], panel, "bic")["dimension"].tolist() == [6, 6, 6]
