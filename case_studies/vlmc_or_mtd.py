"""The simulations behind Tables 6 and 7 of Berchtold & Raftery (2002): how often BIC chooses each model.

python -m case_studies.vlmc_or_mtd [--replicates 1000]
"""

import argparse
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

import bayesmtd as bm

STATES = [1, 2]
SECOND_ORDER = {
    "Independence": bm.Independence(),
    "MC 1": bm.MarkovChain(1),
    "MC 2": bm.MarkovChain(2),
    "MTD 2": bm.MTD(2),
    "VLMC": bm.VLMC(contexts=["1>1", "2>1", "2"]),
}
THIRD_ORDER = {
    "MC 3": bm.MarkovChain(3),
    "MTD 3": bm.MTD(3),
    "VLMC": bm.VLMC(contexts=["1>1>1", "2>1>1", "1>2>1", "2>2>1", "1>1>2", "2>1>2 or 2>2"]),
    "MTD-VLMC": bm.MTDVLMC(3, ["2>1>2 or 2>2"]),
}


@dataclass(frozen=True)
class Experiment:
    """``chances`` are those of state 1 after each history, with the oldest state changing fastest.

    With ``two_step``, the MTD-VLMC takes its MTD from a fit to all the data, as in the paper.
    """

    matrix: str
    chances: Sequence[float]
    n_obs: int
    printed: Sequence[int]
    two_step: bool = True

    @property
    def order(self) -> int:
        return len(self.chances).bit_length() - 1

    @property
    def models(self) -> dict[str, bm.Model]:
        return dict(SECOND_ORDER if self.order == 2 else THIRD_ORDER)


T1, T2, V = (0.9, 0.6, 0.5, 0.5), (0.9, 0.6, 0.7, 0.3), (0.9, 0.6, 0.7, 0.3, 0.8)
TABLES = {
    "Table 6": [
        Experiment("T1", T1, 50, (288, 353, 161, 51, 158)),
        Experiment("T1", T1, 100, (101, 400, 39, 88, 372)),
        Experiment("T1", T1, 300, (1, 79, 11, 109, 800)),
        Experiment("T1", T1, 1000, (0, 0, 5, 24, 971)),
        Experiment("T2", T2, 50, (251, 296, 155, 239, 73)),
        Experiment("T2", T2, 100, (136, 209, 40, 527, 89)),
        Experiment("T2", T2, 300, (3, 17, 42, 903, 35)),
        Experiment("T2", T2, 1000, (0, 0, 86, 914, 0)),
    ],
    "Table 7": [
        Experiment("V1", (*V, 0.5, 0.4, 0.1), 1000, (15, 985, 0, 0)),
        Experiment("V2", (*V, 0.2, 0.2, 0.2), 1000, (1, 5, 819, 175)),
        Experiment("V3", (*V, 0.5, 0.5, 0.5), 1000, (0, 330, 217, 453)),
        Experiment("V4", (*V, 0.4, 0.4, 0.4), 1000, (0, 133, 218, 649)),
    ],
}
TABLES["Table 7, the MTD-VLMC fitted jointly"] = [replace(own, two_step=False) for own in TABLES["Table 7"]]


def two_step_bic(series: pd.Series) -> float:
    mixed, mtd = THIRD_ORDER["MTD-VLMC"], THIRD_ORDER["MTD 3"].mle(series)
    own_row = mixed.mle(series).params["context_transition"]
    loglik = mixed.loglik(series, mtd.params.assign(context_transition=own_row))
    return -2 * loglik + (mtd.n_params + 1) * float(np.log(mtd.n_obs))


def wins(experiment: Experiment, replicates: int) -> list[int]:
    """For each model, the number of series on which it has the least BIC. A tie counts for each, as in the paper."""
    chances = np.reshape(experiment.chances, (2,) * experiment.order).T.ravel()
    params, truth = {"transition": np.column_stack([chances, 1 - chances])}, bm.MarkovChain(experiment.order)
    rng, totals = np.random.default_rng([experiment.n_obs, *experiment.printed]), pd.Series(0, list(experiment.models))
    with warnings.catch_warnings():
        # Short series often lack a history.
        warnings.simplefilter("ignore", bm.DataWarning)
        for _ in range(replicates):
            series = truth.simulate(experiment.n_obs + experiment.order, params, rng, states=STATES)
            bic = bm.compare(experiment.models, series, "bic", progressbar=False)["bic"]
            if experiment.two_step and "MTD-VLMC" in bic:
                bic["MTD-VLMC"] = two_step_bic(series)
            totals[bic.index[bic < bic.min() + 1e-6]] += 1
    return totals.tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=1000, help="series for each row (default: 1000)")
    replicates = parser.parse_args().replicates
    with ProcessPoolExecutor() as pool:
        for title, experiments in TABLES.items():
            rows = {}
            for own, counts in zip(
                experiments, pool.map(partial(wins, replicates=replicates), experiments), strict=True
            ):
                pairs = zip(counts, own.printed, strict=True)
                rows[own.matrix, own.n_obs] = [
                    f"{1000 * count / replicates:.0f} ({printed})" for count, printed in pairs
                ]
            table = pd.DataFrame(rows, index=list(experiments[0].models)).T
            print(f"{title}: wins in 1,000, with the printed number in brackets\n{table.to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
