"""An MTD whose weights and rows vary by group. ``y`` is by sequence and time; ``group`` codes the sequences."""

import numpy as np
import pymc as pm


def build(y: np.ndarray, group: np.ndarray, n_states: int, order: int, group_scale: float = 0.5) -> pm.Model:
    n_groups, own = group.max() + 1, np.repeat(group, y.shape[1] - order)
    past = np.column_stack([y[:, order - lag : -lag].ravel() for lag in range(1, order + 1)])
    with pm.Model() as model:
        weights = pm.Dirichlet("weights", np.ones(order))
        transition = pm.Dirichlet("transition", np.ones((n_states, n_states)))
        varied = []
        for centre, shape in ((weights, (order,)), (transition, (n_states, n_states))):
            sd = pm.LogNormal(f"{centre.name}_sd", np.log(group_scale), 0.75)
            noise = pm.ZeroSumNormal(f"{centre.name}_noise", sd / np.sqrt(2), shape=(n_groups, *shape))
            varied.append(
                pm.Deterministic(f"group_{centre.name}", pm.math.softmax(pm.math.log(centre) + noise, axis=-1))
            )
        rows = varied[0][own, :, None] * varied[1][own[:, None], past]
        pm.Categorical("y", rows.sum(axis=1), observed=y[:, order:].ravel())
    return model
