"""`calibrate`, and the command that runs it on every family."""

import numpy as np
import pytest
from scipy.stats import norm

import bayesmtd as bm
from bayesmtd.results.calibration import uniformity
from bayesmtd.weights.names import SHORT_NAMES
from tests.helpers import QUICK, Q, ignoring
from validation.__main__ import main
from validation.batches import study_of
from validation.cases import CASES


def test_the_test_of_ranks_has_its_size_and_finds_narrow_posteriors():
    rng = np.random.default_rng(0)
    assert np.mean([uniformity(ranks) < 0.05 for ranks in rng.random((400, 100))]) < 0.07
    assert np.mean([uniformity(ranks) < 0.01 for ranks in norm.cdf(rng.normal(0, 1.5, (100, 100)))]) > 0.95


def test_an_exact_posterior_is_calibrated():
    result = bm.calibrate(bm.MarkovChain(1), 50, states=["a", "b"], replicates=200, ci_prob=0.8, random_seed=1)
    assert result.p_value > 0.01
    assert result.summary().index[[1, -1]].tolist() == ["transition[a, b]", "loglik"]
    assert result.summary()["coverage"].mean() == pytest.approx(0.8, abs=0.06)


def test_power_at_fixed_parameters():
    with ignoring():
        result = bm.calibrate(
            bm.MTD(3), 1500, params={"weights": [0.6, 0, 0.4], "transition": Q}, replicates=10, **QUICK
        )
    table = result.summary()
    assert table.loc["weights[3]", "power"] == 1
    assert table.loc["weights[2]", "false_alarms"] <= 0.2
    with pytest.raises(bm.DataError, match="need not be uniform"):
        _ = result.p_value


def test_the_truth_is_relabelled_as_the_draws_are():
    wide_first = {"weights": [0.3, 0.7], "intercept": [9, 0], "ar": [[0.0], [0.2]], "sigma": [2, 0.5]}
    with ignoring():
        result = bm.calibrate(bm.MAR([1, 1]), 300, params=wide_first, replicates=2, **QUICK)
    assert result.summary().loc[["intercept[1]", "intercept[2]"], "rmse"].max() < 1


@pytest.mark.parametrize(
    ("model", "message"), [(bm.GMMC("x"), "give data that hold them"), (bm.SpatialMTD([-1, 1]), "pseudo-likelihood")]
)
def test_a_design_that_cannot_be_simulated_is_refused(model, message):
    with pytest.raises(bm.DataError, match=message):
        bm.calibrate(model, 50)


def test_every_short_name_of_a_prior_has_a_case():
    assert {f"mtd-{name}" for name in SHORT_NAMES if name != "dirichlet"} <= set(CASES)


def test_the_wrong_likelihood_is_wrong():
    study = study_of("wrong")
    wrong, right = (model._bind(study.terms) for model in (study.model, bm.MTD(3)))
    assert wrong.maximize("mle", False).loglik == pytest.approx(2 * right.maximize("mle", False).loglik)


def test_a_run_resumes(tmp_path, capsys):
    arguments = ["markovchain", "--replicates=30", "--jobs=1", f"--folder={tmp_path}"]
    assert main(arguments) == 0
    first = capsys.readouterr()
    next(tmp_path.rglob("*-10-20.parquet")).unlink()
    assert main(arguments) == 0
    second = capsys.readouterr()
    assert (second.out, second.err.split()) == (first.out, ["1/1", "markovchain-10-20"])
    assert "Passes" in first.out
