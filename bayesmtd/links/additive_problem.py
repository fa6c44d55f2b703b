"""A multinomial logit bound to its data. Its likelihood is concave, so one ascent finds the maximum."""

from collections.abc import Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Params
from bayesmtd.errors import listing, warn
from bayesmtd.inference.chi_squared import ChiSquared
from bayesmtd.inference.global_search import GlobalSearch
from bayesmtd.inference.problem import Method, Mode, Optimum
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.inference.simplices import Peak
from bayesmtd.links.additive import Additive
from bayesmtd.links.score_problem import VANISHING, ScoreProblem

# Less curvature than this belongs to an expected count that only infinite effects would bring to zero.
_FLAT = 1e-3
# A standardised log odds with a larger error is on its way to infinity.
_UNBOUNDED = 20.0
_START_SPREAD = 0.3


class AdditiveProblem(ScoreProblem[Additive]):
    """Nothing here but the errors needs a dense matrix, so there may be many parameters."""

    @property
    def methods(self) -> tuple[Method, ...]:  # type: ignore[override]
        return ("mle", "map", "chi2") if self.coded.sources.is_own_past else ("mle", "map")

    def caveats(self) -> list[str]:
        pasts = self.coords.get("from_state", self.states)
        rows = np.flatnonzero(self.parameters.linear_map.factors.any(axis=(1, 2, 3)))
        unread = pasts[np.unique(np.setdiff1d(rows, self._by_pattern[0]) % len(pasts))]
        cause = (
            f"No observation follows {listing(unread)} where the model reads that, so those log odds keep their prior "
            "in a fit, and are arbitrary in an estimate."
        )
        return [cause] * bool(len(unread)) + self._undeclared_ends()

    def arguments(self, values: Sequence[Any], xp: ModuleType) -> Sequence[Any]:
        return values[0], xp.concatenate([own.ravel() for own in values[1:]])

    def _pullback(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        end = 0
        return [gradients[0], *(gradients[1][end : (end := end + own.size)].reshape(own.shape) for own in values[1:])]

    @cached_property
    def _search(self) -> GlobalSearch:
        return GlobalSearch(self.space, self.loglik_of(), self.terms.n_obs)

    @cached_property
    def _chi2_search(self) -> GlobalSearch:
        pearson = ChiSquared(self.windows)

        def objective(values: list[Floats]) -> tuple[float, Sequence[Floats]]:
            objective, counts = pearson.objective(np.exp(self.logliks_at(self.params_at(values))))
            return objective, self.slopes_with(counts, values)

        return GlobalSearch(self.space, objective, self.terms.n_obs)

    def _peak(self, method: Method) -> Peak:
        search = self._chi2_search if method == "chi2" else self._search
        return search.climb(np.zeros(self.space.size), "map" if method == "map" else "mle")

    def modes(self, progressbar: bool) -> list[Mode]:
        peak = self._peak("map")
        return [Mode(peak.log_density, self._at(peak.point), peak.point)]

    def values_near(self, mode: Mode, rng: np.random.Generator | None) -> list[Floats]:
        return self.space.values(mode.point if rng is None else rng.normal(mode.point, _START_SPREAD))

    def _n_params(self, values: Sequence[Floats]) -> int:
        """The number of directions in which the likelihood is not flat."""
        if self.space.size > limits.MAX_INFORMATION_SIZE:
            return min(self.space.size, int(self.windows.history.max() + 1) * (len(self.states) - 1))
        curvatures = np.linalg.eigvalsh(self._search.curvature(self.space.point(values), "mle"))
        return int((curvatures > max(_FLAT, 1e-9 * curvatures.max())).sum())

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method not in self._optima:
            peak, test = self._peak(method), None
            params, n_params = self._at(peak.point), self.n_free(self.space.values(peak.point))
            if method == "chi2":
                fitted = self._fitted(params)[np.unique(self.windows.history, return_index=True)[1], 0]
                test = ChiSquared(self.windows).test(peak.log_density, fitted * (fitted > VANISHING), n_params)
            caveats = tuple(self._optimum_caveats(params, None, method))
            self._optima[method] = (
                peak,
                Optimum(params, self.loglik_at(params), n_params, peak.converged, test, caveats),
            )
        return self._optima[method][1]

    def standard_errors(self, params: Params, method: Method) -> Params:
        if self.space.size > limits.MAX_INFORMATION_SIZE:
            warn(f"Over {limits.MAX_INFORMATION_SIZE:,} parameters get no standard errors. Use fit for intervals.")
            return {name: np.full(values.shape, np.nan) for name, values in params.items()}
        search = self._chi2_search if method == "chi2" else self._search
        errors = search.standard_errors(self._optima[method][0].point, self._at, self.sandwich(self._at))
        centre, unit = self.parameters.centre, self.parameters.unit
        scales = {"intercept": 1 + np.abs(centre / unit).sum(), "coefficient": 1 / unit[1:, None]}
        return {name: np.where(own < _UNBOUNDED * scales.get(name, 1), own, np.nan) for name, own in errors.items()}
