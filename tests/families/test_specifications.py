"""Models as immutable values."""

import dataclasses
import pickle
import subprocess
import sys

import pytest

import bayesmtd as bm
from tests.helpers import S


def test_a_model_is_an_immutable_value():
    assert bm.MTD(2) == bm.MTD(lags=[1, 2], weights="dirichlet") == pickle.loads(pickle.dumps(bm.MTD(2)))
    assert len({bm.MTD(2), bm.MTD(2), bm.MTDg(2)}) == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        bm.MTD(2).order = 3


def test_a_model_shows_its_priors():
    model = bm.MTD(lags=[1, 24], weights=bm.weights.Dirichlet([4, 1]), concentration=0.5)
    assert "weights ~ Dirichlet([4, 1])" in str(model)
    assert "transition ~ Dirichlet(0.5)" in str(model)
    assert bm.MTD(lags=[1, 24]).label == "MTD(lags=[1, 24])"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.MTD(), "either an order"),
        (lambda: bm.MTD(0), "Independence"),
        (lambda: bm.MTD(2.5), "whole number"),
        (lambda: bm.MTD([1, 2]), "lags="),
        (lambda: bm.MTD(lags=[2, 1]), "increasing order"),
        (lambda: bm.MTD(2, weights=[0.5, 0.5]), "prior on the weights"),
        (lambda: bm.MTD(2, weights=bm.weights.Dirichlet([1, 1, 1])), "has 3 values"),
        (lambda: bm.MTD(2, concentration=0), "positive"),
        (lambda: bm.MTD(2, concentration=[1, 1, 1]).mle(S), "there are 2 states"),
        (lambda: bm.MTD(2).mle(S, condition_on=1), "less than the largest lag"),
    ],
)
def test_bad_arguments_are_explained(make, message):
    with pytest.raises(bm.DataError, match=message):
        make()


def test_maximum_likelihood_and_help_do_not_import_pymc():
    code = """
import contextlib, sys
import bayesmtd as bm
from bayesmtd.cli import main
with contextlib.suppress(SystemExit):
    main(["--help"])
bm.compare([bm.MTD(2), bm.MTDg(2), bm.MarkovChain(2)], list("aaabaabb"), "bic")
bm.MTD(2).mle(list("aaabaabb")).summary()
print("imported:", *(name for name in ("pymc", "pytensor", "arviz", "nutpie", "matplotlib") if name in sys.modules))
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines()[-1] == "imported:"
