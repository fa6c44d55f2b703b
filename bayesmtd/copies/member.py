"""All that groups and clusters ask of the model that they copy."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from types import ModuleType
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.inference.gradient_problem import GradientProblem
from bayesmtd.inference.parameters import Copies
from bayesmtd.inference.problem import OBSERVED, Mode, Problem
from bayesmtd.mixture.tables.problem import TableProblem
from bayesmtd.params.blocks import Simplices, Space
from bayesmtd.params.switched_weights import SwitchedWeights
from bayesmtd.params.tables import FreeRows
from bayesmtd.params.weight_block import Weights
from bayesmtd.params.weights import InfiniteWeights


class Member(Protocol):
    """One copy on its data, as a `GradientProblem` is. ``values`` hold an array for each block of the space."""

    @property
    def space(self) -> Space: ...

    @property
    def is_compiled(self) -> bool: ...

    def values_near(self, mode: Mode, rng: np.random.Generator | None) -> list[Floats]: ...

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]: ...

    def params_at(self, values: Sequence[Floats]) -> Params: ...

    def n_free(self, values: Sequence[Floats]) -> int: ...

    def slopes_with(self, counts: Floats, values: Sequence[Floats]) -> Sequence[Floats]: ...

    def arguments(self, values: Sequence[Any], xp: ModuleType) -> Sequence[Any]: ...

    def total(self, arguments: Sequence[Tensor]) -> Tensor: ...

    def observe(self, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], total: Tensor | None) -> None: ...


def member_of(problem: Problem[Any]) -> Member:
    if isinstance(problem, GradientProblem):
        return problem
    assert isinstance(problem, TableProblem)
    return TableMember(problem)


class TableMember:
    """A mixture of tables, whose own search needs no blocks: its weights, its rows of each length, and any slopes."""

    is_compiled = True

    def __init__(self, problem: TableProblem) -> None:
        self._problem, self._mixture, table = problem, problem.parameters, problem.parameters.table
        lengths = np.unique(table.sizes)
        self._entries = [np.flatnonzero(table.sizes.repeat(table.sizes) == n).reshape(-1, n) for n in lengths]
        self._order = np.argsort(np.concatenate([entries.ravel() for entries in self._entries]))
        names = [f"raw_rows_of_{length}" for length in lengths] if len(lengths) > 1 else ["raw_rows"]
        rows = (Simplices(name, table.shapes[entries]) for name, entries in zip(names, self._entries, strict=True))
        form = self._mixture.weights
        self._switched = form if isinstance(form, SwitchedWeights) else None
        self._form = self._switched.constant if self._switched else form
        slopes = [self._switched.switching.block] if self._switched else []
        self.space = Space(Weights("raw_weights", self._form), *rows, *slopes)

    def in_blocks(self, point: Floats) -> list[Floats]:
        """Anything that is laid out as the table's point."""
        return [point[entries] for entries in self._entries]

    def values_near(self, mode: Mode, rng: np.random.Generator | None) -> list[Floats]:
        weights, table = self._mixture.split(mode.point if rng is None else self._problem._search.point_near(mode, rng))
        weights, *slopes = self._switched.split(weights) if self._switched else (weights,)
        weights = weights if self._form.rows is None else weights.reshape(len(self._form.rows), -1)
        return [self._form.weights(weights), *self.in_blocks(table), *slopes]

    def _point(self, values: Sequence[Any], xp: ModuleType) -> Any:
        rows = [own.ravel() for own in values[1 : 1 + len(self._entries)]]
        return rows[0] if len(rows) == 1 else xp.concatenate(rows)[self._order]

    def arguments(self, values: Sequence[Any], xp: ModuleType) -> Sequence[Any]:
        table, point = self._mixture.table, self._point(values, xp)
        weights = self._switched.joined(values[0], values[-1], xp) if self._switched else values[0].ravel()
        if table.exists.all():
            return weights, point.reshape(table.exists.shape) if isinstance(table, FreeRows) else table.tables(point)
        return weights, point[table.exists.cumsum().reshape(table.exists.shape) - 1] * table.exists

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        mixture, (weights, table) = self._mixture, self.arguments(values, xp)
        slopes = self._switched.switching.report(values[-1]) if self._switched else {}
        if isinstance(self._form, InfiniteWeights):
            weights = self._form.first_few(weights, xp)
        if not isinstance(mixture.table, FreeRows):
            rows = {name: own[0] for name, own in mixture.table.report(self._point(values, xp)[None]).items()}
            return {"weights": weights[: len(self._form.labels)]} | rows | slopes
        if isinstance(self._form, InfiniteWeights):
            return mixture.named(weights, None, table)
        return mixture.report_raw(weights, table, xp) | slopes

    def params_at(self, values: Sequence[Floats]) -> Params:
        found = self.report(values, np) | self.space.further(values)
        return {name: found[name] for name in self._mixture.dims}

    def n_free(self, values: Sequence[Floats]) -> int:
        table, read = self._mixture.table, self._problem.likelihood.rows_read()
        zeros = ((self.arguments(values, np)[1] == 0) & table.exists)[read].sum() + (values[0] == 0).sum()
        n_weights = (self._mixture.weight_sizes - 1).sum() * self._mixture.n_series
        return min(int(n_weights + table.dimension(read) - zeros), self._problem.dimension)

    def slopes_with(self, counts: Floats, values: Sequence[Floats]) -> Sequence[Floats]:
        # A last pattern, of the terms after an absorbing state, is certain whatever the parameters.
        likelihood = self._problem.likelihood
        found = likelihood.value_and_gradients(*self.arguments(values, np), counts[: len(likelihood.counts)])
        return self.pullback(values, *found[1:])

    def pullback(self, values: Sequence[Floats], d_weights: Floats, d_table: Floats) -> Sequence[Floats]:
        """From gradients in the arguments to gradients in the values."""
        table = self._mixture.table
        rows = self.in_blocks(table.pullback(self._point(values, np), d_table.reshape(table.exists.shape)))
        d_weights, *d_slopes = self._switched.parted(d_weights) if self._switched else (d_weights,)
        return [d_weights.reshape(values[0].shape), *rows, *d_slopes]

    def total(self, arguments: Sequence[Tensor]) -> Tensor:
        return self._problem.likelihood.total(*arguments)

    def observe(self, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], total: Tensor | None) -> None:
        self._problem.observe(arguments[0], arguments[1], total)


class CopiesProblem[P: Copies](Problem[P]):
    """What groups and clusters take from ``common``, the problem of one copy on all the terms."""

    @cached_property
    def common(self) -> Problem[Any]:
        return self.parameters.one_on(self.terms, self.values)

    @cached_property
    def _member(self) -> Member:
        return member_of(self.common)

    @cached_property
    def _mode_of_one(self) -> Mode:
        return self.common.modes(False)[0]

    def settings(self) -> Mapping[str, Any]:
        return self.common.settings()

    def check_given(self) -> None:
        self.common.check_given()

    def undeclared_ends(self) -> pd.Index:
        return self.common.undeclared_ends()


def stacked(each: Sequence[Params]) -> Params:
    """As a batch."""
    return {name: np.array([own[name] for own in each]) for name in each[0]}


def matched_orders(problem: Problem[Any], each: Sequence[Params], pivot: Params) -> Ints:
    """For each copy's estimate, the order in which its hidden states, or components, are most like the pivot's."""
    orders = problem.label_order(stacked([pivot, *each]), pivot)
    return orders[1:, np.argsort(orders[0])]


def log_terms(member: Member, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], observed: Tensor) -> Tensor:
    """One copy's log-likelihood of each observation, in PyTensor."""
    import pymc as pm

    with pm.Model(model=None) as scratch:
        member.observe(arguments, reported, None)
    return pm.logp(scratch[OBSERVED], observed)


def log_terms_at(member: Member, values: Sequence[Tensor], observed: Tensor) -> Tensor:
    import pytensor.tensor as pt

    return log_terms(member, member.arguments(values, pt), member.report(values, pt), observed)


def observe_copies(
    problem: Problem[Any],
    values: Sequence[Tensor],
    shapes: Sequence[tuple[int, ...]],
    logp: Callable[[Sequence[Tensor], Tensor], Tensor],
    params_at: Callable[[Sequence[Floats]], Params],
    total: Tensor | None,
) -> None:
    """Add the observed variable of all copies together. Its draws are the process's, one step ahead."""
    import pytensor.tensor as pt

    from bayesmtd.inference.observed import observe

    spans = list(pairwise(np.cumsum([0, *(int(np.prod(shape)) for shape in shapes)]).tolist()))

    def split(flat: Any) -> list[Any]:
        return [flat.ravel()[a:b].reshape(shape) for (a, b), shape in zip(spans, shapes, strict=True)]

    def draw(flat: Floats, rng: np.random.Generator, size: Any) -> Any:
        each = [params_at(split(own)) for own in flat.reshape(-1, flat.shape[-1])]
        return problem.predict(stacked(each * (np.prod(size) // len(each) // observed.size)), rng, False).reshape(size)

    observed, flat = problem.observed(), pt.concatenate([own.ravel() for own in values])
    observe(observed, [flat], "(p)", lambda value, flat: logp(split(flat), value), draw, total)
