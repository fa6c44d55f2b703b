"""Any mixture of numbers, with parameters that vary by group."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor, batch_size, blocks
from bayesmtd.data.groups import NEW_GROUP
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.numeric.core.group_process import GroupedLayout, GroupedProcess
from bayesmtd.families.numeric.core.problem import NumericProblem
from bayesmtd.inference.problem import Graph, Method, Mode, Optimum, Problem
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.params.pooling import NO_MODE, NOT_POOLED, Pooling, check_several, counts_by_group


class GroupedProblem(Problem):
    """``common`` is the same model, on the same terms, with no groups. Each term is a pattern of its own."""

    def __init__(self, common: NumericProblem[Any], layout: GroupedLayout) -> None:
        self._common, self.layout, self.terms, self.label = common, layout, common.terms, common.label
        self.dims, self.fixed, self.coords = layout.variables.dims, layout.variables.fixed, layout.coords
        self.measure, self.choices = common.measure, common.choices
        self._one_pattern_each()
        self._group = layout.codes(self.terms.data)[self.terms.rows]

    def held_out(self, terms: Terms) -> Self:
        return type(self)(self._common.held_out(terms), self.layout)

    def settings(self) -> Mapping[str, Any]:
        return self._common.settings()

    def observed(self) -> Any:
        return self._common.observed()

    def caveats(self) -> list[str]:
        check_several(len(self.layout.groups), self.layout.column)
        return self._common.caveats()

    def process(self, batch: Params, is_sample: bool = True) -> GroupedProcess:
        return GroupedProcess(self.layout, batch)

    def _by_term(self, batch: Params, compute: Callable[..., Floats]) -> Iterator[Floats]:
        """In blocks of terms, what each term's own group computes from the series and some rows."""
        process = self.process(batch)
        for part in blocks(len(self._group), 3 * batch_size(batch) * len(self.layout.common.components)):
            rows = self.terms.rows[part]
            yield process.by_group(self._group[part], 1, lambda own, i: compute(own, self._common.series, rows[i]))  # noqa: B023

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return self._by_term(batch, lambda own, series, rows: own.logliks(series, rows[None]))

    def responsibilities(self, batch: Params) -> Derived:
        shares, layout = self._by_term(batch, lambda own, series, rows: own.shares(series, rows)), self.layout.common
        return Derived(shares, {layout.dim: layout.components}, self.terms.data.index_of(self.terms.rows))

    @cached_property
    def _groups(self) -> dict[int, NumericProblem[Any]]:
        """The problem of each group that has terms."""
        parts = {int(u): self.terms.rows[self._group == u] for u in np.unique(self._group) if u != NEW_GROUP}
        found = {u: self._common.held_out(replace(self.terms, rows=rows)) for u, rows in parts.items()}
        for problem in found.values():
            problem.series = self._common.series
        return found

    @cached_property
    def dimension(self) -> int:
        """That of the maximum, at which each group stands alone."""
        return self._common.dimension * len(self._groups)

    def _joined(self, population: Params, each: Mapping[int, Params]) -> Params:
        listed = [each.get(u, population) for u in range(len(self.layout.groups))]
        named = self.layout.variables.named(population, {n: np.array([own[n] for own in listed]) for n in population})
        return {name: named.get(name, np.array(np.nan)) for name in self.dims}

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method == "map":
            raise DataError(NO_MODE.format(self.label))
        each = {u: problem.maximize("mle", False, seed) for u, problem in self._groups.items()}
        params = self._joined(self._common.maximize("mle", progressbar, seed).params, {u: each[u].params for u in each})
        return Optimum(
            params,
            sum(own.loglik for own in each.values()),
            sum(own.n_params for own in each.values()),
            all(own.converged for own in each.values()),
            caveats=(NOT_POOLED,),
            doubt=next(filter(None, (own.doubt for own in each.values())), None),
        )

    def standard_errors(self, params: Params, method: Method) -> Params:
        def errors(problem: NumericProblem[Any]) -> Params:
            return problem.standard_errors(problem.maximize("mle", False).params, "mle")

        return self._joined(errors(self._common), {u: errors(problem) for u, problem in self._groups.items()})

    @cached_property
    def _pooling(self) -> Pooling:
        common = self._common

        def logliks(each: Sequence[Sequence[Floats]]) -> Iterator[Floats]:
            listed = [common.params_at(values) for values in each]
            return common.pattern_logliks({name: np.array([own[name] for own in listed]) for name in common.dims})

        counts = counts_by_group(self._group, common.pattern_of_row, self.pattern_counts, len(self.layout.groups) + 1)
        return Pooling(
            common.space, self.layout.scale, common.space.values(common.modes(False)[0].point[0]), logliks, counts
        )

    def modes(self, progressbar: bool) -> list[Mode]:
        return [Mode(0.0, {}, self._common.modes(progressbar)[0])]

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        return self._common.start_near(mode.point, rng) | self._pooling.start(rng)

    def _graph(self, for_sampler: bool) -> Graph:
        import pytensor.tensor as pt
        from pytensor.graph import vectorize_graph

        common = self._common
        values, to_tensor = common.space.variables(for_sampler, self.terms.n_obs)
        own = self._pooling.variables(values, to_tensor)
        stand_ins = {pt.tensor(dtype="float64", shape=each.type.shape[1:]): each for each in own}

        def for_groups(outputs: Sequence[Any]) -> list[Tensor]:
            """What one group's values give, for all groups."""
            found = vectorize_graph([pt.as_tensor(output) for output in outputs], stand_ins)
            pairs, size = zip(found, outputs, strict=True), own[0].shape[0]
            return [new if new.ndim > np.ndim(old) else pt.broadcast_to(new, (size, *new.shape)) for new, old in pairs]

        reported = common.report(list(stand_ins), to_tensor, pt)
        by_group = dict(zip(reported, for_groups(list(reported.values())), strict=True))
        arguments = for_groups(common.arguments(list(stand_ins), to_tensor, pt))
        with_terms = to_tensor(np.array(list(self._groups)))
        return Graph(
            self.layout.variables.named(common.report(values, to_tensor, pt), by_group),
            common.total_by_group([each[with_terms] for each in arguments], list(self._groups.values())),
            lambda total: common.observe([each[self._group[self.terms.observations]] for each in arguments], total),
        )
