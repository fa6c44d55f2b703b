"""A mixture of multinomial logits: one for each series, source and level."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Params, batch_of_one
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.dimension import additive_rank
from bayesmtd.inference.global_search import GlobalSearch
from bayesmtd.inference.problem import Method, Optimum, Problem
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.inference.simplices import Peak
from bayesmtd.kernels.conditional import LOGITS
from bayesmtd.links.score_problem import ScoreProblem
from bayesmtd.links.scores import Effect, Scores, state_contrasts
from bayesmtd.mixture.two_step import plug_in_errors, plug_in_weights
from bayesmtd.params import given
from bayesmtd.params.weight_block import Weights
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources
from bayesmtd.weights.base import WeightPrior

_LEANING_STARTS = 3


class Logits(Scores):
    """``scales`` are the prior deviations of a log odds: at the mean covariates, and for each standardised one."""

    link = LOGITS

    def __init__(
        self, coded: CodedSources, terms: Terms | None, prior: WeightPrior | str, scales: tuple[float, float]
    ) -> None:
        super().__init__(coded, terms)
        self._prior, self._scales = prior, scales
        self._reference = (coded.has.cumsum(axis=1) == 1) & coded.has
        self._free = coded.has_level[None, :, :, None] & (coded.has & ~self._reference)[:, None, None]
        rows = ("series", "component", "from_state")
        dims = {"weights": rows[:2], "intercept": (*rows, "to_state")}
        dims |= {"coefficient": (*rows, "covariate", "to_state")} if len(coded.covariates) else {}
        fixed = {
            "weights": len(coded.components) == 1,
            "intercept": ~self._free,
            "coefficient": ~self._free[:, :, :, None],
        }
        self._name(coded, dims, fixed)

    @property
    def weights(self) -> Weights:
        return Weights("raw_weights", self.weights_by_series(self._prior))

    def _effects(self) -> Iterator[Effect]:
        for j, has in enumerate(self.coded.has):
            for g, level in np.argwhere(self.coded.has_level):
                for k in range(len(self.unit)):
                    yield from (((j, g, level, k), self._scales[k > 0] * row) for row in state_contrasts(has))

    def report(self, weights: Any, tables: Any, xp: ModuleType = np) -> dict[str, Any]:
        """Log odds against each series' first state."""
        tables = tables[:, :-1]
        first = (tables * self._reference[:, None, None, None]).sum(axis=-1, keepdims=True)
        intercept, slopes = self.in_own_units((tables - first) * self._free[:, :, :, None])
        return self.named({"intercept": intercept, "weights": weights, "coefficient": slopes}, xp)

    def _fill(self, law: TransitionLaw, batch: Params) -> None:
        law.weights[:, 0, :, :-1] = self.by_series(batch, "weights")
        law.tables[:, 0, :, :-1, :, 0] = self.by_series(batch, "intercept")
        if "coefficient" in self.dims:
            law.tables[:, 0, :, :-1, :, 1:] = self.by_series(batch, "coefficient")

    def checked(self, params: Mapping[Any, Any]) -> Params:
        values = self.aligned(params, {"weights": 1.0} if self.n_sources == 1 else {})
        return values | {"weights": given.probabilities(values["weights"], "The weights")}

    def bind(self, terms: Terms, label: str, values: Any = None) -> Problem[Any]:
        return LogitProblem(self, terms, label, values)


class LogitProblem(ScoreProblem[Logits]):
    @property
    def methods(self) -> tuple[Method, ...]:  # type: ignore[override]
        return ("two-step", "map") if self.parameters.n_sources > 1 else ("mle", "map", "two-step")

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        starts, size = super()._starts(rng), self.parameters.n_sources
        leaning = [0.8 * self._alone(g) + 0.2 / size for g in range(min(size, _LEANING_STARTS) * (size > 1))]
        return starts + [[weights, starts[0][1]] for weights in leaning] if size > 1 else starts[:1]

    @cached_property
    def dimension(self) -> int:
        if len(self.coded.covariates):
            return super().dimension
        # Without covariates each component is a table, and tables can trade what their rows have in common.
        return int((self.coded.has.sum(axis=1) - 1).sum()) * additive_rank(self.windows.sources[:, :-1])

    def _alone(self, g: int) -> Floats:
        return np.tile(np.eye(self.parameters.n_sources)[g], (self.parameters.n_series, 1))

    @cached_property
    def _first_step(self) -> tuple[GlobalSearch, Peak]:
        """Each component by itself."""
        linear_map = self.parameters.linear_map
        search = self._search_over(linear_map, [self._alone(g) for g in range(self.parameters.n_sources)])
        return search, search.climb(np.zeros(linear_map.size), "mle")

    def _separate(self, coefficients: Floats) -> Params:
        """With weights of 1."""
        return self.params_at([np.ones((self.parameters.n_series, self.parameters.n_sources)), coefficients])

    @cached_property
    def _seen_parts(self) -> Floats:
        """By pattern, series and component, the probability of the state that followed."""
        every = self.parameters.law(batch_of_one(self._separate(self._first_step[1].point))).parts(
            *self.windows.conditions()
        )[0]
        return np.take_along_axis(every[:, :, :-1], self.windows.targets[:, :, None, None], axis=-1)[..., 0]

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method == "map":
            return super().maximize(method, progressbar, seed)
        if method not in self.methods:
            raise DataError(
                f"{self.label} has no usable maximum of the likelihood: in a mixture a component can sharpen into a "
                "step function of the covariates, and each search ends elsewhere, with huge coefficients. Use "
                "method='two-step', map or fit."
            )
        peak, weights = self._first_step[1], plug_in_weights(self._seen_parts, self.pattern_counts)
        params, n_params = self.params_at([weights, peak.point]), self._n_params([weights, peak.point])
        caveats = [
            text
            for g in range(self.parameters.n_sources)
            for text in self._optimum_caveats(self.params_at([self._alone(g), peak.point]), None, method)
        ]
        return Optimum(params, self.loglik_at(params), n_params, peak.converged, caveats=tuple(caveats[:1]))

    def _n_params(self, values: Sequence[Floats]) -> int:
        """A component of weight zero has none."""
        used = values[0] > 0
        each = np.outer(self.coded.has.sum(axis=1) - 1, self.levels_read.sum(axis=1)) * len(self.parameters.unit)
        return int(used.sum() - len(used) + (each * used).sum())

    def standard_errors(self, params: Params, method: Method) -> Params:
        search, peak = self._first_step
        weights = params["weights"].reshape(self.parameters.n_series, -1)
        own = plug_in_errors(self._seen_parts, self.pattern_counts, weights)
        errors = search.standard_errors(peak.point, self._separate, self.sandwich(self._separate))
        return errors | {"weights": own.reshape(params["weights"].shape)}
