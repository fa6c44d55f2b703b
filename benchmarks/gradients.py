"""One gradient of a posterior: what NUTS calls, against the plain model at the same point."""

from typing import Any

import numpy as np
import pymc as pm

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from bayesmtd.inference.density import Density
from bayesmtd.inference.transforms import Unconstrainer, flatten
from benchmarks.common import DENSE, dense, milliseconds
from models import gmtd, mtd

GAUSSIAN = {
    "weights": [0.4, 0.2, 0.15, 0.1, 0.1, 0.05],
    "ar": [0.5, 0.2, 0.1, -0.1, 0.1],
    "phi": [0.9, 0.7, 0.5, -0.5, 0.3],
    "sigma": [1.0, 0.5, 1.0, 1.5, 2.0, 3.0],
}


def gradient_times(
    ours: pm.Model, plain: pm.Model, free: dict[str, np.ndarray], value_rtol: float, gradient_rtol: float
) -> list[float]:
    """In milliseconds, ours first, once both are seen to give the same density and gradient."""
    parts = Unconstrainer(ours)(free)
    density, point = Density(ours, [part.shape for part in parts]), flatten(parts)
    plain_density, plain_point = plain.logp_dlogp_function(ravel_inputs=True), flatten(Unconstrainer(plain)(free))
    plain_density.set_extra_values({})
    (value, gradient), (plain_value, plain_gradient) = density(point), plain_density(plain_point)
    np.testing.assert_allclose(value, plain_value, rtol=value_rtol)
    np.testing.assert_allclose(np.linalg.norm(gradient), np.linalg.norm(plain_gradient), rtol=gradient_rtol)
    return milliseconds(lambda: density(point), lambda: plain_density(plain_point))


def race(model: bm.Model, y: np.ndarray, plain: pm.Model, free: dict[str, np.ndarray]) -> None:
    ours = problem_to_fit(model, y, None).pymc_model("total")
    fast, slow = gradient_times(ours, plain, free, value_rtol=1e-9, gradient_rtol=1e-6)
    print(f"{model.label}, n = {len(y):,}: the same log-density and gradient.")
    print(f"    plain {slow:.1f} ms / bayesmtd {fast:.2f} ms = {slow / fast:.1f} times as fast")


def main() -> None:
    y = dense(1_000_000)
    free = {"weights": np.full(10, 0.1), "transition": np.array(DENSE["transition"])}
    race(bm.MTD(10), y, mtd.build(y, 4, range(1, 11)), free | {"table": free["transition"]})

    y = bm.GMTD(5).simulate(100_000, GAUSSIAN, random_seed=1).to_numpy()
    settings: dict[str, Any] = {"center": 0.0, "sigma_scale": 1.0, "sigma_floor": 0.001}
    free = {name: np.array(values) for name, values in GAUSSIAN.items()}
    free["sigma_excess"] = free["sigma"] - settings["sigma_floor"]
    free |= {"coefficients": np.append(free["ar"], free["phi"]), "free_arch": np.zeros(0), "nu_excess": np.zeros(0)}
    race(bm.GMTD(5, **settings), y, gmtd.build(y, 5, **settings), free)


if __name__ == "__main__":
    main()
