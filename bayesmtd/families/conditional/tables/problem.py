"""A mixture of tables bound to its data."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bayesmtd.arrays import Bools, Floats, Params, Tensor, batch_of_one
from bayesmtd.errors import DataError
from bayesmtd.families.conditional.core.plug_in import plug_in_errors, plug_in_weights
from bayesmtd.families.conditional.core.problem import ConditionalProblem
from bayesmtd.families.conditional.tables import counted
from bayesmtd.families.conditional.tables.layout import TableLayout
from bayesmtd.families.conditional.tables.products import Products
from bayesmtd.inference.dimension import additive_rank
from bayesmtd.inference.em import SimplexEM
from bayesmtd.inference.information import delta_method, simplex_directions, simplex_steps
from bayesmtd.inference.problem import Graph, Method, Mode, Optimum
from bayesmtd.inference.settings import SEARCH_SEED, Seed, as_generator
from bayesmtd.inference.simplices import Peak, inside
from bayesmtd.params.blocks import bounded_at_zero
from bayesmtd.params.reduced import tidied

_RANDOM_STARTS = 3
# A chain starts as if it had seen this share of the data.
_START_TEMPERING = 0.1
_MINIMAX_CAVEAT = (
    "Every source's matrix nearly reproduces the states' frequencies, so the minimax weights turn on the first and "
    "last values of the series, and do not measure influence. Prefer method='two-step', or the joint fit."
)


class TableProblem(ConditionalProblem[TableLayout]):
    @property
    def methods(self) -> tuple[Method, ...]:  # type: ignore[override]
        has_own_tables = len(self.layout.has_level) == self.layout.n_sources and self.measure.kind == "mass"
        if self.layout.n_series > 1:
            return "mle", "map", "two-step", "minimax"
        return ("mle", "map", "two-step") if has_own_tables else ("mle", "map")

    @cached_property
    def likelihood(self) -> Products:
        layout, windows = self.layout, self.windows
        series, sources = np.arange(layout.n_series)[:, None], np.arange(layout.n_sources)
        entries = layout.entry[series, layout.table_of, windows.sources[:, None, :-1], windows.targets[:, :, None]]
        weights = np.broadcast_to(series * layout.n_sources + sources, entries.shape)
        by_term = (-1, layout.n_sources)
        return Products.of(weights.reshape(by_term), entries.reshape(by_term), windows.counts.repeat(layout.n_series))

    @cached_property
    def dimension(self) -> int:
        n_tables, free = len(self._rows_read), self.scheme.has.sum(axis=1) - 1
        by_count = free * (1 + self._rows_read.sum() - n_tables) + self.layout.n_sources - n_tables
        return int(np.minimum(by_count, free * additive_rank(self.windows.sources[:, :-1])).sum())

    @cached_property
    def _shapes(self) -> Floats:
        return self.layout.shapes(for_mode=False)

    @cached_property
    def _totals(self) -> Callable[[Floats], Floats]:
        """For each entry of a point, the sum over its vector."""
        return SimplexEM(self.likelihood, self.layout.sizes, np.zeros(1)).totals

    @cached_property
    def _maxima(self) -> dict[Method, tuple[Floats, Optimum]]:
        return {}

    def identified(self, params: Params) -> Params:
        layout, rule = self.layout, self.rule(batch_of_one(params))
        own = rule.tables[0, 0, :, np.unique(layout.table_of, return_index=True)[1], :, 0].swapaxes(0, 1)
        weights, tables, moved = layout.reduced(rule.weights[0, 0, :, :-1], own)
        return layout.variables(weights, tables, moved + rule.tables[0, 0, :, -1, 0, 0])

    def has_flat_prior(self) -> bool:
        return bool((self.layout.shapes(for_mode=True) == 1).all())

    def _peaks(self, pseudo_counts: Floats, progressbar: bool, seed: Seed) -> list[Peak]:
        layout, counts = self.layout, counted.transition_counts(self)
        members = layout.table_of == np.arange(len(layout.has_level))[:, None]
        pooled, even = np.einsum("tg,jglc->jtlc", members, counts) + 0.5, np.ones((layout.n_series, layout.n_sources))
        starts = [layout.point(even, pooled)]
        # The likelihood has one peak unless sources share a table.
        for g in np.flatnonzero(members.sum(axis=1)[layout.table_of] > 1):
            tables = pooled.copy()
            tables[:, layout.table_of[g]] = counts[:, g] + 0.05
            starts.append(layout.point(even + 4 * layout.n_sources * (np.arange(layout.n_sources) == g), tables))
        rng = as_generator(seed)
        starts += [0.05 + rng.exponential(size=len(starts[0])) for _ in range(_RANDOM_STARTS * (len(starts) > 1))]
        return SimplexEM(self.likelihood, layout.sizes, pseudo_counts).search(starts, self.label, progressbar)

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method in ("two-step", "minimax"):
            return self._from_counts(method)
        method = "mle" if method == "map" and self.has_flat_prior() else method
        if method not in self._maxima:
            pseudo_counts = (
                (bounded_at_zero(self.layout.shapes(for_mode=True)) - 1) if method == "map" else 0 * self._shapes
            )
            peak = self._peaks(pseudo_counts, progressbar, seed)[0]
            self._maxima[method] = peak.point, self._optimum(peak)
        return self._maxima[method][1]

    def best_point(self) -> Floats:
        self.maximize("mle", False)
        return self._maxima["mle"][0]

    @cached_property
    def _rows_read(self) -> Bools:
        """By table and level."""
        read = np.zeros(self.layout.has_level.shape, dtype=bool)
        np.logical_or.at(read, self.layout.table_of, self.levels_read)
        return read

    def _tidied(self, weights: Floats, tables: Floats) -> Floats:
        layout = self.layout
        unused = weights @ (layout.table_of[:, None] == np.arange(len(layout.has_level))) == 0
        tables = np.where(unused[:, :, None, None] & layout.is_reduced, tables[:, :, :1], tables)
        return tidied(tables, self._rows_read, layout.is_reduced) * layout.exists

    def _optimum(self, peak: Peak) -> Optimum:
        layout = self.layout
        raw_weights, raw_tables = layout.dense(peak.point)
        weights, tables, intercept = layout.reduced(raw_weights, self._tidied(raw_weights, raw_tables))
        in_use = (weights > 0) @ (layout.table_of[:, None] == np.arange(len(layout.has_level)))
        rows = in_use[:, :, None] & self._rows_read
        free = np.count_nonzero(tables[rows]) - rows.sum() + np.count_nonzero(weights) + np.count_nonzero(intercept)
        params = layout.variables(weights, tables, intercept)
        return Optimum(params, float(self.likelihood(peak.point)[0]), int(free) - layout.n_series, peak.converged)

    def _from_counts(self, method: Method) -> Optimum:
        layout, (matrices, _) = self.layout, counted.count_matrices(self)
        if method == "minimax":
            weights = counted.minimax_weights(self, matrices)
        else:
            weights = plug_in_weights(counted.seen_parts(self, matrices), self.pattern_counts)
        params = layout.variables(weights, matrices, np.zeros(self.scheme.has.shape))
        rows = (weights > 0)[:, :, None] & self._rows_read
        free = (np.count_nonzero(matrices, axis=-1) * rows - rows).sum(axis=(1, 2)) + (weights > 0).sum(axis=1) - 1
        dimension = (self.scheme.has.sum(axis=1) - 1) * (1 + rows.sum(axis=(1, 2)) - (weights > 0).sum(axis=1))
        caveats = (_MINIMAX_CAVEAT,) * (method == "minimax")
        return Optimum(params, self.loglik_at(params), int(np.minimum(free, dimension).sum()), True, caveats=caveats)

    def standard_errors(self, params: Params, method: Method) -> Params:
        layout = self.layout
        if method in ("two-step", "minimax"):
            matrices, binomial = counted.count_matrices(self)
            weights = params["weights"].reshape(layout.n_series, -1)
            own = plug_in_errors(counted.seen_parts(self, matrices), self.pattern_counts, weights)
            own = own if method == "two-step" else np.full(own.shape, np.nan)
            return layout.variables(own, binomial, np.full(self.scheme.has.shape, np.nan))
        point = self._maxima["mle"][0]
        informed = self._totals(point * self.likelihood(point)[1]) > 0
        steps = simplex_steps(point, [pair for pair in simplex_directions(point, layout.sizes) if informed[pair[0]]])

        def report(point: Floats) -> Params:
            weights, tables = layout.dense(point)
            return layout.variables(*layout.reduced(weights, self._tidied(weights, tables)))

        errors = delta_method(lambda at: self.likelihood(at)[1], report, point, steps, self.sandwich(layout.report))
        return {name: np.where(params[name] != 0, values, np.nan) for name, values in errors.items()}

    @cached_property
    def _modes(self) -> list[Mode]:
        peaks = self._peaks(self._shapes, False, SEARCH_SEED)
        return [Mode(peak.height, self.layout.report(peak.point), peak.point) for peak in peaks]

    def modes(self, progressbar: bool) -> list[Mode]:
        return [Mode(mode.height * self.power, mode.params, mode.point) for mode in self._modes]

    def _centre(self) -> tuple[Floats, Callable[[Floats], Params]]:
        return np.log(self._modes[0].point), lambda logs: self.layout.report(np.exp(logs) / self._totals(np.exp(logs)))

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        seen = self._totals(mode.point * self.likelihood(mode.point)[1])
        start = rng.gamma(1 + _START_TEMPERING * (mode.point * seen + self._shapes))
        return self.layout.space.free_of(self.layout.values(start / self._totals(start)))

    def start_for_optimisers(self) -> Params:
        try:
            self.maximize("map", False)
            point = inside(self._maxima["mle" if self.has_flat_prior() else "map"][0], self.layout.sizes)
        except DataError:
            point = self._modes[0].point
        return self.layout.space.free_of(self.layout.values(point))

    def _graph(self, for_sampler: bool) -> Graph:
        import pytensor.tensor as pt

        layout = self.layout
        point = pt.concatenate([part.ravel() for part in layout.space.variables(for_sampler, self.terms.n_obs)[0]])

        def observe(total: Tensor | None) -> None:
            weights, tables = layout.dense(point, pt)
            rows = tables[:, layout.table_of, self.windows.sources[:, :-1]]
            self._observe_states((weights[:, None, :, None] * rows).sum(axis=2).swapaxes(0, 1), total)

        return Graph(layout.report(point, pt), self.likelihood.total(point, self.power), observe)
