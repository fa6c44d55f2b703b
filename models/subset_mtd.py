"""A mixture of tables, each over a set of lags. The tables are stacked, their rows sorted by the oldest lag first."""

from collections.abc import Sequence

import numpy as np
import pymc as pm


def build(y: np.ndarray, n_states: int, subsets: Sequence[Sequence[int]]) -> pm.Model:
    times = np.arange(max(map(max, subsets)), len(y))
    rows, n_rows = [], 0
    for subset in subsets:
        rows.append(n_rows + sum(y[times - lag] * n_states**place for place, lag in enumerate(subset)))
        n_rows += n_states ** len(subset)
    with pm.Model() as model:
        weights = pm.Dirichlet("raw_weights", np.ones(len(subsets)))
        transition = pm.Dirichlet("raw_transition", np.ones((n_rows, n_states)))
        pm.Categorical("y", (weights[:, None, None] * transition[np.array(rows)]).sum(axis=0), observed=y[times])
    return model
