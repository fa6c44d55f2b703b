"""Inclusion in a mixture of tables. A row of its own, which reads no source, is always among the components."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.patterns import count_patterns
from bayesmtd.data.states import MISSING, Coded
from bayesmtd.errors import DataError
from bayesmtd.inclusion.prior import log_prior_by_size
from bayesmtd.kernels.inclusion import round_evenly, sweep_tables
from bayesmtd.mixture.tables.likelihood import PatternLikelihood
from bayesmtd.mixture.tables.of_sources import SourceTableProblem
from bayesmtd.mixture.tables.problem import TableProblem
from bayesmtd.mixture.tables.rescaled import RescaledLikelihood
from bayesmtd.params.copy_or_draw import CopyOrDraw
from bayesmtd.params.tables import log_dirichlet_multinomial

# A Gamma variate costs about as much as this many entries of the likelihood.
_COST_OF_A_DRAW = 3


@dataclass(frozen=True, eq=False)
class Counted:
    """By pattern: the row that each candidate reads, the next state and the count, which need not be whole.

    ``prior`` has the rows' Dirichlet shapes. Its last row, which reads no source, only marks the states that exist.
    """

    rows: Ints
    targets: Ints
    counts: Floats
    prior: Floats

    def cells(self) -> Ints:
        """By component and pattern."""
        rows = np.vstack([self.rows.T, np.full(len(self.targets), len(self.prior) - 1)])
        return rows * self.prior.shape[1] + self.targets


class TableWalker:
    """Each of ``groups`` has tables of its own, and all share the weights."""

    def __init__(self, groups: list[Counted], rng: np.random.Generator) -> None:
        prior, self._rng = np.vstack([groups[0].prior[:-1], _constant_prior(groups)]), rng
        self._prior = np.tile(prior, (len(groups), 1))
        cells = [own.cells() + u * prior.size for u, own in enumerate(groups)]
        self._cells = np.ascontiguousarray(np.concatenate(cells, axis=1), dtype=np.int64)
        self._counts = _whole_counts(np.concatenate([own.counts for own in groups]), self._cells)
        self._ridges = _ridges(self._cells // prior.shape[1], len(self._prior))
        self._by_size = log_prior_by_size(len(self._cells) - 1)
        self.cost = float(self._cells.size + _COST_OF_A_DRAW * self._prior.size)
        # Among many states a random table never grows, and one that fits noise is slow to go. So the candidates that
        # are associated with the next state start present, with their counted tables, and the others nearly absent.
        starts = np.append([_is_associated(own, self._counts, prior.shape) for own in self._cells[:-1]], True)
        seen = np.bincount(self._cells[starts].ravel(), np.tile(self._counts, starts.sum()), self._prior.size)
        table = (self._prior + seen.reshape(self._prior.shape)) * (self._prior > 0)
        self._table = table / np.maximum(table.sum(axis=1, keepdims=True), 1e-300)
        weights = rng.exponential(size=len(starts)) * np.where(starts, 1, rng.integers(2) * 0.1 / len(starts))
        self._weights = weights / weights.sum()

    def advance(self, n_sweeps: int) -> Bools:
        state = self._weights, self._table, self._prior
        data: tuple[Any, Any, Any, Any] = (self._cells, self._counts, *self._ridges)
        return sweep_tables(*state, *data, np.ones(len(self._cells)), self._by_size, n_sweeps, self._rng)


def _constant_prior(groups: list[Counted]) -> Floats:
    """Centred on the states' frequencies, and as narrow as the groups' differences allow.

    An average of many flat tables has a narrower prior than one flat row. Were this row's any wider than that, false
    lags would get in for the sake of their average.
    """
    exists, n_components = groups[0].prior[-1] > 0, groups[0].rows.shape[1] + 1
    seen = np.array([np.bincount(own.targets, own.counts, len(exists)) for own in groups])
    shares = (seen.sum(axis=0) + exists) / (seen.sum() + exists.sum())
    strengths = exists.sum() * np.geomspace(0.5, 2 * n_components, 12)
    return shares * max(
        strengths, key=lambda own: log_dirichlet_multinomial(seen, np.tile(own * shares, (len(seen), 1)))
    )


def _is_associated(cells: Ints, counts: Floats, shape: tuple[int, ...]) -> bool:
    """By Pearson's test within each group, at about 1%."""
    size = shape[0] * shape[1]
    seen = np.bincount(cells, counts, size * (cells.max(initial=0) // size + 1)).reshape(-1, *shape)
    rows, columns = seen.sum(axis=2, keepdims=True), seen.sum(axis=1, keepdims=True)
    expected = rows * columns / np.maximum(rows.sum(axis=1, keepdims=True), 1)
    dof = np.maximum((rows > 0).sum(axis=(1, 2)) - 1, 0) @ ((columns > 0).sum(axis=(1, 2)) - 1)
    return bool((np.square(seen - expected) / np.maximum(expected, 1e-300)).sum() > dof + 2.5 * np.sqrt(2 * dof) + 2)


def _ridges(rows: Ints, n_rows: int) -> tuple[Ints, Ints]:
    """As `sweep_tables` takes them. Candidates that read any row in common have one table."""
    owners, table_of, constant_of = np.arange(len(rows) - 1), np.full(n_rows, -1), np.zeros(n_rows, dtype=np.int64)
    for g, own in enumerate(rows[:-1]):
        joined = np.setdiff1d(table_of[own], -1)
        owners[np.isin(owners, joined)], table_of[np.isin(table_of, joined)] = g, g
        table_of[own], constant_of[own] = g, rows[-1]
    read = np.flatnonzero(table_of >= 0)
    read = read[np.argsort(table_of[read], kind="stable")]
    return owners, np.column_stack([table_of[read], read, constant_of[read]])


def counted_by_series(problem: TableProblem[Any], shapes: Floats) -> list[Counted]:
    """For each series. ``shapes`` is the prior of the model's rows."""
    if isinstance(problem, SourceTableProblem):
        return _of_sources(problem, shapes)
    mixture, likelihood, m = problem.parameters, problem.likelihood, len(problem.states)
    rows: Ints
    if isinstance(likelihood, RescaledLikelihood):
        raise DataError("its forbidden moves make it no mixture")
    if isinstance(likelihood, PatternLikelihood):
        rows, targets, counts = likelihood.rows.astype(np.int64), likelihood.targets, likelihood.counts
    else:
        rows, targets, counts = _complete_patterns(problem)
    constant, counts = shapes[:m].max(axis=0), counts * problem.terms.effective_share
    if isinstance(mixture.table, CopyOrDraw):
        shapes, constant = np.eye(m), mixture.table.concentration
    elif mixture.is_signed:
        # Only a table of its own can show a lag that works against the others.
        rows, shapes = rows + m * np.arange(rows.shape[1]), np.tile(shapes, (rows.shape[1], 1))
    kept = rows[:, 0] < m if mixture.contexts.exceptions else slice(None)
    return [Counted(rows[kept], targets[kept], counts[kept], np.vstack([shapes, constant]))]


def _complete_patterns(problem: TableProblem[Any]) -> tuple[Ints, Ints, Floats]:
    """Of the terms that have all the reported lags, where the fit has replaced missing ones."""
    mixture, terms, codes = problem.parameters, problem.terms, problem.values
    lags = mixture.weights.labels.to_numpy()
    rows = terms.rows[terms.data.positions[terms.rows] >= lags[-1]]
    rows = rows[(codes[rows[:, None] - lags] != MISSING).all(axis=1)]
    if 4 * len(rows) < len(terms.rows):
        raise DataError(f"only {len(rows):,} of its {len(terms.rows):,} terms have all {len(lags)} lags")
    patterns = count_patterns(Coded(codes, problem.states), replace(terms, rows=rows), lags.tolist())
    read = codes[patterns.example[:, None] - lags].astype(np.int64) + mixture.offsets[0]
    return read, codes[patterns.example], patterns.counts


def _of_sources(problem: SourceTableProblem, shapes: Floats) -> list[Counted]:
    windows, found = problem.windows, []
    # A pseudo-likelihood to a power is as informative as that share of the sites.
    counts = windows.counts * problem.power * problem.terms.effective_share
    for own, rows, offsets, targets in zip(
        np.split(shapes, problem.parameters.n_series),
        np.split(problem.likelihood.rows.astype(np.int64), problem.parameters.n_series, axis=1),
        problem.parameters.offsets,
        windows.targets.T,
        strict=True,
    ):
        found.append(Counted(rows - offsets[0], targets, counts, np.vstack([own, own.max(axis=0)])))
    return found


def _whole_counts(counts: Floats, cells: Ints) -> Floats:
    """Rounded so that each candidate's table of counts hardly changes. Noise there would pass for dependence."""
    if not (counts % 1).any():
        return counts
    return round_evenly(counts, np.array([np.unique(own, return_inverse=True)[1] for own in cells]))
