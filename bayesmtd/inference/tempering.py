"""A problem's posterior on a tuned ladder, within a budget: for draws from all its modes, and for its evidence."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Params
from bayesmtd.inference.diagnostics import rivals
from bayesmtd.inference.ladder import Ladder, Normal, Run
from bayesmtd.inference.problem import Mode, Problem
from bayesmtd.inference.settings import Settings, available_cores
from bayesmtd.inference.target import Target
from bayesmtd.inference.transforms import constrain, prior_draws
from bayesmtd.params.graph_lock import GRAPH_LOCK

# For 4,000 draws, in patterns times coordinates over all gradients: one to two minutes on one core.
_BUDGET = 2e10
_COST_OF_A_CALL = 1500
_MOST_COSTLY_COORDINATES, _MOST_COORDINATES = 30, 100
_PRIOR_DRAWS = 200
_SWEEPS_ON_THE_LADDER = (20, 20, 40, 80)
_MOST_RIVALS = 5
_SETTLING_SWEEPS = 60
# What a ladder of ordinary length takes for each sweep of a chain, before it is known.
_GRADIENTS_A_SWEEP = 100


def affordable_gradients(problem: Problem[Any], n_draws: int) -> float:
    of_a_pattern = min(problem.dimension + 2, _MOST_COSTLY_COORDINATES) + problem.parameters.term_cost
    cost = _COST_OF_A_CALL + len(problem.pattern_counts) * of_a_pattern
    return _BUDGET * max(n_draws / 4000, 0.25) / cost


def can_afford(problem: Problem[Any], settings: Settings) -> bool:
    sweeps = settings.size + settings.chains * sum(_SWEEPS_ON_THE_LADDER)
    is_small = problem.dimension <= _MOST_COORDINATES
    return is_small and affordable_gradients(problem, settings.size) >= _GRADIENTS_A_SWEEP * sweeps


class Tempering:
    """With ``is_global`` the ladder reaches out to a normal as wide as the prior, and so to every mode.

    Otherwise its normal is fitted to the posterior around the first of ``modes``, which takes few rungs.
    """

    def __init__(
        self,
        problem: Problem[Any],
        modes: Sequence[Mode],
        settings: Settings,
        rng: np.random.Generator,
        is_global: bool,
    ) -> None:
        self._budget, cores = affordable_gradients(problem, settings.size), settings.cores or available_cores()
        others = sorted(rivals(modes), key=lambda mode: -mode.log_density)[:_MOST_RIVALS]
        with GRAPH_LOCK:
            self.model, first = problem.pymc_model("total"), problem.start_near(modes[0], rng)
            target = Target(self.model, first, rng, settings.progressbar, may_be_wide=not is_global)
            starts = [
                np.array([target.point_of(problem.start_near(mode, rng)) for _ in range(settings.chains)])
                for mode in (modes[0], *others)
            ]
            self._shapes, prior = target.shapes, self._prior_points(target, rng) if is_global else None
        ladders = [Ladder(target.density, points, rng, cores) for points in starts]
        normals = [ladder.explore_alone(1200 // settings.chains + 20) for ladder in ladders]
        self.ladder = ladder = ladders[0]
        if prior is None:
            ladder.extend_to(normals[0], np.linspace(0, 1, 4), normals)
        else:
            betas = np.append(0.0, np.geomspace(0.1 / (problem.terms.n_obs + 100), 1, 12))
            ladder.extend_to(Normal.of(prior, diagonal=True), betas, normals)
        for n_sweeps in _SWEEPS_ON_THE_LADDER[: None if is_global else 2]:
            ladder.tune(n_sweeps)
        ladder.settle(_SETTLING_SWEEPS)

    def _prior_points(self, target: Target, rng: np.random.Generator) -> Floats:
        draws = prior_draws(self.model, [variable.name for variable in self.model.free_RVs], _PRIOR_DRAWS, rng)
        with np.errstate(all="ignore"):
            points = [target.point_of({name: own[i] for name, own in draws.items()}) for i in range(_PRIOR_DRAWS)]
        # A draw can round to the end of its range.
        return np.clip(np.nan_to_num(points), -100, 100)

    def growing_runs(self, unit: int) -> Iterator[Run]:
        """Ever longer ones, each a multiple of ``unit`` sweeps, while the budget lasts."""
        run, most = self.ladder.run(unit), int(self._budget / self.ladder.gradients_a_sweep / unit)
        yield run
        while (done := run.points.shape[1] // unit) < most:
            run = run.followed_by(self.ladder.run(unit * min(-(-done // 2), most - done)))
            yield run

    def variables(self, run: Run, n_draws: int) -> tuple[Params, dict[str, Any]]:
        """Evenly spaced draws of every variable, chain after chain, and the statistics by chain and draw."""
        stride = run.points.shape[1] // n_draws
        points, own = run.points[:, stride - 1 :: stride], self.ladder.reference
        lp = run.energies[:, stride - 1 :: stride, -1] - np.square((points - own.mean) * own.sharpness).sum(axis=-1) / 2
        with GRAPH_LOCK:
            variables = constrain(self.model, points.reshape(-1, points.shape[2]), self._shapes)
        return variables, {"diverging": np.zeros(lp.shape, dtype=bool), "lp": lp}
