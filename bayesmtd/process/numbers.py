"""A mixture of measurements or counts with constant weights, at given parameters."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, batch_size, blocks
from bayesmtd.components.long_run import Autoregression, LongRun, near_unit_root
from bayesmtd.components.predictive import Predictive, Simulated, simulated_moments, simulated_quantiles
from bayesmtd.components.together import Laws
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import ConvergenceWarning, DataError, warn
from bayesmtd.inference.process import Derived, Process, by_step, check_stored
from bayesmtd.process import ends
from bayesmtd.process.ends import burn_in, forecast_index

FORECAST_PATHS = 20_000
_FEWEST_EFFECTIVE_PATHS = 100


class OfNumbers(Process):
    """What follows from the one-step predictive distributions, and what numbers lack."""

    @abstractmethod
    def _predictives(self, terms: Terms) -> Iterator[tuple[Predictive | Simulated, Floats]]:
        """In blocks of terms, with their values."""

    def one_step(self, terms: Terms, probabilities: Floats) -> Floats:
        return np.concatenate([predictive.summary(probabilities) for predictive, _ in self._predictives(terms)])

    def pit(self, terms: Terms, rng: np.random.Generator) -> Floats:
        return np.concatenate([predictive.transform(values, rng) for predictive, values in self._predictives(terms)])

    def transition_table(self) -> Derived:
        raise _needs_states("transition_table", "forecast(1, history)")

    def joint(self, max_lag: int) -> Derived:
        raise _needs_states("joint", "autocorrelation")

    def missing_states(self, data: Data) -> Derived:
        raise _needs_states("missing_states", "forecast with the values before a gap as history")


class NumberProcess(OfNumbers):
    """The `Quantitative` protocol. What has no exact form is simulated."""

    def __init__(self, components: Any, batch: Params) -> None:
        self.components, self.batch, self.size, self.memory = components, batch, batch_size(batch), components.memory
        self.laws: Laws = components.laws(batch)

    def take(self, draws: Any) -> "NumberProcess":
        return NumberProcess(self.components, {name: values[draws] for name, values in self.batch.items()})

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Floats:
        return self.laws.as_values(self.run(len(table), None if past is None else self.components.read(past), rng))

    def run(self, n: int, history: Floats | None, rng: np.random.Generator) -> Floats:
        """From the first draw."""
        history, discarded = self._start() if history is None else (history, 0)
        series = np.concatenate([history[len(history) - self.memory :], np.empty(discarded + n)])[None]
        return self.laws.draw(series, np.arange(self.memory, series.shape[1]), True, rng)[0, discarded:]

    def _start(self) -> tuple[Floats, int]:
        """A history, and how many steps forget it. A process with no long-run mean starts from zero."""
        laws, memory = self.laws, self.memory
        if (recursion := laws.recursion()) is None:
            return np.full(memory, laws.typical_value), burn_in(memory)
        constant, slopes = recursion
        # The sum alone decides past the limit, where only the start is at stake.
        is_stable = abs(slopes[0].sum()) < 1 - 1e-9
        if not (is_stable and (memory > limits.MAX_LONG_RUN_LAG or Autoregression.of(slopes, laws.lags).stable[0])):
            return np.zeros(memory), 0
        start = constant[0] / (1 - slopes[0].sum())
        return np.full(memory, np.rint(start / laws.step) * laws.step if laws.step else start), burn_in(memory)

    def tails(self, data: Data) -> tuple[pd.Index, list[Floats]]:
        return ends.tails(data, self.components.read(data), self.memory, "any")

    def _latest_windows(self, tail: Floats, rng: np.random.Generator) -> tuple["NumberProcess", Floats]:
        """For each draw, the latest values with their gaps filled.

        Values seen after a gap reweight the fillings, as in a particle filter. The draws are resampled with them.
        """
        process, memory = self, self.memory
        windows, place = np.tile(np.append(tail[:memory], np.nan), (self.size, 1)), np.array([memory])
        rows = (np.arange(self.size) * (memory + 1) + memory)[:, None]
        for value in tail[memory:]:
            if np.isnan(value):
                process.laws.draw(windows, place, True, rng)
            else:
                windows[:, memory] = value
                kept = _resampled(process.laws.logliks(windows.ravel(), rows)[:, 0], rng)
                process, windows = process.take(kept), windows[kept]
            windows = np.roll(windows, -1, axis=1)
        return process, windows[:, :memory]

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Floats:
        series, _, rows = listed_in_full(terms, self.components.read(terms.data))
        parts = [self.take(np.arange(self.size)[part]) for part in blocks(self.size, len(series))]
        drawn = [part.laws.draw(np.tile(series, (part.size, 1)), rows, free_running, rng) for part in parts]
        return self.laws.as_values(np.concatenate(drawn))

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        (ids, tails), paths = self.tails(data), []
        for tail in tails:
            own, windows = self.take(draws), np.tile(tail, (len(draws), 1))
            if len(tail) > self.memory:
                many, windows = self._many()._latest_windows(tail, rng)
                kept = rng.integers(many.size, size=len(draws))
                own, windows = many.take(kept), windows[kept]
            paths.append(np.concatenate(list(_futures(own.laws, windows, steps, rng)), axis=1))
        return ids, self.laws.as_values(np.stack(paths, axis=1))

    def forecast(self, data: Data, steps: int) -> Derived:
        ids, tails = self.tails(data)
        if any(len(tail) > self.memory for tail in tails):
            raise DataError("Across a gap near the end, the forecast is not split by draw. Use forecast_paths.")
        if (recursion := self.laws.recursion()) is None:
            raise DataError("Without a linear mean, the forecast is not split by draw. Use forecast_paths.")
        means = (
            np.stack(list(_expectations(recursion, self.laws.lags, np.tile(tail, (self.size, 1)), steps)), 1)[:, None]
            for tail in tails
        )
        return by_step(means, steps, data, ids)

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]:
        (ids, tails), many = self.tails(data), self._many()
        tables = [self._forecast_one(tail, many, steps, probabilities, rng) for tail in tails]
        return forecast_index(data, ids, steps), np.concatenate(tables)

    def _forecast_one(
        self, tail: Floats, many: "NumberProcess", steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> Floats:
        many, windows = many._latest_windows(tail, rng)
        table = np.concatenate(
            [
                np.column_stack([*self._path_moments(paths), simulated_quantiles(paths, probabilities, self.laws.step)])
                for paths in _futures(many.laws, windows, steps, rng)
            ]
        )
        if (recursion := many.laws.recursion()) is not None:
            table[:, 0] = [expected.mean() for expected in _expectations(recursion, self.laws.lags, windows, steps)]
        if len(tail) == self.memory:
            table[:1] = self.laws.predictive(np.append(tail, 0.0), np.array([len(tail)])).summary(probabilities)
        return table

    def _mean_slopes(self) -> Floats:
        if (recursion := self.laws.recursion()) is None:
            raise DataError("Without a linear mean, the long run is not known. Use simulate.")
        return recursion[1]

    def _many(self) -> "NumberProcess":
        """Each draw equally often."""
        return self.take(np.repeat(np.arange(self.size), -(-FORECAST_PATHS // self.size)))

    def _predictives(self, terms: Terms) -> Iterator[tuple[Predictive | Simulated, Floats]]:
        series = self.components.read(terms.data)
        for part in blocks(len(terms.rows), 4 * self.laws.predictive_cost):
            yield self.laws.predictive(series, terms.rows[part]), series[terms.rows[part]]

    def stationarity(self) -> Floats:
        long_run = self.laws.long_run()
        return np.isfinite([long_run.mean, long_run.variance]).mean(axis=1)

    def near_unit_root(self, n_obs: int) -> float:
        return float(near_unit_root(self._mean_slopes(), self.laws.lags, n_obs).mean())

    def stationary(self) -> Derived:
        long_run = self.laws.long_run()
        moments = self._where_stationary(np.stack([long_run.mean, np.sqrt(long_run.variance)], axis=1), long_run)
        return Derived([moments[:, None]], {"moment": pd.Index(["mean", "sd"])})

    def autocorrelation(self, max_lag: int, scores: Any) -> Derived:
        refuse_scores(scores)
        check_stored(self.size * max_lag, "a smaller max_lag")
        correlations = Autoregression.of(self._mean_slopes(), self.laws.lags, max_lag).correlations
        kept = self._where_stationary(correlations[:, 1 : max_lag + 1], self.laws.long_run())
        return Derived([kept[:, None]], {"lag": pd.RangeIndex(1, max_lag + 1)})

    def _where_stationary(self, values: Floats, long_run: LongRun) -> Floats:
        holds = np.isfinite(long_run.variance)
        if not holds.any():
            raise DataError(
                "The process is not second-order stationary, so it has no long-run variance or autocorrelations. "
                "See stationarity(), or model the changes from one value to the next."
            )
        if not holds.all():
            warn(f"{(~holds).sum():,} of {len(holds):,} draws are not second-order stationary, and are left out.")
        return np.where(holds[:, None], values, np.nan)

    def _path_moments(self, paths: Floats) -> tuple[Floats, Floats]:
        return (paths.mean(axis=0), paths.std(axis=0)) if self.laws.has_light_tails else simulated_moments(paths)


def _resampled(logliks: Floats, rng: np.random.Generator) -> Ints:
    weights = np.exp(logliks - logliks.max())
    weights /= weights.sum()
    if 1 / np.square(weights).sum() < min(_FEWEST_EFFECTIVE_PATHS, len(weights) / 10):
        warn(
            "A value after a gap near the end is so unlikely that few simulated fillings of the gap agree with it, "
            "so the forecast is rough. Check that value, or fill the gap.",
            ConvergenceWarning,
        )
    marks = (rng.random() + np.arange(len(weights))) / len(weights)
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)


def _futures(laws: Laws, windows: Floats, steps: int, rng: np.random.Generator) -> Iterator[Floats]:
    """A path for each draw, in blocks of steps."""
    memory = windows.shape[1]
    for part in blocks(steps, laws.size):
        series = np.concatenate([windows, np.empty((laws.size, part.stop - part.start))], axis=1)
        yield laws.draw(series, np.arange(memory, series.shape[1]), True, rng)
        windows = series[:, series.shape[1] - memory :]


def _expectations(recursion: tuple[Floats, Floats], lags: Ints, windows: Floats, steps: int) -> Iterator[Floats]:
    """Each draw's expected value, a step at a time."""
    constant, slopes = recursion
    for _ in range(steps):
        expected = constant + (slopes * windows[:, -lags]).sum(axis=1)
        windows = np.column_stack([windows, expected])[:, 1:]
        yield expected


def refuse_scores(scores: Any) -> None:
    if scores is not None:
        raise DataError("scores give numbers to states, and this series is numeric already. Leave them out.")


def _needs_states(name: str, remedy: str) -> DataError:
    return DataError(f"{name} is for a series of states, and this model is of numbers. Use {remedy}.")
