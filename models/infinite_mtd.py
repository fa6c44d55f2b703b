"""The MTD of infinite order, by its direct sum over all earlier values: quadratic in the length."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def curve(name: str, first: Any, lags: np.ndarray) -> Any:
    """The weights at ``lags``, which run 1, 2, ..., given that of lag 1."""
    if name == "geometric":
        return first * (1 - first) ** (lags - 1)
    if name == "power":
        return lags ** pt.log2(1 - first) - (lags + 1) ** pt.log2(1 - first)
    return first / lags * pt.cumprod(pt.concatenate([[1.0], 1 - first / lags[:-1]]))


def build(y: np.ndarray, n_states: int, name: str) -> pm.Model:
    """``name`` is geometric, power or fractional."""
    lags = np.arange(1, len(y) + 1)
    earlier = np.arange(len(y))[:, None] - lags
    with pm.Model() as model:
        transition = pm.Dirichlet("transition", np.ones((n_states, n_states)))
        weights = curve(name, pm.Beta("first_weight", 1, 1), lags.astype(float)) * (earlier >= 0)
        stationary = pt.linalg.solve((np.eye(n_states) - transition + 1).T, np.ones(n_states))
        before_the_start = (1 - weights.sum(axis=1))[:, None] * stationary
        pm.Categorical("y", (weights[:, :, None] * transition[y[earlier]]).sum(axis=1) + before_the_start, observed=y)
    return model


def build_finite(y: np.ndarray, n_states: int, name: str, order: int) -> pm.Model:
    """The same curve, cut at ``order`` and rescaled."""
    lags, times = np.arange(1, order + 1), np.arange(order, len(y))
    with pm.Model() as model:
        transition = pm.Dirichlet("transition", np.ones((n_states, n_states)))
        weights = curve(name, pm.Beta("first_weight", 1, 1), lags.astype(float))
        mixed = (weights[:, None] * transition[y[times[:, None] - lags]]).sum(axis=1)
        pm.Categorical("y", mixed / weights.sum(), observed=y[times])
    return model
