"""The observed variable of a PyMC model."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph import Constant, ancestors
from pytensor.raise_op import CheckAndRaise

from bayesmtd.arrays import Ints, Tensor, pick
from bayesmtd.errors import DataError, listing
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


def observe_states(probabilities: Tensor, codes: Ints, total: Tensor | None) -> None:
    """Observe ``codes``, one for each row of ``probabilities``. ``total`` is their log-likelihood."""
    if total is None:
        pm.modelcontext(None).add_coord(OBS_DIM, range(len(codes)))
        pm.Categorical(OBSERVED, probabilities, observed=codes, dims=(OBS_DIM, SERIES_DIM)[: codes.ndim])
    else:
        observe(codes, [probabilities], "(k)", lambda value, p: pm.logp(pm.Categorical.dist(p), value), pick, total)


def refuse_idle_interventions(model: pm.Model) -> None:
    """Make ``y`` raise if ``pm.do`` has replaced a reported variable that it does not read.

    PyMC would accept that intervention and change nothing. Until then the check compares each value with itself, and
    compiling removes it.
    """
    node = model[OBSERVED].owner
    read = set(ancestors(node.inputs))
    idle = [variable for variable in model.deterministics if variable not in read]
    if not idle:
        return
    shapes = ", ".join(f"{variable.name!r} of shape {variable.type.shape}" for variable in model.free_RVs)
    check = CheckAndRaise(
        DataError,
        f"pm.do cannot set {listing((variable.name for variable in idle), 30)}: the model reports these, but y reads "
        f"the variables that they are computed from, {shapes}. "
        "Set those, or give the values to the bayesmtd model's own at, simulate or loglik.",
    )
    pairs = ((variable, variable.owner.inputs[0]) for variable in idle)
    unchanged = pt.all([pt.all(pt.eq(*pair) | pt.isclose(*pair, equal_nan=True)) for pair in pairs])
    for i, parameter in enumerate(node.inputs):
        is_computed = parameter.owner is not None and getattr(parameter, "dtype", None) == "float64"
        # The components of a PyMC mixture must stay random variables.
        if is_computed and (parameter in model.free_RVs or not isinstance(parameter.owner.op, MeasurableOp)):
            node.inputs[i] = check(parameter, unchanged)
