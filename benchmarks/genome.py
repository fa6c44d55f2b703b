"""`bayesmtd fit` with LOO on FASTA files of 1 million and 100 million bases: whole processes, on a warm cache."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import dense

RECORD, LINE = 1_000_000, 80


def write_fasta(path: Path, n_records: int) -> None:
    with path.open("wb") as file:
        for seed in range(n_records):
            letters = np.frombuffer(b"ACGT", np.uint8)[dense(RECORD, seed)].reshape(-1, LINE)
            lines = np.pad(letters, [(0, 0), (0, 1)], constant_values=ord("\n"))
            file.write(f">record{seed}\n".encode() + lines.tobytes())


def fit(path: Path) -> float:
    command = [
        sys.executable,
        "-m",
        "bayesmtd",
        "fit",
        str(path),
        "--order=5",
        "--seed=1",
        "--json",
        "--no-progressbar",
    ]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        printed, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    seconds, result = time.perf_counter() - start, json.loads(printed)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    weights = [round(row["mean"], 4) for row in result["lag_importance"]]
    print(
        f"{result['n_obs']:11,} terms: {seconds:5.1f} s, {megabytes:,.0f} MB, "
        f"elpd a term {result['loo']['elpd'] / result['n_obs']:.4f}, weights {weights}"
    )
    return seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        short, long = Path(scratch, "short.fasta"), Path(scratch, "long.fasta")
        write_fasta(short, 1)
        write_fasta(long, 100)
        times = [fit(path) for path in (short, short, long)]
    print(f"100 times the length takes {times[2] / times[1]:.2f} times as long. (The first run warms the cache.)")


if __name__ == "__main__":
    main()
