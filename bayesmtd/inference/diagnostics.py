"""Whether to trust the draws, in plain words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Params, batch_size, blocks
from bayesmtd.errors import counted
from bayesmtd.inference.convergence import in_blocks, rhat_and_ess
from bayesmtd.inference.problem import Mode, Problem
from bayesmtd.inference.settings import Settings

LARGEST_RHAT = 1.01
SMALLEST_ESS = 400
# A mode this far below the best is 150 times less dense.
_CLOSE_IN_LOG_DENSITY, _WITHIN_REACH = 5.0, 10.0
_VISITED = 0.05
_FEWEST_DRAWS = 8
_FEWEST_TO_JUDGE = 250


@dataclass(frozen=True)
class Diagnostics:
    """The checks made on a fit. Exact draws need none, and have no figures.

    Attributes
    ----------
    method
        ``"nuts"``, ``"gibbs"``, ``"tempering"``, or ``"exact"`` for independent draws from a conjugate posterior.
    max_rhat, min_ess_bulk, min_ess_tail
        The worst values over the reported parameters.
    divergences
        How many draws followed a divergent trajectory, which only NUTS has.
    problems
        What went wrong and what to try; empty if nothing did.
    """

    method: str
    max_rhat: float | None = None
    min_ess_bulk: float | None = None
    min_ess_tail: float | None = None
    divergences: int = 0
    problems: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        if self.method == "exact":
            return "The draws are exact and independent, so there is nothing to converge."
        verdict = "The chains converged" if self.ok else "Take care with this fit"
        if self.max_rhat is not None:
            verdict += (
                f": largest R-hat {self.max_rhat:.3f}, smallest effective sample size "
                f"{self.min_ess_bulk:,.0f}, "
                + {"gibbs": "by Gibbs sampling", "tempering": "by tempering"}.get(
                    self.method, counted(self.divergences, "divergence")
                )
            )
        return "\n".join([f"{verdict}.", *(f"- {problem}" for problem in self.problems)])


def element_name(name: str, flat_index: int, problem: Problem) -> str:
    """``transition[a, b]``, as ArviZ writes it."""
    coords: list[pd.Index] = [problem.coords[dim] for dim in problem.dims[name]]
    index = np.unravel_index(flat_index, [len(coord) for coord in coords])
    labels = ", ".join(str(coord[i]) for coord, i in zip(coords, index, strict=True))
    return f"{name}[{labels}]" if coords else name


def diagnose(
    method: str,
    problem: Problem,
    draws: Params,
    statistics: Mapping[str, Any],
    modes: Sequence[Mode],
    settings: Settings,
) -> Diagnostics:
    """Check the chains' draws of the reported variables."""
    divergences = int(statistics["diverging"].sum())
    problems = [
        *_sampler_problems(statistics, settings),
        *problem.review(draws, modes),
    ]
    if settings.draws < _FEWEST_DRAWS:
        problems.append(
            f"With {counted(settings.draws, 'draw')} a chain, convergence cannot be checked. Use more draws."
        )
        return Diagnostics(method, divergences=divergences, problems=tuple(problems))

    figures = [_figures(block) for values in draws.values() for block in in_blocks(values, settings.chains)]
    rhat, bulk, tail = np.concatenate([np.empty((3, 0)), *figures], axis=1)
    moving = np.flatnonzero(~np.isnan(rhat))
    if not moving.size:
        if "lp" in statistics and np.ptp(statistics["lp"]) == 0:
            problems.append("The chains never moved. Use more tuning steps (tune=), or stronger priors.")
        return Diagnostics(method, divergences=divergences, problems=tuple(problems))
    rhat, bulk, tail = rhat[moving], bulk[moving], tail[moving]
    entries = [(name, i) for name, values in draws.items() for i in range(values[0].size)]
    owners = [entries[i] for i in moving]

    problems += _rival_mode(problem, draws, modes, settings.chains, bool(rhat.max() <= LARGEST_RHAT))
    longer = f"draws={max(4 * settings.draws, 1000)}"
    if rhat.max() > LARGEST_RHAT:
        problems.append(
            f"The chains disagree about {element_name(*owners[int(rhat.argmax())], problem)} (R-hat {rhat.max():.3f}, "
            f"above {LARGEST_RHAT}). Run longer, with {longer} and tune={max(2 * settings.tune, 1000)}. If that "
            "does not help, the posterior has several modes: use fewer lags or components, or stronger priors."
        )
    least = np.minimum(bulk, tail)
    if least.min() < SMALLEST_ESS:
        problems.append(
            f"The draws of {element_name(*owners[int(least.argmin())], problem)} are worth only {least.min():.0f} "
            f"independent ones (effective sample size), and stable intervals need {SMALLEST_ESS}. Use {longer}."
        )
    return Diagnostics(method, float(rhat.max()), float(bulk.min()), float(tail.min()), divergences, tuple(problems))


def _figures(chains: Floats) -> Floats:
    """R-hat and the bulk and tail effective sample sizes, by parameter; NaN for one that does not move."""
    ranges, figures = np.ptp(chains, axis=(1, 2)), np.full((3, len(chains)), np.nan)
    # The bound is relative, because a variable in the user's units may be tiny.
    moving = ranges > 1e-12 * np.minimum(np.abs(chains).max(axis=(1, 2)), 1)
    if moving.any():
        rhat, bulk, tail = rhat_and_ess(chains[moving] / ranges[moving, None, None])
        # A quantity that is constant in all but the one draw that splitting drops has no R-hat.
        figures[:, moving] = np.nan_to_num(rhat, nan=1.0, posinf=1e9), np.nan_to_num(bulk), np.nan_to_num(tail)
    return figures


def _sampler_problems(statistics: Mapping[str, Any], settings: Settings) -> list[str]:
    problems = []
    if divergences := int(statistics["diverging"].sum()):
        problems.append(
            f"{divergences:,} of {settings.size:,} draws diverged, so part of the posterior may have been missed. "
            f"Use target_accept={1 - (1 - settings.target_accept) / 4:.3g}, or priors with larger concentrations."
        )
    if (share := np.mean(statistics.get("reached_max_treedepth", False))) > 0.05:
        problems.append(
            f"{share:.0%} of the trajectories were cut short at the largest tree depth. "
            f"Use tune={2 * settings.tune}, or priors with larger concentrations."
        )
    return problems


def _rival_mode(problem: Problem, draws: Params, modes: Sequence[Mode], chains: int, agree: bool) -> list[str]:
    """If the chains ``agree``, a mode that each of them visits is in the intervals already."""
    best = modes[0]
    for rival in modes[1:]:
        gaps = {
            name: np.abs(rival.params[name] - best.params[name]).ravel() / best.units.get(name, 1) for name in draws
        }
        widest = max(gaps, key=lambda name: gaps[name].max())
        if not 0 <= (drop := best.log_density - rival.log_density) <= _CLOSE_IN_LOG_DENSITY or gaps[widest].max() < 0.1:
            continue
        i = int(gaps[widest].argmax())
        nearer = _distance(draws, rival.params, best.units) < _distance(draws, best.params, best.units)
        if agree and (nearer.reshape(chains, -1).mean(axis=1) >= _VISITED).all():
            continue
        return [
            f"The posterior has another mode only {drop:.1f} log units below the best, where "
            f"{element_name(widest, i, problem)} is {rival.params[widest].flat[i]:.2g} rather than "
            f"{best.params[widest].flat[i]:.2g}; {nearer.mean():.0%} of the draws lie nearer to it. The data allow "
            "more than one explanation, and the intervals may leave one out. Compare models with fewer lags "
            "or components, or let a prior choose."
        ]
    return []


def rivals(modes: Sequence[Mode]) -> list[Mode]:
    """Those that may hold some of the mass. Their log-densities are approximate, and can be several units off."""
    return [mode for mode in modes[1:] if mode.log_density > modes[0].log_density - _WITHIN_REACH]


def has_mixed(checks: Diagnostics, settings: Settings, draws_an_effective_one: int) -> bool:
    """By bounds that follow the number of draws, so that a short run is not taken for a stuck one."""
    if checks.max_rhat is None or settings.draws < _FEWEST_TO_JUDGE:
        return True
    least = min(checks.min_ess_bulk or 0.0, checks.min_ess_tail or 0.0)
    return (
        checks.max_rhat <= 1 + (LARGEST_RHAT - 1) * max(4000 / settings.size, 1)
        and least * draws_an_effective_one >= settings.size
    )


def may_be_partial(checks: Diagnostics, draws: Params, modes: Sequence[Mode], settings: Settings) -> bool:
    """Whether the chains mix badly, or some of them keep away from a mode that may matter."""
    if settings.draws < _FEWEST_TO_JUDGE:
        return False
    best = modes[0]
    for rival in rivals(modes):
        gap = max(np.abs(rival.params[name] - best.params[name]).max() / best.units.get(name, 1) for name in draws)
        nearer = _distance(draws, rival.params, best.units) < _distance(draws, best.params, best.units)
        if gap >= 0.1 and (nearer.reshape(settings.chains, -1).mean(axis=1) < _VISITED).any():
            return True
    return not has_mixed(checks, settings, 10)


def _distance(draws: Params, point: Params, units: Mapping[str, float]) -> Floats:
    squares = np.zeros(batch_size(draws))
    for name, values in draws.items():
        for part in blocks(len(values), values[0].size):
            gaps = (values[part] - point[name]) / units.get(name, 1)
            squares[part] += np.square(gaps).reshape(len(gaps), -1).sum(axis=1)
    return squares
