"""NUTS on many rows of probabilities, against their closed form."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import stats

from bayesmtd.inference.gamma_rows import GammaRows
from bayesmtd.inference.nuts import run_nuts
from bayesmtd.inference.settings import Settings


def test_rows_of_very_different_counts_get_their_dirichlet_and_their_worth():
    rng = np.random.default_rng(0)
    counts = rng.multinomial([0, 3, 30, 300, 30_000] * 3, rng.dirichlet(np.full(12, 0.5), 15))
    with pm.Model() as model:
        rows = pm.Dirichlet("rows", np.full(counts.shape, 0.8))
        pm.Potential("data", (counts * pt.log(rows)).sum())
    shapes, totals = counts + 0.8, (counts + 0.8).sum(axis=1, keepdims=True)
    settings = Settings(draws=2000, tune=500, chains=2, progressbar=False)

    def start(own):
        return {"rows": np.array([own.dirichlet(row + 1) for row in shapes])}

    draws, statistics = run_nuts(model, start, settings, rng, "rows", is_cheap=False)

    transform = model.rvs_to_transforms[rows]
    assert isinstance(transform, GammaRows)
    np.testing.assert_allclose(transform.effective_counts.get_value(), totals, rtol=0.01)
    assert statistics["n_steps"].mean() < 32
    levels = stats.beta.cdf(draws["rows"], shapes, totals - shapes)
    np.testing.assert_allclose(levels.mean(axis=0), 1 / 2, atol=0.025)
    np.testing.assert_allclose(levels.var(axis=0), 1 / 12, atol=0.008)
