"""How every kernel is compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile on first use and keep the result on disk. Division by zero gives inf, as in NumPy.

    numba notices edits only in a kernel's own file, so a kernel calls no kernel of another file.
    """
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A helper for an inner loop, where a call that passes arrays would cost more than its work."""
    return numba.njit(nogil=True, error_model="numpy", inline="always")(function)


@cache
def source_digest() -> str:
    """A hash of all kernels. PyTensor's disk cache does not look at code, so this goes into its keys."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
