"""The few instructions between a tape and a fused kernel.

They call the kernel at its address, by numba's own convention. A numba function in their place would compile the
kernel a second time, and keep a copy of it on disk. These take milliseconds, and are never stored.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from bayesmtd.interrupts import in_background
from bayesmtd.kernels.tape import CALL_TYPE

_WORD = ir.IntType(64)
# Machine code goes with its library.
_libraries: list[Any] = []


@cache
def adapter_address(kernel: Any, types: tuple[Any, ...], n_parameters: int) -> int | None:
    """Of a function of `CALL_TYPE`, which gives NaN if the kernel raises. None unless the gradients are in C order.

    The parameters lie end to end, and so do the gradients. The entries are the shape of each parameter, and then the
    address and the shape of each array of data.
    """
    return in_background(lambda: _compile_adapter(kernel, types, n_parameters))


@global_compiler_lock
def _compile_adapter(kernel: Any, types: tuple[Any, ...], n_parameters: int) -> int | None:
    kernel.compile(types)
    compiled, context = kernel.overloads[types], cpu_target.target_context.subtarget(enable_nrt=True)
    returned = compiled.signature.return_type
    if any(gradient.layout != "C" for gradient in returned[1:]):
        return None
    library = context.codegen().create_library("adapter")
    module, name = library.create_ir_module("adapter"), f"bayesmtd_adapter_{len(_libraries)}"
    function = ir.Function(module, CALL_TYPE, name)
    builder = ir.IRBuilder(function.append_basic_block())
    parameters, gradients, table = function.args
    entries = (builder.load(builder.gep(table, [_WORD(i)])) for i in itertools.count())

    arrays = []
    for own in types[:n_parameters]:
        arrays.append(_array(context, builder, own, parameters, entries))
        parameters = builder.gep(parameters, [arrays[-1].nitems])
    for own in types[n_parameters:]:
        data = builder.inttoptr(next(entries), context.get_data_type(own.dtype).as_pointer())
        arrays.append(_array(context, builder, own, data, entries))

    address = _WORD(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
    callee = builder.inttoptr(address, context.call_conv.get_function_type(returned, types).as_pointer())
    status, results = context.call_conv.call_function(builder, callee, returned, types, [a._getvalue() for a in arrays])
    with builder.if_then(status.is_error, likely=False):
        builder.ret(ir.DoubleType()(float("nan")))
    for i, parameter in enumerate(arrays[:n_parameters], start=1):
        gradient = context.make_array(returned[i])(context, builder, builder.extract_value(results, i))
        cgutils.raw_memcpy(builder, gradients, gradient.data, parameter.nitems, 8)
        gradients = builder.gep(gradients, [parameter.nitems])
    context.nrt.decref(builder, returned, results)
    builder.ret(builder.extract_value(results, 0))

    library.add_ir_module(module)
    library.add_linking_library(rtsys.library)
    _libraries.append(library)
    return library.get_pointer_to_function(name)


def _array(context: Any, builder: Any, array_type: Any, data: Any, entries: Iterator[Any]) -> Any:
    """A view in C order, whose shape is the next entries."""
    shape = list(itertools.islice(entries, array_type.ndim))
    itemsize = _WORD(context.get_abi_sizeof(context.get_data_type(array_type.dtype)))
    strides = list(itertools.accumulate(shape[:0:-1], builder.mul, initial=itemsize))[::-1]
    array = context.make_array(array_type)(context, builder)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array
