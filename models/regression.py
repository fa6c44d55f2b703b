"""What the plain models with covariates share. ``x`` and ``z`` are standardised, with a row for each time."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def windows(n: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The scored times as a column, and those of their lags."""
    now = np.arange(order, n)[:, None]
    return now, now - np.arange(1, order + 1)


def effect(x: np.ndarray | None, n: int, name: str = "coefficient") -> Any:
    return pt.zeros(n) if x is None else x @ pm.Normal(name, shape=x.shape[1])


def log_weights(size: int, z: np.ndarray | None) -> Any:
    """With ``z``, a row for each of its rows."""
    logs = pt.log(pm.Dirichlet("weights", np.ones(size))) if size > 1 else pt.zeros(1)
    if z is None:
        return logs
    slopes = pm.ZeroSumNormal("switching_coefficient", np.sqrt(0.5), shape=(z.shape[1], size))
    return pt.special.log_softmax(logs + z @ slopes, axis=1)
