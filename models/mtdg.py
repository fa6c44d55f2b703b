"""The MTDg: a matrix for each lag. Read the reduced form, since the data cannot identify the raw one."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike


def build(
    y: np.ndarray,
    n_states: int,
    lags: Sequence[int],
    concentration: ArrayLike = 1.0,
    lag_concentration: ArrayLike = 1.0,
) -> pm.Model:
    times = np.arange(max(lags), len(y))
    past = y[times[:, None] - np.array(lags)]
    with pm.Model(coords={"lag": lags, "from_state": range(n_states), "to_state": range(n_states)}) as model:
        weights = pm.Dirichlet("raw_weights", np.full(len(lags), lag_concentration), dims="lag")
        shapes = np.full((len(lags), n_states, n_states), concentration)
        transition = pm.Dirichlet("raw_transition", shapes, dims=("lag", "from_state", "to_state"))
        weighted = weights[:, None, None] * transition
        pm.Categorical("y", weighted[np.arange(len(lags)), past].sum(axis=1), observed=y[times])

        # What all rows of a lag have in common says nothing about that lag.
        common = weighted.min(axis=1)
        pm.Deterministic("intercept", common.sum(axis=0), dims="to_state")
        pm.Deterministic("weights", weights - common.sum(axis=1), dims="lag")
    return model
