"""A newcomer's first five fits, one after another in one process: on an empty cache, and then on a warm one.

The figures are CPU seconds, and the first includes the imports.

    python -m benchmarks.first_fits [--against FOLDER]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SERIES = ("wind", "lynx", "polio", "pewee")


def fit_all(path: str) -> dict[str, float]:
    import bayesmtd as bm

    series = np.load(path)
    fits = {
        "MTD": (bm.MTD(3), series["wind"]),
        "sparse MTD": (bm.MTD(5, weights="sparse"), series["wind"]),
        "GMTD": (bm.GMTD(2), np.log10(series["lynx"])),
        "negative binomial": (bm.NegativeBinomialMTD(2), series["polio"]),
        "HMM": (bm.HMM(2), series["pewee"]),
    }
    seconds: dict[str, float] = {}
    for name, (model, values) in fits.items():
        model.fit(values, random_seed=1, progressbar=False)
        seconds[name] = time.process_time() - sum(seconds.values())
    return seconds


def measure(label: str, checkout: Path, path: Path) -> float:
    """Print both runs, and return the time on the empty cache."""
    totals = []
    with tempfile.TemporaryDirectory() as caches:
        folders = {"PYTENSOR_FLAGS": f"base_compiledir={caches}", "NUMBA_CACHE_DIR": str(Path(caches, "numba"))}
        environment = os.environ | folders | {"PYTHONPATH": str(checkout)}
        for cache in ("empty", "warm"):
            command = [sys.executable, "-P", "-W", "ignore", __file__, "--job", str(path)]
            done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True)
            seconds = json.loads(done.stdout.splitlines()[-1])
            totals.append(sum(seconds.values()))
            each = ", ".join(f"{name} {taken:.1f}" for name, taken in seconds.items())
            print(f"{label:6} {cache:5} cache {totals[-1]:6.1f} CPU s: {each}", flush=True)
    return totals[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="another checkout of bayesmtd, to measure too")
    parser.add_argument("--job", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.job:
        print(json.dumps(fit_all(arguments.job)))
        return
    if arguments.against and not (arguments.against / "bayesmtd").is_dir():
        parser.error(f"{arguments.against} has no folder bayesmtd")
    from bayesmtd import datasets

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "series.npz")
        np.savez(path, **{name: datasets.load(name).iloc[:, -1].tolist() for name in SERIES})
        ours = measure("this", Path(__file__).resolve().parents[1], path)
        if arguments.against:
            theirs = measure("other", arguments.against.resolve(), path)
            print(f"\nEmpty cache: {theirs:.1f} s / {ours:.1f} s = {theirs / ours:.1f} times as fast")


if __name__ == "__main__":
    main()
