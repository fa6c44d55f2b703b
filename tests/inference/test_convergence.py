"""R-hat and effective sample sizes, against ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from bayesmtd.inference import convergence


def awkward_chains(n_chains, n_draws):
    """Antithetic to sticky, and then the same with ties, and with chains that disagree."""
    noise = np.random.default_rng(n_draws).normal(size=(n_chains, n_draws))
    chains = np.array([lfilter([1], [1, -slope], noise) for slope in (-0.9, -0.3, 0, 0.5, 0.9, 0.999)])
    return np.concatenate([chains, chains.round(), chains + np.arange(n_chains)[:, None]])


@pytest.mark.parametrize(("n_chains", "n_draws"), [(4, 1000), (3, 101), (2, 8), (2, 11), (1, 50), (1, 33)])
def test_the_figures_are_arvizs(n_chains, n_draws):
    chains, half = awkward_chains(n_chains, n_draws), n_draws // 2
    rhat, bulk, tail = convergence.rhat_and_ess(chains)
    compared = chains if n_chains > 1 else chains[:, 0, : 2 * half].reshape(-1, 2, half)
    with np.errstate(invalid="ignore", divide="ignore"):
        np.testing.assert_allclose(rhat, array_stats.rhat(compared))
    np.testing.assert_allclose(bulk, array_stats.ess(chains, method="bulk"))
    np.testing.assert_allclose(tail, array_stats.ess(chains, method="tail", prob=(0.05, 0.95)))
    np.testing.assert_allclose(convergence.ess_of_means(chains), array_stats.ess(chains, method="mean"))


def test_a_constant_is_worth_all_its_draws_and_short_chains_have_no_figure():
    assert convergence.ess_of_means(np.ones((1, 2, 10))).tolist() == [20]
    assert np.isnan(convergence.ess_of_means(awkward_chains(9, 3))).all()
