"""Widening a posterior whose likelihood has survey weights, which make it too narrow.

A sequence's influence on the posterior mean is its weight times the covariance of the parameters with its
log-likelihood (Giordano & Broderick 2023), and those influences give the sandwich variance. A posterior that is near
normal is stretched to that variance (Williams & Savitsky 2021). Any other is sampled again with the likelihood to a
power below one, which also evens out its modes.
"""

import numpy as np

from bayesmtd.arrays import Floats, Params, batch_size, first_of
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.target import Target
from bayesmtd.inference.transforms import constrain
from bayesmtd.params.graph_lock import GRAPH_LOCK

# In a posterior that counts as normal, at most this share of the stretched draws lands where the density is too low.
_MOST_STRAYS = 0.1
_HALVINGS = 4


class WeightedDraws:
    """Draws of all the variables of the sampler's model, in their unbounded coordinates."""

    def __init__(self, problem: Problem, every: Params, chains: int, rng: np.random.Generator) -> None:
        self._problem, self._chains, size = problem, chains, batch_size(every)
        with GRAPH_LOCK:
            self._model = problem.pymc_model("total")
            free = {variable.name: every[variable.name] for variable in self._model.free_RVs}
            self._target = Target(self._model, first_of(free), rng, progressbar=False, may_be_wide=False)
            self._points = np.array([self._target.point_of({n: free[n][i] for n in free}) for i in range(size)])
        self._logliks = problem.sequence_logliks({name: every[name] for name in problem.dims})

    def _ratios(self, whitened: Floats) -> tuple[Floats, Floats]:
        """Of the sandwich variance to that of centred orthonormal columns of draws, with their directions."""
        counts, weights = self._problem.terms.used_sequences
        centred = self._logliks - self._logliks.mean(axis=0)
        influences = centred.T @ whitened * weights[:, None] / np.sqrt(len(whitened))
        influences -= np.average(influences, axis=0, weights=counts)
        return np.linalg.eigh(influences.T @ (counts[:, None] * influences))

    def inflation(self) -> float:
        """One ratio for all directions, in which the largest count most. Chains may be stuck in different modes."""
        by_chain = self._points.reshape(self._chains, -1, self._points.shape[1])
        within = (by_chain - by_chain.mean(axis=1, keepdims=True)).reshape(self._points.shape)
        ratios = self._ratios(np.linalg.svd(within, full_matrices=False)[0])[0]
        return max(float(ratios @ ratios / ratios.sum()), 1.0) if ratios.any() else 1.0

    def stretched(self) -> Params | None:
        """Or None, if the density shows that the posterior is far from normal."""
        points, centre = self._points, self._points.mean(axis=0)
        densities = self._log_densities(points)
        if not self._log_densities(centre[None])[0] >= np.median(densities):
            return None
        whitened, spreads, axes = np.linalg.svd(points - centre, full_matrices=False)
        ratios, directions = self._ratios(whitened)
        # Where the prior decides, no sequence has influence, and the posterior must keep its width.
        ratios = np.maximum(ratios, 1)
        wider = whitened @ (directions * np.sqrt(ratios)) @ directions.T
        moves = ((wider - whitened) * spreads) @ axes
        # A draw may lose as much density as under a normal law, and some deviations of that loss more.
        losses = (np.square(wider) - np.square(whitened)).sum(axis=1) * len(points) / 2
        floors, strays = densities - losses - 2 * np.linalg.norm(ratios - 1) - 1, np.arange(len(points))
        for _ in range(_HALVINGS):
            strays = strays[~(self._log_densities(points[strays] + moves[strays]) >= floors[strays])]
            if len(strays) > _MOST_STRAYS * len(points):
                return None
            moves[strays] /= 2
        moves[strays] = 0
        with GRAPH_LOCK:
            return constrain(self._model, points + moves, self._target.shapes)

    def _log_densities(self, points: Floats) -> Floats:
        return np.array([self._target.density(point)[0] for point in points])
