"""A count MTD bound to its data."""

from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.data.patterns import count_patterns
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.families.numeric.core.problem import NumericProblem, leaning_weights, values_so_far
from bayesmtd.families.numeric.counts.process import CountLayout, distinct_pairs
from bayesmtd.inference.coordinates import Hold, LogNormal, Space, Uniform, Weights
from bayesmtd.inference.problem import Method
from bayesmtd.kernels.counts import count_loglik
from bayesmtd.weights.base import FreePrior

MU_LOG_SD = 1.0
_STARTING_RHO = (0.3, 0.9)


class CountProblem(NumericProblem[CountLayout]):
    def __init__(self, layout: CountLayout, prior: FreePrior, mu_scale: float | None, terms: Terms, label: str) -> None:
        super().__init__(layout, terms, label)
        values, frequencies = values_so_far(self.series, terms)
        self._prior, self._mean = prior, float(np.average(values, weights=frequencies))
        self._mu_scale = mu_scale or self._mean
        codes, distinct = pd.factorize(self.series, sort=True)
        patterns = count_patterns(Coded(codes, pd.Index(distinct)), terms, layout.lags.tolist())
        self.examples, self.pattern_of_row, self.pattern_counts = patterns.example, patterns.of_row, patterns.counts

    @property
    def choices(self) -> Any:
        return self.settings()

    def settings(self) -> dict[str, Any]:
        return {"mu_scale": self._mu_scale}

    def held_out(self, terms: Terms) -> Self:
        return type(self)(self.layout, self._prior, self._mu_scale, terms, self.label)

    def observed(self) -> Any:
        return super().observed().astype(np.int64)

    def _space(self) -> Space:
        return Space(
            Weights("weights", self._prior, "lag", len(self.layout.lags)),
            LogNormal("free_mu", np.array([self._mu_scale]), MU_LOG_SD),
            Uniform("free_rho", 1),
        )

    def _kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        pairs, cells = distinct_pairs(self.series, self.examples[patterns], self.layout.lags)
        return count_loglik, [pairs, cells, self.pattern_counts[patterns], np.array([self.layout.kind], dtype=np.int64)]

    def _report(self, values: Sequence[Any], hold: Hold, xp: ModuleType) -> dict[str, Any]:
        return {"weights": values[0], "mu": values[1][0], "rho": values[2][0]}

    def _observe(self, arguments: Sequence[Tensor], total: Tensor | None) -> None:
        from bayesmtd.families.numeric.counts.observed import observe_counts

        past = self.series[self.terms.rows[self.terms.observations, None] - self.layout.lags]
        observe_counts(self.layout.kind, arguments, past, self.observed(), total)

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        leanings = leaning_weights(len(self.layout.lags))
        return [[weights, np.array([self._mean]), np.array([rho])] for weights in leanings for rho in _STARTING_RHO]

    def _units(self, params: Params) -> Mapping[str, float]:
        return {"mu": self._mean}

    def _n_params(self, values: Sequence[Floats]) -> int:
        return int(np.count_nonzero(values[0])) + 1 if values[2][0] else 1

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        if params["rho"] == 0 and len(self.layout.lags) > 1:
            return ["At this estimate the next count does not depend on the past, so the lag weights are arbitrary."]
        if params["rho"] > 1 - 1e-5:
            return ["At this estimate rho is nearly 1, so the counts have no level to return to, and mu is arbitrary."]
        return []
