"""The smallest effective sample size for each CPU second, for an MTD(5) under flat priors."""

import shutil
from collections.abc import Mapping
from typing import Any

import numpy as np
import nutpie
from arviz_stats.base import array_stats

import bayesmtd as bm
from benchmarks import jags
from benchmarks.common import DENSE, cpu_clock, dense
from models import mtd

MODEL = bm.MTD(5)
# Posterior means must agree within this many of their Monte Carlo errors.
_MOST_ERRORS = 4.5


def _columns(draws: Any) -> np.ndarray:
    """By parameter, chain and draw."""
    arrays = [np.asarray(draws[name]) for name in DENSE]
    return np.moveaxis(np.concatenate([own.reshape(*own.shape[:2], -1) for own in arrays], axis=2), 2, 0)


def against(y: np.ndarray, peer: str, theirs: Mapping[str, Any], seconds: float, n_draws: int) -> None:
    """Our side is all of a warm `fit`: reading, the search for modes, warm-up, draws and checks."""
    with cpu_clock() as clock:
        fit = MODEL.fit(y, draws=n_draws, random_seed=1, progressbar=False)
    rates, means, variances = [], [], []
    print(f"n = {len(y):,}")
    for name, draws, taken in ((peer, theirs, seconds), ("bayesmtd", fit._tree["posterior"], clock.seconds)):
        columns = _columns(draws)
        ess = array_stats.ess(columns, method="bulk")
        rates.append(ess.min() / taken)
        means.append(columns.mean(axis=(1, 2)))
        variances.append(columns.var(axis=(1, 2)) / ess)
        print(f"    {name:9} ESS {ess.min():7,.0f} in {taken:6.1f} CPU s = {rates[-1]:8,.1f} a second")
    gap = (np.abs(means[0] - means[1]) / np.sqrt(sum(variances))).max()
    verdict = "agree" if gap < _MOST_ERRORS else "DIFFER"
    print(
        f"    {rates[1] / rates[0]:.0f} times {peer}. The means {verdict}: at most {gap:.1f} Monte Carlo errors apart."
    )


def main() -> None:
    MODEL.fit(dense(500), random_seed=1, progressbar=False)
    if shutil.which("jags"):
        with cpu_clock() as clock:
            draws = jags.sample(y := dense(1000), 4, 5, chains=4, tune=500, draws=4000)
        against(y, "JAGS", draws, clock.seconds, 4000)
    else:
        print("JAGS is not installed. On Debian: apt install jags")

    compiled = nutpie.compile_pymc_model(mtd.build(y := dense(100_000), 4, range(1, 6)))
    with cpu_clock() as clock:
        trace = nutpie.sample(compiled, draws=1000, chains=2, seed=1, progress_bar=False)
    against(y, "plain", trace["posterior"], clock.seconds, 1000)


if __name__ == "__main__":
    main()
