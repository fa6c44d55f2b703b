"""States that do not depend on the past."""

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike


def build(y: np.ndarray, n_states: int, concentration: ArrayLike = 1.0) -> pm.Model:
    with pm.Model(coords={"to_state": range(n_states)}) as model:
        transition = pm.Dirichlet("transition", np.full(n_states, concentration), dims="to_state")
        pm.Categorical("y", transition, observed=y)
    return model
