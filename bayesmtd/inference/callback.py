"""A log-density in Python, at an address where the compiled samplers can call it."""

import ctypes
from collections.abc import Callable

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.kernels.tape import FINITE, NOT_FINITE, STOP

# The size of the point, and the addresses of the point, the gradient, the value and the table.
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)

type ValueAndGradient = Callable[[Floats], tuple[float, Floats]]


class Callback:
    """ctypes would drop an exception, so the first one stops the sampler, and is kept for `raise_error`."""

    def __init__(self, evaluate: ValueAndGradient) -> None:
        self._evaluate, self._error = evaluate, list[BaseException]()
        self._function = CALLBACK(self._call)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value

    def _call(self, size: int, point: int, gradient: int, value: int, table: int) -> int:
        if self._error:
            return STOP
        try:
            log_density, slopes = self._evaluate(_array_at(point, size))
            _array_at(value, 1)[0], _array_at(gradient, size)[:] = log_density, slopes
            return FINITE if np.isfinite(log_density) and np.isfinite(slopes).all() else NOT_FINITE
        except BaseException as error:
            self._error.append(error)
            return STOP

    def raise_error(self) -> None:
        if self._error:
            raise self._error[0] from None


def _array_at(address: int, size: int) -> Floats:
    return np.frombuffer((ctypes.c_double * size).from_address(address))
