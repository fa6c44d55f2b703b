"""Tables 1 and 2 of Gerhard (2001): LD-ARMA fitted to the signs of a standard latent AR(1) or MA(1).

python -m case_studies.gerhard_tables [--replicates 2000]
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bayesmtd as bm

# The variance of the true value less its estimate, by part and length.
PRINTED = {
    **{("ar", n): value for n, value in {50: 0.033, 100: 0.017, 200: 0.0082, 1000: 0.0017}.items()},
    **{("ma", n): value for n, value in {50: 0.070, 100: 0.041, 200: 0.027, 1000: 0.018}.items()},
}


def errors(cell: tuple[str, int], replicates: int) -> pd.Series:
    (part, n), found = cell, []
    model, rng = (
        bm.LDARMA(int(part == "ar"), int(part == "ma"), intercept=False),
        np.random.default_rng([part == "ma", n]),
    )
    for truth in rng.uniform(-0.95, 0.95, replicates):
        latent = lfilter([1, truth * model.q], [1, -truth * model.p], rng.normal(size=n))
        signs = pd.Categorical.from_codes((latent >= 0).astype(int), [0, 1])
        with warnings.catch_warnings(action="ignore", category=bm.DataWarning):
            found.append(truth - model.mle(signs, progressbar=False).params[part].item())
    return pd.Series(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=2000, help="series for each row (default: 2000)")
    with ProcessPoolExecutor() as pool:
        found = pd.DataFrame(pool.map(partial(errors, replicates=parser.parse_args().replicates), PRINTED))
    table = pd.DataFrame({"printed": PRINTED.values(), "variance": found.var(axis=1), "mean": found.mean(axis=1)})
    table.insert(2, "ratio", table["variance"] / table["printed"])
    print(table.set_axis(pd.MultiIndex.from_tuples(PRINTED, names=["part", "length"])).round(4).to_string())


if __name__ == "__main__":
    main()
