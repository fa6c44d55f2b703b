"""How every kernel is compiled."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

# Division by zero gives inf, as in NumPy. Each wrapper that is left out saves compiling it.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile on first use and keep the result on disk.

    numba notices edits only in a kernel's own file. One that calls a kernel of another file is `joining`.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no folder that it can write to.
        return numba.njit(**_OPTIONS)(function)


def joining[F: Callable[..., Any]](function: F) -> F:
    """A kernel whose cache, which numba names after it, is renewed by an edit in a file that its own imports."""
    function.__qualname__ += f"_{source_digest(function.__module__)[:12]}"
    return kernel(function)


def inner[F: Callable[..., Any]](function: F) -> F:
    """A function that only kernels call, and whose code is kept with theirs."""
    return register_jitable(**_OPTIONS)(function)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A helper for an inner loop, where a call that passes arrays would cost more than its work."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def borrowing[F: Callable[..., Any]](function: F) -> F:
    """An inlined helper that makes no array, and so need not count its references to those that it is given."""
    return numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function)


@cache
def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """A kernel that foreign code calls, at its ``address``."""
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy")(function)
    except RuntimeError:  # numba found no folder that it can write to.
        return numba.cfunc(signature, error_model="numpy")(function)


@cache
def source_digest(module: str) -> str:
    """A hash of a file of kernels, and of those that it imports. PyTensor's disk cache does not look at code."""
    source = (Path(__file__).parent / f"{module.rpartition('.')[2]}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from (bayesmtd\.kernels\.\w+) import", source, flags=re.MULTILINE)
    return hashlib.sha256("".join([source, *map(source_digest, imported)]).encode()).hexdigest()
