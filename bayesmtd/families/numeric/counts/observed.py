"""The observed variable of a count MTD, in plain PyTensor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmtd.arrays import Floats, Ints, Tensor
from bayesmtd.inference.observed import observe, pick
from bayesmtd.kernels.counts import POISSON


def observe_counts(kind: int, arguments: Sequence[Tensor], past: Floats, values: Ints, total: Tensor | None) -> None:
    """``past`` holds the lagged counts, by observation and lag."""
    kept = np.arange(past.max() + 1)

    def logp(value: Tensor, weights: Tensor, past: Tensor, mu: Tensor, rho: Tensor) -> Tensor:
        mu, rho, y = mu[..., None], rho[..., None], value[..., None]
        if kind == POISSON:
            z, y, mu, rho = (part[..., None] for part in (past, y, mu, rho))
            # Impossible terms are evaluated at a possible point and then dropped, so that their gradients are finite.
            h = pt.minimum(kept, pt.minimum(z, y))
            ways = pm.logp(pm.Binomial.dist(z.astype("int64"), rho), h) + pm.logp(
                pm.Poisson.dist(mu * (1 - rho)), y - h
            )
            parts = pt.logsumexp(pt.where(pt.eq(h, kept), ways, -np.inf), axis=-1)
        else:
            parts = pm.logp(pm.NegativeBinomial.dist(n=past + mu * (1 - rho) / rho, p=1 / (1 + rho)), y)
        return pt.logsumexp(pt.log(weights) + parts, axis=-1)

    def random(weights: Floats, past: Floats, mu: Floats, rho: Floats, rng: np.random.Generator, size: Any) -> Ints:
        shape = np.broadcast_shapes(weights.shape, past.shape, (*(size or ()), 1))
        chosen = pick(np.broadcast_to(weights, shape), rng, None)[..., None]
        z = np.take_along_axis(np.broadcast_to(past, shape), chosen, axis=-1)[..., 0]
        if kind == POISSON:
            return rng.binomial(z.astype(np.int64), rho) + rng.poisson(mu * (1 - rho), z.shape)
        return rng.negative_binomial(z + mu * (1 - rho) / rho, 1 / (1 + rho))

    weights, mu, rho = arguments
    observe(values, [weights, past, mu[0], rho[0]], "(k),(k),(),()", logp, random, total)
