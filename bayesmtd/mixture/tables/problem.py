"""A mixture of tables bound to its data."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_size
from bayesmtd.data.states import MISSING
from bayesmtd.errors import DataError, counted, listing
from bayesmtd.inference.counted_mixture import CountedMixture
from bayesmtd.inference.dimension import additive_rank
from bayesmtd.inference.problem import Graph, Method, Mode, Optimum, Problem
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.mixture.tables.infinite import InfiniteLikelihood
from bayesmtd.mixture.tables.likelihood import PatternLikelihood
from bayesmtd.mixture.tables.of_contexts import ContextTables
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.mixture.tables.rescaled import RescaledLikelihood
from bayesmtd.mixture.tables.search import TableSearch
from bayesmtd.params.concentration import CONCENTRATION
from bayesmtd.params.tables import FreeRows, dirichlet_rows, log_dirichlet_multinomial
from bayesmtd.params.weights import FreeWeights, InfiniteWeights
from bayesmtd.sources.moves import absorbing_in, check_obeyed, never_left


class TableProblem[P: TableMixture](Problem[P]):
    @cached_property
    def likelihood(self) -> Any:
        return self.parameters.likelihood(self.values, self.terms)

    @cached_property
    def _search(self) -> TableSearch:
        return TableSearch(self.parameters, self.likelihood, self.label)

    @cached_property
    def dimension(self) -> int:
        mixture, likelihood, free = self.parameters, self.likelihood, self.parameters.n_free_states
        read, is_counted = likelihood.rows_read(), isinstance(likelihood, PatternLikelihood)
        if isinstance(likelihood, RescaledLikelihood):
            return min(int(mixture.sizes[0] - 1) + mixture.table.dimension(read), likelihood.n_free)
        if mixture.reduction is None:
            # Weights show only where they mix rows that can differ.
            n_weights = int(mixture.sizes[0] - 1) if read[: len(self.states)].sum() > 1 else 0
            dimension = mixture.table.dimension(read) + n_weights
            return min(dimension, free * likelihood.n_histories) if is_counted else dimension
        n_tables = len(np.unique(mixture.offsets[0]))
        by_count = free * max(1 + int(read.sum()) // mixture.n_series - n_tables, 1) + mixture.n_components - n_tables
        return (
            min(by_count, free * additive_rank(likelihood.rows[:, : mixture.n_components])) if is_counted else by_count
        )

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        return self._search.maximize(method, progressbar, seed)

    @property
    def can_learn_concentration(self) -> bool:
        table = self.parameters.table
        return isinstance(table, FreeRows) and not table.learns and table.has is None

    def has_flat_prior(self) -> bool:
        return self._search.has_flat_prior

    def modes(self, progressbar: bool) -> list[Mode]:
        return self._search.modes(progressbar)

    def start_for_optimisers(self) -> Params:
        return self._search.start_for_optimisers()

    def standard_errors(self, params: Params, method: Method) -> Params:
        return self._search.standard_errors(params, method, self.sandwich(self._search.report))

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        return self.parameters.free_values(self._search.point_near(mode, rng))


class ContextProblem(TableProblem[ContextTables]):
    methods = ("mle", "map", "chi2")

    def _find_patterns(self) -> tuple[Ints, Floats]:
        """The terms after an absorbing state are certain: one last pattern, which the likelihood leaves out."""
        terms, allowed, self._live = self.terms, self.parameters.allowed, None
        if allowed is not None:
            check_obeyed(allowed, self.values, terms.data, self.states)
            live = ~absorbing_in(allowed)[self.values[terms.rows - 1]]
            self._live = None if live.all() else live
        if self._live is None:
            return self.likelihood.of_row, self.likelihood.counts
        if not self._live.any():
            return np.zeros(len(terms.rows), dtype=np.int64), terms.weights.sum(keepdims=True)
        of_row = np.full(len(terms.rows), len(self.likelihood.counts))
        of_row[self._live] = self.likelihood.of_row
        return of_row, np.append(self.likelihood.counts, terms.weights[~self._live].sum())

    @cached_property
    def likelihood(self) -> Any:
        if self._live is not None and not self._live.any():
            raise DataError("Every term follows an absorbing state, so there is nothing to estimate.")
        terms = self.terms if self._live is None else replace(self.terms, rows=self.terms.rows[self._live])
        return self.parameters.likelihood(self.values, terms)

    def check_given(self) -> None:
        likelihood = self.likelihood
        if isinstance(likelihood, PatternLikelihood) and likelihood.reads_spare_rows:
            place = self.terms.data.place(int(likelihood.patterns.example[likelihood.rows.argmax()]))
            raise DataError(
                f"params['transition'] has no row for the history before {place}. "
                "Give a row for every history, or use fit.score, which knows the prior of unseen ones."
            )

    def caveats(self) -> list[str]:
        if len(self.states) == 1:
            return [
                f"The only state is {listing(self.states)}, so every probability is 1. "
                "Declare others with states= in bm.read."
            ]
        read = self.likelihood.rows_read()
        if self.parameters.contexts.exceptions and not read[: len(self.states)].any():
            return [
                f"{self.label}: the contexts cover every history in the data, so this is a VLMC, and weights and "
                "transition only keep their priors. Name fewer contexts with contexts=, or use MTD or VLMC."
            ]
        caveats = self.parameters.table.caveats(read) + self._undeclared_ends()
        if (
            isinstance(self.likelihood, InfiniteLikelihood)
            and self.likelihood.has_gaps
            and not self.parameters.propagates
        ):
            caveats.append(
                "At infinite order every later term needs a missing value, so none is dropped: the value is replaced "
                "by its predictive distribution. Pass missing='propagate' to confirm this."
            )
        return caveats + self._propagation_bias()

    def undeclared_ends(self) -> pd.Index:
        allowed, stuck = self.parameters.allowed, never_left(self.values, self.terms.data, len(self.states))
        if allowed is not None:
            followed = self.values[np.flatnonzero((self.terms.data.positions > 0) & (self.values != MISSING)) - 1]
            unfollowed = ~np.isin(np.arange(len(self.states)), followed)
            stuck = (stuck | unfollowed) & ~absorbing_in(allowed)
        return self.states[stuck]

    def _undeclared_ends(self) -> list[str]:
        if not self.parameters.contexts.lags or (ends := self.undeclared_ends()).empty:
            return []
        return [
            f"In these data {listing(ends)} is never left, yet the prior lets the model leave it, and forecasts then "
            f"go wrong. If it cannot be left, pass absorbing={ends.tolist()}."
        ]

    def _propagation_bias(self) -> list[str]:
        """A gap's predictive distribution ignores the values after it, which the other lags of a term do see.

        The bias grows with the share of such terms. Below 1 / sqrt(n), it is a small part of a standard error.
        """
        likelihood, n_obs = self.likelihood, self.terms.n_obs
        if isinstance(likelihood, PatternLikelihood | RescaledLikelihood) or self.parameters.sizes[0] == 1:
            return []
        if (filled := likelihood.n_filled) ** 2 < n_obs:
            return []
        remedy = (
            "a finite order with missing='drop'" if isinstance(likelihood, InfiniteLikelihood) else "missing='drop'"
        )
        return [
            f"{self.label}: in {filled:,} of {counted(n_obs, 'term')} a missing lag is replaced by its predictive "
            "distribution. With more than one lag that biases the estimates, however long the series, and their "
            f"intervals do not show it. For unbiased ones use {remedy}."
        ]

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        has_live = self._live is None or self._live.any()
        for probabilities in self.likelihood.probabilities(*self.parameters.unpack(batch)) if has_live else ():
            with np.errstate(divide="ignore"):
                logs = np.log(probabilities, out=probabilities)
            yield logs
        if self._live is not None:
            yield np.zeros((batch_size(batch), 1))

    def exact_draws(self, size: int, rng: np.random.Generator) -> Params | None:
        if not self._search.is_conjugate:
            return None
        counts = self.likelihood.cell_counts(0)
        if learned := self._rows.learned:
            factors = learned.draws(counts, size, rng)
            tables = np.concatenate([dirichlet_rows(factor + counts, 1, rng) for factor in factors])
            return self._variables(np.ones((size, 1)), tables, factors)
        return self._variables(np.ones((size, 1)), dirichlet_rows(self._rows.concentration + counts, size, rng))

    @property
    def _rows(self) -> FreeRows:
        assert isinstance(self.parameters.table, FreeRows)
        return self.parameters.table

    def counted_mixture(self) -> CountedMixture | None:
        mixture, likelihood, weights = self.parameters, self.likelihood, self.parameters.weights
        if not isinstance(likelihood, PatternLikelihood) or not isinstance(mixture.table, FreeRows):
            return None
        if not (isinstance(weights, FreeWeights) and weights.prior._is_dirichlet) or likelihood.reads_spare_rows:
            return None

        def start(mode: Mode, rng: np.random.Generator) -> tuple[Floats, Floats]:
            weight_point, table_point = mixture.split(self._search.point_near(mode, rng))
            return weight_point, mixture.table.tables(table_point)

        priors = weights.shapes(for_mode=False), mixture.table.concentration
        return CountedMixture(
            likelihood.cells, likelihood.counts, *priors, start, self._variables, mixture.table.learned
        )

    def _variables(self, weights: Floats, tables: Floats, concentrations: Floats | None = None) -> Params:
        """Draws of the reported and the free variables. Those that are the tables themselves are views."""
        mixture, points = self.parameters, tables.reshape(len(tables), -1)
        ragged = {}
        if self._rows.has is not None:
            points = tables[:, self._rows.has]
            blocks = (pair for pair in self._rows.simplices if pair[0].size)
            ragged = {own.name: tables[:, entries].reshape(-1, *own.shapes.shape) for own, entries in blocks}
        sampled = mixture.weights.report(weights) | ({} if ragged else mixture.table.report(points))
        free = ragged | {mixture.raw + name: values for name, values in sampled.items()}
        free |= {CONCENTRATION: concentrations} if self._rows.learns and concentrations is not None else {}
        return mixture.weights.free_values(mixture.raw, weights, tables) | free | mixture.report(weights, points)

    def known_pulls(self, draws: Params) -> Params | None:
        """Each row's, as if it were known which lag made each observation. Sampling error hides that of many rows."""
        table, likelihood = self.parameters.table, self.likelihood
        if not isinstance(table, FreeRows) or self.parameters.raw or self.parameters.is_signed or table.learns:
            return None
        if isinstance(likelihood, RescaledLikelihood):
            return None
        weights, rows = (own.mean(axis=0) for own in self.parameters.unpack(draws))
        seen = (rows * likelihood.value_and_gradients(weights, rows)[2]).sum(axis=1, keepdims=True)
        total = table.concentration.sum(axis=1, keepdims=True)
        pulls = (rows * total - table.concentration) / np.maximum(np.maximum(seen, 0) + total, 1e-300)
        return {name: pulls[own] for name, (own, _) in table.places.items()}

    def exact_evidence(self) -> float | None:
        if not self._search.is_conjugate:
            return None
        counts = self.likelihood.cell_counts(0)
        if learned := self._rows.learned:
            return float(np.logaddexp.reduce(learned.on_grid(counts)[1]))
        return log_dirichlet_multinomial(counts, self._rows.concentration)

    def responsibilities(self, batch: Params) -> Derived:
        if "weights" not in batch:
            return super().responsibilities(batch)
        if self.parameters.allowed is not None:
            raise DataError(
                "With absorbing states or forbidden moves, the rule and no one lag decides some observations."
            )
        if (batch["weights"] < 0).any():
            raise DataError("With negative weights the model is no mixture, so no one lag produces an observation.")
        mixture, (weights, tables) = self.parameters, self.parameters.unpack(batch)
        labels = mixture.weights.labels
        extra = {
            "earlier": isinstance(mixture.weights, InfiniteWeights),
            "intercept": mixture.raw,
            "context": mixture.contexts.exceptions,
        }
        labels = (
            labels.append(pd.Index([name for name, applies in extra.items() if applies]))
            if any(extra.values())
            else labels
        )

        def shares() -> Iterator[Floats]:
            start = 0
            for parts in self.likelihood.parts(weights, tables):
                patterns = slice(start, start := start + parts.shape[1])
                parts = self._with_extra_part(parts, patterns, weights, tables)
                yield parts / parts.sum(axis=-1, keepdims=True)

        index = self.terms.data.index_of(self.terms.rows)
        return Derived(shares(), {mixture.weights.dim: labels}, index, self.pattern_of_row)

    def _with_extra_part(self, parts: Floats, patterns: slice, weights: Floats, tables: Floats) -> Floats:
        """Move what belongs to no lag, an intercept or a context's own row, into a last part."""
        if self.parameters.reduction is not None:
            moved = self.parameters.reduction.common(weights, tables)[:, :, self.likelihood.targets[patterns]].swapaxes(
                1, 2
            )
        elif self.parameters.contexts.exceptions and isinstance(self.likelihood, PatternLikelihood):
            moved = parts * (self.likelihood.cells[patterns] >= len(self.states) ** 2)
        else:
            return parts
        return np.concatenate([np.maximum(parts - moved, 0.0), moved.sum(axis=-1, keepdims=True)], axis=-1)

    def _graph(self) -> Graph:
        import pytensor.tensor as pt

        mixture = self.parameters
        weights, table = mixture.variables(self.terms.n_obs)
        is_ragged = isinstance(mixture.table, FreeRows) and mixture.table.has is not None
        reported = mixture.report_raw(weights, table, pt) if mixture.raw or is_ragged else {}
        return Graph(reported, self.likelihood.total(weights, table), partial(self.observe, weights, table))

    def observe(self, weights: Tensor, table: Tensor, total: Tensor | None) -> None:
        import pytensor.tensor as pt

        from bayesmtd.inference.observed import observe_states

        each, read = self.likelihood.next_state(weights, table), self.pattern_of_row[self.terms.observations]
        if self._live is not None:
            each = pt.concatenate([each, np.eye(len(self.states))])
            read = read + self.observed() * ~self._live[self.terms.observations]
        observe_states(each[read], self.observed(), total)
