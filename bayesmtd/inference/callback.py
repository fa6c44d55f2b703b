"""Python functions at addresses where compiled code can call them."""

import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.kernels.tape import FINITE, NOT_FINITE, STOP

# The size of the point, and the addresses of the point, the gradient, the value and the table.
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
# As `kernels.tape.CALL_TYPE`.
_KERNEL_CALL = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_void_p] * 3)

type ValueAndGradient = Callable[[Floats], tuple[float, Floats]]


class Callback:
    """ctypes would drop an exception, so the first is kept for `raise_error`. From then on it gives ``failure``."""

    def __init__(self, prototype: Any, function: Callable[..., float], failure: float) -> None:
        errors = self._errors = list[BaseException]()

        def call(*arguments: int) -> float:
            try:
                with np.errstate(all="ignore"):
                    return failure if errors else function(*arguments)
            except BaseException as error:
                errors.append(error)
                return failure

        self._function = prototype(call)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0

    def raise_error(self) -> None:
        if self._errors:
            raise self._errors[0] from None


def density_callback(evaluate: ValueAndGradient) -> Callback:
    """For a sampler, in place of a tape."""

    def call(size: int, point: int, gradient: int, value: int, table: int) -> int:
        log_density, slopes = evaluate(_array_at(point, size))
        _array_at(value, 1)[0], _array_at(gradient, size)[:] = log_density, slopes
        return FINITE if np.isfinite(log_density) and np.isfinite(slopes).all() else NOT_FINITE

    return Callback(CALLBACK, call, STOP)


def kernel_callback(kernel: Callable[..., Sequence[Any]], shapes: Sequence[tuple[int, ...]]) -> Callback:
    """For a tape, in place of a compiled kernel. The parameters lie end to end, and so do the gradients."""
    ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()
    places = [(slice(*ends[i : i + 2]), shape) for i, shape in enumerate(shapes)]

    def call(parameters: int, gradients: int, table: int) -> float:
        flat = _array_at(parameters, ends[-1])
        value, *slopes = kernel(*(flat[part].reshape(shape) for part, shape in places))
        np.concatenate(slopes, axis=None, out=_array_at(gradients, ends[-1]))
        return value

    return Callback(_KERNEL_CALL, call, math.nan)


def _array_at(address: int, size: int) -> Floats:
    return np.frombuffer((ctypes.c_double * size).from_address(address))
