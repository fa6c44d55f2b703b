"""How often 95% intervals from a pseudo-likelihood hold the truth, with and without the sandwich adjustment.

python -m case_studies.spatial_coverage [--replicates 200]

Each field has exactly the conditional laws of its model, but the last: no lattice has those of a spatial MTD, so there
the truth is the estimate on a million sites.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import bayesmtd as bm

STAY, BETA, STATES = 0.7, 0.5, [0, 1]
ROOK = bm.Potts("rook")


def chain(rng: np.random.Generator) -> Any:
    """A symmetric binary chain, which is a spatial MTD with equal weights."""
    return bm.MarkovChain(1).simulate(1000, {"transition": [[STAY, 1 - STAY], [1 - STAY, STAY]]}, rng)


def lattice(rng: np.random.Generator, side: int = 40) -> Any:
    return ROOK.simulate((side, side), {"beta": BETA}, rng, states=STATES, sweeps=100)


def coverage(model: Any, draw: Callable[[np.random.Generator], Any], truth: pd.Series, replicates: int) -> pd.DataFrame:
    hits: dict[str, list[pd.Series]] = {"raw": [], "adjusted": []}
    for seed in range(replicates):
        data = draw(np.random.default_rng(seed))
        for name, own in (("raw", replace(model, power=1)), ("adjusted", model)):
            fit = own.fit(data, draws=600, tune=300, chains=1, random_seed=seed, progressbar=False)
            lower, upper = fit.summary().loc[truth.index].iloc[:, 3:5].to_numpy().T
            hits[name].append((lower <= truth) & (truth <= upper))
    return pd.DataFrame({name: pd.DataFrame(rows).mean() for name, rows in hits.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=200, help="fields for each design (default: 200)")
    replicates = parser.parse_args().replicates
    warnings.simplefilter("ignore", bm.ConvergenceWarning)
    both_sides = STAY**2 / (STAY**2 + (1 - STAY) ** 2)
    limit = bm.SpatialMTD("rook").mle(lattice(np.random.default_rng(replicates), 1000)).summary()["estimate"]
    designs = {
        "SpatialMTD, sequence of 1,000": (
            bm.SpatialMTD([-1, 1]),
            chain,
            {"transition[0, 0]": both_sides, "weights[-1]": 0.5},
        ),
        "Potts, 40 by 40": (ROOK, lattice, {"beta": BETA}),
        "SpatialMTD, 40 by 40": (bm.SpatialMTD("rook"), lattice, limit[["transition[0, 0]", "weights[-1:0]"]]),
    }
    tables = {
        name: coverage(model, draw, pd.Series(truth), replicates) for name, (model, draw, truth) in designs.items()
    }
    print(pd.concat(tables).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
