"""A model of scores bound to its data."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor, batch_of_one
from bayesmtd.inference.global_search import GlobalSearch
from bayesmtd.inference.gradient_problem import GradientProblem
from bayesmtd.inference.problem import Method
from bayesmtd.inference.settings import SEARCH_SEED
from bayesmtd.kernels.conditional import LOGITS, PROBIT, score_loglik
from bayesmtd.kernels.transitions import table_rows
from bayesmtd.links.scores import LinearMap, Scores, standard_coefficients
from bayesmtd.mixture.of_sources import SourceProblem
from bayesmtd.params.blocks import Space

# A probability this small, at an observed pattern's conditions, is on its way to zero.
VANISHING = 1e-7


class ScoreProblem[P: Scores](SourceProblem[P], GradientProblem[P]):
    def _space(self) -> Space:
        return Space(self.parameters.weights, *self.parameters.blocks)

    @cached_property
    def _by_pattern(self) -> tuple[Ints, Floats, Ints]:
        """The rows, the standardised covariates and the conditions, as in `score_loglik`."""
        scored, windows = self.parameters, self.windows
        rows = table_rows(scored.forest, np.ascontiguousarray(windows.sources, np.int32))
        latest = windows.sources[:, 0] * (self.coded.allowed is not None)
        return rows, (windows.x - scored.centre) / scored.unit, np.column_stack([windows.history, latest])

    @property
    def _possible(self) -> Bools:
        """By pattern, series and state."""
        return self.parameters.possible[self._by_pattern[2][:, 1:] + np.arange(self.parameters.n_series)]

    def _data(self, linear_map: LinearMap, patterns: Any = slice(None), power: float = 1.0) -> list[Any]:
        by_pattern = (*self._by_pattern, self.windows.targets, power * self.windows.counts)
        by_row = (own.reshape(-1, *own.shape[-3:]) for own in (linear_map.places, linear_map.factors))
        structure = (*by_row, np.array([self.parameters.link]), self.parameters.possible)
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

        return GlobalSearch(Space(standard_coefficients(linear_map)), loglik, self.terms.n_obs)

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        weights, coefficients = self.arguments(values, xp)
        return self.parameters.report(weights, self.parameters.linear_map.tables(coefficients), xp)

    def observe(self, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], total: Tensor | None) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        scored, (rows, x, _) = self.parameters, self._by_pattern
        tables = scored.linear_map.tables(arguments[1]).reshape((-1, *scored.table_shape[-2:]))
        scores = (tables[rows] * x[:, None, None, :, None]).sum(axis=-2)
        excluded = np.where(self._possible, 0.0, -1e300)
        if scored.link == LOGITS:
            shares = pt.special.softmax(scores[:, :, :-1] + excluded[:, :, None], axis=-1)
            probabilities = (arguments[0][:, :, None] * shares).sum(axis=2)
        else:
            logs = pm.logcdf(pm.Normal.dist(), scores.sum(axis=2)) if scored.link == PROBIT else scores.sum(axis=2)
            probabilities = pt.special.softmax(logs + excluded, axis=-1)
        self._observe_states(probabilities, total)

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        even, size = self.space.values(np.zeros(self.space.size))[0], self.parameters.linear_map.size
        return [[even, np.zeros(size)], *([even, rng.normal(0, 0.5, size)] for _ in range(2))]

    def _n_params(self, values: Sequence[Floats]) -> int:
        return int(np.count_nonzero(values[0])) - len(values[0]) + len(values[1])

    def _units(self, params: Params) -> Mapping[str, float]:
        return {name: np.inf for name in params if name in ("intercept", "coefficient")}

    def _fitted(self, params: Params) -> Floats:
        """By pattern, series and state."""
        return self.parameters.law(batch_of_one(params)).probabilities(*self.windows.conditions())[0]

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        if method == "map" or self._fitted(params)[self._possible].min() > VANISHING:
            return []
        return [
            "Some fitted probabilities are nearly zero, as when a transition never occurs or a covariate separates the "
            "states. The maximum lies at infinite effects, so the large ones here mean little. Use fit or map."
        ]

    def _at(self, point: Floats) -> Params:
        return self.params_at(self.space.values(point))

    def _precision(self, centre: Floats) -> Floats:
        root = self._search.covariance_root(centre)[0]
        return np.linalg.inv(root @ root.T)

    def _centre(self) -> tuple[Floats, Callable[[Floats], Params]]:
        return self._peaks(False, SEARCH_SEED)[0].point, self._at
