"""The summary's columns, against ArviZ's."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayesmtd.results.summary import summarise
from tests.helpers import ignoring
from tests.inference.test_convergence import awkward_chains


@pytest.mark.parametrize("kind", ["all", "stats"])
@pytest.mark.parametrize(("n_chains", "n_draws"), [(4, 1000), (3, 101), (2, 4), (2, 3), (1, 50), (1, 5), (1, 1)])
def test_the_table_is_arvizs(n_chains, n_draws, kind):
    chains = np.concatenate([awkward_chains(n_chains, n_draws), np.ones((1, n_chains, n_draws))])
    tree = xr.Dataset({"x": (("entry", "chain", "draw"), chains)}, {"entry": np.arange(len(chains))})
    with ignoring(RuntimeWarning):
        theirs = az.summary(tree, kind=kind, ci_prob=0.57, ci_kind="eti", round_to="none")
    draws = chains.reshape(len(chains), -1).T
    ours = summarise([draws[:, 0], draws[:, 1:].reshape(-1, 6, 3)], n_chains, 0.57, kind == "all")
    pd.testing.assert_frame_equal(ours, pd.DataFrame(theirs).reset_index(drop=True), rtol=1e-7)
