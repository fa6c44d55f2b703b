"""What a latent process implies for the states, or for the censored numbers, that are seen of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.components.long_run import near_unit_root
from bayesmtd.components.predictive import Predictive, mixture_moments
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.inference.process import Derived, by_step, check_stored
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.latent.arma import censored_numbers, class_probabilities
from bayesmtd.latent.long_run import SimulatedLongRun
from bayesmtd.latent.recursion import End
from bayesmtd.process.ends import forecast_index
from bayesmtd.process.numbers import FORECAST_PATHS, OfNumbers, refuse_scores
from bayesmtd.process.states import StateProcess


class ClassProcess(SimulatedLongRun, StateProcess):
    def forecast(self, data: Data, steps: int) -> Derived:
        check_stored(self.size * steps * len(self.states), "fewer steps")
        (ids, ends), rng = self.ends(data, steps), as_generator(SEARCH_SEED)
        n_paths = self.n_paths(len(ids), steps)

        def of_one(end: End) -> Floats:
            each = self.means_ahead(end, n_paths, rng)
            found = [class_probabilities(self.cuts[part, None, None], means).mean(axis=1) for part, means in each]
            return np.concatenate(found)[:, None]

        return by_step(map(of_one, ends), steps, data, ids, state=self.states)

    def _marginal(self) -> Floats:
        return self._joint(1)[:, 0].sum(axis=-1)

    def _joint(self, max_lag: int) -> Floats:
        m = len(self.states)

        def pairs(_: Floats, codes: Any) -> Floats:
            # Around a circle, so that every lag has the same margins.
            counts = [np.bincount(np.roll(codes, lag) * m + codes, minlength=m * m) for lag in range(1, max_lag + 1)]
            return np.reshape(counts, (max_lag, m, m)) / len(codes)

        return self.over_long_runs(pairs, max_lag)

    def stationary(self) -> Derived:
        return self.thinned(StateProcess.stationary)

    def joint(self, max_lag: int) -> Derived:
        check_stored(self.size * max_lag * len(self.states) ** 2, "a smaller max_lag")
        return self.thinned(lambda own: StateProcess.joint(own, max_lag))

    def autocorrelation(self, max_lag: int, scores: Any) -> Derived:
        return self.thinned(lambda own: StateProcess.autocorrelation(own, max_lag, scores))


@dataclass(frozen=True, eq=False)
class Censored:
    """As `Predictive`, for normals that show as ``limit`` below it. The arrays are by draw and item."""

    means: Floats
    scales: Floats
    limit: float

    def moments(self) -> tuple[Floats, Floats]:
        """Each normal's censored mean and variance."""
        from scipy.special import ndtr

        z = (self.means - self.limit) / self.scales
        above, below, density = ndtr(z), ndtr(-z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        variance = above + z * z * above * below + z * density * (below - above) - density**2
        return self.limit + self.scales * (z * above + density), self.scales**2 * np.maximum(variance, 0)

    def _cdf(self, values: Floats, items: Ints) -> Floats:
        from scipy.special import ndtr

        return ndtr((values - self.means[:, items]) / self.scales).mean(axis=0)

    def summary(self, probabilities: Floats) -> Floats:
        spread = np.sqrt(self.means.var(axis=0) + np.square(self.scales).mean())
        latent, (means, variances) = Predictive(self.means.mean(axis=0), spread, self._cdf, 0.0), self.moments()
        quantiles = [np.maximum(latent.quantile(probability), self.limit) for probability in probabilities]
        moments = mixture_moments(np.ones((*means.shape, 1)), means[..., None], variances[..., None])
        return np.column_stack([*moments, *quantiles])

    def transform(self, values: Floats, rng: np.random.Generator) -> Floats:
        return self._cdf(values, np.arange(len(values))) * np.where(values > self.limit, 1, rng.random(len(values)))


class TobitProcess(SimulatedLongRun, OfNumbers):
    def _censored(self, draws: Any, means: Floats) -> Censored:
        """The kernels' means leave out the intercept, which is in their threshold."""
        return Censored(means - self.cuts[draws] + self.arma.limit, self.scales[draws, None], self.arma.limit)

    def _predictives(self, terms: Terms) -> Iterator[tuple[Any, Floats]]:
        values = censored_numbers(terms.data, self.arma.limit)
        return ((self._censored(slice(None), found[0]), values[rows]) for rows, found in self.over_terms(terms))

    def forecast(self, data: Data, steps: int) -> Derived:
        check_stored(self.size * steps, "fewer steps")
        (ids, ends), rng = self.ends(data, steps), as_generator(SEARCH_SEED)
        n_paths = self.n_paths(len(ids), steps)

        def expected(part: slice, means: Floats) -> Floats:
            own = self._censored(np.arange(self.size)[part].repeat(n_paths), means.reshape(-1, steps))
            return own.moments()[0].reshape(means.shape).mean(axis=1)

        each = (
            np.concatenate([expected(*own) for own in self.means_ahead(end, n_paths, rng)])[:, None] for end in ends
        )
        return by_step(each, steps, data, ids)

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]:
        (ids, ends), tables = self.ends(data, steps), []
        n_paths = min(self.n_paths(len(ids), steps), 2 ** max(int(np.log2(FORECAST_PATHS / self.size)), 0))
        check_stored(self.size * n_paths * steps, "fewer steps")
        draws = np.arange(self.size).repeat(n_paths)
        for end in ends:
            means = np.concatenate([own.reshape(-1, steps) for _, own in self.means_ahead(end, n_paths, rng)])
            tables += [
                self._censored(draws, means[:, part]).summary(probabilities) for part in blocks(steps, len(draws))
            ]
        return forecast_index(data, ids, steps), np.concatenate(tables)

    def stationarity(self) -> Floats:
        return np.full(2, self.is_stationary().mean())

    def near_unit_root(self, n_obs: int) -> float:
        slopes = self.batch.get("ar", np.empty((self.size, 0)))
        return float(near_unit_root(slopes, np.arange(1, self.arma.p + 1), n_obs).mean())

    def stationary(self) -> Derived:
        def moments(own: SimulatedLongRun) -> Derived:
            found = own.over_long_runs(lambda _, values: np.array([values.mean(), values.std()]))
            return Derived([found[:, None]], {"moment": pd.Index(["mean", "sd"])})

        return self.thinned(moments)

    def autocorrelation(self, max_lag: int, scores: Any) -> Derived:
        refuse_scores(scores)
        return self.correlations(max_lag, latent=False)
