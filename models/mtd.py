"""The MTD: P(y[t] = c | past) = sum over g of weights[g] * transition[y[t-g], c]."""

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
        weights = pm.Dirichlet("weights", np.full(len(lags), lag_concentration), dims="lag")
        shapes = np.full((n_states, n_states), concentration)
        transition = pm.Dirichlet("transition", shapes, dims=("from_state", "to_state"))
        pm.Categorical("y", (weights[:, None] * transition[past]).sum(axis=1), observed=y[times])
    return model
