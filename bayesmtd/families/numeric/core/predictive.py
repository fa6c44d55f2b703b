"""Predictive distributions, and their summaries."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Predictive:
    """The distribution of each of some values, over all draws and components.

    ``cdf(values, items)`` is the probability that each item is at most its value, which lies on the grid if
    there is a ``step``.
    """

    mean: Floats
    sd: Floats
    cdf: Callable[[Floats, Ints], Floats]
    step: float

    @classmethod
    def of_mixture(
        cls, weights: Floats, means: Floats, variances: Floats, cdf: Callable[[Floats, Ints], Floats], step: float
    ) -> "Predictive":
        """From weights and moments by draw, item and component."""
        mean = np.einsum("dik,dik->i", weights, means) / len(weights)
        variance = np.einsum("dik,dik->i", weights, variances + np.square(means - mean[:, None])) / len(weights)
        return cls(mean, np.sqrt(variance), cdf, step)

    def summary(self, probabilities: Floats) -> Floats:
        """A row for each item: its mean, standard deviation and quantiles."""
        return np.column_stack([self.mean, self.sd, *map(self.quantile, probabilities)])

    def quantile(self, probability: float) -> Floats:
        from scipy.optimize.elementwise import find_root

        # Cantelli's inequality brackets the quantile of any distribution.
        lower = self.mean - self.sd * np.sqrt((1 - probability) / probability) - self.step
        upper = self.mean + self.sd * np.sqrt(probability / (1 - probability)) + self.step
        if self.step:
            return self._on_grid(probability, np.floor(lower / self.step), np.ceil(upper / self.step))
        items = np.arange(len(self.mean))
        tolerances = {"fatol": 1e-10 * min(probability, 1 - probability)}
        return find_root(
            lambda x, i: self.cdf(x, i) - probability, (lower, upper), args=(items,), tolerances=tolerances
        ).x

    def _on_grid(self, probability: float, below: Floats, enough: Floats) -> Floats:
        """By bisection, the least value whose cumulative probability reaches ``probability``."""
        while (items := np.flatnonzero(enough - below > 1)).size:
            middle = np.floor((below[items] + enough[items]) / 2)
            reaches = self.cdf(middle * self.step, items) >= probability
            enough[items[reaches]], below[items[~reaches]] = middle[reaches], middle[~reaches]
        return enough * self.step

    def transform(self, values: Floats, rng: np.random.Generator) -> Floats:
        """The probability integral transform. On a grid it is drawn from within the value's own probability."""
        items = np.arange(len(values))
        upper = self.cdf(values, items)
        if not self.step:
            return upper
        return upper - rng.random(len(values)) * (upper - self.cdf(values - self.step, items))
