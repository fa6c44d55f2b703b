"""Held-out log loss a value: `explore` against other predictors, on real series. Lower is better.

    python -m benchmarks.prediction [--data FOLDER] [SERIES ...]

The first 70% of a series trains or, in a panel, the sequences whose position modulo 10 is below 7. All predictors read
the same lags and score the same values. FOLDER holds sleep.csv and msnbc323.csv, which `bm.datasets` lacks.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import gammaln

import bayesmtd as bm
from benchmarks.common import cpu_clock


@dataclass(frozen=True)
class Series:
    """``load`` gives the values, with the sequence of each in a panel."""

    load: Callable[[Path], tuple[Any, Any]]
    order: int
    are_states: bool = True


def _own(name: str, column: str, id: str | None = None, change: Callable[[Any], Any] = lambda own: own) -> Any:
    def load(folder: Path) -> tuple[Any, Any]:
        frame = bm.datasets.load(name) if name in bm.datasets.catalog().index else pd.read_csv(folder / f"{name}.csv")
        return pd.Series(change(frame[column])).dropna(), id and frame[id]

    return load


SERIES = {
    "wind": Series(_own("wind", "state"), 6),
    "pewee": Series(_own("pewee", "phrase"), 6),
    "rain": Series(_own("snoqualmie_rain", "hundredths_inch", change=lambda own: (own > 0).astype(int)), 8),
    "sleep": Series(_own("sleep", "level", "person"), 3),
    "seizures": Series(_own("seizures", "seizure"), 8),
    "preproglucagon": Series(_own("preproglucagon", "base"), 4),
    "employment": Series(_own("employment", "status", "person"), 3),
    "mvad": Series(_own("mvad", "state", "id"), 5),
    "msnbc323": Series(_own("msnbc323", "category", "user"), 3),
    "lynx": Series(_own("lynx", "trapped", change=np.log10), 5, False),
    "viscosity": Series(_own("viscosity", "viscosity"), 5, False),
    "ibm": Series(_own("ibm_close", "close", change=lambda own: 100 * np.log(own).diff()), 5, False),
    "inflation": Series(_own("us_inflation", "inflation"), 5, False),
}


def split(values: Any, ids: Any, order: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The test part of a series starts with the lags that it needs."""
    if ids is None:
        cut = int(0.7 * len(values))
        return [values[:cut]], [values[cut - order :]]
    each = [values[rows] for rows in pd.Series(values).groupby(np.asarray(ids), sort=False).indices.values()]
    return [own for i, own in enumerate(each) if i % 10 < 7], [own for i, own in enumerate(each) if i % 10 >= 7]


def windows(sequences: list[np.ndarray], order: int) -> np.ndarray:
    """Each value, followed by its lags."""
    each = (np.lib.stride_tricks.sliding_window_view(own, order + 1) for own in sequences if len(own) > order)
    return np.concatenate(list(each))[:, ::-1]


def context_trees(train: np.ndarray, test: np.ndarray, m: int) -> float:
    """The posterior mean over all trees, with the default priors of Kontoyiannis et al. (2022)."""
    order, counts = train.shape[1] - 1, defaultdict[tuple[int, ...], np.ndarray](lambda: np.zeros(m))
    for value, *lags in train.tolist():
        for depth in range(order + 1):
            counts[tuple(lags[:depth])][value] += 1
    stop, go = np.log1p(-(2.0 ** (1 - m))), (1 - m) * np.log(2)
    below, leaf = defaultdict[tuple[int, ...], float](float), {}
    for context in sorted(counts, key=len, reverse=True):
        own = counts[context]
        alone = (gammaln(own + 0.5) - gammaln(0.5)).sum() + gammaln(m / 2) - gammaln(own.sum() + m / 2)
        whole = alone if len(context) == order else np.logaddexp(stop + alone, go + below[context])
        leaf[context] = 1.0 if len(context) == order else np.exp(stop + alone - whole)
        below[context[:-1]] += whole * bool(context)

    def chance(value: int, lags: list[int], depth: int = 0) -> float:
        if (context := tuple(lags[:depth])) not in leaf:
            return 1 / m
        here = (counts[context][value] + 0.5) / (counts[context].sum() + m / 2)
        return here if depth == order else leaf[context] * here + (1 - leaf[context]) * chance(value, lags, depth + 1)

    return -float(np.mean([np.log(chance(value, lags)) for value, *lags in test.tolist()]))


def peers_of_states(train: np.ndarray, test: np.ndarray, m: int) -> dict[str, float]:
    """The penalty of the logit and the number of boosting rounds are chosen on the training part."""
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import GridSearchCV, KFold

    def one_hot(own: np.ndarray) -> np.ndarray:
        return np.eye(m)[own[:, 1:]].reshape(len(own), -1)

    def loss(model: Any) -> float:
        chances = np.full((len(test), m), 1e-6)
        chances[:, model.classes_] = model.predict_proba(one_hot(test))
        return -float(np.log(chances[np.arange(len(test)), test[:, 0]]).mean())

    folds = KFold(3, shuffle=True, random_state=0)
    logit = GridSearchCV(LogisticRegression(max_iter=500), {"C": [0.03, 0.3, 1, 10]}, scoring="neg_log_loss", cv=folds)
    boosting = HistGradientBoostingClassifier(
        learning_rate=0.05,
        max_iter=500,
        max_depth=3,
        l2_regularization=1,
        early_stopping=True,
        validation_fraction=0.2,
        random_state=0,
    )
    fitted = {"Logit": logit, "Boosting": boosting}
    found = {name: loss(own.fit(one_hot(train), train[:, 0])) for name, own in fitted.items()}
    return {"Trees": context_trees(train, test, m)} | found


def peers_of_numbers(values: np.ndarray, order: int, step: float | None) -> dict[str, float]:
    """An autoregression and one with GARCH(1, 1) Student-t errors, each of the order that BIC chooses."""
    from arch import arch_model

    cut, scale, found = int(0.7 * len(values)), 10 / values.std(), {}
    kinds: dict[str, dict[str, Any]] = {"AR": {"vol": "Constant"}, "GARCH": {"vol": "GARCH", "dist": "t"}}
    for name, options in kinds.items():
        models = (
            arch_model(scale * values, mean="ar", lags=p, hold_back=order, rescale=False, **options)
            for p in range(order + 1)
        )
        best = min((own.fit(last_obs=cut, disp="off") for own in models), key=lambda own: own.bic)
        ahead = best.forecast(horizon=1, start=cut - 1)
        mean, sd = ahead.mean.to_numpy()[:-1, 0] / scale, np.sqrt(ahead.variance.to_numpy()[:-1, 0]) / scale
        nu = best.params.get("nu")
        law = stats.t(nu, mean, sd * np.sqrt(1 - 2 / nu)) if nu else stats.norm(mean, sd)
        test = values[cut:]
        found[name] = -float(
            (np.log(law.cdf(test + step / 2) - law.cdf(test - step / 2)) if step else law.logpdf(test)).mean()
        )
    return found


def row(name: str, folder: Path) -> str:
    series = SERIES[name]
    values, ids = series.load(folder)
    values = pd.factorize(values, sort=True)[0] if series.are_states else values.to_numpy()
    train, test = split(values, ids, series.order)
    options: dict[str, Any] = {"states": range(values.max() + 1)} if series.are_states else {}
    with cpu_clock() as clock:
        kind: Any = None if series.are_states else "measurements"
        found = bm.explore(bm.read(train, **options), series.order, kind=kind, random_seed=1, progressbar=False)
    if series.are_states:
        ours = -float(np.mean(found.score(test, pointwise=True)))
        peers = peers_of_states(windows(train, series.order), windows(test, series.order), values.max() + 1)
    else:
        ours = -float(np.mean(found.score(values, condition_on=len(train[0]), pointwise=True)))
        peers = peers_of_numbers(values, series.order, getattr(found.best.model, "resolution", None))
    lead = f"{ours / min(peers.values()) - 1:+.2%}" if series.are_states else f"{ours - min(peers.values()):+.3f}"
    cells = [f"{own:.4f}" for own in (*peers.values(), ours)]
    return (
        f"| {name} ({series.order}) | {' | '.join(cells)} | {lead} | `{found.best.model.label}` | {clock.seconds:.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="SERIES", choices=list(SERIES), help="(default: all)")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), metavar="FOLDER")
    arguments, heading = parser.parse_args(), None
    warnings.simplefilter("ignore")
    for name in arguments.names or SERIES:
        if heading != (heading := "Trees | Logit | Boosting" if SERIES[name].are_states else "AR | GARCH"):
            print(f"\n| Series (lags) | {heading} | `explore` | Against the best peer | Its best model | CPU s |")
        try:
            print(row(name, arguments.data), flush=True)
        except FileNotFoundError as error:
            print(f"| {name} | left out, for want of {error.filename} |")


if __name__ == "__main__":
    main()
