"""A mixture of tables bound to its data."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_size
from bayesmtd.errors import DataError, counted, listing
from bayesmtd.inference.counted_mixture import CountedMixture
from bayesmtd.inference.dimension import additive_rank
from bayesmtd.inference.problem import Graph, Method, Mode, Optimum, Problem
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.mixture import two_step
from bayesmtd.mixture.of_sources import SourceProblem
from bayesmtd.mixture.tables.general import GeneralLikelihood
from bayesmtd.mixture.tables.infinite import InfiniteLikelihood
from bayesmtd.mixture.tables.likelihood import PatternLikelihood
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.mixture.tables.search import TableSearch
from bayesmtd.params.concentration import CONCENTRATION
from bayesmtd.params.tables import FreeRows, dirichlet_rows, log_dirichlet_multinomial
from bayesmtd.params.weights import FreeWeights, InfiniteWeights
from bayesmtd.sources.moves import check_obeyed
from bayesmtd.sources.windows import Windows

_MINIMAX_CAVEAT = (
    "Every source's matrix nearly reproduces the states' frequencies, so the minimax weights turn on the first and "
    "last values of the series, and do not measure influence. Prefer method='two-step', or the joint fit."
)


class TableProblem(SourceProblem[TableMixture]):
    def _find_patterns(self) -> tuple[Ints, Floats]:
        """The terms after an absorbing state are certain: one last pattern, which the likelihood leaves out."""
        terms, allowed, self._live, codes = self.terms, self.coded.allowed, None, self.values.codes[:, 0]
        if allowed is not None:
            check_obeyed(allowed, codes, terms.data, self.states)
            live = ~np.append(self.coded.absorbing, False)[codes[terms.rows - 1]]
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

    @cached_property
    def windows(self) -> Windows:
        return self.likelihood.patterns

    @cached_property
    def _search(self) -> TableSearch:
        return TableSearch(self.parameters, self.likelihood, self.label)

    @property
    def _is_rescaled(self) -> bool:
        return isinstance(self.likelihood, GeneralLikelihood) and self.coded.allowed is not None

    @cached_property
    def dimension(self) -> int:
        mixture, likelihood, free = self.parameters, self.likelihood, self.parameters.n_free_states
        read, n_weights = likelihood.rows_read(), int((mixture.weight_sizes - 1).sum())
        if mixture.reduction is None or self._is_rescaled:
            # Constant weights show only where they mix rows that can differ.
            shows = read[: len(self.states)].sum() > 1 or mixture.switches or self._is_rescaled
            return int(min(mixture.table.dimension(read) + n_weights * shows, mixture.n_saturated(likelihood)))
        n_tables = len(np.unique(mixture.offsets[0]))
        by_count = free * max(1 + int(read.sum()) // mixture.n_series - n_tables, 1) + mixture.n_components - n_tables
        if not isinstance(likelihood, PatternLikelihood):
            return by_count
        return min(by_count, free * additive_rank(likelihood.rows[:, : mixture.n_components]))

    @property
    def methods(self) -> tuple[Method, ...]:  # type: ignore[override]
        mixture, sources = self.parameters, self.coded.sources
        if sources.is_own_past or mixture.n_series > 1:
            return ("mle", "map", "chi2") if sources.is_own_past else ("mle", "map", "two-step", "minimax")
        is_plain = mixture.raw and mixture.table.exists.all() and isinstance(self.likelihood, PatternLikelihood)
        by_source = (
            np.array_equal(mixture.forest.reads.ravel(), np.arange(self.coded.n_sources)) and not mixture.shares_rows
        )
        return ("mle", "map", "two-step") if is_plain and by_source and self.measure.kind == "mass" else ("mle", "map")

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method not in ("two-step", "minimax"):
            return self._search.maximize(method, progressbar, seed)
        matrices = two_step.count_matrices(self.coded, self.windows)[0]
        if method == "minimax":
            weights = two_step.minimax_weights(self.coded, self.values, self.terms.data, matrices)
        else:
            weights = two_step.plug_in_weights(two_step.seen_parts(self.windows, matrices), self.pattern_counts)
        params, rows = self._named(weights, 0.0, matrices), (weights > 0)[:, :, None] & self.levels_read
        free = (np.count_nonzero(matrices, axis=-1) * rows - rows).sum(axis=(1, 2)) + (weights > 0).sum(axis=1) - 1
        dimension = (self.coded.has.sum(axis=1) - 1) * (1 + rows.sum(axis=(1, 2)) - (weights > 0).sum(axis=1))
        caveats = (_MINIMAX_CAVEAT,) * (method == "minimax")
        return Optimum(params, self.loglik_at(params), int(np.minimum(free, dimension).sum()), True, caveats=caveats)

    def _named(self, weights: Floats, intercept: float, matrices: Floats) -> Params:
        table = two_step.as_table(self.coded, matrices)
        return self.parameters.named(weights.ravel(), np.full(self.coded.has.shape, intercept), table)

    def standard_errors(self, params: Params, method: Method) -> Params:
        if method not in ("two-step", "minimax"):
            return self._search.standard_errors(params, method, self.sandwich(self._search.report))
        matrices, binomial = two_step.count_matrices(self.coded, self.windows)
        weights = params["weights"].reshape(self.parameters.n_series, -1)
        own = two_step.plug_in_errors(two_step.seen_parts(self.windows, matrices), self.pattern_counts, weights)
        return self._named(own if method == "two-step" else np.nan * own, np.nan, binomial)

    @property
    def can_learn_concentration(self) -> bool:
        table = self.parameters.table
        return isinstance(table, FreeRows) and not table.learns and table.has is None

    def has_flat_prior(self) -> bool:
        return self._search.has_flat_prior

    def modes(self, progressbar: bool) -> list[Mode]:
        return [replace(mode, log_density=mode.log_density * self.power) for mode in self._search.modes(progressbar)]

    def _centre(self) -> tuple[Floats, Callable[[Floats], Params]]:
        search = self._search
        centre = np.log(search.modes(False)[0].point)
        return centre, lambda logs: search.report(np.exp(logs) / search.totals(np.exp(logs)))

    def start_for_optimisers(self) -> Params:
        return self._search.start_for_optimisers()

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        return self.parameters.free_values(self._search.point_near(mode, rng))

    def check_given(self) -> None:
        likelihood = self.likelihood
        if isinstance(likelihood, PatternLikelihood) and likelihood.reads_spare_rows:
            place = self.terms.data.place(int(likelihood.patterns.example[likelihood.rows.argmax()]))
            raise DataError(
                f"params['transition'] has no row for the history before {place}. "
                "Give a row for every history, or use fit.score, which knows the prior of unseen ones."
            )

    def caveats(self) -> list[str]:
        if not self.coded.sources.is_own_past:
            return super().caveats() + self._undeclared_ends() + self._propagation_bias()
        if len(self.states) == 1:
            return [
                f"The only state is {listing(self.states)}, so every probability is 1. "
                "Declare others with states= in bm.read."
            ]
        read = self.likelihood.rows_read()
        if self.parameters.has_exceptions and not read[: len(self.states)].any():
            return [
                f"{self.label}: the contexts cover every history in the data, so this is a VLMC, and weights and "
                "transition only keep their priors. Name fewer contexts with contexts=, or use MTD or VLMC."
            ]
        caveats = self.parameters.table.caveats(read) + self._undeclared_ends()
        if (
            isinstance(self.likelihood, InfiniteLikelihood)
            and self.likelihood.has_gaps
            and not self.coded.sources.fills_gaps
        ):
            caveats.append(
                "At infinite order every later term needs a missing value, so none is dropped: the value is replaced "
                "by its predictive distribution. Pass missing='propagate' to confirm this."
            )
        return caveats + self._propagation_bias()

    def _propagation_bias(self) -> list[str]:
        """A gap's predictive distribution ignores the values after it, which the other lags of a term do see.

        The bias grows with the share of such terms. Below 1 / sqrt(n), it is a small part of a standard error.
        """
        likelihood, n_obs = self.likelihood, self.terms.n_obs
        if isinstance(likelihood, PatternLikelihood) or (
            len(self.coded.sources.lags) == 1 and not isinstance(likelihood, InfiniteLikelihood)
        ):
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
        if self.parameters.n_series > 1:
            yield from super().pattern_logliks(batch)
            return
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
        if mixture.n_series > 1 or self.coded.sources.neighbourhood:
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
        mixture, rows = self.parameters, self._rows
        points = tables.reshape(len(tables), -1) if rows.has is None else tables[:, rows.has]
        blocks = (pair for pair in rows.simplices if pair[0].size) if rows.joint_name else ()
        joint = {own.name: tables[:, entries].reshape(-1, *own.shapes.shape) for own, entries in blocks}
        weights = weights if mixture.weights.rows is None else weights[:, None]
        sampled = mixture.weights.report(weights) | ({} if joint else rows.report(points))
        free = joint | {mixture.raw + name: values for name, values in sampled.items()}
        free |= {CONCENTRATION: concentrations} if self._rows.learns and concentrations is not None else {}
        return (
            mixture.weights.free_values(mixture.raw, weights, tables)
            | free
            | mixture.report(weights.reshape(len(points), -1), points)
        )

    def exact_sensitivities(self, draws: Params) -> Params | None:
        """Each row's, as if it were known which lag made each observation. Sampling error hides that of many rows."""
        table, likelihood = self.parameters.table, self.likelihood
        if not isinstance(table, FreeRows) or self.parameters.raw or self.parameters.is_signed or table.learns:
            return None
        if self._is_rescaled or self.parameters.switches:
            return None
        weights, rows = (own.mean(axis=0) for own in self.parameters.unpack(draws))
        seen = (rows * likelihood.value_and_gradients(weights, rows)[2]).sum(axis=1, keepdims=True)
        total = table.concentration.sum(axis=1, keepdims=True)
        sensitivities = (rows * total - table.concentration) / np.maximum(np.maximum(seen, 0) + total, 1e-300)
        return {name: sensitivities[own] for name, (own, _) in table.places.items()}

    def exact_evidence(self) -> float | None:
        if not self._search.is_conjugate:
            return None
        counts = self.likelihood.cell_counts(0)
        if learned := self._rows.learned:
            return float(np.logaddexp.reduce(learned.on_grid(counts)[1]))
        return log_dirichlet_multinomial(counts, self._rows.concentration)

    def responsibilities(self, batch: Params) -> Derived:
        if "weights" not in batch:
            return Problem.responsibilities(self, batch)
        if self.coded.allowed is not None:
            raise DataError(
                "With absorbing states or forbidden moves, the rule and no one lag decides some observations."
            )
        if (batch["weights"] < 0).any():
            raise DataError("With negative weights the model is no mixture, so no one lag produces an observation.")
        mixture, (weights, tables) = self.parameters, self.parameters.unpack(batch)
        labels = mixture.weights.labels
        extra = {
            "earlier": isinstance(mixture.weights, InfiniteWeights),
            "intercept": mixture.reduction is not None,
            "context": mixture.has_exceptions,
        }
        labels = (
            labels.append(pd.Index([name for name, applies in extra.items() if applies]))
            if any(extra.values())
            else labels
        )
        coords = self._per_series(mixture.weights.dim, labels)

        def shares() -> Iterator[Floats]:
            start = 0
            for parts in self.likelihood.parts(weights, tables):
                patterns = slice(start, start := start + parts.shape[1])
                parts = self._with_extra_part(parts, patterns, weights, tables).reshape(
                    *parts.shape[:2], *map(len, coords.values())
                )
                yield parts / parts.sum(axis=-1, keepdims=True)

        index = self.terms.data.index_of(self.terms.rows)
        return Derived(shares(), coords, index, self.pattern_of_row)

    def _with_extra_part(self, parts: Floats, patterns: slice, weights: Floats, tables: Floats) -> Floats:
        """Move what belongs to no lag, an intercept or a context's own row, into a last part."""
        mixture = self.parameters
        if mixture.reduction is not None:
            targets = self.windows.targets[patterns].repeat(mixture.n_components, axis=1)
            moved = mixture.reduction.common(weights, tables)[:, np.arange(targets.shape[1]), targets]
        elif mixture.has_exceptions:
            moved = parts * (self.likelihood.rows[patterns] >= len(self.states))
        else:
            return parts
        parts, moved = (own.reshape(*own.shape[:2], mixture.n_series, -1) for own in (parts, moved))
        return np.concatenate([np.maximum(parts - moved, 0.0), moved.sum(axis=-1, keepdims=True)], axis=-1)

    def _graph(self) -> Graph:
        import pytensor.tensor as pt

        mixture, powers = self.parameters, [self.power] * (self.power != 1)
        weights, table = mixture.variables(self.terms.n_obs)
        is_joint = isinstance(mixture.table, FreeRows) and mixture.table.joint_name
        reported = mixture.report_raw(weights, table, pt) if mixture.raw or is_joint else {}
        return Graph(reported, self.likelihood.total(weights, table, *powers), partial(self.observe, weights, table))

    def observe(self, weights: Tensor, table: Tensor, total: Tensor | None) -> None:
        import pytensor.tensor as pt

        each, read = self.likelihood.next_state(weights, table), self.pattern_of_row[self.terms.observations]
        if self._live is not None:
            each = pt.concatenate([each, np.eye(len(self.states))])
            read = read + self.observed() * ~self._live[self.terms.observations]
        self._observe_states(each if self.parameters.n_series > 1 else each[:, None], total, read)
