"""What `explore` costs on a warm cache, beside one fit.

python -m benchmarks.exploring [--data FOLDER]
"""

import argparse
import statistics
import time
import warnings
from functools import partial
from pathlib import Path

import bayesmtd as bm
from benchmarks.structure import seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--data", type=Path, default=Path("../shared/data"), metavar="FOLDER", help="holds msnbc323.csv"
    )
    clicks = parser.parse_args().data / "msnbc323.csv"
    warnings.simplefilter("ignore", UserWarning)
    wind = bm.read(bm.datasets.load("wind"), "state")
    rounds = [
        [seconds(partial(call, wind, random_seed=seed, progressbar=False)) for call in (bm.MTD(4).fit, bm.explore)]
        for seed in range(4)
    ]
    one, whole = map(statistics.median, zip(*rounds[1:], strict=True))
    print(f"Wind: explore {whole:.1f} CPU s / MTD(4) {one:.2f} CPU s = {whole / one:.1f} fits", flush=True)
    panels = {"mvad": bm.read(bm.datasets.load("mvad"), "state", id="id", time="month")}
    panels |= {"msnbc323": bm.read(clicks, "category", id="user")} if clicks.is_file() else {}
    for name, data in panels.items():
        start = time.perf_counter()
        used = seconds(partial(bm.explore, data, random_seed=1, progressbar=False))
        print(f"{name}: {used:.0f} CPU s, {time.perf_counter() - start:.0f} s in all", flush=True)


if __name__ == "__main__":
    main()
