"""A PyMC model's log-density and gradient as a C function, for all sizes and data.

A model that can be lowered to a tape needs no code of its own. PyTensor compiles any other. Every array of its graph,
parameters and data alike, then reaches the function through a table of addresses and shapes. The machine code
therefore depends on the graph's structure alone, and is cached on disk under a hash of it. On a hit nothing is
differentiated, rewritten or compiled.
"""

import ctypes
import hashlib
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from itertools import batched
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from filelock import FileLock
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile import SharedVariable, get_mode
from pytensor.graph import Constant, Variable, graph_replace
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.traversal import graph_inputs
from pytensor.link.numba.cache import NUMBA_CACHE_PATH, compile_numba_function_src
from pytensor.printing import debugprint

from bayesmtd.arrays import Floats, Tensor
from bayesmtd.errors import DataError
from bayesmtd.inference.lowering.addresses import AddressTable
from bayesmtd.inference.lowering.model import lower
from bayesmtd.inference.lowering.tape import CannotLowerError
from bayesmtd.kernels.jit import c_function
from bayesmtd.kernels.ops import FusedLoglik
from bayesmtd.kernels.tape import DENSITY_SIGNATURE, NOT_FINITE, pointer, run_tape
from bayesmtd.progress import progress
from bayesmtd.startup import borrow_from_read_only_cache

CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
# Python turns a longer call into bytecode that numba cannot read.
_MOST_ARGUMENTS = 30
_COMPILING = "Compiling, once for all orders and data sets"

_loaded: dict[str, Any] = {}
_lock = threading.Lock()


class NativeDensity:
    """The log-density of a model's flat unconstrained point, whose parts have the given shapes."""

    def __init__(self, model: pm.Model, shapes: Sequence[tuple[int, ...]], progressbar: bool = False) -> None:
        if any(value.dtype != "float64" for value in model.value_vars):
            raise DataError(
                "The sampler needs a model in double precision, and PyTensor's floatX made this one otherwise. Set "
                'pytensor.config.floatX = "float64" before the fit.'
            )
        self.size = sum(map(math.prod, shapes))
        try:
            with progress(_COMPILING, None, progressbar):
                self._table = lower(model, shapes)
                self.function, self.is_lowered = c_function(run_tape, DENSITY_SIGNATURE), True
        except CannotLowerError:
            self.function, self._table = _compiled(model, shapes, progressbar)
            self.is_lowered = False
        self.table = np.array(self._table.entries, dtype=np.int64)
        self.span_entry, self.n_patterns = self._table.span_entry, self._table.n_patterns

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        point = np.ascontiguousarray(point, dtype=np.float64).reshape(self.size)
        value, gradient = np.full(1, np.nan), np.full(self.size, np.nan)
        addresses = [array.ctypes.data for array in (point, gradient, value, self.table)]
        CALLBACK(self.function.address)(self.size, *addresses)
        return float(value[0]), gradient


def _compiled(model: pm.Model, shapes: Sequence[tuple[int, ...]], progressbar: bool) -> tuple[Any, AddressTable]:
    logp, table, start = model.logp(), AddressTable(), 0
    data = [variable for variable in graph_inputs([logp]) if isinstance(variable, SharedVariable)]
    for shape in shapes:
        table.entries += [start * np.dtype(np.float64).itemsize, *shape]
        start += math.prod(shape)
    for variable in data:
        table.add(variable.get_value(borrow=True), variable.name)
    return _density_function(logp, model.value_vars, data, progressbar), table


def _density_function(logp: Tensor, values: list[Tensor], data: list[Tensor], progressbar: bool) -> Any:
    source = _wrapper_source(values, data)
    key = _digest(source, _structure(logp, values, data))
    # Fast math lets freshly compiled code round otherwise than the same code from the cache, and then one
    # seed would give two sets of draws.
    with _lock, pytensor.config.change_flags(numba__fastmath=False):
        if key not in _loaded:
            namespace = _namespace()
            wrapper = compile_numba_function_src(source, "log_density", namespace, cache_key=key)
            with progress(_COMPILING, None, progressbar), _turn_to_compile(key):
                borrow_from_read_only_cache(key, NUMBA_CACHE_PATH)
                if not _is_cached(wrapper):
                    namespace["value_and_gradients"] = _compile_graph(logp, values, data)
                _loaded[key] = numba.cfunc(DENSITY_SIGNATURE, cache=pytensor.config.numba__cache)(wrapper)
        return _loaded[key]


@contextmanager
def _turn_to_compile(key: str) -> Iterator[None]:
    """A second process that needs the same function waits for it, and then loads it."""
    with ExitStack() as held:
        # The lock only saves work. It may be another user's, or the file system may have no locks.
        with suppress(OSError, NotImplementedError):
            if pytensor.config.numba__cache:
                held.enter_context(FileLock(NUMBA_CACHE_PATH / f"{key}.lock"))
        yield


def _is_cached(wrapper: Callable[..., int]) -> bool:
    if not pytensor.config.numba__cache:
        return False
    return FunctionCache(wrapper).load_overload(DENSITY_SIGNATURE, cpu_target.target_context) is not None


def _namespace() -> dict[str, Any]:
    return {"__name__": __name__, "np": np, "carray": numba.carray, "pointer": pointer}


def _digest(*texts: str) -> str:
    stack = [f"{name} {version(name)}" for name in ("pymc", "pytensor", "numba", "numpy", "scipy")]
    return hashlib.sha256("\n".join([*texts, *stack]).encode()).hexdigest()


def _structure(logp: Tensor, values: list[Tensor], data: list[Tensor]) -> str:
    """Text that differs whenever the graph's operations, types, constants or order of inputs do."""
    # Names are left out, so that families that differ only in them share one compiled function.
    copies = clone_get_equiv([*values, *data], [logp])
    for copy in copies.values():
        if isinstance(copy, Variable) and not isinstance(copy, Constant):
            copy.name = None
    unnamed = [copies[variable] for variable in (*values, *data, logp)]
    text = debugprint(unnamed, file="str", print_type=True, id_type="CHAR")
    constants = [np.asarray(leaf.data) for leaf in graph_inputs([logp]) if isinstance(leaf, Constant)]
    text += "".join(node.op.digest for node in copies if isinstance(getattr(node, "op", None), FusedLoglik))
    # The printed graph shortens long constants.
    return text + "".join(constant.tobytes().hex() for constant in constants if constant.dtype != object)


def _compile_graph(logp: Tensor, values: list[Tensor], data: list[Tensor]) -> Any:
    inputs = [variable.type() for variable in data]
    logp = rewrite_pregrad(graph_replace(logp, dict(zip(data, inputs, strict=True))))
    # The specs have checked the priors' own parameters, and the transforms keep the rest in range.
    mode = get_mode("NUMBA").including("local_remove_check_parameter")
    outputs = [logp, *pt.grad(logp, values)]
    with warnings.catch_warnings():
        # Without a C compiler, PyTensor reports a limit of its Python backend that does not apply here.
        warnings.filterwarnings("ignore", "Loop fusion failed")
        return pytensor.function([*values, *inputs], outputs, mode=mode, on_unused_input="ignore").vm.jit_fn


def _wrapper_source(values: list[Tensor], data: list[Tensor]) -> str:
    lines, entry = [], 0
    for i, variable in enumerate([*values, *data]):
        address = f"start + table[{entry}]" if i < len(values) else f"table[{entry}]"
        shape = "".join(f"table[{entry + 1 + axis}], " for axis in range(variable.ndim))
        lines.append(
            f"    input{i} = carray(pointer({address}), ({shape}), np.{np.dtype(variable.dtype).type.__name__})"
        )
        entry += 1 + variable.ndim
    names = [f"input{i}" for i in range(len(lines))]
    arguments = ", ".join(names)
    if len(names) > _MOST_ARGUMENTS:
        groups = (f"({', '.join(group)},)" for group in batched(names, _MOST_ARGUMENTS))
        lines.append(f"    inputs = {' + '.join(groups)}")
        arguments = "*inputs"
    copies = [
        f"    for slope in results[{i + 1}].flat:\n"
        "        gradient[filled] = slope\n"
        "        check += slope\n"
        "        filled += 1"
        for i in range(len(values))
    ]
    return "\n".join(
        [
            "def log_density(size, point, gradient, value, table):",
            "    start = np.int64(carray(point, (1,)).ctypes.data)",
            *lines,
            "    try:",
            f"        results = value_and_gradients({arguments})",
            "    except Exception:",
            "        return 1",
            "    value[0] = check = results[0].item()",
            "    filled = 0",
            *copies,
            f"    return 0 if np.isfinite(check) else {NOT_FINITE}",
        ]
    )
