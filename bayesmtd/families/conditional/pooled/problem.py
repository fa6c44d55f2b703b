"""A pooled mixture of tables bound to its data. The likelihood's point holds each group's own point in turn."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.families.conditional.core.problem import ConditionalProblem
from bayesmtd.families.conditional.pooled.layout import PooledLayout
from bayesmtd.families.conditional.tables.problem import TableProblem
from bayesmtd.families.conditional.tables.products import Products
from bayesmtd.inference.em import SimplexEM
from bayesmtd.inference.information import delta_method, simplex_directions, simplex_steps
from bayesmtd.inference.problem import Graph, Method, Mode, Optimum
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.params.pooling import NO_MODE, NOT_POOLED, Pooling, check_several, counts_by_group
from bayesmtd.params.reduced import tidied


class PooledProblem(ConditionalProblem[PooledLayout]):
    @cached_property
    def _common(self) -> TableProblem:
        return TableProblem(self.layout.common, self.terms)

    @property
    def _n_groups(self) -> int:
        return len(self.scheme.groups)

    @cached_property
    def _group(self) -> Ints:
        """By pattern."""
        return self.inputs.groups[self.windows.units]

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """By pattern and source, where its weight and its probability are in the point."""
        common, windows = self.layout.common, self.windows
        start = self._group[:, None] * common.sizes.sum()
        entries = common.entry[0, common.table_of, windows.sources[:, :-1], windows.targets]
        return start + np.arange(common.n_sources), start + entries

    @cached_property
    def _likelihood(self) -> Products:
        return Products.of(*self._places, self.windows.counts)

    @cached_property
    def _rows_read(self) -> Any:
        """By group, table and level."""
        read = np.zeros((self._n_groups, *self.layout.common.has_level.shape), dtype=bool)
        read[self._group[:, None], self.layout.common.table_of, self.windows.sources[:, :-1]] = True
        return read

    @cached_property
    def dimension(self) -> int:
        """That of the maximum, at which each group stands alone."""
        free, n_tables = self.layout.n_states - 1, self._rows_read.shape[1]
        by_count = free * (1 + self._rows_read.sum(axis=(1, 2)) - n_tables) + self.layout.n_sources - n_tables
        distinct = np.unique(np.column_stack([self._group, self.windows.sources]), axis=0)[:, 0]
        return int(np.minimum(by_count, free * np.bincount(distinct, minlength=self._n_groups)).clip(0).sum())

    def caveats(self) -> list[str]:
        check_several(self._n_groups, self.scheme.reading.groups)
        return super().caveats()

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method == "map":
            raise DataError(NO_MODE.format(self.label))
        return self._separate[1]

    @cached_property
    def _sizes(self) -> Ints:
        return np.tile(self.layout.common.sizes, self._n_groups)

    @cached_property
    def _separate(self) -> tuple[Floats, Optimum]:
        """Each group's own maximum. The population's values are those of the model with no groups."""
        common, size = self.layout.common, self.layout.n_sources
        start = 0.9 * self._common.best_point() + 0.1 / np.repeat(common.sizes, common.sizes)
        # The likelihood has one peak unless sources share a table.
        leaning = [start[:size], *(0.8 * np.eye(size) + 0.2 / size)[: size * (len(common.has_level) < size)]]
        search = SimplexEM(self._likelihood, self._sizes, np.zeros(self._sizes.sum()))
        found = [search.ascend(np.tile(np.append(own, start[size:]), self._n_groups), False).point for own in leaning]
        logliks = [np.log((point[self._places[0]] * point[self._places[1]]).sum(axis=1)) for point in found]
        best = np.argmax(
            [np.bincount(self._group, self.pattern_counts * own, self._n_groups) for own in logliks], axis=0
        )
        peak = search.refine(np.reshape(found, (len(found), self._n_groups, -1))[best, np.arange(len(best))].ravel())
        informed = search.totals(search.measure(peak.point)[1]) > 0
        n_params = int(np.count_nonzero(peak.point[informed]) - informed[np.cumsum(self._sizes) - 1].sum())
        figures = peak.height, min(n_params, self.dimension), peak.converged
        return peak.point, Optimum(self._at_maximum(peak.point), *figures, caveats=(NOT_POOLED,))

    def _by_group(self, weights: Any, tables: Any, xp: ModuleType) -> dict[str, Any]:
        common = self.layout.common
        named = common.by_name(*common.reduced(weights, tables, xp))
        return {name: named[name].reshape((-1, *common.shape(name))) for name in common.dims}

    def _at_maximum(self, point: Floats) -> Params:
        common, population = self.layout.common, self._common.maximize("mle", False).params
        weights, tables = common.dense(point.reshape(self._n_groups, -1))
        tables = tidied(tables, self._rows_read) * common.exists if common.is_reduced else tables
        values = self.layout.variables.named(population, self._by_group(weights, tables, np))
        return {name: values.get(name, np.array(np.nan)) for name in self.dims}

    def standard_errors(self, params: Params, method: Method) -> Params:
        point, common = self._separate[0], self._common.maximize("mle", False).params
        steps = simplex_steps(point, simplex_directions(point, self._sizes))
        errors = delta_method(lambda at: self._likelihood(at)[1], self._at_maximum, point, steps)
        return errors | self._common.standard_errors(common, "mle")

    @cached_property
    def _pooling(self) -> Pooling:
        common, problem = self.layout.common, self._common

        def logliks(each: Sequence[Sequence[Floats]]) -> Iterator[Floats]:
            points = np.array([np.concatenate([part.ravel() for part in values]) for values in each])
            return problem.pattern_logliks(self._by_group(*common.dense(points), np))

        size, groups = self._n_groups + self.layout.variables.has_new, self._group[self.pattern_of_row]
        counts = counts_by_group(groups, problem.pattern_of_row, self.terms.frequencies, size)
        return Pooling(common.space, self.layout.scale, common.values(problem.modes(False)[0].point), logliks, counts)

    def modes(self, progressbar: bool) -> list[Mode]:
        return [Mode(0.0, {}, self._common.modes(progressbar)[0])]

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        return self._common.start_near(mode.point, rng) | self._pooling.start(rng)

    def _graph(self, for_sampler: bool) -> Graph:
        import pytensor.tensor as pt

        common = self.layout.common
        values, to_tensor = common.space.variables(for_sampler, self.terms.n_obs)
        points = pt.concatenate([own.flatten(2) for own in self._pooling.variables(values, to_tensor)], axis=1)
        population = common.report(pt.concatenate([own.ravel() for own in values]), pt)
        weights, tables = common.dense(points, pt)

        def observe(total: Tensor | None) -> None:
            rows = tables[self._group[:, None], common.table_of, self.windows.sources[:, :-1]]
            self._observe_states((weights[self._group, :, None] * rows).sum(axis=1, keepdims=True), total)

        reported = self.layout.variables.named(population, self._by_group(weights, tables, pt))
        return Graph(reported, self._likelihood.total(points.ravel()), observe)
