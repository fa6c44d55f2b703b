"""Maxima of a mixture's likelihood or posterior, and standard errors at them."""

from functools import cached_property

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Params, batch_of_one, first_of
from bayesmtd.errors import DataError, warn
from bayesmtd.families.categorical.counts import PatternLikelihood
from bayesmtd.families.categorical.mixture import Mixture
from bayesmtd.inference.em import Peak, SimplexEM
from bayesmtd.inference.information import delta_method, simplex_directions
from bayesmtd.inference.problem import Mode, Optimum

_RANDOM_STARTS = 4
# A chain starts as if it had seen this share of the data, so about three posterior deviations out.
_START_TEMPERING = 0.1


class MixtureSearch:
    """EM on a *point*: the weights followed by the flattened table."""

    def __init__(self, mixture: Mixture, likelihood: PatternLikelihood, label: str) -> None:
        self._mixture, self._likelihood, self._label = mixture, likelihood, label
        n_rows, n_states = mixture.concentration.shape
        self._sizes = np.append(mixture.n_components, np.full(n_rows, n_states))
        self._shapes = np.append(mixture.weight_concentration, mixture.concentration)
        self._optima: dict[bool, Optimum] = {}

    @cached_property
    def has_flat_prior(self) -> bool:
        return bool((self._shapes[self._free] == 1).all())

    @cached_property
    def _free(self) -> Bools:
        """A vector of one entry is 1 whatever its prior."""
        return np.repeat(self._sizes > 1, self._sizes)

    def maximize(self, with_prior: bool, progressbar: bool) -> Optimum:
        with_prior = with_prior and not self.has_flat_prior
        if with_prior not in self._optima:
            pseudo_counts = np.where(self._free & with_prior, self._shapes - 1, 0.0)
            self._refuse_unbounded(pseudo_counts)
            self._optima[with_prior] = self._optimum(self._peaks(pseudo_counts, progressbar)[0], pseudo_counts)
        return self._optima[with_prior]

    def modes(self, progressbar: bool) -> list[Mode]:
        """Modes of the density that NUTS sees. Its Jacobian adds a count to each entry, so they always exist."""
        peaks = self._peaks(self._shapes, progressbar)
        # Without shared rows the likelihood has one peak, and further modes are only other ways to write it.
        peaks = peaks if self._mixture.shares_rows else peaks[:1]
        return [Mode(peak.height, self._report(peak.point), peak.point) for peak in peaks]

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        expected = mode.point * self._loglik(mode.point)[1] + self._shapes
        weights, table = self._split(rng.gamma(1 + _START_TEMPERING * expected))
        return self._mixture.free_values(weights / weights.sum(), table / table.sum(axis=1, keepdims=True))

    def standard_errors(self, params: Params) -> Params:
        weights, tables = self._mixture.unpack(batch_of_one(params))
        if self._mixture.n_components == 1 and not self._mixture.raw:
            totals = self._likelihood.cell_counts(0).sum(axis=1, keepdims=True)
            variances = tables * (1 - tables) / np.where(totals > 0, totals, np.nan)
            return first_of(self._mixture.report(weights * np.nan, np.sqrt(np.where(variances > 0, variances, np.nan))))

        point = np.append(weights, tables)
        informed = np.append(np.ones(len(weights[0]), dtype=bool), np.repeat(self._informed(point), tables.shape[-1]))
        directions = [pair for pair in simplex_directions(point, self._sizes) if informed[pair[0]]]
        if len(directions) > limits.MAX_INFORMATION_SIZE:
            warn(f"Over {limits.MAX_INFORMATION_SIZE:,} parameters get no standard errors. Use fit for intervals.")
            directions = []
        steps = np.zeros((len(directions), len(point)))
        for step, (gains, loses) in zip(steps, directions, strict=True):
            step[[gains, loses]] = 1e-5 * point[gains] * np.array([1, -1])
        errors = delta_method(lambda point: self._loglik(point)[1], self._report, point, steps)
        errors["transition"][~informed[len(weights[0]) :].reshape(self._mixture.transition_shape)] = np.nan
        return {name: np.where(params[name] > 0, values, np.nan) for name, values in errors.items()}

    def _split(self, point: Floats) -> tuple[Floats, Floats]:
        n_components = self._mixture.n_components
        return point[:n_components], point[n_components:].reshape(self._mixture.concentration.shape)

    def _report(self, point: Floats) -> Params:
        weights, table = self._split(point)
        return first_of(self._mixture.report(weights[None], table[None]))

    def _loglik(self, point: Floats) -> tuple[float, Floats]:
        n_components = self._mixture.n_components
        value, *gradients = self._likelihood.value_and_gradients(point[:n_components], point[n_components:])
        return value, np.concatenate(gradients)

    def _informed(self, point: Floats) -> Bools:
        return self._split(point * self._loglik(point)[1])[1].sum(axis=1) > 0

    def _refuse_unbounded(self, pseudo_counts: Floats) -> None:
        # An entry can go to zero at no cost to the likelihood unless some observation depends on it alone.
        if (pseudo_counts >= 0).all():
            return
        forced = np.append(np.zeros(self._mixture.n_components), self._likelihood.forced_counts())
        if (unbounded := forced + pseudo_counts < 0).any():
            part = "a weight" if unbounded[: self._mixture.n_components].any() else "a transition probability"
            raise DataError(
                f"{self._label} has no posterior mode: with a concentration below 1, the density is unbounded as "
                f"{part} goes to zero. Use fit for the posterior mean, mle, or a concentration of 1 or more."
            )

    def _peaks(self, pseudo_counts: Floats, progressbar: bool) -> list[Peak]:
        em = SimplexEM(self._loglik, self._sizes, pseudo_counts)
        # Without shared rows or a prior, the likelihood is concave in the weighted rows: any start will do.
        has_one_peak = self._mixture.n_components == 1 or not (self._mixture.shares_rows or pseudo_counts.any())
        starts = self._starts(only_even=has_one_peak)
        return em.search([start / em.totals(start) for start in starts], self._label, progressbar)

    def _starts(self, only_even: bool) -> list[Floats]:
        """Equal weights, then nearly all the weight on each component in turn, then random points."""
        n_components = self._mixture.n_components
        pooled = np.zeros_like(self._mixture.concentration)
        for g in range(n_components):
            pooled += self._likelihood.cell_counts(g) / n_components
        starts = [np.append(np.ones(n_components), pooled + 0.5)]
        if only_even:
            return starts
        for g in range(n_components):
            weights = np.where(np.arange(n_components) == g, 0.9, 0.1 / (n_components - 1))
            starts.append(np.append(weights, self._likelihood.cell_counts(g) + 0.01 * pooled + 0.05))
        rng = np.random.default_rng(0)
        return starts + [0.05 + rng.exponential(size=len(self._shapes)) for _ in range(_RANDOM_STARTS)]

    def _optimum(self, peak: Peak, pseudo_counts: Floats) -> Optimum:
        weights, table = self._split(peak.point.copy())
        informed = self._informed(peak.point)
        table[~informed & ~self._split(pseudo_counts)[1].any(axis=1)] = 1 / table.shape[1]
        batch, n_params = self._mixture.at_estimate(weights, table, informed)
        saturated = self._likelihood.patterns.n_histories * (table.shape[1] - 1)
        return Optimum(first_of(batch), float(self._loglik(peak.point)[0]), min(n_params, saturated), peak.converged)
