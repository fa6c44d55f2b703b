"""Inclusion in a mixture of tables. A row of its own, which reads no source, is always among the components."""

from typing import Any

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.inclusion.histories import Histories
from bayesmtd.inclusion.prior import log_prior_by_size
from bayesmtd.inference.parameters import Parameters
from bayesmtd.kernels.inclusion import round_evenly, sweep_tables
from bayesmtd.kernels.transitions import table_rows
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.params.copy_or_draw import CopyOrDraw
from bayesmtd.params.tables import FreeRows, log_dirichlet_multinomial
from bayesmtd.params.weights import InfiniteWeights

# A Gamma variate costs about as much as this many entries of the likelihood.
_COST_OF_A_DRAW = 3


class TableWalker:
    """The ``levels`` of the histories are the rows that the candidates read, and ``counts`` are by class and pattern.

    ``prior`` has the rows' Dirichlet shapes. Its last row, which reads no source, only marks the states that exist.
    Each class and group has tables of its own, and all share the weights.
    """

    def __init__(self, histories: Histories, prior: Floats, counts: Floats, rng: np.random.Generator) -> None:
        n_groups, m, self._rng = histories.groups[-1] + 1, prior.shape[1], rng
        copies = (n_groups * np.arange(len(counts))[:, None] + histories.groups).ravel()
        rows = np.vstack([histories.levels.T, np.full(len(histories.targets), len(prior) - 1)])
        targets, size = np.tile(histories.targets, len(counts)), n_groups * len(counts)
        by_state = np.bincount(copies * m + targets, counts.ravel(), size * m).reshape(size, m)
        self._prior = np.tile(np.vstack([prior[:-1], _constant_prior(by_state, prior[-1] > 0, len(rows))]), (size, 1))
        self._cells = np.ascontiguousarray((np.tile(rows, len(counts)) + copies * len(prior)) * m + targets)
        self._counts = _whole_counts(counts.ravel(), self._cells)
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

    def sweep(self, counts: Floats) -> tuple[Bools, Floats]:
        self._counts = _whole_counts(counts.ravel(), self._cells)
        return self.advance(1)[0], (self._weights @ self._table.ravel()[self._cells]).reshape(counts.shape)


def _constant_prior(seen: Floats, exists: Bools, n_components: int) -> Floats:
    """Centred on the states' frequencies, and as narrow as the groups' differences allow.

    An average of many flat tables has a narrower prior than one flat row. Were this row's any wider than that, false
    lags would get in for the sake of their average.
    """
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


def rows_read(model: Parameters, series: int, codes: Ints, times: Ints, levels: Ints) -> tuple[Ints, Floats]:
    """The row that each candidate reads at those times, or -1 where all read an exception; and the rows' prior."""
    m = len(model.states)
    if not isinstance(model, TableMixture):
        return levels, np.ones((m + 1, m))
    table, offsets = model.table, model.offsets[series]
    shapes = table.concentration if isinstance(table, FreeRows) else np.ones(table.exists.shape)
    shapes = np.split(shapes, model.n_series)[series]
    constant = shapes.max(axis=0)
    rows = levels
    if not isinstance(model.weights, InfiniteWeights):
        sources = codes[times[:, None] - model.coded.source_lags[:-1]] if model.coded.sources.is_own_past else levels
        rows = (
            table_rows(model.forest, np.pad(sources, [(0, 0), (0, 1)]).astype(np.int32, order="C"))[:, series]
            - offsets[0]
        )
    if isinstance(table, CopyOrDraw):
        shapes, constant = np.eye(m), table.concentration
    elif model.is_signed:
        # Only a table of its own can show a lag that works against the others.
        rows, shapes = rows + m * np.arange(rows.shape[1]), np.tile(shapes, (rows.shape[1], 1))
    elif model.has_exceptions:
        rows = np.where(rows < m, rows, -1)
    return rows, np.vstack([shapes, constant])


def _whole_counts(counts: Floats, cells: Ints) -> Floats:
    """Rounded so that each candidate's table of counts hardly changes. Noise there would pass for dependence."""
    if not (counts % 1).any():
        return counts
    return round_evenly(counts, np.array([np.unique(own, return_inverse=True)[1] for own in cells]))
