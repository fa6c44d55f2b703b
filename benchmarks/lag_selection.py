"""How often a prior finds lags 1, 15 and 30 among 40, and no others, in binary series of 1,000 values.

python -m benchmarks.lag_selection [--weights sparse] [--series 10]
"""

import argparse
import time
import warnings

import bayesmtd as bm

LAGS = [1, 15, 30]
TRUTH = {"weights": [0.4, 0.3, 0.3], "transition": [[0.85, 0.15], [0.2, 0.8]]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--weights", default="sparse", help="the prior's short name (default: sparse)")
    parser.add_argument("--series", type=int, default=10, help="how many to simulate (default: 10)")
    arguments = parser.parse_args()
    # Each line shows the diagnostics that the warnings would repeat.
    warnings.simplefilter("ignore", bm.ConvergenceWarning)
    successes = 0
    for seed in range(arguments.series):
        series, start = bm.MTD(lags=LAGS).simulate(1000, TRUTH, seed), time.perf_counter()
        fit = bm.MTD(40, weights=arguments.weights).fit(series, random_seed=seed, progressbar=False)
        table, checks = fit.lag_importance(), fit.diagnostics
        selected = table.index[table["selected"]].tolist()
        successes += sorted(table["mean"].nlargest(len(LAGS)).index) == selected == LAGS
        print(
            f"series {seed}: selected {selected}, weights {table['mean'][LAGS].round(2).tolist()}, "
            f"R-hat {checks.max_rhat:.3f}, ESS {checks.min_ess_bulk:,.0f}, {checks.divergences} divergent, "
            f"{time.perf_counter() - start:.0f} s",
            flush=True,
        )
    print(f"The true lags were the largest, and alone selected, in {successes} of {arguments.series} series.")


if __name__ == "__main__":
    main()
