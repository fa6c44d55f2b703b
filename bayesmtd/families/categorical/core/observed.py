"""The observed variable of a categorical PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Constant

from bayesmtd.arrays import Floats, Ints, Tensor
from bayesmtd.inference.problem import OBS_DIM, OBSERVED
from bayesmtd.kernels.ops import KnownSum


def observe_states(probabilities: Tensor, codes: Ints, total: Tensor | None) -> None:
    """Observe ``codes``, one for each row of ``probabilities``. ``total`` is their log-likelihood."""
    pm.modelcontext(None).add_coord(OBS_DIM, range(len(codes)))
    if total is None:
        pm.Categorical(OBSERVED, probabilities, observed=codes, dims=OBS_DIM)
        return

    def logp(value: Tensor, probabilities: Tensor, total: Tensor) -> Tensor:
        terms = pm.logp(pm.Categorical.dist(probabilities), value)
        is_the_data = isinstance(value, Constant) and np.array_equal(value.data, codes)
        return KnownSum()(terms, pt.sum(total)) if is_the_data else terms

    pm.CustomDist(
        OBSERVED,
        probabilities,
        total,
        logp=logp,
        random=_random,
        signature="(k),()->()",
        dtype="int64",
        observed=codes,
        dims=OBS_DIM,
    )


def _random(probabilities: Floats, total: Floats, rng: np.random.Generator, size: Any) -> Ints:
    uniforms = rng.random(probabilities.shape[:-1] if size is None else size)
    return (uniforms[..., None] >= probabilities.cumsum(axis=-1)[..., :-1]).sum(axis=-1)
