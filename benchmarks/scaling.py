"""Every family at ten times the length: the time of a gradient, and the memory that preparing it takes."""

import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit, sources_of
from bayesmtd.inference.density import Density
from bayesmtd.inference.transforms import Unconstrainer, flatten
from benchmarks.common import milliseconds
from validation.cases import CASES

LENGTHS = (20_000, 200_000)


def data_for(model: bm.Model, n: int) -> bm.Data:
    """Noise, which has as many distinct patterns as any series can."""
    rng, names = np.random.default_rng(0), ["y1", "y2"] if sources_of(model).takes_several else ["y"]
    draw: dict[str, Any] = {
        "states": partial(rng.integers, 3),
        "counts": partial(rng.poisson, 5),
        "measurements": rng.normal,
    }
    frame = {name: draw[sources_of(model).response](size=n) for name in names}
    frame |= {"x": rng.normal(size=n), "g": rng.choice(["a", "b"], n), "h": rng.choice(["u", "v"], n)}
    frame |= {name: frame[name] % 2 for name in names if isinstance(model, bm.LDARMA)}
    return bm.read(pd.DataFrame(frame), names)


def prepared(model: bm.Model, n: int, free: Any) -> tuple[Callable[[], Any], float]:
    """One gradient, and the peak of memory in megabytes, the data included."""
    tracemalloc.start()
    graph = problem_to_fit(model, data_for(model, n), None).pymc_model("total")
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    parts = Unconstrainer(graph)(free)
    call = partial(Density(graph, [part.shape for part in parts]), flatten(parts))
    assert np.isfinite(call()[0])
    return call, peak


def main() -> None:
    warnings.simplefilter("ignore", bm.DataWarning)
    print(
        f"{'n':24}" + "".join(f"{n:>12,}" for n in LENGTHS) + "   ratio" + "".join(f"{n:>12,}" for n in LENGTHS),
        "  ratio",
    )
    for name, case in CASES.items():
        small, rng = problem_to_fit(case.model, data_for(case.model, 500), None), np.random.default_rng(0)
        if case.is_wrong or small.exact_draws(1, rng) is not None:
            continue
        free = small.start_near(small.modes(False)[0], rng)
        small.pymc_model("total")  # What it imports is no part of the memory.
        calls, peaks = zip(*(prepared(case.model, n, free) for n in LENGTHS), strict=True)
        times = milliseconds(*calls)
        cells = [f"{a:9.3f} {unit}{b:9.3f} {unit}{b / a:8.1f}" for (a, b), unit in ((times, "ms"), (peaks, "MB"))]
        print(f"{name:24}{''.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
