"""The normalised probit of a sum of scores (Nicolau 2014).

A source's scores are a weight times a matrix, so their rows have equal sums. What the data can tell apart is a level,
an effect of the next state, and for each source a table whose rows and columns sum to zero. Those are the
coefficients. They are reported as a weight and a matrix again, with all that can move in the intercept.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Params, batch_of_one
from bayesmtd.data.terms import Terms
from bayesmtd.inference.global_search import GlobalSearch
from bayesmtd.inference.problem import Method, Optimum, Problem
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.inference.simplices import Peak
from bayesmtd.kernels.conditional import PROBIT
from bayesmtd.links.score_problem import ScoreProblem
from bayesmtd.links.scores import Effect, LinearMap, Scores, state_contrasts
from bayesmtd.mixture.two_step import count_matrices
from bayesmtd.params.reduced import reduced
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources

_LEVEL_SCALE = 1.0
_FAR_LEVEL = 6.0


class Probit(Scores):
    link = PROBIT

    def __init__(self, coded: CodedSources, terms: Terms | None, scale: float) -> None:
        super().__init__(coded, terms)
        self._scale, self._exists = scale, coded.has_level[None, :, :, None] & coded.has[:, None, None]
        dims = {
            "weights": ("series", "component"),
            "intercept": ("series", "to_state"),
            "transition": ("series", "component", "from_state", "to_state"),
        }
        dims |= {"coefficient": ("series", "covariate", "to_state")} if len(coded.covariates) else {}
        self._name(
            coded, dims, {"intercept": ~coded.has, "transition": ~self._exists, "coefficient": ~coded.has[:, None]}
        )

    def _effects(self) -> Iterator[Effect]:
        for j, has in enumerate(self.coded.has):
            yield (j, -1, 0, 0), _LEVEL_SCALE * has
            yield from self.state_effects(j, first=0)
            for g, levels in enumerate(self.coded.has_level):
                for by_level in np.sqrt(2) * state_contrasts(levels):
                    yield from (
                        ((j, g, slice(None), 0), self._scale * np.outer(by_level, row)) for row in state_contrasts(has)
                    )

    def state_effects(self, j: int, first: int) -> Iterator[Effect]:
        """Those of the covariates from number ``first`` on, where 0 is the constant."""
        rows = self._scale * state_contrasts(self.coded.has[j])
        return (((j, -1, 0, k), row) for k in range(first, len(self.unit)) for row in rows)

    def report(self, weights: Any, tables: Any, xp: ModuleType = np) -> dict[str, Any]:
        strength, matrices, common = reduced(tables[:, :-1, :, 0], self._exists, xp)
        return self.variables(strength, matrices, tables, common.sum(axis=1), xp)

    def variables(self, weights: Any, matrices: Any, tables: Any, moved: Any, xp: ModuleType = np) -> dict[str, Any]:
        intercept, slopes = self.in_own_units(tables[:, -1, 0])
        values = {"weights": weights, "transition": matrices, "intercept": intercept + moved, "coefficient": slopes}
        return self.named(values, xp)

    def _fill(self, law: TransitionLaw, batch: Params) -> None:
        law.weights[:, 0, :, :-1], law.weights[..., -1] = self.by_series(batch, "weights"), 1.0
        law.tables[:, 0, :, :-1, :, 0] = self.by_series(batch, "transition")
        law.tables[:, 0, :, -1, 0, 0] = self.by_series(batch, "intercept")
        if "coefficient" in self.dims:
            law.tables[:, 0, :, -1, 0, 1:] = self.by_series(batch, "coefficient")

    def checked(self, params: Mapping[Any, Any]) -> Params:
        values = self.aligned(params, {})
        return values | {"transition": self._rows_of_probabilities(values, "transition")}

    def identified(self, params: Params) -> Params:
        weighted = params["weights"][..., None, None] * params["transition"]
        strength, matrices, common = reduced(weighted, ~self.fixed["transition"])
        moved = {"weights": strength, "transition": matrices, "intercept": params["intercept"] + common.sum(axis=-2)}
        return params | moved

    def bind(self, terms: Terms, label: str, values: Any = None) -> Problem[Any]:
        return ProbitProblem(self, terms, label, values)


class ProbitProblem(ScoreProblem[Probit]):
    methods = ("mle", "map", "two-step")

    @cached_property
    def dimension(self) -> int:
        unread = (self.coded.has_level & ~self.levels_read).sum()
        return int(self.parameters.linear_map.size - unread * (self.coded.has.sum(axis=1) - 1).sum())

    @cached_property
    def _second_step(self) -> tuple[LinearMap, GlobalSearch, Peak]:
        """The coefficients are each series' weights, and then the levels and the covariates' effects."""
        scored, matrices = self.parameters, count_matrices(self.coded, self.windows)[0]
        effects: list[Effect] = [((j, g, slice(None), 0), matrices[j, g]) for j, g in np.ndindex(matrices.shape[:2])]
        for j, has in enumerate(self.coded.has):
            effects += [((j, -1, 0, 0), 1.0 * has), *scored.state_effects(j, first=1)]
        linear_map = LinearMap.of(effects, scored.table_shape, self.label)
        search = self._search_over(linear_map, [np.ones((1, 1))])
        # A free search can leap onto the ridge, which is too flat to lead back to a maximum near by.
        near = search.climb(np.zeros(linear_map.size), "mle", within=_FAR_LEVEL)
        return linear_map, search, search.climb(near.point, "mle")

    def _two_step_params(self, point: Floats) -> Params:
        matrices = count_matrices(self.coded, self.windows)[0]
        weights = point[: self.parameters.n_series * self.parameters.n_sources]
        return self.parameters.variables(weights, matrices, self._second_step[0].tables(point), 0.0)

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method != "two-step":
            return super().maximize(method, progressbar, seed)
        peak = self._second_step[2]
        params = self._two_step_params(peak.point)
        caveats = tuple(self._optimum_caveats(params, None, method))
        return Optimum(params, self.loglik_at(params), self.parameters.linear_map.size, peak.converged, caveats=caveats)

    def standard_errors(self, params: Params, method: Method) -> Params:
        if method != "two-step":
            return super().standard_errors(params, method)
        _, search, peak = self._second_step
        errors = search.standard_errors(peak.point, self._two_step_params)
        return errors | {"transition": count_matrices(self.coded, self.windows)[1].reshape(params["transition"].shape)}

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        law = self.parameters.law(batch_of_one(params))
        scores = law.parts(*self.windows.conditions())[0].sum(axis=2)
        levels = np.average((scores * self.coded.has).sum(axis=-1), 0, self.pattern_counts) / self.coded.has.sum(axis=1)
        far = self.coded.series[np.abs(levels) > _FAR_LEVEL]
        ridge = (
            f"For {', '.join(far)} the intercept has run far out, where the probit acts like a logit. The likelihood "
            "is nearly flat along that ridge, so the probabilities hold, but the intercept and weights are arbitrary."
        )
        return super()._optimum_caveats(params, passed_over, method) + [ridge] * bool(len(far))

    def _units(self, params: Params) -> Mapping[str, float]:
        return {**super()._units(params), "weights": 5 * max(params["weights"].max(), 1.0)}
