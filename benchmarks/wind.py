"""Fit MTD(2) to MTD(5) to the wind series and compare them by LOO: bayesmtd against the plain models.

Each figure is a whole process, imports included, with 4 chains of 1,000 draws for each model. The compile
caches are in a temporary folder, so the first run of each side is cold and the others are warm.

    python -m benchmarks.wind [wind.csv] [--repeats 3]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

ORDERS = (2, 3, 4, 5)


def with_library(path: str) -> dict[str, float]:
    import bayesmtd as bm

    table = bm.compare([bm.MTD(order) for order in ORDERS], bm.read(path, "state"), random_seed=1, progressbar=False)
    return table["elpd"].to_dict()


def with_plain_models(path: str) -> dict[str, float]:
    import arviz as az
    import pandas as pd
    import pymc as pm

    from models import mtd

    y = pd.read_csv(path)["state"].to_numpy() - 1
    fits = {}
    for order in ORDERS:
        with mtd.build(y[max(ORDERS) - order :], 4, range(1, order + 1)):
            tree = pm.sample(draws=1000, chains=4, cores=os.cpu_count(), random_seed=1, progressbar=False)
            pm.compute_log_likelihood(tree, progressbar=False)
        fits[f"MTD({order})"] = tree
    return az.compare(fits, round_to="none")["elpd"].to_dict()


def with_new_orders_and_data(path: str) -> dict[str, float]:
    """Count what numba compiles for orders, lags, states and priors that no earlier run has seen."""
    import numpy as np
    from numba.core import event

    import bayesmtd as bm

    other_series = np.random.default_rng(1).integers(7, size=3000)
    with event.install_recorder("numba:compile") as recorder:
        bm.MTD(9).fit(bm.read(path, "state"), random_seed=1, progressbar=False).loo()
        for model in (bm.MTD(lags=[1, 24], concentration=2), bm.MTDg(2)):
            model.fit(other_series, sampler="nuts", random_seed=1, progressbar=False)
    return {"compilations": sum(happening.is_start for _, happening in recorder.buffer)}


JOBS = {"bayesmtd": with_library, "plain PyMC": with_plain_models, "new": with_new_orders_and_data}


def run_process(job: str, path: str, caches: Path) -> tuple[tuple[float, float], Any]:
    """The seconds on the clock and of the processor, and the job's result."""
    from benchmarks.common import cpu_clock

    folders = {"PYTENSOR_FLAGS": f"base_compiledir={caches}", "NUMBA_CACHE_DIR": str(caches / "numba")}
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.wind", path, "--job", job]
    start = time.perf_counter()
    with cpu_clock() as clock:
        done = subprocess.run(command, env=os.environ | folders, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{job} failed:\n{done.stderr}")
    return (time.perf_counter() - start, clock.seconds), json.loads(done.stdout.splitlines()[-1])


def measure(path: str, repeats: int, scratch: Path) -> None:
    sides = ("bayesmtd", "plain PyMC")
    seconds: dict[str, list[tuple[float, float]]] = {side: [] for side in sides}
    for run in range(1 + repeats):
        for i, side in enumerate(sides):
            taken, elpd = run_process(side, path, scratch / str(i))
            seconds[side].append(taken)
            scores = ", ".join(f"{label} {value:.1f}" for label, value in sorted(elpd.items()))
            times = "{:6.1f} s, {:6.1f} CPU s".format(*taken)
            print(f"{'warm' if run else 'cold'}  {side:10}  {times}   elpd: {scores}", flush=True)
    print()
    for cache, runs in (("Empty", slice(1)), ("Warm", slice(1, None))):
        for i, unit in enumerate(("s", "CPU s")):
            ours, plain = (statistics.median(taken[i] for taken in seconds[side][runs]) for side in sides)
            print(f"{cache:5} cache: {plain:.1f} {unit} / {ours:.1f} {unit} = {plain / ours:.1f} times as fast")
    print("Compilations for new orders and data:", run_process("new", path, scratch / "0")[1]["compilations"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("path", nargs="?", help="a CSV file with the column 'state' (default: download it)")
    parser.add_argument("--repeats", type=int, default=3, help="warm runs of each side; the median counts")
    parser.add_argument("--job", choices=list(JOBS), help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.job:
        print(json.dumps(JOBS[arguments.job](arguments.path)))
        return
    with tempfile.TemporaryDirectory() as scratch:
        path = arguments.path or str(Path(scratch, "wind.csv"))
        if not arguments.path:
            from bayesmtd import datasets

            datasets.load("wind").to_csv(path, index=False)
        measure(path, max(arguments.repeats, 1), Path(scratch))


if __name__ == "__main__":
    main()
