"""`fit` on posteriors with several modes, against a long run of another sampler.

    python -m validation.modes [CASE ...]

That sampler shares only the density with ours. It makes random-walk Metropolis steps, under the whole prior and fixed
powers of the likelihood. Where components can swap their labels, the weights are sorted.
"""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pandas as pd

import bayesmtd as bm
from bayesmtd.arrays import Floats
from bayesmtd.base_model import problem_to_fit
from bayesmtd.inference.callback import CALLBACK
from bayesmtd.inference.density import Density
from bayesmtd.inference.problem import OBSERVED, Problem
from bayesmtd.inference.target import Target
from bayesmtd.inference.transforms import constrain

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SEEDS = 5
LARGEST_SHIFT, LARGEST_STRETCH = 0.15, 0.2
_POWERS = np.geomspace(1, 0.01, 16)
_STRIDE = 40
# Inflation has a narrow mode, which the other sampler seldom enters or leaves.
_KEPT, _KEPT_OF = 10_000, {"inflation": 30_000}

# The model, the file and its column.
CASES: dict[str, tuple[bm.Model, str, str]] = {
    "lynx": (bm.MAR((2, 2)), "lynx", "trapped"),
    "ibm": (bm.MAR((2, 2, 1), intercept=False, unit_root=True), "ibm_close", "close"),
    "viscosity": (bm.GMTD(2, ar=False), "viscosity", "viscosity"),
    "inflation": (bm.GMTD(2), "us_inflation", "inflation"),
    "seizures": (bm.MTD(8, weights="sbm"), "seizures", "seizure"),
}


@numba.njit
def _walk(functions: Any, tables: Any, points: Floats, roots: Floats, n_kept: int, rng: Any) -> Floats:
    """``functions`` are the posterior's density and the prior's. Returns the points by draw and power."""
    n_rungs, size = points.shape
    kept, logs = np.empty((n_kept, n_rungs, size)), np.full((n_rungs, 2), -1e200)
    gradient, new = np.empty(size), np.empty(2)
    for sweep in range(n_kept * _STRIDE):
        for k in range(n_rungs):
            point, scale = points[k].copy(), 4 * 0.005 ** rng.random()
            if rng.random() < 0.5:
                i = rng.integers(0, size)
                point[i] += scale * rng.standard_normal() * np.sqrt((roots[k, i] ** 2).sum())
            else:
                point += (roots[k] * rng.standard_normal(size)).sum(axis=1) * scale / np.sqrt(size)
            failed = functions[0](size, point.ctypes.data, gradient.ctypes.data, new.ctypes.data, tables[0])
            failed |= functions[1](size, point.ctypes.data, gradient.ctypes.data, new[1:].ctypes.data, tables[1])
            new[0] -= new[1]
            if not failed and _POWERS[k] * (new[0] - logs[k, 0]) + new[1] - logs[k, 1] > np.log(rng.random()):
                points[k], logs[k] = point, new
        for k in range(sweep % 2, n_rungs - 1, 2):
            if (_POWERS[k] - _POWERS[k + 1]) * (logs[k + 1, 0] - logs[k, 0]) > np.log(rng.random()):
                points[k : k + 2], logs[k : k + 2] = points[k : k + 2][::-1].copy(), logs[k : k + 2][::-1].copy()
        kept[sweep // _STRIDE] = points
    return kept


def reference_weights(problem: Problem[Any], n_kept: int) -> Floats:
    rng, model = np.random.default_rng(0), problem.pymc_model("total")
    start = problem.start_near(problem.modes(False)[0], rng)
    target = Target(model, start, rng, progressbar=False)
    model.potentials.remove(model[OBSERVED])
    densities = target.density, Density(model, target.shapes)
    functions = tuple(CALLBACK(own.function.address) for own in densities)
    tables = tuple(own.table.ctypes.data for own in densities)
    points = np.tile(target.point_of(start), (len(_POWERS), 1))
    roots = np.tile(np.eye(points.shape[1]), (len(_POWERS), 1, 1))
    for length in (100, 200, 500, n_kept):
        kept = _walk(functions, tables, points, roots, length, rng)
        roots = np.linalg.cholesky([np.cov(own.T) + 1e-10 * np.eye(own.shape[1]) for own in kept.swapaxes(0, 1)])
    return constrain(model, kept[:, 0], target.shapes)["weights"]


def row(name: str, n_kept: int) -> tuple[str, bool]:
    model, file, column = CASES[name]
    series = pd.read_csv(DATA / f"{file}.csv")[column].dropna().to_numpy()
    problem = problem_to_fit(model, series := np.log10(series) if name == "lynx" else series)
    comparable = np.sort if problem.has_labels_that_swap else np.asarray
    theirs = comparable(reference_weights(problem, n_kept))
    fits = [model.fit(series, random_seed=seed, progressbar=False) for seed in range(SEEDS)]
    ours = np.array(
        [comparable(fit.idata["posterior"]["weights"].to_numpy()).reshape(-1, theirs.shape[1]) for fit in fits]
    )
    shift = (np.abs(ours.mean(axis=1) - theirs.mean(axis=0)) / theirs.std(axis=0)).max()
    stretch = np.abs(ours.std(axis=1) / theirs.std(axis=0) - 1).max()
    halves = np.ptp([half.mean(axis=0) for half in np.array_split(theirs, 2)], axis=0) / theirs.std(axis=0)
    tempered = sum(fit.diagnostics.method == "tempering" for fit in fits)
    means = ", ".join(f"{mean:.2f}" for mean in theirs.mean(axis=0))
    cells = [name, f"`{model.label}`", means, f"{halves.max():.2f}", tempered, f"{shift:.2f}", f"{stretch:.0%}"]
    return f"| {' | '.join(map(str, cells))} |", bool(shift <= LARGEST_SHIFT and stretch <= LARGEST_STRETCH)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", choices=list(CASES), help="(default: all)")
    parser.add_argument("--kept", type=int, help=f"draws of the other sampler, {_STRIDE} sweeps apart")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print("| Series | Model | Mean weights | Between its halves | Fits tempered | Worst shift | Worst deviation |")
    print("|---" * 7 + "|")
    passed = True
    for name in arguments.cases or CASES:
        line, agrees = row(name, arguments.kept or _KEPT_OF.get(name, _KEPT))
        print(line, flush=True)
        passed &= agrees
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
