"""Predictions of several fits together, each with its stacking weight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, log_mean_exp
from bayesmtd.base_model import sources_of
from bayesmtd.components.predictive import simulated_summary, withheld_onwards
from bayesmtd.data.angles import circular_summary
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, without_repeats
from bayesmtd.exploration.unforeseen import after_leaving_an_end, densities_outside, rounded_like, with_response
from bayesmtd.families.copula_mtd import CopulaMTD
from bayesmtd.inference.settings import Seed, as_generator
from bayesmtd.results.derived import predictive_columns
from bayesmtd.results.fit import Fit
from bayesmtd.results.pointwise import over_patterns

_PATHS, _FEWEST_PATHS, _MOST_VALUES = 20_000, 1000, 20_000_000


@dataclass(frozen=True, eq=False)
class Stack:
    """The ``baseline`` has no memory, so it can predict a value whose past the others cannot read."""

    fits: Sequence[Fit]
    weights: Floats
    baseline: Fit

    def scores(self, terms: Terms) -> Floats:
        """For each of ``terms.rows``. What the fits rule out keeps 1 / (n + 2), by Laplace's rule of succession."""
        terms = replace(terms, data=rounded_like(self.baseline.model, terms.data))
        outside = densities_outside(self.baseline.model, terms.data)
        is_outside = np.zeros(len(terms.data), bool) if outside is None else outside > 0
        without_memory = _scores(self.baseline, terms, is_outside)
        each = []
        for fit in self.fits:
            leaves, has_left = after_leaving_an_end(fit.model, terms.data)
            scores = _scores(fit, terms, is_outside | has_left)
            scores = np.where(np.isnan(scores), without_memory, scores)
            each.append(np.where((is_outside | leaves)[terms.rows], -np.inf, scores))
        stacked = np.logaddexp.reduce(np.log(self.weights)[:, None] + each, axis=0)
        if outside is None and not any(getattr(fit.model, "absorbing", None) for fit in self.fits):
            return stacked
        with np.errstate(divide="ignore"):
            reserve = without_memory if outside is None else np.log(outside[terms.rows])
        share = 1 / (self.baseline.n_obs + 2)
        return np.logaddexp(np.log1p(-share) + stacked, np.log(share) + reserve)

    def _readable(self, history: Any) -> Data:
        """An amount that the fits rule out is a gap."""
        data = rounded_like(self.baseline.model, self.baseline._past(history))
        outside = densities_outside(self.baseline.model, data)
        return data if outside is None else with_response(data, data.response.mask(outside > 0))

    @property
    def _strays_below_zero(self) -> bool:
        """Whether the data are amounts, and a fit takes them for measurements."""
        are_amounts = isinstance(self.baseline.model, CopulaMTD)
        return are_amounts and not all(isinstance(fit.model, CopulaMTD) for fit in self.fits)

    def forecast(self, steps: int, history: Any, ci_prob: float, quantiles: Any, seed: Seed) -> pd.DataFrame:
        with without_repeats():
            if history is not None and self.baseline._problem.states is None:
                history = self._readable(history)
            if (len(self.fits) > 1 or self._strays_below_zero) and self.fits[0]._problem.states is None:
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
        total = np.clip(_MOST_VALUES // (steps * len(fit._past(history).ids)), _FEWEST_PATHS, _PATHS)
        each = [
            own.forecast_paths(steps, history, n_paths=max(round(weight * total), 1), random_seed=rng)
            for own, weight in zip(self.fits, self.weights, strict=True)
        ]
        paths = xr.concat(each, "path", join="inner")
        values = (paths.clip(0) if self._strays_below_zero else paths).to_numpy().reshape(paths.sizes["path"], -1)
        if (period := sources_of(fit.model).period) is not None:
            table = circular_summary(values, probabilities, period)
        else:
            step = min(own._problem.measure.width or 0.0 for own in self.fits)
            table = simulated_summary(values, probabilities, step)
        return pd.DataFrame(withheld_onwards(table, steps), paths[0].to_series().index, columns)


def _scores(fit: Fit, terms: Terms, is_hidden: Bools) -> Floats:
    """For each of ``terms.rows``; NaN where the fit would have to read a hidden value."""
    scores, is_scored = np.full(len(terms.rows), np.nan), np.ones(len(terms.rows), bool)
    if is_hidden.any():
        is_scored = ~is_hidden[terms.rows[:, None] - np.array([0, *sources_of(fit.model).lags], np.int64)].any(axis=1)
        terms = replace(
            terms, data=with_response(terms.data, terms.data.response.mask(is_hidden)), rows=terms.rows[is_scored]
        )
    if is_scored.any():
        problem = fit._problem.held_out(terms)
        scores[is_scored] = over_patterns(log_mean_exp, problem, fit._batch, "Scoring", False)[problem.pattern_of_row]
    return scores
