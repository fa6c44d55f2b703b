"""How every kernel is compiled, kept on disk and called."""

import hashlib
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from inspect import getfile
from pathlib import Path
from typing import Any, cast

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from bayesmtd.interrupts import in_background, uninterrupted

# Division by zero gives inf, as in NumPy. Each wrapper that is left out saves compiling it.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile on first use and keep the result on disk."""
    disk = _cache_of(function)
    compiled = _Kernel(function, targetoptions={"nopython": True, **_OPTIONS})
    compiled._cache = disk
    return cast(F, compiled)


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
def c_function(function: Callable[..., Any], signature: Any) -> CFunc:
    """A kernel that foreign code calls, at its ``address``."""
    disk = _cache_of(function)
    compiled = CFunc(function, (signature.args, signature.return_type), locals={}, options={"error_model": "numpy"})
    compiled._cache = disk
    in_background(compiled.compile)
    return compiled


@cache
def source_digest(module: str) -> str:
    """A hash of a file of kernels, of those that it imports, and of numba's version."""
    source = Path(getfile(import_module(module))).read_text(encoding="utf-8")
    imported = re.findall(r"^from bayesmtd\.kernels(?:\.| import )(\w+)", source, flags=re.MULTILINE)
    digests = [source_digest(f"bayesmtd.kernels.{name}") for name in imported]
    return hashlib.sha256("".join([numba.__version__, source, *digests]).encode()).hexdigest()


class _Kernel(CPUDispatcher):
    """numba runs Python code while it compiles and while it passes arrays, and cannot take Ctrl-C in either."""

    def __call__(self, *arguments: object, **options: object) -> object:
        return uninterrupted(super().__call__, *arguments, **options)

    def compile(self, signature: object) -> object:
        compiling = partial(super().compile, signature)
        # A kernel that another calls is compiled on the thread that holds the lock.
        return compiling() if global_compiler_lock.is_locked() else in_background(compiling)


class _DiskCache(FunctionCache):
    """A file that cannot be read or written costs only the compiling, where numba would raise in every run."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                for file in sorted(Path(self.cache_path).glob(f"{self._impl.filename_base}.*")):
                    file.unlink()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            _warn_once(self.cache_path, getattr(error, "strerror", "a file is damaged"))


def _cache_of(function: Callable[..., Any]) -> FunctionCache | NullCache:
    """Its files are named after the source, so that old code is never found under the name of new.

    numba itself sees only the kernel's own file, and after a failed write its index points to the old code.
    """
    function.__qualname__ = f"{function.__name__}_{source_digest(function.__module__)[:12]}"
    try:
        return _DiskCache(function)
    except RuntimeError:  # numba found no folder that it can write to.
        return NullCache()


@cache
def _warn_once(folder: str, cause: str) -> None:
    warnings.warn(
        f"Cannot keep compiled code in {folder} ({cause}), so the next run compiles it again. Make room there, or "
        "make its files writable.",
        stacklevel=1,
    )
