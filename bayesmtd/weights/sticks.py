"""Weights as the breaks of a stick, on the logit scale, where tiny weights neither underflow nor stall NUTS.

Weight ``k`` is the share ``v[k]`` of what the earlier weights left, and the last weight is the rest.
"""

from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.weights.base import Placement


def later_sums(values: Floats) -> Floats:
    """For each entry but the last, the sum of those after it."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., -2::-1]


def stick_values(name: str, weights: Floats) -> Params:
    return {f"{name}_logits": np.log(weights[..., :-1] / later_sums(weights))}


@dataclass(frozen=True, eq=False)
class StickMixture:
    """Independent shares, each a mixture of Betas, times ``sum(weights ** tilt)``.

    ``first``, ``second`` and ``chances`` hold the Betas' shapes and probabilities, by Beta and share. A tilt
    needs the shares of a Dirichlet. Every prior of this form has the same graph, and so is compiled once.
    """

    first: Floats
    second: Floats
    chances: Floats
    tilt: float = 0.0

    @classmethod
    def of_dirichlet(cls, shapes: Floats, tilt: float = 0.0) -> "StickMixture":
        return cls(shapes[None, :-1], later_sums(shapes)[None], np.ones((1, len(shapes) - 1)), tilt)

    def variable(self, place: Placement) -> Tensor:
        import pymc as pm

        from bayesmtd.weights.stick_logits import log_weights, stick_logits

        return pm.Deterministic(place.name, pm.math.exp(log_weights(stick_logits(self, place))), dims=place.dims)

    def log_moments(self) -> Floats:
        """``log E[weight ** tilt]`` for each weight, before the tilt."""
        from scipy.special import gammaln

        shapes = np.append(self.first[0], self.second[0, -1])
        return gammaln(shapes + self.tilt) - gammaln(shapes) - gammaln(shapes.sum() + self.tilt) + gammaln(shapes.sum())

    def draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Logits of the shares. A tilted Dirichlet is a mixture, in which one shape has the tilt added."""
        shares = np.arange(self.first.shape[1])
        favoured = (self.log_moments() + rng.gumbel(size=(*size, len(shares) + 1))).argmax(axis=-1)[..., None]
        beta = (np.log(self.chances) + rng.gumbel(size=(*size, *self.chances.shape))).argmax(axis=-2)
        first = self.first[beta, shares] + self.tilt * (shares == favoured)
        second = self.second[beta, shares] + self.tilt * (shares < favoured)
        return log_gamma_draws(first, first.shape, rng) - log_gamma_draws(second, second.shape, rng)


def log_gamma_draws(shapes: Floats, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Gamma(a) is Gamma(a + 1) U^(1/a). In logs, a small shape cannot underflow to zero."""
    return np.log(rng.standard_gamma(shapes + 1, size)) - rng.standard_exponential(size) / shapes


def reordered_logits(logits: Floats, order: Ints) -> Floats:
    """The logits of the same weights in another order, by draw. In logs, a tiny weight does not underflow."""
    log_left = np.cumsum(-np.logaddexp(0, logits), axis=1)
    logs = np.take_along_axis(np.column_stack([log_left + logits, log_left[:, -1]]), order, axis=1)
    return logs[:, :-1] - np.logaddexp.accumulate(logs[:, ::-1], axis=1)[:, -2::-1]
