"""What inclusion probabilities and clusters cost, beside the fits that they extend.

python -m benchmarks.structure
"""

import statistics
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import bayesmtd as bm
from benchmarks.common import cpu_clock, dense

_SEEDS = (1, 2, 3)


def seconds(call: Callable[[], Any]) -> float:
    with cpu_clock() as clock:
        call()
    return clock.seconds


def show(work: str, rounds: list[tuple[float, float]]) -> None:
    """The first round compiles, and is left out."""
    base, extended = map(statistics.median, zip(*rounds[1:], strict=True))
    print(f"{work:46}{base:8.2f} s{extended:8.2f} s{extended / base:8.1f}", flush=True)


def fit_and_inclusion(model: bm.Model, seed: int) -> tuple[float, float]:
    series = dense(1000)
    with cpu_clock() as clock:
        fit = model.fit(series, random_seed=seed, progressbar=False)
    return clock.seconds, seconds(fit.lag_importance)


def one_and_two_clusters(people: bm.Data, method: str, seed: int) -> tuple[float, float]:
    calls = (getattr(bm.Clusters(bm.MarkovChain(1), size), method) for size in (1, 2))
    one, two = (seconds(partial(call, people, random_seed=seed, progressbar=False)) for call in calls)
    return one, two


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    for model in (bm.MTD(5), bm.MTDg(5)):
        show(f"{model.label}: a fit, and its inclusion", [fit_and_inclusion(model, seed) for seed in (0, *_SEEDS)])
    people = bm.read(bm.datasets.load("mvad"), "state", id="id", time="month")
    for method in ("mle", "fit"):
        show(f"{method}: one cluster, and two", [one_and_two_clusters(people, method, seed) for seed in (0, *_SEEDS)])


if __name__ == "__main__":
    main()
