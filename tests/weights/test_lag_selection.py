"""The priors that select lags, and `Fit.lag_importance`."""

from functools import partial

import arviz as az
import numpy as np
import pytest
from scipy.special import logit

import bayesmtd as bm
from models import sparse_mtd
from tests.helpers import INTERPRETED, SPARSE, S, assert_same_density, draws_of, ignoring, random_series

Y, LAGS = random_series(100, 3), [1, 2, 3, 4, 5]


def test_stick_breaking_and_decaying_equal_the_plain_models():
    pairs = {
        bm.weights.StickBreaking(2.5): partial(sparse_mtd.stick_breaking, alpha=2.5),
        bm.weights.DecayingDirichlet(50, 1, 2): partial(sparse_mtd.decaying_dirichlet, total=50, b=2),
    }
    for prior, plain in pairs.items():
        assert_same_density(bm.MTD(5, weights=prior).build(Y), sparse_mtd.build(Y, 3, LAGS, plain))


@pytest.mark.parametrize(
    ("prior", "plain"),
    [
        (bm.weights.SDM(), partial(sparse_mtd.sparse_dirichlet_mixture, alpha=1 / 5, beta=np.sqrt(95))),
        (bm.weights.SBM(), partial(sparse_mtd.stick_breaking_mixture, alpha=1 / 5)),
        (bm.weights.DecayingDirichlet(), sparse_mtd.decaying_dirichlet),
    ],
    ids=["SDM", "SBM", "decaying"],
)
def test_priors_on_logits_have_the_plain_models_density(prior, plain):
    from pymc.model.transform.conditioning import remove_value_transforms

    models = [bm.MTD(5, weights=prior).build(Y), sparse_mtd.build(Y, 3, LAGS, plain)]
    ours, theirs = (remove_value_transforms(model) for model in models)
    rng = np.random.default_rng(0)
    for _ in range(3):
        shares, transition = rng.beta(0.7, 2, size=4), rng.dirichlet(np.ones(3), size=3)
        left = np.cumprod(np.append(1, 1 - shares))
        log_jacobian = np.log(shares * (1 - shares)).sum()
        point = {"weights_shares": shares}
        if "weights_shares" not in theirs.named_vars:
            point, log_jacobian = {"weights": np.append(shares, 1) * left}, log_jacobian + np.log(left[:-1]).sum()
        expected = theirs.compile_logp(mode=INTERPRETED)(point | {"transition": transition}) + log_jacobian
        found = ours.compile_logp(mode=INTERPRETED)({"weights_logits": logit(shares), "transition": transition})
        assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("prior", [bm.weights.SDM(0.5, beta=6), bm.weights.SBM(0.5, eta=20)], ids=["SDM", "SBM"])
def test_nuts_without_evidence_gives_the_prior(prior):
    # With equal rows the likelihood does not depend on the weights.
    model = bm.MTD(4, weights=prior, concentration=1e7)
    with ignoring():
        sampled = model.fit(S, draws=15_000, random_seed=1).idata.posterior["weights"]
    drawn = model.prior_predictive(S, draws=4000, random_seed=1).prior["weights"].to_numpy()[0]
    for threshold in (0.01, 0.2, 0.8):
        above = (sampled > threshold).astype(float)
        error = np.hypot(az.mcse(above), 0.5 / np.sqrt(len(drawn)))
        assert (abs(above.mean(("chain", "draw")) - (drawn > threshold).mean(axis=0)) < 4 * error).all()
        assert error.max() < 0.02


@pytest.mark.statistical
def test_three_lags_are_found_among_forty():
    y = bm.MTD(lags=[1, 15, 30]).simulate(1000, SPARSE, random_seed=0)
    table = bm.MTD(40, weights="sparse").fit(y, random_seed=1).lag_importance()
    assert sorted(table["mean"].nlargest(3).index) == table.index[table["selected"]].tolist() == [1, 15, 30]


def test_lag_importance_summarises_the_weights(wind_fit):
    table, weights = wind_fit.lag_importance(0.25, ci_prob=0.9), draws_of(wind_fit, "weights")
    assert table.index.tolist() == [1, 2]
    np.testing.assert_allclose(table["probability"], (weights > 0.25).mean(axis=0))
    np.testing.assert_allclose(table[["lower", "upper"]], np.quantile(weights, [0.05, 0.95], axis=0).T)
    assert table["selected"].tolist() == (table["inclusion"] > 0.5).tolist() == [True, True]


def test_lag_importance_of_mtdg_and_of_subsets():
    y = bm.MTD(lags=[1, 3]).simulate(4000, SPARSE | {"weights": [0.5, 0.5]}, random_seed=1)
    for model in (bm.MTDg(4), bm.SubsetMTD([[1, 3], [2], [4]])):
        with ignoring():
            table = model.fit(y, draws=300, tune=400, random_seed=1).lag_importance()
        assert table.index[table["selected"]].tolist() == [1, 3]
    with pytest.raises(bm.DataError, match="has no lags"):
        bm.Independence().fit(y, draws=10).lag_importance()


def test_priors_change_the_mode_but_not_the_maximum():
    flat = bm.MTD(5).mle(Y)
    assert bm.MTD(5, weights="sparse").mle(Y).loglik == flat.loglik
    mode = bm.MTD(5, weights=bm.weights.StickBreaking(30)).map(Y)
    assert mode.params["weights"][-1] > flat.params["weights"][-1] + 0.1
    with pytest.raises(bm.DataError, match="unbounded"):
        bm.MTD(5, weights="sparse").map(Y)


@pytest.mark.parametrize(
    "make", [lambda: bm.weights.SDM(beta=1), lambda: bm.weights.SBM(skip=0.9, stop=0.2), lambda: bm.weights.Power(a=0)]
)
def test_bad_priors_are_refused(make):
    with pytest.raises(bm.DataError, match="must be"):
        make()
