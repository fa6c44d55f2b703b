"""How often inclusion and the checks of the model err, on series from fixed truths.

    python -m validation.error_rates [DESIGN ...] [--series N]

Calibration draws its truths from the prior, where no effect is ever zero, and so cannot show these rates.
"""

import argparse
import multiprocessing
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesmtd as bm
from bayesmtd.arrays import Floats
from bayesmtd.base_model import problem_to_fit, sources_of
from bayesmtd.inclusion.routes import source_walkers
from bayesmtd.inclusion.runs import run_walkers
from bayesmtd.inference.settings import Settings
from bayesmtd.results.fit import fit_problem

DENSE = [[0.7, 0.1, 0.1, 0.1], [0.1, 0.6, 0.2, 0.1], [0.05, 0.15, 0.6, 0.2], [0.2, 0.1, 0.1, 0.6]]
SPARSE = {"weights": [0.4, 0.3, 0.3], "transition": [[0.85, 0.15], [0.2, 0.8]]}
# Sixteen directions, each of which stays or moves to a neighbour.
COMPASS = 0.8 * np.eye(16) + 0.1 * np.roll(np.eye(16), 1, axis=1) + 0.1 * np.roll(np.eye(16), -1, axis=1)

type Simulator = Callable[[np.random.Generator], Any]


@dataclass(frozen=True)
class Design:
    """``outcome`` is the share of whatever is ``counted`` in one series. Its mean must lie within ``bounds``.

    Without a ``model``, the series is explored.
    """

    truth: str
    simulate: Simulator
    model: bm.Model | None
    counted: str
    outcome: Callable[[Any, Any, int], float]
    bounds: tuple[float, float]
    series: int = 100


def inclusion(model: bm.Model, series: Any, seed: int) -> Floats:
    """By series and source, as a fit would give it. Unless it has classes or coefficients, the draws only seed that."""
    problem, rng = problem_to_fit(model, series), np.random.default_rng(seed)
    return run_walkers(source_walkers(problem, sources_of(model), {}, rng), rng, 1).mean(axis=(0, 1))


def selected(model: bm.Model, series: Any, seed: int) -> set[int]:
    return set((np.flatnonzero(inclusion(model, series, seed)[0] > 0.5) + 1).tolist())


def selected_by_fit(model: bm.Model, series: Any, seed: int, of_regressors: bool = False) -> set[Any]:
    """From two chains of 300 draws, without the checks of the model."""
    settings = Settings(300, 200, 2, 1, progressbar=False, sampler="nuts")
    fit = fit_problem(model, problem_to_fit(model, series), settings, seed, model.label)
    table = fit.influence(regressors=True) if of_regressors else fit.lag_importance()
    return set(table.index.get_level_values(-1)[table["selected"]])


def warns(model: bm.Model, series: Any, seed: int) -> bool:
    return not model.fit(series, random_seed=seed, cores=1, progressbar=False).check()["ok"].all()


def covers_staying(model: bm.Model, series: Any, seed: int, truth: float = 0.8) -> float:
    draws = model.fit(series, random_seed=seed, cores=1, progressbar=False).idata["posterior"]["transition"].to_numpy()
    lower, upper = np.quantile(np.diagonal(draws, axis1=2, axis2=3), [0.025, 0.975], axis=(0, 1))
    return float(((lower < truth) & (upper > truth)).mean())


def covers_held_out(model: bm.Model, series: Any, seed: int) -> float:
    """Of one-step 95% intervals, by the transform, since whole counts would make them wider."""
    fit = model.fit(series[: len(series) // 2], draws=250, tune=250, random_seed=seed, cores=1, progressbar=False)
    return float((np.abs(fit.pit(series[len(series) // 2 :]) - 0.5) < 0.475).mean())


def explored(series: Any, seed: int, order: int | None = None) -> bm.Exploration:
    return bm.explore(series, order, draws=250, tune=250, chains=2, cores=1, random_seed=seed, progressbar=False)


def finds_no_memory(truth: str, simulate: Simulator, series: int) -> Design:
    return Design(
        truth, simulate, None, "No memory", lambda _, *run: explored(*run).memory == "none", (0.95, 1), series
    )


def finds_lags(truth: str, simulate: Simulator, lags: tuple[int, ...], order: int | None = None) -> Design:
    return Design(
        truth, simulate, None, "Exactly those", lambda _, y, seed: explored(y, seed, order).lags == lags, (0.85, 1), 20
    )


def informative_sample(rng: np.random.Generator) -> bm.Data:
    """Two-state histories, of which those that move often are up to six times as likely to be sampled."""
    moves = rng.random((1200, 8)) < rng.uniform(0.1, 0.5, (1200, 1))
    chances = 0.08 + 0.06 * moves[:, 1:].sum(axis=1)
    frame = pd.DataFrame((moves.cumsum(axis=1) + rng.integers(2, size=(1200, 1))) % 2).add_prefix("t")
    return bm.read(frame.assign(w=1 / chances)[rng.random(1200) < chances], wide=True, weight="w")


def unevenly_weighted(noise: Callable[[np.random.Generator, int], Any], rng: np.random.Generator) -> bm.Data:
    """400 sequences of 12, whose log-normal weights leave about a tenth of the information."""
    frame = pd.DataFrame({"id": np.arange(400).repeat(12), "w": rng.lognormal(0, 1.5, 400).repeat(12)})
    return bm.read(frame.assign(y=noise(rng, len(frame))), "y", id="id", weight="w")


def weighted_autoregressions(rng: np.random.Generator) -> bm.Data:
    """200 sequences of 8, with a coefficient of 0.5. Any component of a GMTD can be that, so it has several modes."""
    y = rng.normal(size=(200, 28))
    for t in range(1, 28):
        y[:, t] += 0.5 * y[:, t - 1]
    frame = pd.DataFrame(y[:, 20:]).add_prefix("t")
    return bm.read(frame.assign(w=rng.lognormal(0, 1.2, 200)), wide=True, weight="w")


def covers_slope(model: bm.Model, series: Any, seed: int) -> bool:
    """That of a GMTD's mean on the latest value."""
    draws = model.fit(
        series, draws=240, tune=200, chains=2, random_seed=seed, cores=1, progressbar=False
    ).idata.posterior
    slopes = draws["weights"][..., 0] * draws["ar"][..., 0] + draws["weights"][..., 1] * draws["phi"][..., 0]
    return bool(np.quantile(slopes, 0.025) < 0.5 < np.quantile(slopes, 0.975))


def of(model: bm.Model, n: int, **params: Any) -> Simulator:
    return partial(model.simulate, n, params)


def false_lag(
    truth: str, simulate: Simulator, model: bm.Model, true: set[int], most: float, series: int = 100
) -> Design:
    return Design(truth, simulate, model, "A false lag", lambda *run: bool(selected(*run) - true), (0, most), series)


def _own(model: bm.Model, n: int, **params: Any) -> Design:
    return Design(f"The same, n = {n:,}", of(model, n, **params), model, "A warning", warns, (0, 0.1))


def _noise(states: int) -> Simulator:
    return lambda rng: rng.integers(states, size=1000)


def _spread_counts(rng: np.random.Generator) -> Any:
    """Of mean 20 and deviation 15."""
    return rng.negative_binomial(400 / 205, 20 / 225, 300)


def _shuffled_polio(rng: np.random.Generator) -> Any:
    return rng.permutation(bm.datasets.load("polio")["cases"])


_TWO_LAGS = of(bm.MTD(lags=[1, 3]), 1000, weights=[0.8, 0.2], transition=DENSE)
_COMPASS = of(bm.MarkovChain(1), 744, transition=COMPASS)
_LEARNED = bm.MarkovChain(1, concentration="learned")

DESIGNS: dict[str, Design] = {}
for _name, _model in {"mtd": bm.MTD(5), "mtdg": bm.MTDg(5)}.items():
    for _m in (2, 4, 8):
        DESIGNS[f"{_name}-noise-{_m}"] = false_lag(f"Noise of {_m} states, n = 1,000", _noise(_m), _model, set(), 0.05)
    for _n in (300, 1000):
        _chain = of(bm.MarkovChain(1), _n, transition=DENSE)
        DESIGNS[f"{_name}-first-{_n}"] = false_lag(f"First order, n = {_n:,}", _chain, _model, {1}, 0.15)
    DESIGNS[f"{_name}-two-lags"] = Design(
        "Lags 1 and 3 at 0.8 and 0.2, n = 1,000",
        _TWO_LAGS,
        _model,
        "Both found",
        lambda *run: selected(*run) >= {1, 3},
        (0.95, 1),
    )
DESIGNS |= {
    "sparse": Design(
        "Lags 1, 15 and 30, n = 1,000",
        of(bm.MTD(lags=[1, 15, 30]), 1000, **SPARSE),
        bm.MTD(40),
        "Exactly those",
        lambda *run: selected(*run) == {1, 15, 30},
        (0.9, 1),
        30,
    ),
    "poisson-noise": false_lag(
        "Poisson noise, n = 300", lambda rng: rng.poisson(5, 300), bm.PoissonMTD(3), set(), 0.05
    ),
    "spread-noise": false_lag("Widely spread counts, n = 300", _spread_counts, bm.NegativeBinomialMTD(3), set(), 0.05),
    "spread-warns": Design(
        "Widely spread counts, n = 300", _spread_counts, bm.NegativeBinomialMTD(1), "A warning", warns, (0.95, 1), 30
    ),
    "compass-warns": Design("16 directions, n = 744", _COMPASS, bm.MarkovChain(1), "A warning", warns, (0.95, 1)),
    "compass-flat": Design(
        "16 directions, n = 744", _COMPASS, bm.MarkovChain(1), "Staying covered", covers_staying, (0, 1)
    ),
    "compass-learned": Design(
        "16 directions, n = 744", _COMPASS, _LEARNED, "Staying covered", covers_staying, (0.9, 1)
    ),
    "survey": Design(
        "An informative sample of about 250 people",
        informative_sample,
        bm.MarkovChain(1),
        "Staying covered",
        partial(covers_staying, truth=0.7),
        (0.92, 0.98),
    ),
    "survey-modes": Design(
        "An AR(1) in 200 sequences of 8, with very uneven survey weights",
        weighted_autoregressions,
        bm.GMTD(2),
        "The slope covered",
        covers_slope,
        (0.88, 1),
        40,
    ),
    "survey-noise": false_lag(
        "Noise of 4 states, with very uneven survey weights",
        partial(unevenly_weighted, lambda rng, n: rng.integers(4, size=n)),
        bm.MTD(4),
        set(),
        0.05,
    ),
    "survey-counts": false_lag(
        "Poisson noise, with very uneven survey weights",
        partial(unevenly_weighted, lambda rng, n: rng.poisson(2, n)),
        bm.PoissonMTD(2),
        set(),
        0.05,
    ),
    "own-learned": _own(_LEARNED, 744, transition=COMPASS),
    "own-mtd": _own(bm.MTD(2), 744, weights=[0.75, 0.25], transition=DENSE),
    "own-mtdg": _own(bm.MTDg(2), 744, weights=[0.75, 0.25], transition=[DENSE, DENSE]),
    "own-poisson": _own(bm.PoissonMTD(2), 300, weights=[0.7, 0.3], mu=5, rho=0.6),
    "own-ar": _own(bm.MAR([2]), 300, intercept=[0], ar=[[0.5, 0.2]], sigma=[1]),
    "count-polio": false_lag("Shuffled polio", _shuffled_polio, bm.CountMTD(3), set(), 0.05),
    "count-spread": false_lag("Widely spread counts, n = 300", _spread_counts, bm.CountMTD(3), set(), 0.05, 200),
    **{
        f"count-{name}-covers": Design(
            truth, simulate, bm.CountMTD(3), "Held-out values in 95%", covers_held_out, (0.93, 0.97), 30
        )
        for name, truth, simulate in (
            ("polio", "Shuffled polio", _shuffled_polio),
            ("spread", "Widely spread counts, n = 300", _spread_counts),
        )
    },
    "copula-noise": false_lag(
        "Log-normal noise, n = 300", lambda rng: rng.lognormal(size=300), bm.CopulaMTD(3), set(), 0.05, 40
    ),
    "circular-noise": false_lag(
        "Von Mises noise, n = 300", lambda rng: np.degrees(rng.vonmises(0, 2, 300)), bm.CircularMTD(3), set(), 0.05, 40
    ),
    **{f"explore-noise-{m}": finds_no_memory(f"Noise of {m} states, n = 1,000", _noise(m), 40) for m in (2, 4, 8)},
    "explore-counts": finds_no_memory("Widely spread counts, n = 300", _spread_counts, 30),
    "explore-amounts": finds_no_memory("Log-normal noise, n = 300", lambda rng: rng.lognormal(size=300), 20),
    "explore-normal": finds_no_memory("Normal noise, n = 300", lambda rng: rng.normal(size=300), 20),
    "explore-skewed": finds_no_memory("Log-normal noise less 2, n = 300", lambda rng: rng.lognormal(size=300) - 2, 20),
    "explore-first": finds_lags("First order, n = 300", of(bm.MarkovChain(1), 300, transition=DENSE), (1,)),
    "explore-two-lags": finds_lags("Lags 1 and 3 at 0.8 and 0.2, n = 1,000", _TWO_LAGS, (1, 3)),
    "explore-sparse": finds_lags(
        "Lags 1, 15 and 30, n = 1,000", of(bm.MTD(lags=[1, 15, 30]), 1000, **SPARSE), (1, 15, 30), 40
    ),
    "explore-ar": finds_lags(
        "An autoregression on lags 1 and 3, n = 300",
        of(bm.MAR([3]), 300, intercept=[0], ar=[[0.5, 0, -0.3]], sigma=[1]),
        (1, 3),
    ),
}


def _beside_columns(simulate: Simulator, effect: float = 0.0) -> Simulator:
    """With the normal columns ``x`` and ``z``, of which the first may shift the values."""

    def table(rng: np.random.Generator) -> bm.Data:
        y = np.asarray(simulate(rng))
        x, z = rng.normal(size=(2, len(y)))
        return bm.read(pd.DataFrame({"y": y + effect * x if effect else y, "x": x, "z": z}), "y")

    return table


def _two_kinds(*kinds: Simulator) -> Simulator:
    return lambda rng: [list(kind(rng)) for kind in kinds * 30]


_STAYS, _MOVES, _LASTS = ([[p, 1 - p], [1 - p, p]] for p in (0.8, 0.2, 0.95))
_NORMAL, _STATES = DESIGNS["explore-normal"].simulate, lambda rng: rng.integers(3, size=500)
_SECOND = of(bm.MarkovChain(lags=[2]), 500, transition=[[0.65, 0.35], [0.35, 0.65]])
_AR = of(bm.MAR([2]), 300, intercept=[0], ar=[[0, 0.3]], sigma=[1])
# The description, the series, and what has an effect in them.
_TRUTHS: dict[str, tuple[str, Simulator, set[Any]]] = {
    "normal": ("Normal noise, n = 300", _NORMAL, set()),
    "skewed": ("Log-normal noise, n = 300", lambda rng: rng.lognormal(size=300), set()),
    "ar": ("A coefficient of 0.3 at lag 2, n = 300", _AR, {2}),
    "arch": (
        "ARCH of 0.4 at lag 2, n = 500",
        of(bm.HMTD([0], [2]), 500, intercept=[0], sigma=[1], arch=[[0, 0.4]]),
        {2},
    ),
    "states": ("Noise of 3 states, n = 500", _STATES, set()),
    "second": ("Two states, repeated at lag 2 in 65%, n = 500", _SECOND, {2}),
    "regimes": ("A hidden chain alone, n = 500", of(bm.HMM(2), 500, hidden_transition=_LASTS, emission=_STAYS), set()),
    "coins": (
        "60 sequences of 12, from two coins",
        _two_kinds(lambda rng: rng.random(12) < 0.25, lambda rng: rng.random(12) < 0.75),
        set(),
    ),
    "panel": ("60 sequences of 12, of noise", _two_kinds(*[lambda rng: rng.integers(3, size=12)] * 2), set()),
    "habits": (
        "60 sequences of 12, which stay or move",
        _two_kinds(*(of(bm.MarkovChain(1), 12, transition=own) for own in (_STAYS, _MOVES))),
        {1},
    ),
    "states-x": ("Noise of 3 states, beside two columns", _beside_columns(_STATES), set()),
    "second-x": ("Two states, repeated at lag 2 in 65%, beside two columns", _beside_columns(_SECOND), {2}),
    "normal-x": ("Normal noise, beside two columns", _beside_columns(_NORMAL), set()),
    "shifted-x": ("Normal noise plus 0.3 x, n = 300", _beside_columns(_NORMAL, 0.3), {"x"}),
}
_FITTED: dict[str, tuple[bm.Model, str]] = {
    "ar": (bm.MAR([3]), "normal ar"),
    "mar": (bm.MAR([2, 2]), "normal skewed ar"),
    "switching": (bm.MAR([2, 2], hidden_order=1), "normal ar"),
    "gmtd": (bm.GMTD(2), "normal ar"),
    "hmtd": (bm.HMTD([2], [2]), "normal arch"),
    "chain": (bm.MarkovChain(3), "states second"),
    "loglinear": (bm.LogLinearMTD(3), "states second"),
    "probit": (bm.MTDProbit(order=2), "states second"),
    "gmmc": (bm.GMMC("x", 2), "states-x second-x"),
    "ldarma": (bm.LDARMA(2, 1, "ordered"), "states second"),
    "moving": (bm.MovingAverageMTD(2, 1), "states second"),
    "dcmm": (bm.DCMM(2, 2), "states regimes second"),
    "clusters": (bm.Clusters(bm.MTD(2), 2), "panel coins habits"),
    "chain-clusters": (bm.Clusters(bm.MarkovChain(2), 2), "coins habits"),
    "regressors": (bm.MAR([0, 0], covariates="x + z", switching="z"), "normal-x shifted-x"),
}


def _of_fit(model: bm.Model, truth: str, simulate: Simulator, true: set[Any], of_regressors: bool) -> Design:
    def is_exact(model: bm.Model, series: Any, seed: int) -> bool:
        return selected_by_fit(model, series, seed, of_regressors) == true

    return Design(truth, simulate, model, "Exactly those" if true else "Nothing", is_exact, (0.7 if true else 0.95, 1))


DESIGNS |= {
    f"fit-{name}-{truth}": _of_fit(model, *_TRUTHS[truth], name == "regressors")
    for name, (model, truths) in _FITTED.items()
    for truth in truths.split()
}


def outcome(name: str, seed: int) -> float:
    warnings.simplefilter("ignore", UserWarning)
    design = DESIGNS[name]
    return float(design.outcome(design.model, design.simulate(np.random.default_rng([seed, 1])), seed))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("designs", nargs="*", metavar="DESIGN", choices=list(DESIGNS), help="(default: all)")
    parser.add_argument("--series", type=int, help="for each design (default: its own, 20 to 200)")
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    arguments, passed = parser.parse_args(), True
    print("| Truth | Model | Series | Counted | Rate |", "|---" * 5 + "|", sep="\n")
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        for name in arguments.designs or DESIGNS:
            design = DESIGNS[name]
            size = arguments.series or design.series
            rate = float(np.mean(list(pool.map(partial(outcome, name), range(size)))))
            passed &= (is_within := design.bounds[0] <= round(rate, 9) <= design.bounds[1])
            cells = [
                design.truth,
                f"`{design.model.label if design.model else 'explore'}`",
                size,
                design.counted,
                f"{rate:.0%}{', off target' * (not is_within)}",
            ]
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
