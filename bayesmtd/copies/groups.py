"""Any model, with parameters that vary by group."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_size
from bayesmtd.copies.changing_groups import ChangingGroups
from bayesmtd.copies.member import (
    CopiesProblem,
    log_terms,
    log_terms_at,
    matched_orders,
    member_of,
    observe_copies,
    stacked,
)
from bayesmtd.copies.process import process_of_copies
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import column_names, column_of, own_spelling
from bayesmtd.data.groups import NEW_GROUP, group_codes, groups_in
from bayesmtd.data.subsets import subpanel_terms
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Copies, Parameters
from bayesmtd.inference.problem import Graph, Method, Mode, Optimum, Problem
from bayesmtd.inference.process import Derived, Process
from bayesmtd.inference.settings import SEARCH_SEED, Seed, as_generator
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.params import given
from bayesmtd.params.groups import NEW, OWN, GroupVariables
from bayesmtd.params.pooling import DEFAULT_SCALE, NO_MODE, NOT_POOLED, Pooling, deviation_names
from bayesmtd.params.refusals import Refused
from bayesmtd.process.chain import ChainProcess
from bayesmtd.process.conditional import ConditionalProcess
from bayesmtd.process.numbers import NumberProcess
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import Inputs
from bayesmtd.sources.known import Known


class Grouped(Copies):
    def __init__(self, common: Parameters, known: Known) -> None:
        super().__init__(common, replace(known.sources, groups=None))
        self.column, self.scale = known.sources.groups or "", known.sources.group_scale or DEFAULT_SCALE
        self.groups, self.columns = _groups(known, self.column), (self.column,)
        self.labels = (self.groups if len(self.groups) else pd.Index(["new"])).rename("group")
        # Whether a term depends on all earlier ones of its sequence.
        self.is_recursive = self.sources.needs_order or self.sources.fills_gaps
        # The probabilities of a plain MTD are its blocks, so a new group can be drawn from them.
        is_plain = isinstance(common, TableMixture) and common.reduction is None and common.table.exists.all()
        if has_new := not (is_plain and set(common.dims) == {"weights", "transition"}):
            deviations = deviation_names(member_of(self.one_on(known.to_fit)).space) if known.to_fit else []
        else:
            deviations = [f"{name}_sd" for name in common.dims if not np.all(common.fixed.get(name, False))]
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

    def of_copy(self, batch: Params, k: int) -> Params:
        """Over a posterior, each draw has a new group of its own, the same in every call."""
        rng = as_generator(SEARCH_SEED) if batch_size(batch) > 1 else None
        own = self.variables.of_groups(batch, np.array([k if len(self.groups) else NEW_GROUP]), rng)
        return {name: values[:, 0] for name, values in own.items()}

    def candidates(self, data: Data) -> Ints:
        """A row without a group keeps the latest of its sequence."""
        if own_spelling(self.column, column_names(data)) is None:
            return np.full((len(data), 1), NEW_GROUP)
        values, rows = column_of(data, self.column), np.arange(len(data))
        is_named = values.notna().to_numpy()
        latest = np.maximum.accumulate(np.where(is_named | (data.positions == 0), rows, 0))
        codes = group_codes(values, self.groups)[latest]
        if (
            self.is_recursive
            and (changes := (data.positions > 0) & np.roll(is_named[latest], 1) & (codes != np.roll(codes, 1))).any()
        ):
            raise Refused.CHANGING_GROUPS.error(
                f"{self.column!r} changes at {data.place(int(changes.argmax()))}, and {self.sources.label}"
            )
        return codes[:, None]

    def chosen(self, given: Mapping[str, Any]) -> int | None:
        if not (name := own_spelling(self.column, given)):
            return None
        values = given[name] if isinstance(given[name], pd.Series) else pd.Series([given[name]])
        if values.nunique(dropna=False) > 1:
            raise DataError(
                f"A forecast of {self.sources.label} stays in one group. Give one value of {self.column!r}."
            )
        return int(group_codes(values, self.groups)[0])

    def process(self, batch: Params, is_sample: bool = True) -> Process:
        """Where a group may change within a sequence, the steps must be drawn with each row's own parameters."""
        one = self.common.process(self.of_copy({name: own[:1] for name, own in batch.items()}, NEW_GROUP))
        if isinstance(one, ChainProcess):
            coded = replace(one.coded, sources=replace(one.coded.sources, groups=self.column), groups=self.groups)
            return ConditionalProcess(coded, partial(self._law, is_sample), batch)
        return (ChangingGroups if isinstance(one, NumberProcess) else process_of_copies)(self, batch, is_sample)

    def _law(self, is_sample: bool, batch: Params, groups: Ints, rng: np.random.Generator | None) -> TransitionLaw:
        own = self.variables.of_groups(batch, groups, rng)
        each = self.common.process(
            {name: values.reshape(-1, *values.shape[2:]) for name, values in own.items()}, is_sample
        )
        return each.law(Inputs.of_codes(np.zeros((1, 1), dtype=np.int32))).in_draws(batch_size(batch))

    @property
    def has_lag_weights(self) -> bool:
        return self.common.has_lag_weights

    def lag_weights(self, batch: Params) -> Derived | None:
        return self.common.lag_weights(batch)

    def bind(self, terms: Terms, label: str, values: Any = None) -> Problem[Any]:
        return GroupProblem(self, terms, label, values)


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


class GroupProblem(CopiesProblem[Grouped]):
    """Each group's terms are a problem of their own, and the patterns are theirs in turn."""

    def _find_patterns(self) -> tuple[Ints, Floats]:
        grouped, terms = self.parameters, self.terms
        self._group = grouped.candidates(terms.data)[terms.rows, 0]
        self.methods, order = (self.common.methods[0], "map"), np.argsort(self._group, kind="stable")
        groups, starts = np.unique(self._group[order], return_index=True)
        self._parts: dict[int, Problem[Any]] = {}
        of_row, done = np.empty(len(order), dtype=np.int64), 0
        for group, own in zip(groups.tolist(), np.split(order, starts[1:]), strict=True):
            # A recursion would run through the other groups' sequences too.
            own_terms = subpanel_terms(terms, own) if grouped.is_recursive else replace(terms, rows=terms.rows[own])
            part = self._parts[group] = self.common.held_out(own_terms)
            of_row[own], done = done + part.pattern_of_row, done + len(part.pattern_counts)
        return of_row, np.concatenate([part.pattern_counts for part in self._parts.values()])

    @property
    def parts(self) -> list[Problem[Any]]:
        """The problems of the groups that have terms."""
        return list(self._parts.values())

    def _each(self, batch: Params) -> Iterator[tuple[Problem[Any], Params]]:
        """Each group's problem, with its parameters."""
        return ((part, self.parameters.of_copy(batch, group)) for group, part in self._parts.items())

    def caveats(self) -> list[str]:
        if len(self.parameters.groups) < 2:
            column = self.parameters.column
            raise DataError(f"The column {column!r} is constant, so there is nothing to pool. Leave out groups=.")
        return self.common.caveats()

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return _joined_blocks(block for part, own in self._each(batch) for block in part.pattern_logliks(own))

    def responsibilities(self, batch: Params) -> Derived:
        first = self.parts[0].responsibilities(self.parameters.of_copy(batch, next(iter(self._parts))))
        shares = (block for part, own in self._each(batch) for block in part.responsibilities(own).blocks)
        return Derived(
            _joined_blocks(shares), first.coords, self.terms.data.index_of(self.terms.rows), self.pattern_of_row
        )

    @cached_property
    def dimension(self) -> int:
        """That of the maximum, at which each group stands alone."""
        return sum(part.dimension for part in self.parts)

    def _joined(self, population: Params, each: Params) -> Params:
        """``each`` is by group that has terms."""
        places = {group: i for i, group in enumerate(self._parts)}
        listed = [places.get(group, -1) for group in range(len(self.parameters.groups))]
        by_group = {name: np.concatenate([each[name], population[name][None]])[listed] for name in population}
        named = self.parameters.variables.named(population, by_group)
        return {name: named.get(name, np.array(np.nan)) for name in self.dims}

    def _matched(self, each: Sequence[Params], pooled: Optimum, alone: Sequence[Optimum]) -> Params:
        """With each group's hidden states, or components, in the order in which its maximum is most like the pooled."""
        if not self.has_labels_that_swap:
            return stacked(each)
        orders = matched_orders(self.common, [own.params for own in alone], pooled.params)
        return self.common.reordered(stacked(each), orders)

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method == "map":
            raise DataError(NO_MODE.format(self.label))
        each = [part.maximize(method, False, seed) for part in self.parts]
        pooled = self.common.maximize(method, progressbar, seed)
        return Optimum(
            self._joined(pooled.params, self._matched([own.params for own in each], pooled, each)),
            sum(own.loglik for own in each),
            sum(own.n_params for own in each),
            all(own.converged for own in each),
            caveats=(NOT_POOLED,),
            doubt=next(filter(None, (own.doubt for own in each)), None),
        )

    def standard_errors(self, params: Params, method: Method) -> Params:
        problems = [self.common, *self.parts]
        optima = [problem.maximize(method, False) for problem in problems]
        pooled, *each = (own.standard_errors(best.params, method) for own, best in zip(problems, optima, strict=True))
        return self._joined(pooled, self._matched(each, optima[0], optima[1:]))

    @cached_property
    def _pooling(self) -> Pooling:
        member, grouped = self._member, self.parameters

        def logliks(each: Sequence[Sequence[Floats]]) -> Floats:
            batch = stacked([member.params_at(values) for values in each])
            found = np.zeros((len(grouped.groups) + grouped.variables.has_new, len(each)))
            for group, part in self._parts.items():
                found[group] = part.sequence_logliks(batch) @ np.prod(part.terms.used_sequences, axis=0)
            return found

        return Pooling(member.space, grouped.scale, member.values_near(self._mode_of_one, None), logliks)

    def to_power(self, power: float) -> Self:
        """The effects stay standardised as they are, so that the draws suit the model that users build."""
        powered = super().to_power(power)
        powered._pooling = self._pooling
        return powered

    @property
    def has_labels_that_swap(self) -> bool:
        return self.common.has_labels_that_swap

    def label_order(self, draws: Params, pivot: Params) -> Ints:
        """The prior ties the groups' labels together. Their mean tells those apart better than the population does."""
        sizes = np.bincount(self._group, self.terms.weights, len(self.parameters.groups)) / self.terms.weights.sum()
        means = {name: np.tensordot(draws[OWN + name], sizes, (1, 0)) for name in self.parameters.variables.varying}
        return self.common.label_order(
            {name: draws[name] for name in self.common.dims} | means, self._mode_of_one.params
        )

    def reordered(self, draws: Params, order: Ints) -> Params:
        moved, n_groups = self.common.reordered(draws, order), len(self.parameters.groups)
        for prefix, size in ((OWN, n_groups), (NEW, 1)):
            names = [name for name in self.common.dims if prefix + name in draws]
            flat = {name: draws[prefix + name].reshape(-1, *draws[name].shape[1:]) for name in names}
            own = self.common.reordered(flat, order.repeat(size, axis=0))
            moved |= {prefix + name: own[name].reshape(draws[prefix + name].shape) for name in names}
        return moved | self._pooling.reordered(draws, order, self.common.reordered)

    def modes(self, progressbar: bool) -> list[Mode]:
        return [Mode(0.0, {}, self._mode_of_one)]

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        return self._member.space.free_of(self._member.values_near(mode.point, rng)) | self._pooling.start(rng)

    def _graph(self) -> Graph:
        import pytensor.tensor as pt

        member = self._member
        population = member.space.variables(self.terms.n_obs)
        values = self._pooling.variables(population)
        reported = _for_each(lambda own: member.report(own, pt), values)
        arguments = _for_each(lambda own: dict(enumerate(member.arguments(own, pt))), values).values()
        if member.is_compiled or not self.parameters.sources.is_own_past or self.parameters.is_recursive:
            total = pt.stack(
                [member_of(part).total([each[u] for each in arguments]) for u, part in self._parts.items()]
            )
        else:
            # One graph for all terms compiles as quickly for many groups as for few.
            listed, first = self.terms.observations, np.unique(self.terms.observations, return_index=True)[1]
            logs = log_terms(member, [each[self._group[listed]] for each in arguments], {}, self.observed())
            total = self.terms.weights * logs[first]
        named = self.parameters.variables.named(member.report(population, pt), reported)
        return Graph(named, total.sum(), partial(self._observe, values))

    def _observe(self, values: Sequence[Tensor], total: Tensor | None) -> None:
        import pytensor.tensor as pt

        member, groups = self._member, self._group[self.terms.observations]

        def logp(values: Sequence[Tensor], observed: Tensor) -> Tensor:
            each = [
                log_terms_at(member_of(part), [own[u] for own in values], observed[np.flatnonzero(groups == u)])
                for u, part in self._parts.items()
            ]
            return pt.concatenate(each)[np.argsort(np.argsort(groups, kind="stable"))]

        def params_at(values: Sequence[Floats]) -> Params:
            each = [member.params_at([own[u] for own in values]) for u in self._parts]
            return self._joined(each[0], stacked(each))

        observe_copies(self, values, self._pooling.shapes, logp, params_at, total)


def _for_each[Key](compute: Callable[[list[Tensor]], dict[Key, Any]], values: Sequence[Tensor]) -> dict[Key, Tensor]:
    """What one group's values give, for all groups."""
    import pytensor.tensor as pt
    from pytensor.graph import vectorize_graph

    stand_ins = {pt.tensor(dtype="float64", shape=each.type.shape[1:]): each for each in values}
    of_one = {key: pt.as_tensor(output) for key, output in compute(list(stand_ins)).items()}
    found = zip(of_one.items(), vectorize_graph(list(of_one.values()), stand_ins), strict=True)
    return {
        key: new if new.ndim > old.ndim else pt.broadcast_to(new, (values[0].shape[0], *new.shape))
        for (key, old), new in found
    }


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
