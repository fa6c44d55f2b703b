"""PyTensor Ops around the kernels."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba.extending import is_jitted
from pytensor import shared
from pytensor.gradient import DisconnectedType, disconnected_type
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize

from bayesmtd.arrays import Tensor
from bayesmtd.kernels.jit import source_digest


class Loglik(Op):
    """A kernel that returns a log-likelihood together with its gradients.

    The kernel takes ``n_parameters`` arrays of parameters and then arrays of data, and returns the value
    followed by one gradient for each parameter. Value and gradient then share one node of the graph.
    """

    kernel: Callable[..., Any]
    n_parameters: int

    def make_node(self, *inputs: Tensor) -> Apply:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        parameters = [pt.cast(tensor, "float64") for tensor in tensors[: self.n_parameters]]
        gradients = [parameter.type() for parameter in parameters]
        return Apply(self, [*parameters, *tensors[self.n_parameters :]], [pt.dscalar(), *gradients])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        shapes = [(), *(parameter.shape for parameter in inputs[: self.n_parameters])]
        results = self.kernel(*map(np.ascontiguousarray, inputs))
        for cell, result, shape in zip(storage, results, shapes, strict=True):
            cell[0] = np.asarray(result, dtype=np.float64).reshape(shape)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        # The gradients count as connected: otherwise a Hessian would silently lack the likelihood.
        return [[i < self.n_parameters] * len(node.outputs) for i in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            raise NotImplementedError(
                "The fused likelihood has no second derivatives. Use the standard errors of model.mle(data), "
                "or model.build(data, fused=False)."
            )
        data = [disconnected_type() for _ in inputs[self.n_parameters :]]
        return [*(cotangents[0] * gradient for gradient in outputs[1:]), *data]


class PythonLoglik(Loglik):
    """The general route: a kernel that is composed in Python, and holds its data itself."""

    def __init__(self, kernel: Callable[..., Any], n_parameters: int) -> None:
        self.kernel, self.n_parameters = kernel, n_parameters


class FusedLoglik(Loglik):
    """A compiled kernel. It goes by its name, under which PyTensor keeps it on disk."""

    __props__ = ("module", "function", "n_parameters")

    def __init__(self, module: str, function: str, n_parameters: int) -> None:
        self.module, self.function, self.n_parameters = module, function, n_parameters
        self.kernel = getattr(importlib.import_module(module), function)

    @property
    def digest(self) -> str:
        """It changes with the code that the Op runs."""
        return source_digest(self.module)[:8] + source_digest(__name__)[:8]


@register_funcify_default_op_cache_key(FusedLoglik)
def _fused_in_numba(op: FusedLoglik, node: Apply, **kwargs: Any) -> tuple[Callable[..., Any], int]:
    inputs = [f"input{i}" for i in range(len(node.inputs))]
    gradients = ", ".join(f"gradient{i}" for i in range(op.n_parameters))
    source = (
        f"def fused({', '.join(inputs)}):\n"
        f"    value, {gradients} = kernel({', '.join(f'np.ascontiguousarray({name})' for name in inputs)})\n"
        f"    return np.array(value), {gradients}\n"
    )
    function = compile_numba_function_src(source, "fused", {"np": np, "kernel": op.kernel})
    return numba_njit(function), int(op.digest[:15], 16)


def fused_loglik(kernel: Callable[..., Any], parameters: Sequence[Tensor], data: Sequence[Any]) -> Tensor:
    """The value of a `Loglik` kernel, whether it is compiled or in Python."""
    if not is_jitted(kernel):
        return PythonLoglik(lambda *values: kernel(*values, *data), len(parameters))(*parameters)[0]
    # PyTensor would compare and hash constants, entry by entry.
    variables = [shared(array, borrow=True) for array in data]
    return FusedLoglik(kernel.__module__, kernel.__name__, len(parameters))(*parameters, *variables)[0]


class KnownSum(Op):
    """A vector, unchanged, together with a cheaper expression for its sum.

    It lets an observed variable keep one log-likelihood term for each observation, as ArviZ needs, while
    the samplers, which only use the sum, get the fused kernel.
    """

    __props__ = ()

    def make_node(self, terms: Tensor, total: Tensor) -> Apply:
        return Apply(self, [terms, total], [terms.type()])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        storage[0][0] = inputs[0].copy()

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False]]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        return [cotangents[0], disconnected_type()]


@register_canonicalize
@node_rewriter([Sum])
def _use_known_sum(fgraph: Any, node: Apply) -> list[Tensor] | None:
    summed = node.inputs[0].owner
    if summed is None or not isinstance(summed.op, KnownSum) or node.outputs[0].ndim:
        return None
    return [summed.inputs[1]]


@register_canonicalize
@node_rewriter([KnownSum])
def _drop_unused_sum(fgraph: Any, node: Apply) -> list[Tensor] | None:
    if any(isinstance(client.op, Sum) for client, _ in fgraph.clients[node.outputs[0]]):
        return None
    return [node.inputs[0]]
