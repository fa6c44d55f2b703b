"""Maxima of the likelihood or the posterior of a mixture of tables, and standard errors at them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesmtd.arrays import Bools, Floats, Params, batch_of_one, first_of
from bayesmtd.errors import DataError
from bayesmtd.inference.chi_squared import ChiSquared
from bayesmtd.inference.em import SimplexEM
from bayesmtd.inference.information import delta_method, simplex_directions, simplex_steps
from bayesmtd.inference.problem import Method, Mode, Optimum
from bayesmtd.inference.quasi_newton import SimplexQuasiNewton
from bayesmtd.inference.sandwich import Sandwich
from bayesmtd.inference.settings import SEARCH_SEED, Seed, as_generator
from bayesmtd.inference.simplices import Objective, Peak, inside
from bayesmtd.mixture.tables import signed
from bayesmtd.mixture.tables.likelihood import Likelihood, PatternLikelihood
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.params.switched_weights import SwitchedWeights
from bayesmtd.params.tables import FreeRows

_RANDOM_STARTS = 4
# A chain starts as if it had seen this share of the data, so about three posterior deviations out.
_START_TEMPERING = 0.1


class TableSearch:
    def __init__(self, mixture: TableMixture, likelihood: Likelihood, label: str) -> None:
        self._mixture, self._likelihood, self._label = mixture, likelihood, label
        self._sizes = mixture.sizes
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._optima: dict[Method, Optimum] = {}

    @cached_property
    def has_flat_prior(self) -> bool:
        return bool((self._mixture.shapes(for_mode=True) == 1).all()) and not self._mixture.switches

    def maximize(self, method: Method, progressbar: bool, seed: Seed) -> Optimum:
        method = "mle" if method == "map" and self.has_flat_prior else method
        if method not in self._optima:
            pseudo_counts = self._mixture.shapes(for_mode=True) - 1 if method == "map" else np.zeros(self._sizes.sum())
            self._refuse_unbounded(pseudo_counts)
            peak = self._peaks(method, pseudo_counts, progressbar, seed, not pseudo_counts.any())[0]
            self._optima[method] = self._optimum(peak, pseudo_counts, method)
        return self._optima[method]

    def modes(self, progressbar: bool) -> list[Mode]:
        """Modes of the density that NUTS sees. Its Jacobian adds a count to each entry, so they always exist."""
        peaks = self._peaks("map", self._mixture.shapes(for_mode=False), progressbar, SEARCH_SEED, True)
        # Without shared rows the likelihood has one peak, and further modes are only other ways to write it.
        peaks = peaks if self._mixture.shares_rows or self._mixture.switches else peaks[:1]
        return [Mode(peak.log_density, self.report(peak.point), peak.point) for peak in peaks]

    def totals(self, point: Floats) -> Floats:
        """For each entry, the sum over its vector."""
        return np.repeat(np.add.reduceat(point, self._starts), self._sizes)

    def point_near(self, mode: Mode, rng: np.random.Generator) -> Floats:
        seen = self.totals(np.abs(mode.point * self._loglik(mode.point)[1]))
        if not self._mixture.weights.is_linear:
            seen[: self._mixture.n_weights] = np.sqrt(self._likelihood.counts.sum())
        start = rng.gamma(1 + _START_TEMPERING * (np.abs(mode.point) * seen + self._mixture.shapes(for_mode=False)))
        return np.copysign(start / self.totals(start), mode.point)

    def start_for_optimisers(self) -> Params:
        try:
            point = np.append(*self._mixture.points(batch_of_one(self.maximize("map", False, SEARCH_SEED).params)))
        except DataError:
            point = self.modes(False)[0].point
        return self._mixture.free_values(inside(point, self._sizes))

    def standard_errors(self, params: Params, method: Method, sandwich: Sandwich | None) -> Params:
        mixture = self._mixture
        point = np.append(*mixture.points(batch_of_one(params)))
        if self.is_conjugate and not mixture.raw and sandwich is None:
            table = mixture.table.tables(point[None, 1:])
            totals = self._likelihood.cell_counts(0).sum(axis=1, keepdims=True)
            variances = table * (1 - table) / np.where(totals > 0, totals, np.nan)
            binomial = np.sqrt(np.where(variances > 0, variances, np.nan))
            return first_of(mixture.report(np.full((1, 1), np.nan), binomial[:, mixture.table.exists]))

        informed = np.repeat(self._informed(point), self._sizes)
        directions = [pair for pair in simplex_directions(point, self._sizes) if informed[pair[0]]]
        if mixture.is_signed and signed.is_on_edge(*self._arguments(point)):
            directions = []
        steps = simplex_steps(point, directions)
        objective = self._objective("chi2" if method == "chi2" else "mle")
        errors = delta_method(lambda point: objective(point)[1], self.report, point, steps, sandwich)
        if mixture.raw:
            unread = ~mixture.rows_among(self._informed(point))[:, None] & mixture.table.exists
            marks = mixture.named(
                np.zeros(mixture.n_weights), np.zeros((mixture.n_series, len(mixture.states))), unread
            )
            errors = {name: np.where(marks[name], np.nan, values) for name, values in errors.items()}
        return {name: np.where(params[name] != 0, values, np.nan) for name, values in errors.items()}

    @cached_property
    def is_conjugate(self) -> bool:
        mixture = self._mixture
        is_plain = mixture.coded.sources.is_own_past and isinstance(mixture.table, FreeRows)
        return is_plain and isinstance(self._likelihood, PatternLikelihood) and self._sizes[0] == 1

    def _arguments(self, point: Floats) -> tuple[Floats, Floats]:
        weight_point, table_point = self._mixture.split(point)
        return self._mixture.weights.weights(weight_point), self._mixture.table.tables(table_point)

    def _pullback(self, point: Floats, d_weights: Floats, d_table: Floats) -> Floats:
        weight_point, table_point = self._mixture.split(point)
        return np.concatenate(
            [
                self._mixture.weights.pullback(weight_point, d_weights),
                self._mixture.table.pullback(table_point, d_table),
            ]
        )

    def report(self, point: Floats) -> Params:
        return first_of(self._mixture.report(*self._mixture.split(point[None])))

    def _loglik(self, point: Floats) -> tuple[float, Floats]:
        value, *gradients = self._likelihood.value_and_gradients(*self._arguments(point))
        return value, self._pullback(point, *gradients)

    def _counted(self) -> PatternLikelihood:
        if not isinstance(self._likelihood, PatternLikelihood):
            raise DataError(
                f"The chi-squared estimate needs a table of complete histories, which {self._label} does not have on "
                "these data. Use a finite order with missing='drop', or the likelihood."
            )
        return self._likelihood

    def _objective(self, method: Method) -> Objective:
        if method == "map" and isinstance(weights := self._mixture.weights, SwitchedWeights):

            def posterior(point: Floats) -> tuple[float, Floats]:
                (value, gradient), (prior, d_prior) = (
                    self._loglik(point),
                    weights.log_prior(self._mixture.split(point)[0]),
                )
                gradient[: len(d_prior)] += d_prior
                return value + prior, gradient

            return posterior
        if method != "chi2":
            return self._loglik
        likelihood = self._counted()
        statistic = ChiSquared(likelihood.patterns)

        def objective(point: Floats) -> tuple[float, Floats]:
            weights, table = self._arguments(point)
            objective, counts = statistic.objective(
                np.concatenate([*likelihood.probabilities(weights[None], table[None])], axis=1)[0]
            )
            return objective, self._pullback(point, *likelihood.value_and_gradients(weights, table, counts)[1:])

        return objective

    def _informed(self, point: Floats) -> Bools:
        """Which of the point's vectors the data bear on."""
        informed = np.add.reduceat(np.abs(point * self._loglik(point)[1]), self._starts) > 0
        if self._mixture.reduction or self._mixture.switches or self._sizes[0] == 1:
            informed[: len(self._sizes) - len(self._mixture.table.sizes)] = True
            return informed
        # The weights do nothing if the rows that they mix are all alike, or are never read.
        shared = self._arguments(point)[1][: len(self._mixture.states)]
        informed[0] = (shared != shared[0]).any() and informed[1 : 1 + len(shared)].any()
        return informed

    def _refuse_unbounded(self, pseudo_counts: Floats) -> None:
        """As an entry goes to zero, the likelihood falls like it to the power of the observations that need it."""
        if (pseudo_counts >= 0).all():
            return
        even = 1 / np.repeat(self._sizes, self._sizes)
        needing = even * self._loglik(even)[1]
        for entry in np.flatnonzero(pseudo_counts < 0):
            if not self.is_conjugate:
                nearly_zero = np.where(np.arange(len(even)) == entry, 1e-30, even)
                needing[entry] = 1e-30 * self._loglik(nearly_zero)[1][entry]
            if needing[entry] + pseudo_counts[entry] < 0:
                part = "a weight" if entry < self._mixture.n_weights else "a transition probability"
                raise DataError(
                    f"{self._label} has no posterior mode: with a concentration below 1, the density is unbounded as "
                    f"{part} goes to zero. Use fit for the posterior mean, mle, or a concentration of 1 or more."
                )

    def _peaks(
        self, method: Method, pseudo_counts: Floats, progressbar: bool, seed: Seed, may_be_concave: bool
    ) -> list[Peak]:
        mixture, objective = self._mixture, self._objective(method)
        is_polynomial = isinstance(self._likelihood, PatternLikelihood) and mixture.weights.is_linear
        search = (SimplexEM if is_polynomial and method != "chi2" else SimplexQuasiNewton)(
            objective, self._sizes, pseudo_counts
        )
        # Without shared rows the likelihood is concave in the weighted rows: any start will do.
        is_concave = (
            may_be_concave and is_polynomial and isinstance(mixture.table, FreeRows) and not mixture.shares_rows
        )
        if mixture.is_signed:
            signed.check_size(self._sizes, self._label)
        peaks = search.search(self._points(self.is_conjugate or is_concave, seed), self._label, progressbar)
        if not mixture.is_signed:
            return peaks
        problem = signed.SignedSearch(objective, self._sizes, pseudo_counts, self._likelihood.counts.sum())
        return problem.search(peaks, self._label, progressbar)

    def _points(self, only_first: bool, seed: Seed) -> list[Floats]:
        """The starts that the weights ask for, each with a table to suit it; then random ones."""
        mixture = self._mixture
        pooled = sum(self._likelihood.cell_counts(g) / mixture.n_components for g in range(mixture.n_components))
        points = []
        for weights, g in mixture.weights.starts()[: 1 if only_first else None]:
            counts = pooled + 0.5 if g is None else self._likelihood.cell_counts(g) + 0.01 * pooled + 0.05
            points.append(np.append(np.tile(weights, mixture.n_series), mixture.table.start(np.asarray(counts))))
        rng = as_generator(seed)
        return points + [
            0.05 + rng.exponential(size=self._sizes.sum()) for _ in range(0 if only_first else _RANDOM_STARTS)
        ]

    def _optimum(self, peak: Peak, pseudo_counts: Floats, method: Method) -> Optimum:
        informed = self._informed(peak.point)
        unsettled = ~informed & (np.add.reduceat(np.abs(pseudo_counts), self._starts) == 0)
        point = peak.point
        if not self._mixture.is_signed:
            point = np.where(np.repeat(unsettled, self._sizes), 1 / np.repeat(self._sizes, self._sizes), point)
        params, n_params = self._mixture.at_estimate(point, informed)
        n_params = int(min(n_params, self._mixture.n_saturated(self._likelihood)))
        optimum = Optimum(params, float(self._loglik(point)[0]), n_params, peak.converged)
        if (
            not informed[0]
            and len(self._mixture.states) > 1
            and self._likelihood.rows_read()[: len(self._mixture.states)].any()
        ):
            caveat = "At this estimate the next state does not depend on the past, so the lag weights are arbitrary."
            optimum = replace(optimum, caveats=(caveat,))
        if method != "chi2":
            return optimum
        likelihood, (weights, table) = self._counted(), self._arguments(point)
        one_of_each = np.unique(likelihood.patterns.history, return_index=True)[1]
        by_history = np.einsum("g,hgc->hc", weights, table[likelihood.rows[one_of_each]])
        return replace(
            optimum, goodness_of_fit=ChiSquared(likelihood.patterns).test(peak.log_density, by_history, n_params)
        )
