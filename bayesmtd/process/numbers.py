"""A mixture of measurements or counts without a hidden chain, at given parameters."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, batch_size, blocks
from bayesmtd.components.long_run import Autoregression, LongRun, near_unit_root
from bayesmtd.components.predictive import Distribution, with_exact_means
from bayesmtd.components.together import Laws
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import ConvergenceWarning, DataError, listing, warn
from bayesmtd.inference.process import Derived, Process, by_step, check_stored
from bayesmtd.process.ends import burn_in, forecast_index
from bayesmtd.process.stretches import Stretch, fill_in_turn, fresh_stretch, stretches

FORECAST_PATHS = 20_000
_FEWEST_EFFECTIVE_PATHS = 100


class OfNumbers(Process):
    """What follows from the one-step predictive distributions, and what numbers lack."""

    @abstractmethod
    def _predictives(self, terms: Terms) -> Iterator[tuple[Distribution, Floats]]:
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
    """The `Quantitative` and `Conditional` protocols. What has no exact form is simulated.

    ``future`` holds the user's covariates for the steps to come.
    """

    series = pd.Index(["y"])

    def __init__(self, components: Any, batch: Params, future: Any = None) -> None:
        self.components, self.batch, self.size, self._future = components, batch, batch_size(batch), future
        self.regressors = components.regressors
        self.memory = max(components.memory, int(self.regressors.has_spells))
        self.laws: Laws = components.laws(batch)

    def take(self, draws: Any) -> "NumberProcess":
        return NumberProcess(
            self.components, {name: values[draws] for name, values in self.batch.items()}, self._future
        )

    def given(self, covariates: Any) -> "NumberProcess":
        if not self.regressors.size:
            raise DataError("The model has no covariates. Leave them out.")
        return NumberProcess(self.components, self.batch, covariates)

    def transition_at(self, values: Any) -> Derived:
        raise _needs_states("transition_at", "forecast(1, history, covariates=...)")

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Floats:
        if not len(table):
            return self.laws.as_values(np.empty(0))
        stretch = self.start(past, table, rng)
        windows = stretch.values[None, len(stretch.values) - self.memory :]
        return self.laws.as_values(np.concatenate(list(self._futures(stretch, windows, rng)), axis=1)[0])

    def start(self, past: Data | None, table: Data, rng: np.random.Generator) -> Stretch:
        """For a simulation from the first draw. Without a past, it runs for a while with the first covariates held."""
        if past is not None:
            return (self.given(table.frame) if self.regressors.size else self).ends(past, len(table))[1][0]
        window, discarded = self._typical_window()
        stretch = fresh_stretch(self.regressors, window, table)
        series = stretch.burnt_in(self.memory, discarded).series(window[None], self.memory, discarded)
        if discarded:
            self.laws.draw(series, self.memory + np.arange(discarded), True, rng)
        return replace(stretch, values=series[0, discarded:, 0])

    def _typical_window(self) -> tuple[Floats, int]:
        """And how many steps forget it. A process with no long-run mean starts from zero."""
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

    def ends(self, data: Data, steps: int) -> tuple[pd.Index, list[Stretch]]:
        return stretches(self.regressors, data, self.components.read(data), self.memory, "any", steps, self._future)

    def _latest_windows(self, stretch: Stretch, rng: np.random.Generator) -> tuple["NumberProcess", Floats]:
        """For each draw, the latest values with their gaps filled.

        Values seen after a gap reweight the fillings, as in a particle filter. The draws are resampled with them.
        """
        process, memory = self, self.memory
        windows, place = np.tile(stretch.values[:memory], (self.size, 1)), np.array([memory])
        rows = (np.arange(self.size) * (memory + 1) + memory)[:, None]
        for row, value in enumerate(stretch.values[memory:], memory):
            series = stretch.series(windows, row, 1)
            if np.isnan(value):
                process.laws.draw(series, place, True, rng)
            else:
                series[:, memory, 0] = value
                kept = _resampled(process.laws.logliks(series.reshape(-1, series.shape[2]), rows)[:, 0], rng)
                process, series = process.take(kept), series[kept]
            windows = series[:, 1:, 0]
        return process, windows

    def _futures(self, stretch: Stretch, windows: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """A path for each draw, in blocks of steps. Spells are followed through one block."""
        first, cost = len(stretch.values), self.size * (1 + self.regressors.size * (1 + len(self.laws.lags)))
        steps = len(stretch.columns) - first
        check_stored(cost * steps * (stretch.spells is not None), "fewer steps")
        for part in blocks(steps, cost) if stretch.spells is None else [slice(0, steps)]:
            series = stretch.series(windows, first + part.start, part.stop - part.start)
            stretch.run(
                series, first + part.start, self.memory, partial(self.laws.draw, series, feeds_back=True, rng=rng)
            )
            yield series[:, self.memory :, 0]
            windows = series[:, series.shape[1] - self.memory :, 0]

    def _expectations(self, stretch: Stretch, windows: Floats) -> Floats | None:
        """By draw and step, if the mean is linear in the past."""
        found = []
        for row in range(len(stretch.values), len(stretch.columns)):
            is_known = stretch.spells is None or row == len(stretch.values)
            if not is_known or (mean := self.laws.expected(stretch.series(windows, row, 1), self.memory)) is None:
                return None
            windows = np.column_stack([windows, mean])[:, 1:]
            found.append(mean)
        return np.column_stack(found)

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Floats:
        listed, _, rows = listed_in_full(terms, np.arange(len(terms.data)))
        table, spells = self.components.table(terms.data)[listed], self.regressors.spells(terms.data)

        def drawn(draws: slice) -> Floats:
            laws = self.take(draws).laws
            series = np.tile(table, (laws.size, 1, 1))
            if not free_running:
                return laws.draw(series, rows, False, rng)
            fill_in_turn(series, rows, listed[rows], spells, partial(laws.draw, series, feeds_back=True, rng=rng))
            return series[:, rows, 0]

        cost = table.size * (1 + len(self.laws.lags) * bool(self.regressors.size))
        return self.laws.as_values(np.concatenate(list(map(drawn, blocks(self.size, cost)))))

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, ends = self.ends(data, steps)
        return ids, np.stack([self.paths_from(stretch, draws, rng) for stretch in ends], axis=1)

    def paths_from(self, stretch: Stretch, draws: Ints, rng: np.random.Generator) -> Any:
        own, windows = self.take(draws), np.tile(stretch.values, (len(draws), 1))
        if len(stretch.values) > self.memory:
            many, windows = self._many._latest_windows(stretch, rng)
            kept = rng.integers(many.size, size=len(draws))
            own, windows = many.take(kept), windows[kept]
        return self.laws.as_values(np.concatenate(list(own._futures(stretch, windows, rng)), axis=1))

    def forecast(self, data: Data, steps: int) -> Derived:
        ids, ends = self.ends(data, steps)
        return by_step((self.means_from(stretch)[:, None] for stretch in ends), steps, data, ids)

    def means_from(self, stretch: Stretch) -> Floats:
        if len(stretch.values) > self.memory:
            raise DataError("Across a gap near the end, the forecast is not split by draw. Use forecast_paths.")
        if (means := self._expectations(stretch, np.tile(stretch.values, (self.size, 1)))) is None:
            raise DataError("Without a linear mean, the forecast is not split by draw. Use forecast_paths.")
        return means

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]:
        ids, ends = self.ends(data, steps)
        return forecast_index(data, ids, steps), np.concatenate(
            [self.table_from(own, probabilities, rng) for own in ends]
        )

    def table_from(self, stretch: Stretch, probabilities: Floats, rng: np.random.Generator) -> Floats:
        many, windows = self._many._latest_windows(stretch, rng)
        table = np.concatenate([self.laws.summary(own, probabilities) for own in many._futures(stretch, windows, rng)])
        if len(stretch.values) > self.memory:
            means = many._expectations(stretch, windows)
        else:
            means = self._expectations(stretch, np.tile(stretch.values, (self.size, 1)))
            first = stretch.series(stretch.values[None], self.memory, 1)[0]
            table[:1] = self.laws.predictive(first, np.array([self.memory])).summary(probabilities)
        return table if means is None else with_exact_means(table, means)

    def _long_run(self) -> LongRun:
        if self.regressors.size:
            causes = listing(self.regressors.sources.conditions)
            raise DataError(f"The model depends on {causes}, so it has no one long run. Use forecast or simulate.")
        return self.laws.long_run()

    def _mean_slopes(self) -> Floats:
        if (recursion := self.laws.recursion()) is None:
            raise DataError("Without a linear mean, the long run is not known. Use simulate.")
        return recursion[1]

    @cached_property
    def _many(self) -> "NumberProcess":
        """Each draw equally often."""
        return self.take(np.repeat(np.arange(self.size), -(-FORECAST_PATHS // self.size)))

    def _predictives(self, terms: Terms) -> Iterator[tuple[Distribution, Floats]]:
        series = self.components.table(terms.data)
        for part in blocks(len(terms.rows), 4 * self.laws.predictive_cost):
            yield self.laws.predictive(series, terms.rows[part]), series[terms.rows[part], 0]

    def stationarity(self) -> Floats:
        long_run = self._long_run()
        return np.isfinite([long_run.mean, long_run.variance]).mean(axis=1)

    def near_unit_root(self, n_obs: int) -> float:
        recursion = self.laws.recursion()
        return 0.0 if recursion is None else float(near_unit_root(recursion[1], self.laws.lags, n_obs).mean())

    def stationary(self) -> Derived:
        long_run = self._long_run()
        moments = self._where_stationary(np.stack([long_run.mean, np.sqrt(long_run.variance)], axis=1), long_run)
        return Derived([moments[:, None]], {"moment": pd.Index(["mean", "sd"])})

    def autocorrelation(self, max_lag: int, scores: Any) -> Derived:
        refuse_scores(scores)
        check_stored(self.size * max_lag, "a smaller max_lag")
        correlations = Autoregression.of(self._mean_slopes(), self.laws.lags, max_lag).correlations
        kept = self._where_stationary(correlations[:, 1 : max_lag + 1], self._long_run())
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


def refuse_scores(scores: Any) -> None:
    if scores is not None:
        raise DataError("scores give numbers to states, and this series is numeric already. Leave them out.")


def _needs_states(name: str, remedy: str) -> DataError:
    return DataError(f"{name} is for a series of states, and this model is of numbers. Use {remedy}.")
