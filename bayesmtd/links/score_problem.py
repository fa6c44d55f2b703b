"""A model of scores bound to its data."""

from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.inference.global_search import GlobalSearch
from bayesmtd.inference.gradient_problem import GradientProblem
from bayesmtd.inference.problem import Method
from bayesmtd.inference.settings import SEARCH_SEED
from bayesmtd.kernels.conditional import LOGITS, PROBIT, score_loglik
from bayesmtd.links.scores import LinearMap, Scores
from bayesmtd.mixture.of_sources import SourceProblem
from bayesmtd.params.blocks import Space, StandardNormal

# A probability this small, at an observed pattern's conditions, is on its way to zero.
VANISHING = 1e-7


class ScoreProblem[P: Scores](SourceProblem[P], GradientProblem[P]):
    def _space(self) -> Space:
        return Space(self.parameters.weights, _normal(self.parameters.linear_map))

    @property
    def _standard_x(self) -> Floats:
        return (self.windows.x - self.parameters.centre) / self.parameters.unit

    def _data(self, linear_map: LinearMap, patterns: Any = slice(None), power: float = 1.0) -> list[Any]:
        scored, windows = self.parameters, self.windows
        sources = windows.sources[:, : linear_map.shape[1]]
        by_pattern = (sources, self._standard_x, windows.targets, power * windows.counts)
        structure = [
            linear_map.entries,
            linear_map.factors,
            np.array([scored.link, scored.n_levels]),
            np.array(self.coded.has),
        ]
        return [*structure, *(np.ascontiguousarray(values[patterns]) for values in by_pattern)]

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        return score_loglik, self._data(self.parameters.linear_map, patterns)

    def kernel_with(self, counts: Floats) -> tuple[Callable[..., Any], list[Any]]:
        return score_loglik, [*self._data(self.parameters.linear_map)[:-1], counts]

    def _posterior_kernel(self) -> tuple[Callable[..., Any], list[Any]]:
        return score_loglik, self._data(self.parameters.linear_map, power=self.power)

    def _search_over(self, linear_map: LinearMap, weights: Sequence[Floats]) -> GlobalSearch:
        """For the coefficients alone, with the likelihoods summed over some fixed weights."""
        data = self._data(linear_map)

        def loglik(values: list[Floats]) -> tuple[float, Sequence[Floats]]:
            results = [score_loglik(own, values[0], *data) for own in weights]
            return sum(result[0] for result in results), [np.sum([result[2] for result in results], axis=0)]

        return GlobalSearch(Space(_normal(linear_map)), loglik, self.terms.n_obs)

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        return self.parameters.report(values[0], self.parameters.linear_map.tables(values[1], xp), xp)

    def observe(self, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], total: Tensor | None) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        scored, has = self.parameters, self.coded.has
        tables = scored.linear_map.tables(arguments[1], pt)
        sources = self.windows.sources[:, : scored.linear_map.shape[1]]
        scores = (tables[:, np.arange(sources.shape[1]), sources] * self._standard_x[:, None, :, None]).sum(axis=-2)
        excluded = np.where(has, 0.0, -1e300)[:, None]
        if scored.link == LOGITS:
            shares = pt.special.softmax(scores + excluded[:, None], axis=-1)
            probabilities = (arguments[0][:, None, :, None] * shares).sum(axis=2)
        else:
            logs = pm.logcdf(pm.Normal.dist(), scores.sum(axis=2)) if scored.link == PROBIT else scores.sum(axis=2)
            probabilities = pt.special.softmax(logs + excluded, axis=-1)
        self._observe_states(probabilities.swapaxes(0, 1), total)

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        even, size = self.space.values(np.zeros(self.space.size))[0], self.parameters.linear_map.size
        return [[even, np.zeros(size)], *([even, rng.normal(0, 0.5, size)] for _ in range(2))]

    def _n_params(self, values: Sequence[Floats]) -> int:
        return int(np.count_nonzero(values[0])) - len(values[0]) + len(values[1])

    def _units(self, params: Params) -> Mapping[str, float]:
        return {name: np.inf for name in params if name in ("intercept", "coefficient")}

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        return (
            []
            if method == "map"
            else self._separation(self.parameters.law({name: own[None] for name, own in params.items()}))
        )

    def _separation(self, law: Any) -> list[str]:
        every = law.probabilities(*self.windows.conditions())[0]
        if every[:, self.coded.has].min() > VANISHING:
            return []
        return [
            "Some fitted probabilities are nearly zero, as when a transition never occurs or a covariate separates the "
            "states. Coefficients then grow without bound, and their values here mean little. Use fit or map."
        ]

    def _at(self, point: Floats) -> Params:
        return self.params_at(self.space.values(point))

    def _precision(self, centre: Floats) -> Floats:
        root = self._search.covariance_root(centre)[0]
        return np.linalg.inv(root @ root.T)

    def _centre(self) -> tuple[Floats, Callable[[Floats], Params]]:
        return self._peaks(False, SEARCH_SEED)[0].point, self._at


def _normal(linear_map: LinearMap) -> StandardNormal:
    return StandardNormal("standard_coefficients", np.eye(linear_map.size))
