"""Components of numbers that a hidden chain switches between, at given parameters."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints
from bayesmtd.components.predictive import Distribution, with_exact_means
from bayesmtd.components.together import Laws
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.process import Derived, by_step, check_stored
from bayesmtd.process.ends import forecast_index
from bayesmtd.process.filtering import End, Filtering, advanced
from bayesmtd.process.numbers import FORECAST_PATHS, OfNumbers


class HiddenNumbers(Filtering, OfNumbers):
    """The `Quantitative` protocol."""

    @cached_property
    def laws(self) -> Laws:
        return self.components.laws(self.batch)

    def _any_window(self, size: int, rng: np.random.Generator) -> Floats:
        return np.full(size, self.laws.typical_value)

    def _logs(self, values: Any, rows: Ints) -> tuple[Floats, Ints]:
        return self.laws.log_densities(values, rows), np.arange(len(rows))

    def _emit(self, draws: Ints, columns: Ints, series: Floats, rows: Ints, feeds_back: bool, rng: Any) -> Floats:
        own = self.of_draws(draws).laws
        return own.as_values(own.draw(series, rows, feeds_back, rng, columns))

    def _means(self, end: End) -> Floats | None:
        """By draw and step, exactly, if each component's mean is linear in the past.

        It carries the probability of each hidden state, and that times the latest values' expectation given the state.
        """
        laws, size, means = end.laws, len(end.window), []
        if self.regressors.has_spells and len(end.rows) > 1:
            return None
        weighted = laws[:, :, None] * end.window
        for row in end.rows:
            newest = np.empty(laws.shape)
            for state, windows in enumerate((weighted / np.maximum(laws, 1e-300)[:, :, None]).swapaxes(0, 1)):
                if (each := self.laws.means(end.stretch.series(windows, row, 1), size)) is None:
                    return None
                newest[:, state] = laws[:, state] * each[:, state % self.n_columns]
            means.append(newest.sum(axis=1))
            moves = self.moves_into(end, min(row + 1, end.rows[-1]))
            weighted = advanced(np.concatenate([weighted, newest[:, :, None]], axis=-1), moves)[:, :, 1:]
            laws = advanced(laws, moves)
        return np.stack(means[end.skipped :], axis=1)

    def forecast(self, data: Data, steps: int) -> Derived:
        def by_draw(end: End) -> Floats:
            if (means := self._means(end)) is None:
                raise DataError("Without a linear mean, the forecast is not split by draw. Use forecast_paths.")
            return means[:, None]

        ids, ends = self.ends(data, steps)
        return by_step(map(by_draw, ends), steps, data, ids)

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]:
        check_stored(FORECAST_PATHS * steps * (1 + self.regressors.size), "fewer steps")
        (ids, ends), tables = self.ends(data, steps), []
        draws = np.repeat(np.arange(self.size), -(-FORECAST_PATHS // self.size))
        for end in ends:
            table = self.laws.summary(self._continue(end, draws, rng), probabilities)
            tables.append(table := table if (means := self._means(end)) is None else with_exact_means(table, means))
            if not end.skipped:
                weights, size = end.laws.reshape(self.size, 1, -1, self.n_columns).sum(axis=2), len(end.window)
                first = self.laws.predictive(
                    end.stretch.series(end.window[None], size, 1)[0], np.array([size]), weights
                )
                table[:1] = first.summary(probabilities)
        return forecast_index(data, ids, steps), np.concatenate(tables)

    def _predictives(self, terms: Terms) -> Iterator[tuple[Distribution, Floats]]:
        seen = self.observe(terms.data)
        for rows, weights in self.over_terms(terms, seen, predicts=True):
            yield self.laws.predictive(seen.values, rows, weights), seen.values[rows, 0]

    def _no_long_run(self, *arguments: Any, **named: Any) -> Any:
        raise DataError("The long run is not computed for components that switch. Use forecast or simulate.")

    stationarity = near_unit_root = stationary = autocorrelation = _no_long_run
