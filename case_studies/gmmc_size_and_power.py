"""The size and power study of the GenMarkov paper, with the coverage of posterior intervals beside the Wald test.

python -m case_studies.gmmc_size_and_power [--replicates 1000] [--posteriors 100]

The paper drew its coefficients at random and does not print them, so these are drawn anew, in the ranges it describes.
The weight under test is that of the first series' own past.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesmtd as bm

MODEL = bm.GMMC("x")
LENGTHS = (100, 500, 1000, 5000)
X_MEAN, X_SD, LEVEL = 2.0, 5.0, 0.05


@dataclass(frozen=True)
class Design:
    """A weight of 1 is the paper's part I, in which the second series is a chain of its own. Others are part II."""

    n_states: int
    weight: float
    length: int

    def params(self) -> dict[str, Any]:
        rng, m = np.random.default_rng(self.n_states), self.n_states
        signs = rng.choice([-1, 1], size=(2, 2, m, 2, m))
        # The first source gives probabilities near 0 and 1, and the second keeps them within about 0.3 and 0.7.
        sizes = rng.uniform(0.5, 1, signs.shape) * np.array([[1.5, 0.5], [0.3, 0.05]])[:, None, :, None]
        scores = signs * sizes * (np.arange(m) > 0)
        if self.weight == 1:
            scores[1, :, :, 1] = 0
        second = 0.0 if self.weight == 1 else self.weight
        weights = [[self.weight, 1 - self.weight], [second, 1 - second]]
        return {"weights": weights, "intercept": scores[:, :, :, 0], "coefficient": scores[:, :, :, 1:]}


DESIGNS = [Design(m, 1.0, n) for m in (2, 3) for n in LENGTHS]
DESIGNS += [Design(2, weight, n) for weight in (0.2, 0.4, 0.6, 0.8) for n in LENGTHS]


def replicate(design: Design, seed: int, with_posterior: bool) -> dict[str, float]:
    rng, params = np.random.default_rng([seed, design.length]), design.params()
    frame = MODEL.simulate(design.length, params, rng, covariates={"x": rng.normal(X_MEAN, X_SD, design.length)})
    data = bm.read(frame, ["y1", "y2"])
    estimate = MODEL.mle(data, method="two-step", progressbar=False)
    size, power = (estimate.wald(null).loc["weights[y1, y1]", "p_value"] < LEVEL for null in (design.weight, 0.0))
    outcome = {"Wald size": size, "Wald power": power}
    if not with_posterior:
        return outcome
    fit = MODEL.fit(data, draws=400, tune=300, chains=1, random_seed=rng, progressbar=False)
    truth = MODEL.at(params).transition_at(x=X_MEAN).loc["y1", "estimate"]
    lower, upper = fit.transition_at(x=X_MEAN).loc["y1", ["lower", "upper"]].to_numpy().T
    outcome["transition covered"] = np.mean((lower <= truth) & (truth <= upper))
    # No equal-tailed interval holds a weight of exactly 1.
    if design.weight < 1:
        lower, upper = np.quantile(fit.idata.posterior["weights"][:, :, 0, 0], [LEVEL / 2, 1 - LEVEL / 2])
        outcome["weight covered"] = lower <= design.weight <= upper
    return outcome


def rates(design: Design, replicates: int, posteriors: int) -> pd.Series:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.DataWarning)
        warnings.simplefilter("ignore", bm.ConvergenceWarning)
        return pd.DataFrame(
            [replicate(design, seed, seed < posteriors) for seed in range(replicates)], dtype=float
        ).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=1000, help="series for each row (default: 1000)")
    parser.add_argument("--posteriors", type=int, default=100, help="how many of them get a posterior (default: 100)")
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        rows = list(pool.map(partial(rates, replicates=arguments.replicates, posteriors=arguments.posteriors), DESIGNS))
    index = pd.MultiIndex.from_tuples(
        [(own.n_states, own.weight, own.length) for own in DESIGNS], names=["states", "weight", "n"]
    )
    table = pd.DataFrame(rows, index)
    print(
        f"Rejections at {LEVEL:.0%} of the true weight (size) and of zero (power); coverage of 95% posterior intervals"
    )
    print(table.to_string(float_format="{:.3f}".format, na_rep="-"))
    print(f"\nBy the kind of design\n{table.groupby(['states', 'weight']).mean().round(3).to_string(na_rep='-')}")


if __name__ == "__main__":
    main()
