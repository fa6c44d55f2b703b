"""Between a PyMC model's variables and the flat unconstrained point that NUTS moves.

These graphs run once a fit, on whole batches, so NumPy evaluates them and nothing is compiled.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import Mode
from pytensor.graph import graph_replace, vectorize_graph

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.inference.problem import Problem
from bayesmtd.params.graph_lock import GRAPH_LOCK

INTERPRETED = Mode(linker="py", optimizer=None)


def _function(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Any:
    with pytensor.config.change_flags(cxx=""):
        return pytensor.function(
            list(inputs), list(outputs), mode=INTERPRETED, on_unused_input="ignore", accept_inplace=True
        )


class Unconstrainer:
    """From values of the free variables to their unconstrained parts."""

    def __init__(self, model: pm.Model) -> None:
        self._names = [variable.name for variable in model.free_RVs]
        inputs = {variable: variable.type() for variable in model.free_RVs}
        outputs = []
        for variable, value in inputs.items():
            transform = model.rvs_to_transforms[variable]
            outputs.append(value if transform is None else transform.forward(value, *variable.owner.inputs))
        self._forward = _function(list(inputs.values()), graph_replace(outputs, inputs, strict=False))

    def __call__(self, free: Params) -> list[Floats]:
        return self._forward(*(free[name] for name in self._names))


def flatten(parts: Iterable[Floats]) -> Floats:
    return np.concatenate([np.ravel(part) for part in parts])


def constrain(model: pm.Model, points: Floats, shapes: Sequence[tuple[int, ...]]) -> Params:
    """Every free and deterministic variable at each row of ``points``."""
    variables = [*model.free_RVs, *model.deterministics]
    batches = {value: pt.tensor(dtype=value.dtype, shape=(None, *value.type.shape)) for value in model.value_vars}
    outputs = vectorize_graph(model.replace_rvs_by_values(variables), batches)
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    parts = np.split(points, ends[:-1], axis=1)
    arrays = _function(list(batches.values()), outputs)(
        *(part.reshape(len(points), *shape) for part, shape in zip(parts, shapes, strict=True))
    )
    # A variable that depends on no free one comes back once, and not for each point.
    return {
        variable.name: array if array.ndim > variable.ndim else np.repeat(array[None], len(points), axis=0)
        for variable, array in zip(variables, arrays, strict=True)
    }


def prior_draws(model: pm.Model, names: Iterable[str], size: int, rng: np.random.Generator) -> Params:
    names = list(names)
    with GRAPH_LOCK:
        draws = pm.draw(
            [model[name] for name in names], draws=size, random_seed=rng, mode=Mode("py", "minimum_compile")
        )
    return {name: array if size > 1 else array[None] for name, array in zip(names, draws, strict=True)}


def free_variables(problem: Problem) -> list[str]:
    """The names of the free variables in the model that users get."""
    with GRAPH_LOCK:
        return [variable.name for variable in problem.pymc_model("pointwise").free_RVs]


def dims_in(model: pm.Model, names: Iterable[str]) -> dict[str, tuple[str, ...]]:
    return {name: tuple(model.named_vars_to_dims[name]) for name in names if name in model.named_vars_to_dims}
