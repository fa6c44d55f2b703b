"""A PyMC model's log-density and gradient as a C function, compiled once for all sizes and data.

Every array of the graph, parameters and data alike, reaches the function through a table of addresses
and shapes. The machine code therefore depends on the graph's structure alone, and is cached on disk under
a hash of it. On a hit nothing is differentiated, rewritten or compiled.
"""

import ctypes
import hashlib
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
from numba import types
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from nutpie.compile_pymc import address_as_void_pointer
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile import SharedVariable, get_mode
from pytensor.graph import Constant, Variable, graph_replace
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.traversal import graph_inputs
from pytensor.link.numba.cache import NUMBA_CACHE_PATH, compile_numba_function_src
from pytensor.printing import debugprint

from bayesmtd.arrays import Floats, Tensor
from bayesmtd.errors import DataError
from bayesmtd.inference.problem import SPAN
from bayesmtd.kernels.ops import FusedLoglik
from bayesmtd.progress import progress
from bayesmtd.startup import borrow_from_read_only_cache

_DOUBLES = types.CPointer(types.double)
# nutpie's callbacks. A positive result is a divergence; a negative one stops the sampler.
_DENSITY_SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_EXPAND_SIGNATURE = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)

_COPY_SOURCE = """
def copy_point(size, out_size, point, out, table):
    for i in range(size):
        out[i] = point[i]
    return 0
"""

# Python turns a longer call into bytecode that numba cannot read.
_MOST_ARGUMENTS = 30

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
        logp = model.logp()
        data = [variable for variable in graph_inputs([logp]) if isinstance(variable, SharedVariable)]
        self.function = _density_function(logp, model.value_vars, data, progressbar)

        # The table holds bare addresses, so the arrays must live as long as this object does.
        self._arrays = [np.asarray(variable.get_value(borrow=True), order="C") for variable in data]
        entries: list[int] = []
        self.size = 0
        for shape in shapes:
            entries += [self.size * np.dtype(np.float64).itemsize, *shape]
            self.size += int(np.prod(shape))
        self.span_entry: int | None = None
        self.n_patterns = 0
        for variable, array in zip(data, self._arrays, strict=True):
            if variable.name == SPAN:
                self.span_entry, self.n_patterns = len(entries), int(array[1])
            entries += [array.ctypes.data, *array.shape]
        self.table = np.array(entries, dtype=np.int64)

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        point = np.ascontiguousarray(point, dtype=np.float64).reshape(self.size)
        value, gradient = np.full(1, np.nan), np.full(self.size, np.nan)
        pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in (point, gradient, value)]
        self.function.ctypes(self.size, *pointers, self.table.ctypes.data)
        return float(value[0]), gradient


def copy_function() -> Any:
    """The callback that stores each draw as it is; draws are transformed afterwards, all at once."""
    with _lock:
        if _COPY_SOURCE not in _loaded:
            key = _digest(_COPY_SOURCE)
            function = compile_numba_function_src(_COPY_SOURCE, "copy_point", _namespace(), cache_key=key)
            borrow_from_read_only_cache(key, NUMBA_CACHE_PATH)
            _loaded[_COPY_SOURCE] = numba.cfunc(_EXPAND_SIGNATURE, cache=pytensor.config.numba__cache)(function)
        return _loaded[_COPY_SOURCE]


def _density_function(logp: Tensor, values: list[Tensor], data: list[Tensor], progressbar: bool) -> Any:
    source = _wrapper_source(values, data)
    key = _digest(source, _structure(logp, values, data))
    # Fast math lets freshly compiled code round otherwise than the same code from the cache, and then one
    # seed would give two sets of draws.
    with _lock, pytensor.config.change_flags(numba__fastmath=False):
        if key not in _loaded:
            namespace = _namespace()
            wrapper = compile_numba_function_src(source, "log_density", namespace, cache_key=key)
            with progress("Compiling, once for all orders and data sets", None, progressbar), _turn_to_compile(key):
                borrow_from_read_only_cache(key, NUMBA_CACHE_PATH)
                if not _is_cached(wrapper):
                    namespace["value_and_gradients"] = _compile_graph(logp, values, data)
                _loaded[key] = numba.cfunc(_DENSITY_SIGNATURE, cache=pytensor.config.numba__cache)(wrapper)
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
    return FunctionCache(wrapper).load_overload(_DENSITY_SIGNATURE, cpu_target.target_context) is not None


def _namespace() -> dict[str, Any]:
    return {"__name__": __name__, "np": np, "carray": numba.carray, "pointer": address_as_void_pointer}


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
            "def log_density(size, point, gradient, value, table_address):",
            f"    table = carray(table_address, ({entry},), np.int64)",
            "    start = np.int64(carray(point, (1,)).ctypes.data)",
            *lines,
            "    try:",
            f"        results = value_and_gradients({arguments})",
            "    except Exception:",
            "        return 1",
            "    value[0] = check = results[0].item()",
            "    filled = 0",
            *copies,
            "    return 0 if np.isfinite(check) else 3",
        ]
    )
