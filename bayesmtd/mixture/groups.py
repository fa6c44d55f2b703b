"""Any mixture with constant weights, with parameters that vary by group."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from types import ModuleType
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_size
from bayesmtd.data.covariates import column_of
from bayesmtd.data.groups import group_codes, groups_in
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Copies, Parameters
from bayesmtd.inference.problem import Graph, Method, Mode, Optimum, Problem
from bayesmtd.inference.process import Derived, Process
from bayesmtd.inference.settings import SEARCH_SEED, Seed, as_generator
from bayesmtd.mixture.tables.of_sources import SourceTables
from bayesmtd.params import given
from bayesmtd.params.blocks import Space
from bayesmtd.params.groups import OWN, GroupVariables
from bayesmtd.params.pooling import (
    DEFAULT_SCALE,
    NO_MODE,
    NOT_POOLED,
    Pooling,
    check_several,
    counts_by_group,
    deviation_names,
)
from bayesmtd.process.conditional import ConditionalProcess
from bayesmtd.process.groups import GroupedProcess
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.known import Known


class Poolable(Protocol):
    """What the problem without groups provides."""

    @property
    def space(self) -> Space: ...

    def values_near(self, mode: Mode, rng: np.random.Generator | None) -> list[Floats]: ...

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]: ...

    def params_at(self, values: Sequence[Floats]) -> Params: ...

    def graph_by_group(self, values: Sequence[Tensor], groups: Ints, parts: Any) -> Graph:
        """``values`` are by group, ``groups`` are by term, and ``parts`` are the groups' problems."""


class Grouped(Copies):
    def __init__(self, common: Parameters, bind: Callable[..., Any], known: Known) -> None:
        super().__init__(common, bind)
        self.column, self.scale = known.sources.groups or "", known.sources.group_scale or DEFAULT_SCALE
        self.groups, self._sources = _groups(known, self.column), known.sources
        if isinstance(common, SourceTables):
            deviations, has_new = deviation_names(common.space), common.reduction is not None
        else:
            deviations, has_new = deviation_names(bind(common, known.to_fit, "").space) if known.to_fit else [], True
        self.variables = GroupVariables(common.dims, common.fixed, self.groups, deviations, has_new)
        self.dims, self.fixed = self.variables.dims, self.variables.fixed
        self.coords = {**common.coords, **({"group": self.groups} if len(self.groups) else {})}

    def checked(self, params: Mapping[Any, Any]) -> Params:
        variables = self.variables
        if not len(self.groups) and (variables.has_new or not set(variables.deviations) <= set(params)):
            deviations = "" if variables.has_new else f", or the deviations {variables.deviations}"
            raise DataError(
                f"params lacks the groups' values. Give each that differs, by group, as {OWN}<its name>{deviations}."
            )
        return variables.checked(params, self.coords, self.common.checked)

    def process(self, batch: Params, is_sample: bool = True) -> Process:
        if isinstance(self.common, SourceTables):
            coded = replace(self.common.coded, sources=self._sources, groups=self.groups)
            return ConditionalProcess(coded, partial(self._law, self.common), batch)
        return GroupedProcess(self.common, self.variables, self.column, batch)

    def _law(self, common: SourceTables, batch: Params, groups: Ints, rng: np.random.Generator | None) -> TransitionLaw:
        own = self.variables.of_groups(batch, groups, rng)
        law = common.law({name: values.reshape(-1, *values.shape[2:]) for name, values in own.items()})
        weights, tables = (values.reshape(-1, len(groups), *values.shape[2:]) for values in (law.weights, law.tables))
        return replace(law, weights=weights, tables=tables)

    @property
    def has_lag_weights(self) -> bool:
        return self.common.has_lag_weights

    def lag_weights(self, batch: Params) -> Derived | None:
        return self.common.lag_weights(batch)


def _groups(known: Known, column: str) -> pd.Index:
    """By their labels in the parameters; or else those of the data, or 0, 1, ..."""
    params, data = known.params or {}, known.data
    names = [name for name in params if str(name).startswith(OWN)]
    if known.params is not None and not names:
        return pd.Index([])
    if (labels := given.labels_among(params, "group", names)) is not None:
        return labels
    # In a simulation of states, the covariates choose among groups that are numbered.
    if data is None or (known.terms is None and known.sources.response == "states"):
        return pd.RangeIndex(len(params[names[0]]))
    return groups_in(data, column)


class GroupProblem(Problem[Grouped]):
    """Each group's terms are a problem of their own, and the patterns are theirs in turn."""

    def _find_patterns(self) -> tuple[Ints, Floats]:
        grouped, terms = self.parameters, self.terms
        self.common = grouped.bind(grouped.common, terms, self.label, self.values)
        self._group = group_codes(column_of(terms.data, grouped.column), grouped.groups)[terms.rows]
        order = np.argsort(self._group, kind="stable")
        groups, starts = np.unique(self._group[order], return_index=True)
        self._parts: dict[int, Any] = {}
        of_row, done = np.empty(len(order), dtype=np.int64), 0
        for group, own in zip(groups.tolist(), np.split(order, starts[1:]), strict=True):
            part = self._parts[group] = self.common.held_out(replace(terms, rows=terms.rows[own]))
            of_row[own], done = done + part.pattern_of_row, done + len(part.pattern_counts)
        return of_row, np.concatenate([part.pattern_counts for part in self._parts.values()])

    @property
    def parts(self) -> list[Any]:
        """The problems of the groups that have terms."""
        return list(self._parts.values())

    def _each(self, batch: Params) -> Iterator[tuple[Any, Params]]:
        """Each group's problem, with its parameters."""
        rng = as_generator(SEARCH_SEED) if batch_size(batch) > 1 else None
        for group, part in self._parts.items():
            own = self.parameters.variables.of_groups(batch, np.array([group]), rng)
            yield part, {name: values[:, 0] for name, values in own.items()}

    def settings(self) -> Mapping[str, Any]:
        return self.common.settings()

    def caveats(self) -> list[str]:
        check_several(len(self.parameters.groups), self.parameters.column)
        return self.common.caveats()

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return _joined_blocks(block for part, own in self._each(batch) for block in part.pattern_logliks(own))

    def responsibilities(self, batch: Params) -> Derived:
        shares = (block for part, own in self._each(batch) for block in part.responsibilities(own).blocks)
        return replace(self.common.responsibilities(batch), blocks=_joined_blocks(shares), item_of=self.pattern_of_row)

    @cached_property
    def dimension(self) -> int:
        """That of the maximum, at which each group stands alone."""
        return sum(part.dimension for part in self._parts.values())

    def _joined(self, population: Params, each: Mapping[int, Params]) -> Params:
        listed = [each.get(u, population) for u in range(len(self.parameters.groups))]
        named = self.parameters.variables.named(
            population, {n: np.array([own[n] for own in listed]) for n in population}
        )
        return {name: named.get(name, np.array(np.nan)) for name in self.dims}

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method == "map":
            raise DataError(NO_MODE.format(self.label))
        each = {u: problem.maximize("mle", False, seed) for u, problem in self._parts.items()}
        params = self._joined(self.common.maximize("mle", progressbar, seed).params, {u: each[u].params for u in each})
        return Optimum(
            params,
            sum(own.loglik for own in each.values()),
            sum(own.n_params for own in each.values()),
            all(own.converged for own in each.values()),
            caveats=(NOT_POOLED,),
            doubt=next(filter(None, (own.doubt for own in each.values())), None),
        )

    def standard_errors(self, params: Params, method: Method) -> Params:
        def errors(problem: Problem) -> Params:
            return problem.standard_errors(problem.maximize("mle", False).params, "mle")

        return self._joined(errors(self.common), {u: errors(problem) for u, problem in self._parts.items()})

    @cached_property
    def _mode(self) -> Mode:
        return self.common.modes(False)[0]

    @cached_property
    def _pooling(self) -> Pooling:
        common, grouped = self.common, self.parameters

        def logliks(each: Sequence[Sequence[Floats]]) -> Iterator[Floats]:
            listed = [common.params_at(values) for values in each]
            return common.pattern_logliks({name: np.array([own[name] for own in listed]) for name in common.dims})

        size = len(grouped.groups) + grouped.variables.has_new
        counts = counts_by_group(self._group, common.pattern_of_row, self.terms.weights, size)
        return Pooling(common.space, grouped.scale, common.values_near(self._mode, None), logliks, counts)

    def to_power(self, power: float) -> Self:
        """The effects stay standardised as they are, so that the draws suit the model that users build."""
        powered = super().to_power(power)
        powered._pooling = self._pooling
        return powered

    @property
    def has_labels_that_swap(self) -> bool:
        return self.common.has_labels_that_swap

    def modes(self, progressbar: bool) -> list[Mode]:
        return [Mode(0.0, {}, self._mode)]

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        return self.common.space.free_of(self.common.values_near(mode.point, rng)) | self._pooling.start(rng)

    def _graph(self) -> Graph:
        import pytensor.tensor as pt

        common: Poolable = self.common
        values = common.space.variables(self.terms.n_obs)
        graph = common.graph_by_group(self._pooling.variables(values), self._group, self._parts)
        return graph._replace(reported=self.parameters.variables.named(common.report(values, pt), graph.reported))


def _joined_blocks(parts: Iterable[Floats]) -> Iterator[Floats]:
    """Small groups' blocks together, since each block costs its reader a call."""
    held, size = [], 0
    for part in parts:
        held.append(part)
        if (size := size + part.size) >= limits.BLOCK_VALUES // 2:
            yield np.concatenate(held, axis=1)
            held, size = [], 0
    if held:
        yield np.concatenate(held, axis=1)
