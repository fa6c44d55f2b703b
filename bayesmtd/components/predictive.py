"""Predictive distributions, and their summaries."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Ints

_MOST_DOUBLINGS = 200
# Hill's estimate from this share of the values. At 1/2 a tail has no variance, and at 1 no mean.
_TAIL_SHARE, _NO_VARIANCE, _NO_MEAN = 0.02, 0.5, 0.9


@dataclass(frozen=True, eq=False)
class Predictive:
    """The distribution of each of some values, over all draws and components.

    ``cdf(values, items)`` is the probability that each item is at most its value, which lies on the grid if
    there is a ``step``. Where the moments may not exist, some values that were ``drawn`` show where to look.
    """

    mean: Floats
    sd: Floats
    cdf: Callable[[Floats, Ints], Floats]
    step: float
    drawn: Floats | None = None

    def summary(self, probabilities: Floats) -> Floats:
        """A row for each item: its mean, standard deviation and quantiles."""
        return np.column_stack([self.mean, self.sd, *map(self.quantile, probabilities)])

    def quantile(self, probability: float) -> Floats:
        from scipy.optimize.elementwise import find_root

        lower, upper = self._bracket(probability)
        if self.step:
            return self._on_grid(probability, np.floor(lower / self.step), np.ceil(upper / self.step))
        items = np.arange(len(self.mean))
        tolerances = {"fatol": 1e-10 * min(probability, 1 - probability)}
        return find_root(
            lambda x, i: self.cdf(x, i) - probability, (lower, upper), args=(items,), tolerances=tolerances
        ).x

    def _bracket(self, probability: float) -> tuple[Floats, Floats]:
        if self.drawn is None:
            # Cantelli's inequality brackets the quantile of any distribution.
            lower = self.mean - self.sd * np.sqrt((1 - probability) / probability) - self.step
            return lower, self.mean + self.sd * np.sqrt(probability / (1 - probability)) + self.step
        lower, upper = np.quantile(self.drawn, [probability / 2, (1 + probability) / 2], axis=0, method="lower")
        lower, upper, items = lower - self.step, upper + self.step, np.arange(len(lower))
        for _ in range(_MOST_DOUBLINGS):
            too_high, too_low = self.cdf(lower, items) >= probability, self.cdf(upper, items) < probability
            if not (too_high | too_low).any():
                break
            lower, upper = lower - too_high * (upper - lower), upper + too_low * (upper - lower)
        return lower, upper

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


@dataclass(frozen=True, eq=False)
class Simulated:
    """As `Predictive`, from values that were ``drawn``, with a column for each item."""

    mean: Floats
    sd: Floats
    drawn: Floats
    step: float

    def summary(self, probabilities: Floats) -> Floats:
        return np.column_stack([self.mean, self.sd, simulated_quantiles(self.drawn, probabilities, self.step)])

    def transform(self, values: Floats, rng: np.random.Generator) -> Floats:
        below, equal = (self.drawn < values).sum(axis=0), (self.drawn == values).sum(axis=0)
        return (below + rng.random(len(values)) * (equal + 1)) / (len(self.drawn) + 1)


def mixture_moments(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Each item's mean and deviation, from weights and moments by draw, item and component."""
    mean = np.einsum("dik,dik->i", weights, np.where(weights > 0, means, 0.0)) / len(weights)
    squares = np.where(weights > 0, variances + np.square(means - mean[:, None]), 0.0)
    return mean, np.where(np.isinf(mean), np.inf, np.sqrt(np.einsum("dik,dik->i", weights, squares) / len(weights)))


def simulated_quantiles(drawn: Floats, probabilities: Floats, step: float) -> Floats:
    """A row for each column of ``drawn``. They lie on the grid, if there is one."""
    return np.quantile(drawn, probabilities, axis=0, method="inverted_cdf" if step else "linear").T


def simulated_moments(drawn: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and deviation; NaN where its tail is so heavy that a sample says nothing of them."""
    tail = np.sort(np.abs(drawn - np.median(drawn, axis=0)), axis=0)[-max(int(_TAIL_SHARE * len(drawn)), 2) :]
    with np.errstate(divide="ignore", invalid="ignore"):
        heaviness = np.where(tail[0] > 0, np.log(tail[1:] / tail[0]).mean(axis=0), 0.0)
    mean = np.where(heaviness < _NO_MEAN, drawn.mean(axis=0), np.nan)
    return mean, np.where(heaviness < _NO_VARIANCE, drawn.std(axis=0), np.nan)
