"""The observed variable of a PyMC model."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Constant

from bayesmtd.arrays import Ints, Tensor
from bayesmtd.inference.problem import OBS_DIM, OBSERVED, SERIES_DIM
from bayesmtd.kernels.ops import KnownSum


def observe(
    values: np.ndarray,
    parameters: Sequence[Tensor],
    axes: str,
    logp: Callable[..., Tensor],
    random: Callable[..., Any],
    total: Tensor | None,
) -> None:
    """Add ``y`` to the model in context, with one term for each of ``values``.

    ``axes`` gives the parameters' core axes, such as ``(k),()``. ``total`` is a cheaper expression for the sum of
    the terms, if there is one.
    """
    pm.modelcontext(None).add_coord(OBS_DIM, range(len(values)))

    def terms(value: Tensor, *arguments: Tensor) -> Tensor:
        each = logp(value, *arguments[:-1])
        is_the_data = total is not None and isinstance(value, Constant) and np.array_equal(value.data, values)
        return KnownSum()(each, pt.sum(arguments[-1])) if is_the_data else each

    def draw(*arguments: Any, rng: np.random.Generator, size: Any) -> Any:
        return random(*arguments[:-1], rng=rng, size=size)

    pm.CustomDist(
        OBSERVED,
        *parameters,
        0.0 if total is None else total,
        logp=terms,
        random=draw,
        signature=f"{axes},()->()",
        dtype=values.dtype.name,
        observed=values,
        dims=(OBS_DIM, SERIES_DIM)[: values.ndim],
    )


def pick(probabilities: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
    """Random positions along the last axis."""
    uniforms = rng.random(probabilities.shape[:-1] if size is None else size)
    return (uniforms[..., None] >= probabilities.cumsum(axis=-1)[..., :-1]).sum(axis=-1)


def observe_states(probabilities: Tensor, codes: Ints, total: Tensor | None) -> None:
    """Observe ``codes``, one for each row of ``probabilities``. ``total`` is their log-likelihood."""
    if total is None:
        pm.modelcontext(None).add_coord(OBS_DIM, range(len(codes)))
        pm.Categorical(OBSERVED, probabilities, observed=codes, dims=(OBS_DIM, SERIES_DIM)[: codes.ndim])
    else:
        observe(codes, [probabilities], "(k)", lambda value, p: pm.logp(pm.Categorical.dist(p), value), pick, total)
