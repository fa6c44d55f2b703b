"""Posterior draws for any family: exact where it is conjugate, and by NUTS otherwise."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Params
from bayesmtd.errors import DataError
from bayesmtd.inference.diagnostics import Diagnostics, diagnose
from bayesmtd.inference.problem import Mode, Problem
from bayesmtd.inference.settings import Settings
from bayesmtd.startup import collector_paused

_FEW_PATTERNS = 250


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws, chain after chain. ``free`` holds the PyMC model's further variables, which are not reported.

    ``free_dims`` has the dimensions of those whose entries have labels.
    ``mode`` is where the chains started, and what their components were matched to.
    """

    draws: Params
    free: Params
    free_dims: dict[str, tuple[str, ...]]
    statistics: dict[str, Any]
    diagnostics: Diagnostics
    mode: Mode | None = None


def check_size(problem: Problem, size: int, label: str) -> None:
    """Refuse draws that would not fit in memory, before making any."""
    per_draw = sum(math.prod(len(problem.coords[dim]) for dim in dims) for dims in problem.dims.values())
    if per_draw * size > limits.MAX_STORED_VALUES:
        raise DataError(
            f"{label} has {per_draw:,} parameters on these data, and {size:,} draws of them would take "
            f"{8e-9 * per_draw * size:.1f} GB; the limit is {8e-9 * limits.MAX_STORED_VALUES:.0f} GB. Ask for at most "
            f"{limits.MAX_STORED_VALUES // per_draw:,} draws over all chains, or use mle, map or a smaller model."
        )


def sample(problem: Problem, settings: Settings, rng: np.random.Generator, label: str) -> Sample:
    check_size(problem, settings.size, label)
    exact = problem.exact_draws(settings.size, rng)
    if exact is not None:
        statistics = {"diverging": np.zeros((settings.chains, settings.draws), dtype=bool)}
        draws = {name: exact.pop(name) for name in problem.dims}
        dims = {name: problem.dims[name.removeprefix("raw_")] for name in exact}
        return Sample(draws, exact, dims, statistics, Diagnostics("exact"))

    with collector_paused():
        from bayesmtd.inference.nuts import run_nuts
        from bayesmtd.inference.transforms import dims_in, without_spares
        from bayesmtd.params.graph_lock import GRAPH_LOCK

    modes = problem.modes(settings.progressbar)
    with GRAPH_LOCK:
        model, is_cheap = problem.pymc_model("total"), len(problem.pattern_counts) <= _FEW_PATTERNS
    every, statistics = run_nuts(model, lambda rng: problem.start_near(modes[0], rng), settings, rng, label, is_cheap)
    free = problem.relabelled(without_spares(model, every, problem), modes[0])
    draws = {name: free.pop(name) for name in problem.dims}
    checks = diagnose(problem, draws, statistics, modes, settings)
    return Sample(draws, free, dims_in(model, free), statistics, checks, modes[0])


def sample_prior(problem: Problem, size: int, rng: np.random.Generator) -> tuple[Params, dict[str, tuple[str, ...]]]:
    """Draws of the variables that a posterior has, and the dimensions of those with labels."""
    from bayesmtd.inference.transforms import dims_in, prior_draws, without_spares
    from bayesmtd.params.graph_lock import GRAPH_LOCK

    with GRAPH_LOCK:
        model = problem.pymc_model("total")
    names = dict.fromkeys([*problem.dims, *(variable.name for variable in model.unobserved_RVs)])
    draws = without_spares(model, prior_draws(model, names, size, rng), problem)
    return draws, dims_in(model, draws)
