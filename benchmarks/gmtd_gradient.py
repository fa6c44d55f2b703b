"""One gradient of the GMTD(5) posterior on 100,000 values: what NUTS calls, against the plain model.

python -m benchmarks.gmtd_gradient
"""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import bayesmtd as bm
from bayesmtd.inference.native import NativeDensity
from bayesmtd.inference.transforms import Unconstrainer, flatten
from models import gmtd

N, ORDER, ROUNDS, CALLS = 100_000, 5, 15, 10
TRUTH = {
    "weights": [0.4, 0.2, 0.15, 0.1, 0.1, 0.05],
    "ar": [0.5, 0.2, 0.1, -0.1, 0.1],
    "phi": [0.9, 0.7, 0.5, -0.5, 0.3],
    "sigma": [1.0, 0.5, 1.0, 1.5, 2.0, 3.0],
}


def milliseconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    for _ in range(CALLS):
        call()
    return 1000 * (time.perf_counter() - start) / CALLS


def main() -> None:
    y = bm.GMTD(ORDER).simulate(N, TRUTH, random_seed=1).to_numpy()
    settings: dict[str, Any] = {"center": 0.0, "sigma_scale": 1.0, "sigma_floor": 0.001}
    free = {name: np.array(values) for name, values in TRUTH.items()}
    free["sigma_excess"] = free["sigma"] - settings["sigma_floor"]
    free |= {"coefficients": np.append(free["ar"], free["phi"]), "free_arch": np.zeros(0), "nu_excess": np.zeros(0)}

    ours = bm.GMTD(ORDER, **settings)._bind(y, None).pymc_model("total")
    parts = Unconstrainer(ours)(free)
    density, point = NativeDensity(ours, [part.shape for part in parts]), flatten(parts)
    plain = gmtd.build(y, ORDER, **settings)
    plain_density, plain_point = plain.logp_dlogp_function(ravel_inputs=True), flatten(Unconstrainer(plain)(free))
    plain_density.set_extra_values({})

    calls = {"bayesmtd": lambda: density(point), "plain PyMC": lambda: plain_density(plain_point)}
    for name, call in calls.items():
        value, gradient = call()
        print(f"{name:10}  log-density {value:.6f}, gradient norm {np.linalg.norm(gradient):.6f}")
    rounds = [[milliseconds(call) for call in calls.values()] for _ in range(ROUNDS)]
    fast, slow = (statistics.median(column) for column in zip(*rounds, strict=True))
    print(f"\nOne gradient: {slow:.1f} ms / {fast:.1f} ms = {slow / fast:.1f} times as fast")


if __name__ == "__main__":
    main()
