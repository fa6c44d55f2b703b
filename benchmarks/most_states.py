"""A default MTD(3) with LOO, on a million values of 256 states: the time and the peak memory of this process."""

import resource
import sys
import time

import bayesmtd as bm
from benchmarks.common import cpu_clock, sparse_rows


def main() -> None:
    y, start = sparse_rows(256, 1_000_000), time.perf_counter()
    with cpu_clock() as fitting:
        fit = bm.MTD(3).fit(y, random_seed=1, progressbar=False)
    with cpu_clock() as scoring:
        elpd = fit.loo().elpd
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{fit.diagnostics}\nelpd {elpd:,.0f}")
    print(
        f"Fit {fitting.seconds:.0f} CPU s, LOO {scoring.seconds:.0f} CPU s; {time.perf_counter() - start:.0f} s in all"
    )
    print(f"Peak memory {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
