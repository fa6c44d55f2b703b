"""How compiled code finds its arrays."""

from typing import Any

import numpy as np

from bayesmtd.inference.callback import Callback
from bayesmtd.inference.problem import SPAN


class AddressTable:
    """Integers, among them the addresses and shapes of arrays and callbacks, which live as long as this object does."""

    def __init__(self) -> None:
        self.entries: list[int] = []
        self.span_entry: int | None = None
        self.n_patterns = 0
        self.callbacks: list[Callback] = []
        self._arrays: list[Any] = []

    def held(self, values: Any) -> list[int]:
        """The address and the shape."""
        self._arrays.append(array := np.asarray(values, order="C"))
        return [array.ctypes.data, *array.shape]

    def add(self, values: Any, name: str | None = None) -> None:
        if name == SPAN:
            self.span_entry, self.n_patterns = len(self.entries), int(values[1])
        self.entries += self.held(values)
