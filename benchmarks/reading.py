"""Every layout of a CSV file at ten times the size: the time of reading it, and the peak of memory."""

import io
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import bayesmtd as bm
from benchmarks.common import cpu_clock

STEPS = (50_000, 500_000)
type Written = tuple[pd.DataFrame, dict[str, Any]]


def panel(n_sequences: int, length: int) -> pd.DataFrame:
    """A long table of six states, each of which lasts five steps on average."""
    rng, n = np.random.default_rng(0), n_sequences * length
    states = np.array(list("abcdef"))[np.cumsum(rng.random(n) < 0.2) % 6]
    return pd.DataFrame({"id": np.arange(n) // length, "t": np.arange(n) % length, "state": states})


def wide(long: pd.DataFrame) -> Written:
    return long.pivot(index="id", columns="t", values="state").add_prefix("t").reset_index(), {}


def strings(long: pd.DataFrame) -> Written:
    return long.groupby("id")["state"].agg("-".join).reset_index(), {"sep": "-"}


def spells(long: pd.DataFrame) -> Written:
    spell = ((long["state"] != long["state"].shift()) | (long["t"] == 0)).cumsum()
    fields = {"id": ("id", "first"), "begin": ("t", "min"), "end": ("t", "max"), "state": ("state", "first")}
    return long.groupby(spell).agg(**fields), {"id": "id", "spells": ("begin", "end")}


def changes(long: pd.DataFrame) -> Written:
    table = spells(long)[0]
    dated = table[["id", "state"]].assign(date=pd.Timestamp("2000-01-01") + pd.to_timedelta(table["begin"], unit="D"))
    return dated, {"id": "id", "time": "date", "every": "1D"}


LAYOUTS: dict[str, Callable[[int], Written]] = {
    "long": lambda n: (panel(n // 50, 50), {"id": "id", "time": "t"}),
    "wide, more rows": lambda n: wide(panel(n // 50, 50)),
    "wide, more columns": lambda n: wide(panel(50, n // 50)),
    "strings, more rows": lambda n: strings(panel(n // 50, 50)),
    "strings, longer": lambda n: strings(panel(5, n // 5)),
    "spells": lambda n: spells(panel(n // 50, 50)),
    "dated changes": lambda n: changes(panel(n // 50, 50)),
}


def measured(table: pd.DataFrame, options: dict[str, Any]) -> tuple[float, float]:
    """The least of three times in seconds, and megabytes."""
    content, times = table.to_csv(index=False).encode(), []
    for _ in range(3):
        with cpu_clock() as clock:
            bm.read(io.BytesIO(content), **options)
        times.append(clock.seconds)
    tracemalloc.start()
    bm.read(io.BytesIO(content), **options)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(times), peak


def main() -> None:
    print(f"{'steps':20}" + 2 * ("".join(f"{n:>11,}" for n in STEPS) + "   ratio"))
    for name, write in LAYOUTS.items():
        times, peaks = zip(*(measured(*write(n)) for n in STEPS), strict=True)
        cells = [f"{a:8.2f} {unit}{b:8.2f} {unit}{b / a:8.1f}" for (a, b), unit in ((times, "s "), (peaks, "MB"))]
        print(f"{name:20}{''.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
