"""A default MTD(3) on many states, against plain Gibbs sampling; and how its time grows with the states.

python -m benchmarks.many_states [msnbc323.csv]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import bayesmtd as bm
from benchmarks import gibbs
from benchmarks.common import sparse_rows
from benchmarks.efficiency import Run, of_fit, report

MODEL, LENGTH = bm.MTD(3), 50_000
STATES, WITH_BASELINE = (10, 20, 50, 100), 50
CLICKS = Path(__file__).resolve().parents[2] / "shared" / "data" / "msnbc323.csv"


def baseline(sequences: list[np.ndarray], m: int) -> Run:
    return Run.of("plain Gibbs", *gibbs.sample(sequences, m, 3, chains=4, tune=500, draws=5000))


def on_clicks(path: Path) -> None:
    table = pd.read_csv(path)
    print(f"{path.name}: {table['category'].nunique()} states, n = {len(table):,}")
    sequences = [own.to_numpy() - 1 for _, own in table.groupby("user")["category"]]
    data = bm.read(table, "category", id="user")
    peer = baseline(sequences, table["category"].nunique())
    report(of_fit(MODEL, data), peer)
    report(of_fit(MODEL, data, sampler="nuts"), peer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clicks", nargs="?", type=Path, default=CLICKS, help="a CSV file of 'user' and 'category'")
    path = parser.parse_args().clicks
    for sampler in ("nuts", "gibbs"):
        MODEL.fit(sparse_rows(3, 500), draws=2000, sampler=sampler, random_seed=1, progressbar=False)
    if path.is_file():
        on_clicks(path)
    else:
        print(f"There is no file {path}. It holds the data set msnbc323 of the R package ClickClust, in long form.")

    growth = {}
    for m in STATES:
        y = sparse_rows(m, LENGTH)
        n_patterns = len(np.unique(np.lib.stride_tricks.sliding_window_view(y, 4), axis=0))
        print(f"{m} states, n = {LENGTH:,}: {n_patterns:,} patterns")
        report(ours := of_fit(MODEL, y), *([baseline([y], m)] if m == WITH_BASELINE else []))
        growth[m] = np.array([1 / ours.rate, n_patterns + len(ours.means)])
    print()
    for m in STATES[1:]:
        time, size = growth[m] / growth[STATES[0]]
        print(f"From {STATES[0]} to {m:3} states: patterns and parameters x {size:4.1f}, time a draw x {time:4.1f}")


if __name__ == "__main__":
    main()
