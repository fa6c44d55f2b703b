"""Predictive distributions, and their summaries."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.angles import turn, wrapped

_MOST_DOUBLINGS = 200
# Hill's estimate from this share of the values. At 1/2 a tail has no variance, and at 1 no mean.
_TAIL_SHARE, _NO_VARIANCE, _NO_MEAN = 0.02, 0.5, 0.9
# A moment is unstable if one of so many batches of draws supplies this share of it, beyond five times its even share.
_BATCHES, _DECISIVE_SHARE = 100, 0.05


class Distribution(Protocol):
    """The predictive distribution of each of some values."""

    def summary(self, probabilities: Floats) -> Floats:
        """A row for each item: its mean, standard deviation and quantiles."""

    def transform(self, values: Floats, rng: np.random.Generator) -> Floats:
        """The probability integral transform. That of a value with a mass is drawn from within it."""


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
        return np.column_stack([self.mean, self.sd, *map(self.quantile, probabilities)])

    def quantile(self, probability: float) -> Floats:
        lower, upper = self._bracket(probability)
        if self.step:
            return self._on_grid(probability, np.floor(lower / self.step), np.ceil(upper / self.step))
        return _reaching(self.cdf, probability, lower, upper, np.arange(len(self.mean)))

    def _bracket(self, probability: float) -> tuple[Floats, Floats]:
        if self.drawn is None:
            # Cantelli's inequality brackets the quantile of any distribution.
            mean, sd, odds = np.nan_to_num(self.mean), np.nan_to_num(self.sd, nan=1.0), probability / (1 - probability)
            lower, upper = mean - sd / np.sqrt(odds), mean + sd * np.sqrt(odds)
        else:
            lower, upper = np.quantile(self.drawn, [probability / 2, (1 + probability) / 2], axis=0, method="lower")
        guessed = np.flatnonzero(np.isnan(self.sd) | (self.drawn is not None))
        return _widened(self.cdf, probability, lower - self.step, upper + self.step, guessed)

    def _on_grid(self, probability: float, below: Floats, enough: Floats) -> Floats:
        """By bisection, the least value whose cumulative probability reaches ``probability``."""
        while (items := np.flatnonzero(enough - below > 1)).size:
            middle = np.floor((below[items] + enough[items]) / 2)
            reaches = self.cdf(middle * self.step, items) >= probability
            enough[items[reaches]], below[items[~reaches]] = middle[reaches], middle[~reaches]
        return enough * self.step

    def transform(self, values: Floats, rng: np.random.Generator) -> Floats:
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
            upper = np.minimum(2 * np.nan_to_num(mean, nan=1.0) / (1 - probability), self.most)
            lower, upper = _widened(self.cdf, probability, 0 * upper, upper, items[np.isnan(mean[items])])
            column[items] = _reaching(self.cdf, probability, lower[items], upper[items], items) if items.size else 0.0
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


def _widened(
    cdf: Callable[[Floats, Ints], Floats], probability: float, lower: Floats, upper: Floats, items: Ints
) -> tuple[Floats, Floats]:
    """The bounds, with those of ``items`` moved apart until they hold the quantile."""
    for _ in range(_MOST_DOUBLINGS):
        if not items.size:
            break
        too_high, too_low = cdf(lower[items], items) >= probability, cdf(upper[items], items) < probability
        width = upper[items] - lower[items]
        lower[items] -= too_high * width
        upper[items] += too_low * width
        items = items[too_high | too_low]
    return lower, upper


def _reaching(
    cdf: Callable[[Floats, Ints], Floats], probability: float, lower: Floats, upper: Floats, items: Ints
) -> Floats:
    from scipy.optimize.elementwise import find_root

    tolerances = {"fatol": 1e-10 * min(probability, 1 - probability)}
    return find_root(lambda x, i: cdf(x, i) - probability, (lower, upper), args=(items,), tolerances=tolerances).x


def mixture_moments(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Each item's mean and deviation, from arrays by draw, item and component; NaN where a few draws decide them."""
    by_draw = np.einsum("dik,dik->di", weights, np.where(weights > 0, means, 0.0))
    mean = by_draw.mean(axis=0)
    squares = np.where(weights > 0, variances + np.square(means - mean[:, None]), 0.0)
    squares = np.einsum("dik,dik->di", weights, squares)
    sd = np.where(np.isinf(mean), np.inf, np.sqrt(squares.mean(axis=0)))
    is_unstable = _is_decided_by_few(squares)
    if is_unstable.any():
        # A draw far from the rest matters to the mean only on the scale of a typical draw's own deviation.
        spread = np.einsum("dik,dik->di", weights, np.sqrt(np.where(weights > 0, variances, 0.0)))
        distances = np.abs(by_draw - np.median(by_draw, axis=0)) + np.median(spread, axis=0)
        mean = np.where(is_unstable & _is_decided_by_few(distances), np.nan, mean)
    return mean, np.where(is_unstable, np.nan, sd)


def _is_decided_by_few(terms: Floats, least: float = 0.0) -> Bools:
    """Whether one batch of consecutive rows holds much of a column's sum. Each batch counts as ``least`` more.

    The paths of one draw are consecutive, so this finds an explosive draw as well as an extreme path.
    """
    n_batches = min(len(terms), _BATCHES)
    sums = np.add.reduceat(terms, np.arange(n_batches) * len(terms) // n_batches) + least
    return sums.max(axis=0) > (_DECISIVE_SHARE + 5 / n_batches) * sums.sum(axis=0)


def simulated_quantiles(drawn: Floats, probabilities: Floats, step: float) -> Floats:
    """A row for each column of ``drawn``. They lie on the grid, if there is one."""
    return np.quantile(drawn, probabilities, axis=0, method="inverted_cdf" if step else "linear").T


def simulated_summary(paths: Floats, probabilities: Floats, step: float) -> Floats:
    """For each column: its mean, deviation and quantiles. A moment that a few paths or draws decide is NaN."""
    distances = np.abs(paths - np.median(paths, axis=0))
    # A rare count of one is no explosion.
    has_no_mean = _is_decided_by_few(distances, step)
    has_no_sd = has_no_mean | _is_decided_by_few(np.square(distances), step**2)
    mean, sd = np.where(has_no_mean, np.nan, paths.mean(axis=0)), np.where(has_no_sd, np.nan, paths.std(axis=0))
    return np.column_stack([mean, sd, simulated_quantiles(paths, probabilities, step)])


def withheld_onwards(table: Floats, steps: int) -> Floats:
    """A summary by sequence and step, in which a moment that is NaN stays so: a later one seems stable only by luck."""
    is_withheld = np.logical_or.accumulate(np.isnan(table[:, :2]).reshape(-1, steps, 2), axis=1).reshape(-1, 2)
    return np.column_stack([np.where(is_withheld, np.nan, table[:, :2]), table[:, 2:]])


def with_exact_means(table: Floats, means: Floats) -> Floats:
    """A summary whose stable means are replaced by the average of ``means``, which are by draw and row."""
    return np.column_stack([np.where(np.isnan(table[:, 0]), np.nan, means.mean(axis=0)), table[:, 1:]])


def simulated_moments(drawn: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and deviation; NaN where its tail is so heavy that a sample says nothing of them."""
    tail = np.sort(np.abs(drawn - np.median(drawn, axis=0)), axis=0)[-max(int(_TAIL_SHARE * len(drawn)), 2) :]
    with np.errstate(divide="ignore", invalid="ignore"):
        heaviness = np.where(tail[0] > 0, np.log(tail[1:] / tail[0]).mean(axis=0), 0.0)
    mean = np.where(heaviness < _NO_MEAN, drawn.mean(axis=0), np.nan)
    return mean, np.where(heaviness < _NO_VARIANCE, drawn.std(axis=0), np.nan)
