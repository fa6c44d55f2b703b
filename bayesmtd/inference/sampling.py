"""Posterior draws for any family: exact where it is conjugate, by Gibbs sampling where that pays, else by NUTS.

Where NUTS may have missed some of the posterior, tempering takes over.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Params
from bayesmtd.data.container import is_weighted
from bayesmtd.data.terms import doubt_few_sequences
from bayesmtd.errors import DataError, counted
from bayesmtd.inference.counted_mixture import CountedMixture
from bayesmtd.inference.diagnostics import Diagnostics, diagnose, has_mixed, may_be_partial, rivals
from bayesmtd.inference.problem import Mode, Problem
from bayesmtd.inference.settings import Settings
from bayesmtd.progress import progress
from bayesmtd.startup import import_pymc

_FEW_PATTERNS = 250
# Entries of a table. Below this NUTS takes seconds, and it copes with more kinds of posterior.
_FEWEST_FOR_GIBBS = 150
# About what a draw of NUTS costs, warm-up included, where Gibbs sampling is slow.
_CYCLES_OF_A_NUTS_DRAW = 16
# Past these, NUTS holds gigabytes of warm-up, or crawls along the long tails of small probabilities.
_MOST_FOR_NUTS, _LEAST_SHAPE_FOR_NUTS = 20_000, 0.5

# Tempering goes on until so many draws are worth one independent draw, and one arrival from the far end of its ladder.
_DRAWS_AN_EFFECTIVE_ONE, _DRAWS_AN_ARRIVAL = 8, 100

# A mode that rests on one heavy sequence inflates the variance hugely, and is gone at a power only a little lower.
_MOST_PILOTS, _PILOT_DRAWS, _LARGEST_STEP = 8, 250, 2.0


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
            f"{8e-9 * per_draw * size:.1f} GB; the limit is {8e-9 * limits.MAX_STORED_VALUES:.1f} GB. Ask for at most "
            f"{limits.MAX_STORED_VALUES // per_draw:,} draws over all chains, or use mle, map or a smaller model."
        )


def sample(problem: Problem, settings: Settings, rng: np.random.Generator, label: str) -> Sample:
    check_size(problem, settings.size, label)
    if is_weighted(problem.terms.data):
        return _under_weights(problem, settings, rng, label)
    if settings.sampler == "auto" and (exact := problem.exact_draws(settings.size, rng)) is not None:
        return Sample(*_sorted(exact, problem), _no_divergences(settings), Diagnostics("exact"))
    mixture = _for_gibbs(problem, settings.sampler, label)
    modes = problem.modes(settings.progressbar)
    by_gibbs = mixture and _by_gibbs(problem, mixture, modes, settings, rng, label)
    return by_gibbs or _by_gradients(problem, modes, settings, rng, label)


def _under_weights(problem: Problem, settings: Settings, rng: np.random.Generator, label: str) -> Sample:
    """Stretched draws if the posterior has one mode and is near normal, or else draws under a power."""
    if settings.sampler == "gibbs":
        raise DataError(f"With survey weights, {label} has no Gibbs sampler. Use sampler='auto'.")
    import_pymc()
    from bayesmtd.inference.survey import WeightedDraws

    doubt_few_sequences(label, problem.terms)
    modes, share = problem.modes(settings.progressbar), problem.terms.effective_share
    if settings.sampler != "tempering" and not rivals(
        [replace(mode, log_density=share * mode.log_density) for mode in modes]
    ):
        found = _by_nuts(problem, modes, settings, rng, label)
        if stretched := WeightedDraws(problem, found.draws | found.free, settings.chains, rng).stretched():
            draws = {name: stretched.pop(name) for name in problem.dims}
            return replace(found, draws=draws, free=stretched)
    # Kish's share is the right power for a true model and weights that tell nothing. Short runs measure the rest.
    problem, short = problem.to_power(share), replace(settings, draws=min(settings.draws, _PILOT_DRAWS))
    for _ in range(_MOST_PILOTS):
        pilot = _by_nuts(problem, problem.modes(settings.progressbar), short, rng, label)
        inflation = WeightedDraws(problem, pilot.draws | pilot.free, settings.chains, rng).inflation()
        problem = problem.to_power(1 / min(inflation, _LARGEST_STEP))
        if inflation <= _LARGEST_STEP:
            break
    return _by_gradients(problem, problem.modes(settings.progressbar), settings, rng, label)


def _by_gradients(
    problem: Problem, modes: list[Mode], settings: Settings, rng: np.random.Generator, label: str
) -> Sample:
    if settings.sampler == "tempering":
        return _by_tempering(problem, modes, settings, rng, label)
    found = _by_nuts(problem, modes, settings, rng, label)
    if settings.sampler != "auto" or not may_be_partial(found.diagnostics, found.draws, modes, settings):
        return found
    from bayesmtd.inference.tempering import can_afford

    if can_afford(problem, settings):
        return _by_tempering(problem, modes, settings, rng, label)
    note = (
        "Tempering would find the proportions of any further modes, but on these data it exceeds its budget. "
        "sampler='tempering' runs it all the same."
    )
    problems = found.diagnostics.problems
    return replace(found, diagnostics=replace(found.diagnostics, problems=(*problems, note)))


def has_shortcut(problem: Problem) -> bool:
    """Whether ``sampler="auto"`` would try exact draws or Gibbs sampling."""
    return problem.exact_evidence() is not None or _for_gibbs(problem, "auto", problem.label) is not None


def _by_tempering(
    problem: Problem, modes: list[Mode], settings: Settings, rng: np.random.Generator, label: str
) -> Sample:
    import_pymc()
    from bayesmtd.inference.tempering import Tempering
    from bayesmtd.inference.transforms import dims_in

    with progress(f"Tempering {label}, to reach all its modes", None, settings.progressbar):
        tempering = Tempering(problem, modes, settings, rng, is_global=True)
        for run in tempering.growing_runs(settings.draws):
            every, statistics = tempering.variables(run, settings.draws)
            free = problem.relabelled(every, modes[0])
            draws = {name: free.pop(name) for name in problem.dims}
            checks = diagnose("tempering", problem, draws, statistics, modes[:1], settings)
            has_travelled = run.arrivals * _DRAWS_AN_ARRIVAL >= settings.size
            if has_travelled and has_mixed(checks, settings, _DRAWS_AN_EFFECTIVE_ONE):
                break
    if not has_travelled:
        note = (
            f"Tempering ran out of its budget when only {counted(run.arrivals, 'state')} had come all the way from the "
            f"prior, so the modes' proportions may be wrong. The budget grows with the draws: "
            f"use draws={4 * settings.draws}."
        )
        checks = replace(checks, problems=(*checks.problems, note))
    return Sample(draws, free, dims_in(tempering.model, free), statistics, checks, modes[0])


def _for_gibbs(problem: Problem, sampler: str, label: str) -> CountedMixture | None:
    mixture = None if sampler in ("nuts", "tempering") else problem.counted_mixture()
    if sampler == "gibbs" and mixture is None:
        raise DataError(
            f"{label} has no Gibbs sampler. That needs one series of states with complete histories, and Dirichlet "
            "priors on the weights and on each row, as in MTD and MTDg. Use sampler='auto'."
        )
    pays = mixture and (mixture.row_shapes.size >= _FEWEST_FOR_GIBBS or mixture.learned)
    return mixture if sampler == "gibbs" or pays else None


def _by_gibbs(
    problem: Problem,
    mixture: CountedMixture,
    modes: list[Mode],
    settings: Settings,
    rng: np.random.Generator,
    label: str,
) -> Sample | None:
    """None if the warm-up shows that NUTS would do better, and the user has left the choice open."""
    from bayesmtd.inference.gibbs import SWEEPS_A_CYCLE, GibbsChains

    chains = GibbsChains(mixture, modes[0], settings, rng)
    cycles = chains.warm_up(label)
    suits_nuts = mixture.size <= _MOST_FOR_NUTS and mixture.row_shapes.min() >= _LEAST_SHAPE_FOR_NUTS
    if settings.sampler == "auto" and suits_nuts and not mixture.learned and cycles > _CYCLES_OF_A_NUTS_DRAW:
        return None
    cycles = min(cycles, settings.most_cycles)
    draws, free, dims = _sorted(problem.relabelled(mixture.variables(*chains.draw(cycles, label)), modes[0]), problem)
    statistics = _no_divergences(settings)
    statistics["n_sweeps"] = np.full((settings.chains, settings.draws), cycles * SWEEPS_A_CYCLE)
    return Sample(
        draws, free, dims, statistics, diagnose("gibbs", problem, draws, statistics, modes, settings), modes[0]
    )


def _by_nuts(problem: Problem, modes: list[Mode], settings: Settings, rng: np.random.Generator, label: str) -> Sample:
    import_pymc()
    from bayesmtd.inference.nuts import run_nuts
    from bayesmtd.inference.transforms import dims_in
    from bayesmtd.params.graph_lock import GRAPH_LOCK

    with GRAPH_LOCK:
        model, is_cheap = problem.pymc_model("total"), len(problem.pattern_counts) <= _FEW_PATTERNS
    every, statistics = run_nuts(model, lambda rng: problem.start_near(modes[0], rng), settings, rng, label, is_cheap)
    free = problem.relabelled(every, modes[0])
    draws = {name: free.pop(name) for name in problem.dims}
    checks = diagnose("nuts", problem, draws, statistics, modes, settings)
    return Sample(draws, free, dims_in(model, free), statistics, checks, modes[0])


def _sorted(every: Params, problem: Problem) -> tuple[Params, Params, dict[str, tuple[str, ...]]]:
    """The reported variables, the others, and the dimensions of those that are raw forms of reported ones."""
    free = {name: values for name, values in every.items() if name not in problem.dims}
    dims = {name: problem.dims[plain] for name in free if (plain := name.removeprefix("raw_")) in problem.dims}
    # Weights by series keep that axis even if there is one.
    dims = {name: own for name, own in dims.items() if free[name].ndim == 1 + len(own)}
    return {name: every[name] for name in problem.dims}, free, dims


def _no_divergences(settings: Settings) -> dict[str, Any]:
    return {"diverging": np.zeros((settings.chains, settings.draws), dtype=bool)}


def sample_prior(problem: Problem, size: int, rng: np.random.Generator) -> tuple[Params, dict[str, tuple[str, ...]]]:
    """Draws of the variables that a posterior has, and the dimensions of those with labels."""
    from bayesmtd.inference.transforms import dims_in, prior_draws
    from bayesmtd.params.graph_lock import GRAPH_LOCK

    with GRAPH_LOCK:
        model = problem.pymc_model("total")
    names = dict.fromkeys([*problem.dims, *(variable.name for variable in model.unobserved_RVs)])
    draws = prior_draws(model, names, size, rng)
    return draws, dims_in(model, draws)
