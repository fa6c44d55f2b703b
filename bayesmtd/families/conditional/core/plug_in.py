"""The second step of a two-step estimate: mixture weights for components that are taken as known."""

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.inference.em import SimplexEM

_FLAT = 1e-9


def plug_in_weights(parts: Floats, counts: Floats) -> Floats:
    """The likeliest weights, by series and component. ``parts`` are probabilities by pattern, series and component."""

    def for_series(own: Floats) -> Floats:
        def loglik(weights: Floats) -> tuple[float, Floats]:
            mixed = own @ weights
            return float(counts @ np.log(mixed)), (counts / mixed) @ own

        size = own.shape[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            return SimplexEM(loglik, np.array([size]), np.zeros(size)).refine(np.full(size, 1 / size)).point

    return np.array([for_series(own) for own in parts.swapaxes(0, 1)])


def plug_in_errors(parts: Floats, counts: Floats, weights: Floats) -> Floats:
    """From the curvature in the weights alone, even where one is zero."""
    errors = np.full(weights.shape, np.nan)
    moves = np.vstack([np.eye(weights.shape[1] - 1), -np.ones(weights.shape[1] - 1)])
    for j, own in enumerate(parts.swapaxes(0, 1)):
        scores = own @ moves / (own @ weights[j])[:, None]
        information = scores.T @ (scores * counts[:, None])
        if information.size and np.linalg.eigvalsh(information)[0] > _FLAT:
            errors[j] = np.sqrt(np.diag(moves @ np.linalg.solve(information, moves.T)))
    return errors
