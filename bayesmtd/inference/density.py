"""A PyMC model's log-density and gradient as a C function: its tape if it has one, and otherwise PyMC's own."""

import math
import threading
import warnings
from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor

from bayesmtd.arrays import Floats, Ints
from bayesmtd.inference.callback import CALLBACK, ValueAndGradient, density_callback
from bayesmtd.inference.lowering.addresses import AddressTable
from bayesmtd.inference.lowering.model import lower
from bayesmtd.inference.lowering.tape import CannotLowerError
from bayesmtd.interrupts import in_background, uninterrupted
from bayesmtd.kernels.jit import c_function
from bayesmtd.kernels.tape import DENSITY_SIGNATURE, STOP, run_tape
from bayesmtd.progress import progress


class Density:
    """The log-density of a model's flat unconstrained point, whose parts have the given shapes."""

    def __init__(self, model: pm.Model, shapes: Sequence[tuple[int, ...]], progressbar: bool = False) -> None:
        self.size = sum(map(math.prod, shapes))
        with progress("Compiling", None, progressbar):
            try:
                self._arrays, self.function = lower(model, shapes), c_function(run_tape, DENSITY_SIGNATURE)
            except CannotLowerError:
                self._arrays, self.function = AddressTable(), density_callback(_compiled_by_pymc(model, shapes))
                self._arrays.callbacks.append(self.function)
        self.table = np.array(self._arrays.entries, dtype=np.int64)
        self.span_entry, self.n_patterns = self._arrays.span_entry, self._arrays.n_patterns

    @property
    def is_lowered(self) -> bool:
        return self.function not in self._arrays.callbacks

    def __call__(self, point: Floats, table: Ints | None = None) -> tuple[float, Floats]:
        """``table`` is a variant of this density's own, which sums other patterns."""
        point = np.ascontiguousarray(point, dtype=np.float64).reshape(self.size)
        value, gradient = np.full(1, np.nan), np.full(self.size, np.nan)
        addresses = [array.ctypes.data for array in (point, gradient, value, self.table if table is None else table)]
        status = uninterrupted(CALLBACK(self.function.address), self.size, *addresses)
        self.raise_error()
        if status == STOP:
            raise MemoryError("There is no room for the gradient's intermediate values.")
        return float(value[0]), gradient

    def raise_error(self) -> None:
        """Raise whatever a part in Python raised while compiled code called it."""
        for callback in self._arrays.callbacks:
            callback.raise_error()


def _compiled_by_pymc(model: pm.Model, shapes: Sequence[tuple[int, ...]]) -> ValueAndGradient:
    start = {value.name: np.zeros(shape) for value, shape in zip(model.value_vars, shapes, strict=True)}
    # With fast math, fresh and cached code round differently, and one seed would give two sets of draws.
    with pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
        # Without a C compiler, PyTensor reports a limit of its Python back end that does not apply here.
        warnings.filterwarnings("ignore", "Loop fusion failed")
        function = model.logp_dlogp_function(ravel_inputs=True, initial_point=start)
        function.set_extra_values({})
        # numba compiles at the first call, which should not be inside a sampler.
        in_background(lambda: function(np.zeros(sum(map(math.prod, shapes)))))
    lock = threading.Lock()

    def evaluate(point: Floats) -> tuple[float, Floats]:
        # A PyTensor function has one set of buffers, and chains call from several threads.
        with lock:
            value, gradient = function(point)
            return float(value), gradient.copy()

    return evaluate
