"""A `StickMixture` as a PyMC distribution."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy.special import betaln, logsumexp

from bayesmtd.arrays import Floats, Tensor
from bayesmtd.weights.base import Placement
from bayesmtd.weights.sticks import StickMixture


class ShortTails(Transform):
    """``logit = c sinh(z / c)``. Under a shape of 1/40 a logit has a tail 40 long, which this folds up."""

    name = "sinh"
    ndim_supp = 1
    _LINEAR_RANGE = 4.0

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._LINEAR_RANGE * pt.arcsinh(value / self._LINEAR_RANGE)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._LINEAR_RANGE * pt.sinh(value / self._LINEAR_RANGE)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(pt.cosh(value / self._LINEAR_RANGE)).sum(axis=-1)


def log_weights(logits: Tensor) -> Tensor:
    log_left = pt.cumsum(-pt.softplus(logits), axis=-1)
    return pt.concatenate([log_left + logits, log_left[..., -1:]], axis=-1)


def stick_logits(mixture: StickMixture, place: Placement) -> Tensor:
    def draw(*parameters: Any, rng: np.random.Generator, size: Any) -> Floats:
        return mixture.draw(() if size is None else tuple(size), rng)

    constants = np.log(mixture.chances) - betaln(mixture.first, mixture.second)
    parameters = (mixture.first, mixture.second, constants, mixture.tilt, logsumexp(mixture.log_moments()))
    return pm.CustomDist(
        f"{place.name}_logits",
        *(np.asarray(values, dtype=np.float64) for values in parameters),
        logp=_logp,
        random=draw,
        signature="(b,k),(b,k),(b,k),(),()->(k)",
        default_transform=ShortTails(),
        size=place.n_rows and (place.n_rows,),
    )


def _logp(logits: Tensor, first: Tensor, second: Tensor, constants: Tensor, tilt: Tensor, norm: Tensor) -> Tensor:
    by_beta = constants - first * pt.softplus(-logits)[..., None, :] - second * pt.softplus(logits)[..., None, :]
    tilted = pt.logsumexp(tilt[..., None] * log_weights(logits), axis=-1)
    return pt.logsumexp(by_beta, axis=-2).sum(axis=-1) + tilted - norm
