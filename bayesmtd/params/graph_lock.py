"""The turn that a thread takes to build or compile a PyTensor graph."""

import threading
from typing import Any

import pytensor


class _GraphLock:
    """A reentrant lock, whose holder works in double precision whatever the user's ``floatX``.

    The kernels and nutpie know no other, and the user's own graphs keep their setting.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._earlier: list[str] = []

    def __enter__(self) -> None:
        self._lock.acquire()
        self._earlier.append(pytensor.config.floatX)
        pytensor.config.floatX = "float64"

    def __exit__(self, *error: Any) -> None:
        pytensor.config.floatX = self._earlier.pop()
        self._lock.release()


# PyTensor's settings are global, so fits on several threads take turns at everything but sampling.
GRAPH_LOCK = _GraphLock()
