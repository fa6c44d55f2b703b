"""Such a model at given parameters."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Ints, Params, batch_size, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import Continuation, given_columns
from bayesmtd.data.states import MISSING
from bayesmtd.errors import DataError, counted, listing, warn
from bayesmtd.families.conditional.core import recursions
from bayesmtd.families.conditional.core.layout import ConditionalLayout, TransitionLaw
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.sources.coding import Inputs
from bayesmtd.sources.covariate_settings import cases

_BURN_IN, _BURN_IN_PER_LAG = 1000, 100


class ConditionalProcess:
    """The `Process` and `Conditional` protocols. ``covariates`` are the user's, for the steps to come."""

    def __init__(self, layout: ConditionalLayout, batch: Params, covariates: Any = None) -> None:
        self.layout, self.scheme, self.batch, self._covariates = layout, layout.scheme, batch, covariates
        self.reading, self.states, self.series = self.scheme.reading, self.scheme.states, self.scheme.series

    def given(self, covariates: Any) -> "ConditionalProcess":
        return ConditionalProcess(self.layout, self.batch, covariates)

    def rule(self, inputs: Inputs) -> TransitionLaw:
        """Over a posterior, each draw has new groups of its own, the same in every call."""
        return self.layout.rule(
            self.batch, inputs.groups, as_generator(SEARCH_SEED) if batch_size(self.batch) > 1 else None
        )

    def _coords(self, **others: pd.Index) -> dict[str, pd.Index]:
        return ({"series": self.series} if len(self.series) > 1 else {}) | others

    def _future(self, data: Data, steps: int) -> tuple[pd.Index, Inputs, Ints]:
        """The sequences that can be continued; their latest and future rows; and where the future ones are."""
        reading = self.reading
        if reading.neighbourhood is not None:
            raise DataError(
                f"{reading.label} is of sites, not times, so it has no future. See transition_at or simulate."
            )
        complete = np.append(0, np.cumsum((self.scheme.responses(data) != MISSING).all(axis=1)))
        ends = data.bounds[1:]
        usable = complete[ends] - complete[np.maximum(ends - reading.memory, data.bounds[:-1])] == reading.memory
        cause = f"A forecast needs a past that ends in {counted(reading.memory, 'value')} without a gap"
        if not usable.any():
            raise DataError(f"{cause}. Give a longer or complete history=.")
        columns = {name: name in self.scheme.static or name == reading.groups for name in reading.columns}
        future = Continuation.of(data, reading.depth, steps, given_columns(self._covariates, columns), columns)
        usable = future.with_covariates(reading.covariates, usable)
        if not usable.all():
            also = ", and its covariates" * bool(reading.covariates)
            warn(
                f"{cause}{also}, so {counted(int((~usable).sum()), 'sequence')} got none "
                f"({listing(data.ids[~usable], 5)})."
            )
        return data.ids[usable], self.scheme.inputs(future.data), future.ahead[usable]

    def forecast(self, data: Data, steps: int) -> Derived:
        ids, inputs, ahead = self._future(data, steps)
        rule, scheme = self.rule(inputs), self.scheme
        per_sequence = rule.size * (self.reading.memory + steps) * inputs.codes.shape[1] * self.layout.n_levels
        if per_sequence > limits.MAX_STORED_VALUES:
            raise DataError(
                f"That would take {per_sequence:,} values, and the limit is {limits.MAX_STORED_VALUES:,}. Use fewer "
                "steps."
            )
        coords = {"step": pd.RangeIndex(1, steps + 1)} | self._coords(state=self.states)
        method = recursions.by_margins if rule.is_mixture else recursions.by_histories
        laws = (
            method(rule, scheme, inputs, ahead[part]).reshape(rule.size, -1, *map(len, coords.values()))
            for part in blocks(len(ahead), per_sequence + rule.tables[:, 0].size)
        )
        return Derived(laws, coords, ids.rename("sequence") if len(data.ids) > 1 else None)

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, inputs, ahead = self._future(data, steps)
        rule, rows, n_series = self.rule(inputs), ahead.ravel(), len(self.series)
        reads = (rows[:, None] - self.scheme.source_lags, self.scheme.source_columns)
        paths = np.empty((len(draws), *ahead.shape, n_series), dtype=np.int16)
        for i, d in enumerate(draws):
            rule.draw(d, inputs, inputs.codes, rows, reads, 1, rng)
            paths[i] = inputs.codes[ahead, :n_series]
        return ids, paths if n_series > 1 else paths[..., 0]

    def simulate(self, n: int, past: Data, burn_in: bool, rng: np.random.Generator) -> Ints:
        """Codes by time and series, from the first draw. The burn-in holds the covariates at their first values."""
        _, inputs, (rows,) = self._future(past, n)
        if burn_in and self.reading.memory:
            extra = _BURN_IN + _BURN_IN_PER_LAG * self.reading.memory
            listed = np.insert(np.arange(len(inputs.x)), rows[0], np.full(extra, rows[0]))
            inputs = replace(inputs, **{name: getattr(inputs, name)[listed] for name in ("codes", "x", "units")})
            rows = np.arange(rows[0], len(listed))
        reads = (rows[:, None] - self.scheme.source_lags, self.scheme.source_columns)
        self.layout.rule(self.batch, inputs.groups, rng).draw(0, inputs, inputs.codes, rows, reads, 1, rng)
        return inputs.codes[len(inputs.codes) - n :, : len(self.series)]

    def transition_at(self, values: Any) -> Derived:
        found = cases(self.scheme, values)
        rule, n_from = self.rule(found.inputs), found.sources.shape[1]
        coords = self._coords(
            **({} if found.from_states is None else {"from_state": found.from_states}), to_state=self.states
        )

        def matrices(part: slice) -> Any:
            x, units = found.inputs.x[part].repeat(n_from, axis=0), found.inputs.units[part].repeat(n_from)
            every = rule.probabilities(found.sources[part].reshape(len(x), -1), x, units)
            by_series = every.reshape(rule.size, -1, n_from, *rule.has.shape).swapaxes(2, 3)
            return by_series.reshape(rule.size, -1, *map(len, coords.values()))

        return Derived(
            map(matrices, blocks(len(found.sources), rule.size * n_from * rule.has.size)), coords, found.index
        )

    def _autonomous_rule(self, name: str) -> TransitionLaw:
        if self.reading.columns or self.reading.neighbourhood is not None:
            cause = "its neighbours" if self.reading.neighbourhood else listing(self.reading.columns)
            raise DataError(
                f"{self.reading.label} depends on {cause}, so it has no one {name}. See transition_at or simulate."
            )
        return self.layout.rule(self.batch, np.zeros(1, dtype=np.int64), None)

    def transition_table(self) -> Derived:
        rule, coords = self._autonomous_rule("transition table"), self._coords(to_state=self.states)
        labels, parts = recursions.after_histories(rule, self.scheme)
        return Derived((part.reshape(*part.shape[:2], *map(len, coords.values())) for part in parts), coords, labels)

    def stationary(self) -> Derived:
        rule, coords = self._autonomous_rule("long run"), self._coords(state=self.states)
        return Derived(
            [recursions.long_run(rule, self.scheme).reshape(rule.size, 1, *map(len, coords.values()))], coords
        )

    def joint(self, max_lag: int) -> Derived:
        raise self._not_offered("Joint distributions")

    def autocorrelation(self, max_lag: int, scores: Any) -> Derived:
        raise self._not_offered("Autocorrelations")

    def missing_states(self, data: Data) -> Derived:
        raise DataError("Missing states are inferred for one series with no covariates. Fit MTD or MTDg to it alone.")

    def _not_offered(self, what: str) -> DataError:
        return DataError(
            f"{what} are computed for one series with no covariates. For {self.reading.label}, use simulate."
        )
