"""The families with regressed components: one gradient at n = 100,000 against the plain model, and a first fit.

python -m benchmarks.families
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from benchmarks.common import cpu_clock
from benchmarks.gradients import gradient_times
from models import circular_mtd, copula_mtd, count_mtd

N, WEIGHTS = 100_000, [0.6, 0.3, 0.1]
FIRST_FITS = (
    "MTD(2)",
    "GMTD(2)",
    "NegativeBinomialMTD(2)",
    "CountMTD(2)",
    "CopulaMTD(2, zeros=True)",
    "CircularMTD(2)",
)
_FIRST_FIT = """
import bayesmtd as bm, numpy as np
bm.{}.fit(np.random.default_rng(1).poisson(2, 100), draws=50, tune=50, sampler="nuts", progressbar=False)
"""


def race(model: Any, truth: dict[str, Any], build: Any, with_x: bool) -> None:
    x = np.random.default_rng(1).normal(size=(N, 1))
    x = (x - x[3:].mean()) / x[3:].std()
    y = model.simulate(N, {"weights": WEIGHTS} | truth, 1).to_numpy()
    model = type(model)(**vars(model) | {"covariates": "x"}) if with_x else model
    ours = problem_to_fit(model, {"y": y, "x": x[:, 0]} if with_x else y).pymc_model("total")
    plain: pm.Model = build(y, x if with_x else None)
    free = {"weights": np.array(WEIGHTS)} | {name: np.array(own, dtype=float) for name, own in truth.items()}
    free |= {f"free_{name}": np.atleast_1d(free.get(name, np.zeros(0))) for name in (*truth, "p_zero")}
    free |= {"standard_mu": np.zeros(0), "coefficient": np.full(1, 0.1), "zero_coefficient": np.full(1, 0.1)}
    free["raw_coefficient"] = np.full(with_x * (1 + ("zero_coefficient" in plain.named_vars)), 0.1)
    fast, slow = gradient_times(ours, plain, free, value_rtol=1e-7, gradient_rtol=1e-4)
    print(f"{model.label:80}plain {slow:6.1f} ms / {fast:5.2f} ms = {slow / fast:5.1f}", flush=True)


def first_fit(model: str) -> float:
    """CPU seconds of a whole process on an empty cache."""
    with tempfile.TemporaryDirectory() as caches, cpu_clock() as clock:
        folders = {"PYTENSOR_FLAGS": f"base_compiledir={caches}", "NUMBA_CACHE_DIR": str(Path(caches, "numba"))}
        subprocess.run(
            [sys.executable, "-W", "ignore", "-c", _FIRST_FIT.format(model)], env=os.environ | folders, check=True
        )
    return clock.seconds


def main() -> None:
    rain = {"mean": 3, "shape": 0.8, "p_zero": 0.4, "rho": [0.6, 0.4, 0.3]}
    races: list[tuple[bm.Model, dict[str, Any], Any]] = [
        (bm.CountMTD(3, mu_scale=5), {"mu": 5, "size": 4, "rho": 0.5}, lambda y, x: count_mtd.build(y, 3, 5, x=x)),
        (
            bm.CopulaMTD(3, zeros=True, margin_scales=(3, 1)),
            rain,
            lambda y, x: copula_mtd.build(y, 3, "gamma", (3, 1), True, x),
        ),
        (bm.CircularMTD(3), {"rho": 0.8}, lambda y, x: circular_mtd.build(np.radians(y), 3, x=x)),
    ]
    for with_x in (False, True):
        for model, truth, build in races:
            race(model, truth, build, with_x)
    for name in FIRST_FITS:
        print(f"A first fit of {name}: {first_fit(name):.1f} CPU s", flush=True)


if __name__ == "__main__":
    main()
