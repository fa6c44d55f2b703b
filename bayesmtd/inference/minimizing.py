"""SciPy's L-BFGS-B, on one thread."""

from collections.abc import Callable
from functools import cache
from typing import Any

from bayesmtd.arrays import Floats

_OUT_OF_STEPS = 1


def descend(
    loss: Callable[[Floats], tuple[float, Floats]], start: Floats, options: dict[str, Any], bounds: Floats | None = None
) -> tuple[Floats, float, bool]:
    """The point reached, its loss, and whether the search ended before its limit of steps."""
    from scipy.optimize import minimize

    # Its matrices are tiny, and BLAS threads that wait for each other triple the time on a busy machine.
    with _thread_pools().limit(limits=1, user_api="blas"):
        result = minimize(loss, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    return result.x, float(result.fun), result.status != _OUT_OF_STEPS


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
