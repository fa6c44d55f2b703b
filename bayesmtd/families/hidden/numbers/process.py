"""Gaussian components that a hidden chain switches between, at given parameters."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, batch_size
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.numeric.core.forecasts import FORECAST_PATHS, forecast_index
from bayesmtd.families.numeric.core.predictive import Predictive, simulated_quantiles
from bayesmtd.families.numeric.core.process import OfNumbers, bounded
from bayesmtd.families.numeric.gaussian.linear_layout import LinearLayout
from bayesmtd.inference.process import Derived
from bayesmtd.mixing.filtering import End, Filtering, Observed, advanced
from bayesmtd.mixing.hidden_chain import HiddenChain

_BURN_IN = 1000


class SwitchingLayout:
    """The parameters of a mixture, with those of a hidden chain in place of its weights."""

    def __init__(self, mixture: LinearLayout, hidden: HiddenChain) -> None:
        self.mixture, self.hidden = mixture, hidden
        self.dims = {name: dims for name, dims in mixture.dims.items() if name != "weights"} | hidden.dims
        self.coords = mixture.coords | hidden.coords

    def as_mixture(self, params: Params) -> Params:
        """With equal weights; for one set of parameters or a batch."""
        return params | {"weights": np.full(params["sigma"].shape, 1 / self.hidden.size)}

    def checked(self, params: Mapping[Any, Any]) -> Params:
        values = self.mixture.aligned(params, self.dims, self.coords, self.hidden.defaults)
        return self.hidden.checked(self.mixture.valid(values))


class SwitchingProcess(Filtering, OfNumbers):
    """The `Process`, `Quantitative` and `Hidden` protocols."""

    def __init__(self, layout: SwitchingLayout, batch: Params, skipping: Terms | None = None) -> None:
        self.layout, self.batch, self.size, self.skipping = layout, batch, batch_size(batch), skipping
        self.memory, self.n_columns, self.hidden_labels = (
            layout.mixture.memory,
            layout.hidden.size,
            layout.hidden.labels,
        )
        self.mixture = layout.mixture.process(layout.as_mixture(batch))

    def with_batch(self, batch: Params) -> Self:
        return type(self)(self.layout, batch, self.skipping)

    def observe(self, data: Data) -> Observed:
        return Observed.of(data, self.layout.mixture.series(data), self.memory)

    def _expanded(self) -> tuple[Floats, Floats]:
        return self.layout.hidden.expand(self.batch)

    def _logs(self, values: Any, rows: Ints) -> tuple[Floats, Ints]:
        return self.mixture.log_densities(values, rows), np.arange(len(rows))

    def _emit(self, draws: Ints, columns: Ints, series: Floats, rows: Ints, feeds_back: bool, rng: Any) -> Floats:
        own = self.of_draws(draws).mixture
        drawn = own.draw_from(np.ascontiguousarray(columns), np.tile(series, (len(draws), 1)), rows, feeds_back, rng)
        return own.as_values(bounded(drawn))

    def as_values(self, values: Floats) -> Any:
        return self.mixture.as_values(values)

    def simulate(self, n: int, history: Floats | None, rng: np.random.Generator) -> Floats:
        if history is None:
            end = End(np.zeros(self.memory), self.chain[0], _BURN_IN)
        else:
            (end,) = self.ends(Data.of_series(history))[1]
        return self._continue(end, n, np.zeros(1, dtype=np.int64), rng)[0]

    def _means(self, end: End, steps: int) -> Floats:
        """By draw and step, exactly, from the expectation of each lagged value on each hidden state."""
        own, laws, moves = np.arange(end.laws.shape[1]) % self.n_columns, end.laws, self.chain[1]
        intercept = self.batch["intercept"][:, own]
        ar = self.batch.get("ar", np.zeros((self.size, self.n_columns, self.memory)))[:, own]
        lagged, means = laws[:, :, None] * end.window[::-1], []
        for _ in range(end.skipped + steps):
            newest = intercept * laws + (ar * lagged).sum(axis=-1)
            means.append(newest.sum(axis=1))
            lagged = advanced(np.concatenate([newest[:, :, None], lagged], axis=-1), moves)[:, :, :-1]
            laws = advanced(laws, moves)
        return np.stack(means[end.skipped :], axis=1)

    def forecast(self, data: Data, steps: int) -> Derived:
        ids, ends = self.ends(data)
        means = (self._means(end, steps)[:, None] for end in ends)
        return Derived(means, {"step": pd.RangeIndex(1, steps + 1)}, ids if len(data.ids) > 1 else None)

    def forecast_table(
        self, data: Data, steps: int, probabilities: Floats, rng: np.random.Generator
    ) -> tuple[pd.Index, Floats]:
        self._check_paths(FORECAST_PATHS * steps)
        (ids, ends), tables = self.ends(data), []
        draws = np.repeat(np.arange(self.size), -(-FORECAST_PATHS // self.size))
        for end in ends:
            paths = self._continue(end, steps, draws, rng)
            quantiles = simulated_quantiles(paths, probabilities, self.layout.mixture.step)
            tables.append(np.column_stack([self._means(end, steps).mean(axis=0), paths.std(axis=0), quantiles]))
            if not end.skipped:
                weights = end.laws.reshape(self.size, 1, -1, self.n_columns).sum(axis=2)
                first = self.mixture.predictive(np.append(end.window, 0.0), np.array([self.memory]), weights)
                tables[-1][:1] = first.summary(probabilities)
        return forecast_index(data, ids, steps), np.concatenate(tables)

    def _predictives(self, terms: Terms) -> Iterator[tuple[Predictive, Floats]]:
        seen = self.observe(terms.data)
        for rows, weights in self.over_terms(terms, seen, predicts=True):
            yield self.mixture.predictive(seen.values, rows, weights), seen.values[rows]

    def _no_long_run(self, *arguments: Any) -> Any:
        raise DataError("The long run is not computed for components that switch. Use forecast or simulate.")

    stationarity = near_unit_root = stationary = autocorrelation = _no_long_run
