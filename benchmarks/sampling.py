"""The smallest effective sample size for each CPU second, for an MTD(5) of four states under flat priors."""

import shutil

import numpy as np
import nutpie

import bayesmtd as bm
from benchmarks import gibbs, jags
from benchmarks.common import cpu_clock, dense
from benchmarks.efficiency import Run, of_fit, report
from models import mtd

MODEL = bm.MTD(5)


def by_gibbs(y: np.ndarray) -> Run:
    return Run.of("plain Gibbs", *gibbs.sample([y], 4, 5, chains=4, tune=1000, draws=10_000))


def main() -> None:
    MODEL.fit(dense(500), random_seed=1, progressbar=False)
    print("n = 1,000")
    peers = [by_gibbs(y := dense(1000))]
    if shutil.which("jags"):
        with cpu_clock() as clock:
            draws = jags.sample(y, 4, 5, chains=4, tune=500, draws=4000)
        peers.append(Run.of("JAGS", draws, clock.seconds))
    else:
        print("JAGS is not installed. On Debian: apt install jags")
    report(of_fit(MODEL, y, draws=4000), *peers)

    print("n = 100,000")
    compiled = nutpie.compile_pymc_model(mtd.build(y := dense(100_000), 4, range(1, 6)))
    with cpu_clock() as clock:
        trace = nutpie.sample(compiled, draws=1000, chains=2, seed=1, progress_bar=False)
    report(of_fit(MODEL, y), by_gibbs(y), Run.of("plain PyMC", trace["posterior"], clock.seconds))


if __name__ == "__main__":
    main()
