"""The variable-length chain, and its mixture with the MTD. A context is a tuple of codes, oldest first."""

from collections.abc import Sequence

import numpy as np
import pymc as pm

type Contexts = Sequence[tuple[int, ...]]


def longest_match(y: np.ndarray, t: int, contexts: Contexts) -> int:
    """The number of the longest context that ends just before ``t``, or -1."""
    matches = [i for i, context in enumerate(contexts) if tuple(y[t - len(context) : t]) == context]
    return max(matches, key=lambda i: len(contexts[i]), default=-1)


def build(y: np.ndarray, n_states: int, contexts: Contexts) -> pm.Model:
    """The contexts must cover every history; the empty one, ``()``, matches any."""
    times = range(max(map(len, contexts)), len(y))
    with pm.Model() as model:
        transition = pm.Dirichlet("transition", np.ones((len(contexts), n_states)))
        pm.Categorical("y", transition[[longest_match(y, t, contexts) for t in times]], observed=y[times])
    return model


def build_with_mtd(y: np.ndarray, n_states: int, order: int, contexts: Contexts) -> pm.Model:
    times = np.arange(max(order, *map(len, contexts)), len(y))
    past = y[times[:, None] - np.arange(1, order + 1)]
    matched = np.array([longest_match(y, int(t), contexts) for t in times])
    with pm.Model() as model:
        weights = pm.Dirichlet("weights", np.ones(order))
        transition = pm.Dirichlet("transition", np.ones((n_states, n_states)))
        own = pm.Dirichlet("context_transition", np.ones((len(contexts), n_states)))
        mixed = (weights[:, None] * transition[past]).sum(axis=1)
        pm.Categorical("y", pm.math.where(matched[:, None] >= 0, own[matched], mixed), observed=y[times])
    return model
