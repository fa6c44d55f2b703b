"""Where PyMC's own optimisers and samplers start in a model that users get.

PyMC's default, each prior's centre, is a saddle of a mixture's posterior. Its ``initval`` would move the start, but a
model that has one is refused by ``compute_log_likelihood``, ``do`` and ``observe``. So the start becomes the
variable's *support point*, from which PyMC takes its default.
"""

from functools import cache
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pytensor.tensor.random.op import RandomVariable

from bayesmtd.arrays import Floats, Params, Tensor


class _Started:
    start: Floats


@cache
def _with_start(law: Any) -> type:
    return type(law)(law.__name__, (_Started, law), {})


@_support_point.register(_Started)
def _start(op: _Started, variable: Tensor, *parameters: Any) -> Tensor:
    return pt.as_tensor(op.start, dtype=variable.dtype)


def start_at(model: pm.Model, values: Params) -> pm.Model:
    for variable in model.free_RVs:
        if variable.name in values and isinstance(variable.owner.op, RandomVariable):
            op: Any = object.__new__(_with_start(variable.owner.op.__class__))
            vars(op).update(vars(variable.owner.op), start=values[variable.name])
            variable.owner.op = op
    return model
