"""The MTD under the priors that select lags. Each prior is a function that adds ``weights`` to the model."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln
from scipy.stats import beta as beta_law


def build(y: np.ndarray, n_states: int, lags: Sequence[int], prior: Callable[[int], Any]) -> pm.Model:
    times = np.arange(max(lags), len(y))
    past = y[times[:, None] - np.array(lags)]
    with pm.Model() as model:
        weights = prior(len(lags))
        transition = pm.Dirichlet("transition", np.ones((n_states, n_states)))
        pm.Categorical("y", (weights[:, None] * transition[past]).sum(axis=1), observed=y[times])
    return model


def from_shares(shares: Any) -> Any:
    """Each lag takes its share of what the earlier ones left, and the last takes the rest."""
    left = pt.concatenate([[1.0], pt.cumprod(1 - shares)])
    return pm.Deterministic("weights", pt.concatenate([shares, [1.0]]) * left)


def stick_breaking(size: int, alpha: float = 1.0) -> Any:
    return from_shares(pm.Beta("weights_shares", 1, alpha, shape=size - 1))


def decaying_dirichlet(size: int, total: float = 5.0, a: float = 1.0, b: float = 3.0) -> Any:
    return pm.Dirichlet("weights", total * np.diff(beta_law.cdf(np.arange(size + 1) / size, a, b)))


def sparse_dirichlet_mixture(size: int, alpha: float, beta: float) -> Any:
    weights = pm.Dirichlet("weights", np.full(size, alpha))
    log_mean_power = gammaln(alpha + beta) - gammaln(alpha) + gammaln(size * alpha) - gammaln(size * alpha + beta)
    pm.Potential("one_large_weight", pt.log((weights**beta).mean()) - log_mean_power)
    return weights


def stick_breaking_mixture(size: int, alpha: float, skip: float = 0.5, stop: float = 0.1, eta: float = 1000) -> Any:
    active = ((1 - skip) * (1 - (1 - stop) ** size) / stop + skip) / size
    ordinary = pm.Beta.dist(alpha, active * alpha * np.arange(size - 1, 0, -1))
    parts = [pm.Beta.dist(1, eta, shape=size - 1), ordinary, pm.Beta.dist(eta, 1, shape=size - 1)]
    return from_shares(pm.Mixture("weights_shares", [skip, 1 - skip - stop, stop], parts))
