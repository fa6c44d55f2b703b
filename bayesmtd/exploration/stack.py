"""Predictions of several fits together, each with its stacking weight."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, log_mean_exp
from bayesmtd.components.predictive import simulated_quantiles
from bayesmtd.data.angles import circular_summary
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, without_repeats
from bayesmtd.inference.settings import Seed, as_generator
from bayesmtd.parts import sources_of
from bayesmtd.results.base import past_of
from bayesmtd.results.derived import predictive_columns
from bayesmtd.results.fit import Fit
from bayesmtd.results.implied import batch_of, problem_of
from bayesmtd.results.pointwise import over_patterns

_PATHS, _FEWEST_PATHS, _MOST_VALUES = 20_000, 1000, 20_000_000


@dataclass(frozen=True, eq=False)
class Stack:
    fits: Sequence[Fit]
    weights: Floats

    def scores(self, terms: Terms) -> Floats:
        """For each of ``terms.rows``."""
        each = []
        for fit in self.fits:
            problem = problem_of(fit).held_out(terms)
            each.append(over_patterns(log_mean_exp, problem, batch_of(fit), "Scoring", False)[problem.pattern_of_row])
        return np.logaddexp.reduce(np.log(self.weights)[:, None] + each, axis=0)

    def forecast(self, steps: int, history: Any, ci_prob: float, quantiles: Any, seed: Seed) -> pd.DataFrame:
        with without_repeats():
            if len(self.fits) > 1 and problem_of(self.fits[0]).states is None:
                return self._of_paths(steps, history, *predictive_columns(ci_prob, quantiles), as_generator(seed))
            options: dict[str, Any] = {"ci_prob": ci_prob, "quantiles": quantiles, "random_seed": seed}
            tables = [fit.forecast(steps, history, **options) for fit in self.fits]
        common = tables[0].index[np.all([tables[0].index.isin(own.index) for own in tables], axis=0)]
        return sum(weight * own.loc[common] for weight, own in zip(self.weights, tables, strict=True))

    def _of_paths(
        self, steps: int, history: Any, probabilities: Floats, columns: list[str], rng: np.random.Generator
    ) -> pd.DataFrame:
        import xarray as xr

        fit = self.fits[0]
        if not isinstance(steps, int | np.integer) or steps < 1:
            raise DataError(f"steps must be a whole number, 1 or more; got {steps!r}.")
        total = np.clip(_MOST_VALUES // (steps * len(past_of(fit, history).ids)), _FEWEST_PATHS, _PATHS)
        each = [
            own.forecast_paths(steps, history, n_paths=max(round(weight * total), 1), random_seed=rng)
            for own, weight in zip(self.fits, self.weights, strict=True)
        ]
        paths = xr.concat(each, "path", join="inner")
        values = paths.to_numpy().reshape(paths.sizes["path"], -1)
        if (period := sources_of(fit.model).period) is not None:
            table = circular_summary(values, probabilities, period)
        else:
            quantiles = simulated_quantiles(
                values, probabilities, min(problem_of(own).measure.width or 0.0 for own in self.fits)
            )
            table = np.column_stack([values.mean(axis=0), values.std(axis=0), quantiles])
        return pd.DataFrame(table, paths[0].to_series().index, columns)
