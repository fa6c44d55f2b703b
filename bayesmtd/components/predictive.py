"""Predictive distributions, and their summaries."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.angles import turn, wrapped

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
        lower, upper = self._bracket(probability)
        if self.step:
            return self._on_grid(probability, np.floor(lower / self.step), np.ceil(upper / self.step))
        return _reaching(self.cdf, probability, lower, upper, np.arange(len(self.mean)))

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


@dataclass(frozen=True, eq=False)
class FromZero:
    """As `Predictive`, for values from 0 up to ``most``, with or without exact zeros. The ``moments`` take long."""

    cdf: Callable[[Floats, Ints], Floats]
    moments: Callable[[], tuple[Floats, Floats]]
    most: float

    def summary(self, probabilities: Floats) -> Floats:
        mean, sd = self.moments()
        zero, table = self.cdf(np.zeros(len(mean)), np.arange(len(mean))), np.zeros((len(mean), len(probabilities)))
        for column, probability in zip(table.T, probabilities, strict=True):
            items = np.flatnonzero(zero < probability)
            # Markov's inequality, with room for the error of the mean.
            upper = np.minimum(2 * mean[items] / (1 - probability), self.most)
            column[items] = _reaching(self.cdf, probability, 0 * upper, upper, items) if items.size else 0.0
        return np.column_stack([mean, sd, table])

    def transform(self, values: Floats, rng: np.random.Generator) -> Floats:
        return self.cdf(values, np.arange(len(values))) * np.where(values > 0, 1, rng.random(len(values)))


@dataclass(frozen=True, eq=False)
class OnCircle:
    """As `Predictive`, for directions. The circle is cut opposite each mean, so ``lower`` may lie above ``upper``.

    ``rounds`` is the distribution function up to a constant, and gains 1 in each ``period``.
    """

    mean: Floats
    sd: Floats
    rounds: Callable[[Floats, Ints], Floats]
    period: float

    def _cdf(self) -> Callable[[Floats, Ints], Floats]:
        cut = self.rounds(self.mean - self.period / 2, np.arange(len(self.mean)))
        return lambda values, items: self.rounds(values, items) - cut[items]

    def summary(self, probabilities: Floats) -> Floats:
        cdf, ends = self._cdf(), (self.mean - self.period / 2, self.mean + self.period / 2)
        quantiles = [_reaching(cdf, own, *ends, np.arange(len(self.mean))) for own in probabilities]
        return np.column_stack([self.mean, self.sd, *(wrapped(own, self.period) for own in quantiles)])

    def transform(self, values: Floats, rng: np.random.Generator) -> Floats:
        return self._cdf()(self.mean + turn(self.mean, values, self.period), np.arange(len(values)))


def _reaching(
    cdf: Callable[[Floats, Ints], Floats], probability: float, lower: Floats, upper: Floats, items: Ints
) -> Floats:
    from scipy.optimize.elementwise import find_root

    tolerances = {"fatol": 1e-10 * min(probability, 1 - probability)}
    return find_root(lambda x, i: cdf(x, i) - probability, (lower, upper), args=(items,), tolerances=tolerances).x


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
