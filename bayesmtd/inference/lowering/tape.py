"""Writing a tape with arithmetic on whole arrays. What does not depend on the point stays a NumPy array."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.inference.callback import kernel_callback
from bayesmtd.inference.lowering.addresses import AddressTable
from bayesmtd.inference.lowering.kernel_calls import adapter_address
from bayesmtd.kernels import tape as codes


class CannotLowerError(Exception):
    """The model has a part that a tape cannot hold, or would run too slowly."""


@dataclass(frozen=True, eq=False)
class Traced:
    """An array that depends on the point, as the slot of each entry. To rearrange it takes no step."""

    tape: "Tape"
    slots: Ints
    # NumPy then leaves ``array + traced`` to the methods below.
    __array_ufunc__ = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.slots.shape

    def rearranged(self, function: Callable[..., Any], *arguments: Any) -> "Traced":
        return Traced(self.tape, np.asarray(function(self.slots, *arguments)))

    def apply(self, operation: int, other: "Value | None" = None) -> "Traced":
        return self.tape.step(operation, self, self if other is None else other)

    def operand(self, operation: int) -> "Traced | None":
        """What this array was made from, if that was by ``operation``."""
        return self.tape.operand(self, operation)

    def __getitem__(self, index: Any) -> "Traced":
        return self.rearranged(lambda slots: slots[index])

    def __neg__(self) -> "Traced":
        return self.apply(codes.NEGATE)

    def __add__(self, other: "Value") -> "Traced":
        return self.apply(codes.ADD, other)

    def __sub__(self, other: "Value") -> "Traced":
        return self.apply(codes.SUBTRACT, other)

    def __rsub__(self, other: "Value") -> "Traced":
        return self.tape.step(codes.SUBTRACT, other, self)

    def __mul__(self, other: "Value") -> "Traced":
        return self.apply(codes.MULTIPLY, other)

    def __truediv__(self, other: "Value") -> "Traced":
        return self.apply(codes.DIVIDE, other)

    def __rtruediv__(self, other: "Value") -> "Traced":
        return self.tape.step(codes.DIVIDE, other, self)

    __radd__, __rmul__ = __add__, __mul__


type Value = Traced | Any


class Tape:
    """While it is written, the point has the slots from 0 on, and the constants those from -1 downwards."""

    def __init__(self, size: int, most_steps: int) -> None:
        self.point = Traced(self, np.arange(size))
        self._size = self._n_slots = size
        self._most_steps = most_steps
        # A row for each slot from 0 on. Those of the point are never run.
        self._steps = np.full((size + 256, 3), codes.COPY)
        self._constants: list[Floats] = []
        self._n_constants = 0
        self._terms: list[tuple[Ints, Floats]] = []
        self._table = AddressTable()
        self._table.entries += [0] * codes.HEADER

    def traced(self, value: Value) -> Traced:
        if isinstance(value, Traced):
            return value
        distinct, places = np.unique(np.asarray(value, dtype=np.float64), return_inverse=True)
        slots = -1 - self._n_constants - places
        self._constants.append(distinct)
        self._n_constants += len(distinct)
        return Traced(self, np.reshape(slots, np.shape(value)))

    def step(self, operation: int, first: Value, second: Value) -> Traced:
        return self._write(operation, self.traced(first).slots, self.traced(second).slots)

    def operand(self, result: Traced, operation: int) -> Traced | None:
        if (result.slots < self._size).any() or (self._steps[result.slots, 0] != operation).any():
            return None
        return Traced(self, np.asarray(self._steps[result.slots, 1]))

    def joined(self, parts: Sequence[Value], axis: int) -> Traced:
        return Traced(self, np.concatenate([self.traced(part).slots for part in parts], axis))

    def call(
        self, kernel: Any, parameters: Sequence[Value], data: Sequence[Any], names: Sequence[str | None]
    ) -> Traced:
        """The value of a kernel. It is the same code that callers in NumPy run."""
        traced, data = [self.traced(own) for own in parameters], [np.ascontiguousarray(own) for own in data]
        shapes = [own.shape or (1,) for own in traced]
        if numba.extending.is_jitted(kernel):
            arrays = (numba.types.Array(numba.float64, len(shape), "C") for shape in shapes)
            address = adapter_address(kernel, (*arrays, *map(numba.typeof, data)), len(shapes))
        else:
            self._table.callbacks.append(kernel_callback(kernel, shapes))
            address = self._table.callbacks[-1].address
        if address is None:
            raise CannotLowerError(f"{kernel.__name__} does not return its gradients in C order")
        first, place = self._n_slots, len(self._table.entries)
        for own in traced:
            own.apply(codes.COPY)
        self._table.entries += [address, *(length for shape in shapes for length in shape)]
        for array, name in zip(data, names, strict=True):
            self._table.add(array, name)
        return self._write(codes.CALL, place, first)

    def add_terms(self, value: Value, weights: Any = 1.0) -> None:
        """Add the sum of ``weights * value`` to the log-density."""
        if not isinstance(value, Traced):
            value, weights = np.sum(weights * value), 1.0
        slots, weights = np.broadcast_arrays(self.traced(value).slots, weights)
        self._terms.append((slots.ravel(), weights.ravel()))

    def finished(self) -> AddressTable:
        steps = self._steps[self._size : self._n_slots].copy()
        steps[steps[:, 0] != codes.CALL, 1] += self._n_constants
        steps[:, 2] += self._n_constants
        slots, weights = map(np.concatenate, zip(*self._terms, strict=True))
        arrays = (
            np.concatenate([np.empty(0), *self._constants])[::-1],
            steps.astype(np.uint32).ravel(),
            (slots + self._n_constants).astype(np.uint32),
            weights.astype(np.float64),
        )
        self._table.entries[: codes.HEADER] = [entry for array in arrays for entry in self._table.held(array)]
        return self._table

    def _write(self, operation: int, first: Any, second: Any) -> Traced:
        first, second = np.broadcast_arrays(first, second)
        start, end = self._n_slots, self._n_slots + first.size
        if end - self._size > self._most_steps:
            raise CannotLowerError(f"more than {self._most_steps:,} steps")
        if end > len(self._steps):
            self._steps = np.resize(self._steps, (2 * end, 3))
        rows, self._n_slots = self._steps[start:end], end
        rows[:, 0], rows[:, 1], rows[:, 2] = operation, first.ravel(), second.ravel()
        return Traced(self, np.arange(start, end).reshape(first.shape))
