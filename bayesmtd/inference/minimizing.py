"""SciPy's L-BFGS-B, on one thread, for a loss that may be infinite in places."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats

_OUT_OF_STEPS = 1

type Loss = Callable[[Floats], tuple[float, Floats]]


def descend(
    loss: Loss, start: Floats, options: dict[str, Any], bounds: Floats | None = None
) -> tuple[Floats, float, bool]:
    """The point reached, its loss, and whether the search ended before its limit of steps."""
    from scipy.optimize import minimize

    lowest = start, np.inf, np.zeros(len(start))

    def finite(point: Floats) -> tuple[float, Floats]:
        nonlocal lowest
        value, gradient = loss(point)
        if np.isfinite(value):
            lowest = (point.copy(), value, gradient.copy()) if value < lowest[1] else lowest
            return value, gradient
        # After a vast loss, the line search would take a step too short to count, and report success. After one that
        # rises as fast as it should have fallen, it only shortens its step a few times.
        return lowest[1] + abs(float(lowest[2] @ (point - lowest[0]))), -lowest[2]

    # Its matrices are tiny, and BLAS threads that wait for each other triple the time on a busy machine.
    with _thread_pools().limit(limits=1, user_api="blas"):
        result = minimize(finite, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    return lowest[0], float(lowest[1]), result.status != _OUT_OF_STEPS


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
