"""What every model of measurements or counts does in the same way, at given parameters."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, batch_size, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import DataError, warn
from bayesmtd.families.numeric.core.forecasts import (
    FORECAST_PATHS,
    Ends,
    expectations,
    forecast_index,
    futures,
    latest_windows,
)
from bayesmtd.families.numeric.core.layout import NumericLayout
from bayesmtd.families.numeric.core.long_run import Autoregression, LongRun, near_unit_root
from bayesmtd.families.numeric.core.predictive import Predictive, Simulated, simulated_quantiles
from bayesmtd.inference.process import Derived

# Enough to forget the start, unless a root lies within 0.01 of the unit circle.
_BURN_IN, _BURN_IN_FOR_EACH_LAG = 1000, 100


class OfNumbers:
    """What follows from the one-step predictive distributions, and what numbers lack."""

    states = None

    def _predictives(self, terms: Terms) -> Iterator[tuple[Predictive | Simulated, Floats]]:
        """In blocks of terms, with their values."""
        raise NotImplementedError

    def one_step(self, terms: Terms, probabilities: Floats) -> Floats:
        return np.concatenate([predictive.summary(probabilities) for predictive, _ in self._predictives(terms)])

    def pit(self, terms: Terms, rng: np.random.Generator) -> Floats:
        return np.concatenate([predictive.transform(values, rng) for predictive, values in self._predictives(terms)])

    def _check_paths(self, size: int) -> None:
        if size > limits.MAX_STORED_VALUES:
            raise DataError(f"The paths would hold over {limits.MAX_STORED_VALUES:,} values. Use fewer steps.")

    def transition_table(self) -> Derived:
        raise _needs_states("transition_table", "forecast(1, history)")

    def joint(self, max_lag: int) -> Derived:
        raise _needs_states("joint", "autocorrelation")

    def missing_states(self, data: Data) -> Derived:
        raise _needs_states("missing_states", "forecast with the values before a gap as history")


class NumericProcess(OfNumbers, ABC):
    """The `Process` and `Quantitative` protocols, for a mixture. What has no exact form is simulated."""

    # Where a simulation starts, if there is no long-run mean.
    typical_value = 0.0

    def __init__(self, layout: NumericLayout, batch: Params) -> None:
        self.layout, self.batch, self.size = layout, batch, batch_size(batch)
        self.predictive_cost = self.size * len(layout.components)

    @abstractmethod
    def logliks(self, series: Floats, rows: Ints) -> Floats:
        """By draw and term. ``rows`` has a row of terms for each draw, or one for all."""

    @abstractmethod
    def shares(self, series: Floats, rows: Ints) -> Floats:
        """The responsibilities, by draw, term and component."""

    @abstractmethod
    def predictive(self, series: Floats, rows: Ints) -> Predictive | Simulated: ...

    @abstractmethod
    def _draw(self, series: Floats, rows: Ints, feeds_back: bool, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def recursion(self) -> tuple[Floats, Floats] | None:
        """If the conditional mean is linear: its constant, by draw, and its slopes, by draw and lag."""

    @abstractmethod
    def long_run(self) -> LongRun: ...

    def take(self, draws: Ints) -> "NumericProcess":
        return self.layout.process({name: values[draws] for name, values in self.batch.items()})

    def draw(self, series: Floats, rows: Ints, feeds_back: bool, rng: np.random.Generator) -> Floats:
        """New values at ``rows``, by draw. Each draw has a row of ``series``, which takes them if ``feeds_back``."""
        return bounded(self._draw(series, rows, feeds_back, rng))

    def simulate(self, n: int, history: Floats | None, rng: np.random.Generator) -> Floats:
        """From the first draw. Without a history, a process with no long-run mean starts from zero."""
        memory, discarded = self.layout.memory, 0
        if history is None and (recursion := self.recursion()) is None:
            history, discarded = np.full(memory, self.typical_value), _BURN_IN + _BURN_IN_FOR_EACH_LAG * memory
        elif history is None:
            assert recursion is not None
            constant, slopes = recursion
            # The sum alone decides past the limit, where only the start is at stake.
            stable = abs(slopes[0].sum()) < 1 - 1e-9
            stable = stable and (
                memory > limits.MAX_LONG_RUN_LAG or Autoregression.of(slopes, self.layout.lags).stable[0]
            )
            start = constant[0] / (1 - slopes[0].sum()) if stable else 0.0
            step = self.layout.step
            history = np.full(memory, np.rint(start / step) * step if step else start)
            discarded = (_BURN_IN + _BURN_IN_FOR_EACH_LAG * memory) * bool(stable)
        series = np.concatenate([history[len(history) - memory :], np.empty(discarded + n)])[None]
        return self.draw(series, np.arange(memory, series.shape[1]), True, rng)[0, discarded:]

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Floats:
        series, _, rows = listed_in_full(terms, self.layout.series(terms.data))
        parts = [self.take(np.arange(self.size)[part]) for part in blocks(self.size, len(series))]
        drawn = [part.draw(np.tile(series, (part.size, 1)), rows, free_running, rng) for part in parts]
        return self.as_values(np.concatenate(drawn))

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ends, paths = self._ends(data), []
        for tail in ends.tails:
            own, windows = self.take(draws), np.tile(tail, (len(draws), 1))
            if len(tail) > self.layout.memory:
                many, windows = latest_windows(self._many(), tail, rng)
                kept = rng.integers(many.size, size=len(draws))
                own, windows = many.take(kept), windows[kept]
            paths.append(np.concatenate(list(futures(own, windows, steps, rng)), axis=1))
        return ends.ids, self.as_values(np.stack(paths, axis=1))

    def forecast(self, data: Data, steps: int) -> Derived:
        ends = self._ends(data)
        if any(len(tail) > self.layout.memory for tail in ends.tails):
            raise DataError("Across a gap near the end, the forecast is not split by draw. Use forecast_paths.")
        if (recursion := self.recursion()) is None:
            raise DataError("Without a linear mean, the forecast is not split by draw. Use forecast_paths.")
        means = (
            np.stack(list(expectations(recursion, self.layout.lags, np.tile(tail, (self.size, 1)), steps)), 1)[:, None]
            for tail in ends.tails
        )
        return Derived(means, {"step": pd.RangeIndex(1, steps + 1)}, ends.ids if len(data.ids) > 1 else None)

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]:
        ends, many = self._ends(data), self._many()
        tables = [self._forecast_one(tail, many, steps, probabilities, rng) for tail in ends.tails]
        return forecast_index(data, ends.ids, steps), np.concatenate(tables)

    def _forecast_one(
        self, tail: Floats, many: "NumericProcess", steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> Floats:
        many, windows = latest_windows(many, tail, rng)
        table = np.concatenate(
            [
                np.column_stack(
                    [*self.path_moments(paths), simulated_quantiles(paths, probabilities, self.layout.step)]
                )
                for paths in futures(many, windows, steps, rng)
            ]
        )
        if (recursion := many.recursion()) is not None:
            table[:, 0] = [expected.mean() for expected in expectations(recursion, self.layout.lags, windows, steps)]
        if len(tail) == self.layout.memory:
            table[:1] = self.predictive(np.append(tail, 0.0), np.array([len(tail)])).summary(probabilities)
        return table

    def path_moments(self, paths: Floats) -> tuple[Floats, Floats]:
        return paths.mean(axis=0), paths.std(axis=0)

    def _mean_slopes(self) -> Floats:
        if (recursion := self.recursion()) is None:
            raise DataError("Without a linear mean, the long run is not known. Use simulate.")
        return recursion[1]

    def _many(self) -> "NumericProcess":
        """Each draw equally often."""
        return self.take(np.repeat(np.arange(self.size), -(-FORECAST_PATHS // self.size)))

    def _ends(self, data: Data) -> Ends:
        return Ends.of(data, self.layout.series(data), self.layout.memory)

    def as_values(self, values: Floats) -> Any:
        """As the user's series would hold them: 9.1 rather than 91 times 0.1."""
        step = self.layout.step
        return (
            np.round(values, len(np.format_float_positional(float(step)).partition(".")[2])) + 0.0 if step else values
        )

    def _predictives(self, terms: Terms) -> Iterator[tuple[Predictive | Simulated, Floats]]:
        series = self.layout.series(terms.data)
        for part in blocks(len(terms.rows), 4 * self.predictive_cost):
            yield self.predictive(series, terms.rows[part]), series[terms.rows[part]]

    def stationarity(self) -> Floats:
        long_run = self.long_run()
        return np.isfinite([long_run.mean, long_run.variance]).mean(axis=1)

    def near_unit_root(self, n_obs: int) -> float:
        return float(near_unit_root(self._mean_slopes(), self.layout.lags, n_obs).mean())

    def stationary(self) -> Derived:
        long_run = self.long_run()
        moments = self._where_stationary(np.stack([long_run.mean, np.sqrt(long_run.variance)], axis=1), long_run)
        return Derived([moments[:, None]], {"moment": pd.Index(["mean", "sd"])})

    def autocorrelation(self, max_lag: int, scores: Any) -> Derived:
        refuse_scores(scores)
        if self.size * max_lag > limits.MAX_STORED_VALUES:
            raise DataError(f"That is over {limits.MAX_STORED_VALUES:,} values for all draws. Use a smaller max_lag.")
        correlations = Autoregression.of(self._mean_slopes(), self.layout.lags, max_lag).correlations
        kept = self._where_stationary(correlations[:, 1 : max_lag + 1], self.long_run())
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


def refuse_scores(scores: Any) -> None:
    if scores is not None:
        raise DataError("scores give numbers to states, and this series is numeric already. Leave them out.")


def bounded(paths: Floats) -> Floats:
    if not (within := np.abs(paths) <= limits.MAX_MAGNITUDE).all():
        raise DataError(
            f"The simulated values explode: {1 - within.all(axis=1).mean():.1%} of the paths pass "
            f"{limits.MAX_MAGNITUDE:g}. The process is not stationary at these parameters; use fewer steps."
        )
    return paths


def _needs_states(name: str, remedy: str) -> DataError:
    return DataError(f"{name} is for a series of states, and this model is of numbers. Use {remedy}.")
