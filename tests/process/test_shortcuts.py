"""The exact recursions of the processes of states, against each other and against the one loop that draws paths."""

import math

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd import limits
from bayesmtd.process.chain import ChainProcess

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning")

_RNG = np.random.default_rng(0)
_Y = bm.MTD(2).simulate(400, {"weights": [0.6, 0.4], "transition": 0.1 + 0.7 * np.eye(3)}, 1).astype(int)
FRAME = pd.DataFrame({"y": _Y, "w": np.roll(_Y, 1) % 2, "g": _RNG.choice(["a", "b"], 400), "x": _RNG.normal(size=400)})
ONE, TWO = bm.read(FRAME, "y"), bm.read(FRAME, ["y", "w"])
LINEAR = [
    (bm.MTD(lags=[1, 3]), ONE, None),
    (bm.MTDg(2, covariates="g", switching="x"), ONE, {"g": "a", "x": 1.0}),
    (bm.MTD(2, covariates="g"), ONE, {"g": "b"}),
    (bm.MultivariateMTD(2), TWO, None),
    (bm.GMMC("x"), TWO, {"x": -1.0}),
]


@pytest.mark.parametrize(("model", "data", "held"), LINEAR, ids=lambda own: getattr(own, "label", ""))
def test_the_linear_recursions_equal_the_expanded_chain(model, data, held, monkeypatch):
    estimate = model.map(data)

    def laws():
        moving = held and held | ({"x": [2.0, 0.0, -1.0]} if "x" in held else {"g": list("aba")})
        found = [estimate.forecast(3, covariates=own) for own in (held, moving)] + [
            estimate.stationary(covariates=held)
        ]
        return pd.concat(found + ([estimate.joint(4, covariates=held)] if data is ONE else [])).to_numpy()

    linear = laws()
    monkeypatch.setattr(ChainProcess, "_is_linear", False)
    np.testing.assert_allclose(laws(), linear, atol=1e-10)


@pytest.mark.parametrize(
    ("model", "data"),
    [(bm.LogLinearMTD(2), ONE), (bm.MTDProbit(), TWO), (bm.MTD(2, switching="duration()"), ONE)],
    ids=lambda own: getattr(own, "label", ""),
)
def test_the_expanded_chain_equals_the_forecast_from_paths(model, data, monkeypatch):
    exact = (estimate := model.map(data)).forecast(4)
    monkeypatch.setattr(limits, "MAX_FORECAST_HISTORIES", 1)
    with pytest.warns(bm.DataWarning, match="is simulated"):
        simulated = estimate.forecast(4)
    assert 0 < (simulated - exact).abs().max(axis=None) < 0.012


@pytest.mark.parametrize("model", [bm.MTD(math.inf, weights="power"), bm.MTD(3), bm.MarkovChain(2)], ids=repr)
def test_paths_across_gaps_equal_the_exact_forecast(model):
    estimate, past = model.mle(ONE), [[0, 1, None, 2, 2, None], [1, 0, 0, 1]]
    paths = estimate.forecast_paths(3, past, n_paths=10_000, random_seed=1).to_numpy()
    np.testing.assert_allclose(np.eye(3)[paths].mean(axis=0), estimate.forecast(3, past, per_draw=True), atol=0.017)
