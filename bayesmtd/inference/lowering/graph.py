"""PyTensor's operations as steps of a tape."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import ViewOp
from pytensor.graph import Apply, Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc, ExtractDiag, Join, MakeVector, ScalarFromTensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.linalg.solvers.general import Solve
from pytensor.tensor.math import Dot
from pytensor.tensor.random.op import RNGConsumerOp
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import AdvancedIncSubtensor, AdvancedSubtensor, IncSubtensor, Subtensor

from bayesmtd.arrays import Tensor
from bayesmtd.inference.lowering import functions
from bayesmtd.inference.lowering.tape import CannotLowerError, Tape, Traced, Value
from bayesmtd.kernels import tape as codes
from bayesmtd.kernels.ops import Loglik

# Operations that are one step, or a chain of them if they have more than two operands.
_STEPS = {
    ps.Add: codes.ADD,
    ps.Mul: codes.MULTIPLY,
    ps.TrueDiv: codes.DIVIDE,
    ps.Maximum: codes.MAXIMUM,
    ps.AND: codes.MULTIPLY,
    ps.OR: codes.MAXIMUM,
    ps.LT: codes.LESS,
    ps.LE: codes.AT_MOST,
    ps.EQ: codes.EQUAL,
    ps.Neg: codes.NEGATE,
    ps.Exp: codes.EXP,
    ps.Expm1: codes.EXPM1,
    ps.Sigmoid: codes.SIGMOID,
    ps.Softplus: codes.SOFTPLUS,
    ps.GammaLn: codes.LOG_GAMMA,
    ps.Sinh: codes.SINH,
    ps.Cosh: codes.COSH,
    ps.Tanh: codes.TANH,
    ps.Sin: codes.SIN,
    ps.Cos: codes.COS,
    ps.Erfc: codes.ERFC,
}
# These see which operands are constant.
_CHOOSING: dict[type, Callable[..., Traced]] = {ps.Sub: functions.subtract, ps.Pow: functions.power}
_FORMULAS: dict[type, Callable[..., Traced]] = {
    ps.Identity: lambda x: x,
    ps.Log: functions.log,
    ps.Log1p: functions.log1p,
    ps.Sqr: lambda x: x * x,
    ps.Sqrt: lambda x: x.apply(codes.POWER, 0.5),
    ps.Reciprocal: lambda x: 1.0 / x,
    ps.Abs: lambda x: x.apply(codes.MAXIMUM, -x),
    ps.Log1mexp: functions.log1mexp,
    ps.Minimum: lambda x, y: -(-x).apply(codes.MAXIMUM, -y),
    ps.Clip: functions.clip,
    ps.GT: lambda x, y: y.apply(codes.LESS, x),
    ps.GE: lambda x, y: y.apply(codes.AT_MOST, x),
    ps.NEQ: lambda x, y: 1.0 - x.apply(codes.EQUAL, y),
    ps.IsInf: lambda x: x.apply(codes.MAXIMUM, -x).apply(codes.EQUAL, np.inf),
    ps.IsNan: functions.is_nan,
    ps.Sign: lambda x: (
        (-x).apply(codes.LESS, 0.0) - x.apply(codes.LESS, 0.0) + x.apply(codes.KEEP_IF, functions.is_nan(x))
    ),
    ps.Invert: lambda x: 1.0 - x,
    ps.Switch: functions.switch,
}
# PyTensor's sum of truth values is one too, where a tape's would count them.
_ADDING = (ps.Add, ps.Sub, CumOp, Dot)
_EMPTY_FOLDS = {ps.Add: 0.0, ps.Mul: 1.0, ps.Maximum: -np.inf, ps.AND: 1.0, ps.OR: 0.0}
# Operations that only move entries, with the inputs that hold those. Run on slots, they tell where each one goes.
_MOVING = {
    **dict.fromkeys((DimShuffle, Reshape, SpecifyShape, Subtensor, AdvancedSubtensor, Alloc, ExtractDiag), slice(1)),
    **dict.fromkeys((IncSubtensor, AdvancedIncSubtensor), slice(2)),
    Join: slice(None),
}


class Tracer:
    """The value of any variable that follows from the ``known`` ones, as a NumPy array or as steps on the tape."""

    def __init__(self, tape: Tape, known: dict[Tensor, Value]) -> None:
        self.tape, self.known = tape, known

    def __call__(self, variable: Tensor) -> Value:
        if variable not in self.known:
            if isinstance(variable, Constant):
                return variable.data
            if isinstance(variable, SharedVariable):
                return variable.get_value(borrow=True)
            if variable.owner is None or isinstance(variable.owner.op, RNGConsumerOp):
                raise CannotLowerError(f"{variable} has no value")
            self.known.update(zip(variable.owner.outputs, self._outputs(variable.owner), strict=False))
        if variable not in self.known:
            raise CannotLowerError(f"a further output of {variable.owner.op}")
        return self.known[variable]

    def _outputs(self, node: Apply) -> Sequence[Value]:
        op = node.op
        if isinstance(op, ViewOp | ScalarFromTensor):
            return [self(node.inputs[0])]
        inputs = [self(variable) for variable in node.inputs]
        if isinstance(op, OpFromGraph):
            return list(map(Tracer(self.tape, dict(zip(op.inner_inputs, inputs, strict=True))), op.inner_outputs))
        if isinstance(op, Loglik):
            return [self._likelihood(op, inputs, [variable.name for variable in node.inputs])]
        if isinstance(op, CheckParameterValue) and op.can_be_replaced_by_ninf:
            return [self._checked(*inputs)]
        if not _any_traced(inputs):
            return _performed(node, inputs)
        if isinstance(op, Shape | Shape_i):
            return _performed(node, [inputs[0].slots])
        if isinstance(op, CheckAndRaise) and not _any_traced(inputs[1:]) and all(inputs[1:]):
            return inputs[:1]
        dtype, core = node.outputs[0].dtype, getattr(op, "scalar_op", getattr(op, "core_op", op))
        if dtype != "float64" and (dtype != "bool" or isinstance(core, _ADDING)):
            raise CannotLowerError(f"{op} in {dtype}")
        if isinstance(op, MakeVector):
            return [Traced(self.tape, np.array([self.tape.traced(entry).slots for entry in inputs]))]
        if isinstance(op, Elemwise):
            return [self._elementwise(op.scalar_op, node, inputs)]
        if type(core) in _MOVING:
            return [self._moved(node, inputs)]
        return [_combined(op, *map(self.tape.traced, inputs))]

    def _checked(self, value: Value, *conditions: Value) -> Value:
        """As in PyMC, a check of the parameters that fails makes the log-density minus infinity."""
        for condition in conditions:
            if isinstance(condition, Traced):
                value = functions.switch(condition, value, -np.inf)
            elif not condition:
                value = np.full(value.shape, -np.inf)
        return value

    def _elementwise(self, op: Any, node: Apply, inputs: list[Value]) -> Value:
        kind, shape = type(op), np.broadcast_shapes(*(own.shape for own in inputs))
        if kind is ps.Second:
            last = inputs[1]
            return last.rearranged(np.broadcast_to, shape) if isinstance(last, Traced) else np.broadcast_to(last, shape)
        if kind in _CHOOSING:
            return _CHOOSING[kind](*inputs)
        traced = [self.tape.traced(own) for own in inputs]
        if kind is ps.Cast and node.outputs[0].dtype == "float64":
            return traced[0]
        if kind is ps.Switch and not isinstance(inputs[0], Traced):
            return Traced(self.tape, np.where(inputs[0], traced[1].slots, traced[2].slots))
        if kind in _FORMULAS:
            return _FORMULAS[kind](*traced)
        if kind not in _STEPS:
            raise CannotLowerError(str(op))
        if op.nin == 1:
            return traced[0].apply(_STEPS[kind])
        return reduce(lambda x, y: x.apply(_STEPS[kind], y), traced)

    def _moved(self, node: Apply, inputs: list[Value]) -> Traced:
        op = getattr(node.op, "core_op", node.op)
        moved = [self.tape.traced(own) for own in inputs[_MOVING[type(op)]]]
        places = inputs[len(moved) :]
        is_increment = isinstance(op, IncSubtensor | AdvancedIncSubtensor) and not op.set_instead_of_inc
        if _any_traced(places) or is_increment or (node.outputs[0].dtype == "bool" and len(moved) > 1):
            raise CannotLowerError(str(op))
        [slots] = _performed(node, [*(own.slots.astype(np.float64) for own in moved), *places])
        return Traced(self.tape, np.asarray(slots, dtype=np.int64))

    def _likelihood(self, op: Loglik, inputs: list[Value], names: list[str | None]) -> Traced:
        parameters, data = inputs[: op.n_parameters], inputs[op.n_parameters :]
        if _any_traced(data):
            raise CannotLowerError(f"the data of {op} depend on the point")
        return self.tape.call(op.kernel, parameters, data, names[op.n_parameters :])


def _any_traced(values: Sequence[Value]) -> bool:
    return any(isinstance(value, Traced) for value in values)


def _performed(node: Apply, inputs: Sequence[Any]) -> list[Any]:
    """The outputs, by PyTensor's own code in Python."""
    storage = {variable: [value] for variable, value in zip(node.inputs, inputs, strict=True)}
    storage |= {variable: [None] for variable in node.outputs}
    computed = {variable: [cell[0] is not None] for variable, cell in storage.items()}
    try:
        with np.errstate(all="ignore"):
            node.op.make_thunk(node, storage, computed, [], impl="py")()
    except NotImplementedError as error:
        raise CannotLowerError(str(node.op)) from error
    return [storage[variable][0] for variable in node.outputs]


def _combined(op: Any, x: Traced, *others: Traced) -> Traced:
    """An operation whose result draws on several entries of an input."""
    if isinstance(op, CAReduce) and (kind := type(op.scalar_op)) in _EMPTY_FOLDS:
        return functions.fold(_STEPS[kind], x, op.axis, _EMPTY_FOLDS[kind]).rearranged(np.squeeze, op.axis)
    if isinstance(op, CumOp):
        return functions.accumulate(codes.ADD if op.mode == "add" else codes.MULTIPLY, x, op.axis)
    core = op.core_op if isinstance(op, Blockwise) else op
    if isinstance(core, Dot):
        return functions.product(x, *others)
    if isinstance(core, Solve) and core.assume_a == "gen":
        return functions.solve(x, *others) if core.b_ndim == 2 else functions.solve(x, others[0][..., None])[..., 0]
    raise CannotLowerError(str(op))
