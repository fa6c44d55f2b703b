"""The size of each lag's or regressor's effect, where the model has no weight for it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, batch_size
from bayesmtd.copies.clusters import Clustered
from bayesmtd.data.states import encode
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inclusion.effects import Effects, one_copy, regressors_of
from bayesmtd.inclusion.routes import has_lag_components, has_tables, lags_of
from bayesmtd.inference.parameters import Copies, Parameters
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.process import Derived, Sourced
from bayesmtd.kernels.transitions import table_rows
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.sources.listing import Sources

_HISTORIES = 200


def _size(coefficients: Floats) -> Floats:
    """A lone coefficient keeps its sign."""
    return coefficients[..., 0] if coefficients.shape[-1] == 1 else np.abs(coefficients).sum(axis=-1)


def has_sources(parameters: Parameters, batch: Params) -> bool:
    """Whether it reads other series, factors or neighbours, or each of its clusters does."""
    if isinstance(parameters.process(batch), Sourced):
        return True
    return isinstance(parameters, Copies) and has_sources(parameters.common, parameters.of_copy(batch, 0))


def source_sizes(parameters: Parameters, terms: Terms, batch: Params, by_lag: bool) -> Derived:
    """Clusters count by their shares."""
    if isinstance(process := parameters.process(batch), Sourced):
        return process.influence(terms, by_lag)
    assert isinstance(parameters, Copies)
    size = len(parameters.labels)
    each = [source_sizes(parameters.common, terms, parameters.of_copy(batch, k), by_lag) for k in range(size)]
    shares = np.full((batch_size(batch), size), 1 / size)
    if isinstance(parameters, Clustered):
        shares = parameters.shares(batch, terms.data).mean(axis=1)
    return replace(each[0], blocks=[np.einsum("dk,kd...->d...", shares, [next(iter(own.blocks)) for own in each])])


def regressor_sizes(problem: Problem, batch: Params) -> Derived:
    if not (labels := list(regressors_of(problem.parameters))):
        raise DataError(f"{problem.label} has no formula, and so no regressors. For its lags, see lag_importance().")
    sizes, source = _size(Effects(problem.parameters, batch).of_regressors()), {"source": pd.Index(labels)}
    if sizes.shape[1] == 1:
        return Derived([sizes], source)
    return Derived([sizes[:, None]], {"series": problem.coords["series"]} | source)


def lag_sizes(problem: Problem, sources: Sources, batch: Params) -> Derived:
    if (weights := problem.parameters.lag_weights(batch)) is not None:
        return weights
    model, effects = one_copy(problem.parameters), Effects(problem.parameters, batch)
    if not (lags := lags_of(model, sources)) or "series" in problem.coords:
        raise DataError(f"{problem.label} has no lags of one series to weigh. See influence(), or its summary().")
    is_mixture = has_lag_components(model) or (has_tables(model) and model.has_lag_weights)
    if is_mixture and (by_component := effects.component_shares()) is not None:
        shares = effects.over_copies(by_component).to_numpy()
        sizes = shares.reshape(len(shares), -1, shares.shape[-1]).sum(axis=1)
        if isinstance(model, TableMixture) and model.weights.dim != "lag":
            sizes = sizes @ model.reads(lags)
    elif has_tables(model):
        tables = effects.weighted(effects["transition"]).transpose("draw", ..., "from_state", "to_state").to_numpy()
        tables = tables.reshape(batch_size(batch), -1, *tables.shape[-2:])
        sizes = np.column_stack([_moved(tables, _rows_by_level(problem, max(lags), lag)) for lag in lags])
    else:
        sizes = _size(effects.of_sources())[:, 0]
    return Derived([sizes[:, None]], {"lag": pd.Index(lags)})


def _rows_by_level(problem: Problem, memory: int, lag: int) -> Ints:
    """For some typical histories, and each state in the place of that at the lag: the row that a chain reads."""
    model, terms, m = one_copy(problem.parameters), problem.terms, len(problem.states)
    marks = (np.arange(_HISTORIES) + 0.5) * terms.weights.sum() / _HISTORIES
    rows = terms.rows[np.searchsorted(terms.weights.cumsum(), marks)]
    windows = encode(terms.data, problem.states).codes[rows[:, None] + np.arange(-memory, 1)].repeat(m, axis=0)
    windows[:, memory - lag] = np.tile(np.arange(m), _HISTORIES)
    codes, times = windows.ravel(), np.arange(memory, windows.size, memory + 1)
    if isinstance(model, TableMixture):
        sources = np.ascontiguousarray(windows[:, memory - model.coded.source_lags], dtype=np.int32)
        return table_rows(model.forest, sources).reshape(-1, m)
    return vars(model)["components"].sources(codes, times).reshape(-1, m)


def _moved(tables: Floats, rows: Ints) -> Floats:
    """By draw, the share of the next state's probability that differs among each history's ``rows``, on average."""
    moved = np.zeros(len(tables))
    for own, repeats in zip(*np.unique(rows, axis=0, return_counts=True), strict=True):
        # A history that never occurred has no row.
        read = tables[:, :, own[own < tables.shape[2]]]
        moved += repeats / len(rows) * (read[:, :, 0] - read.min(axis=2)).sum(axis=(1, 2))
    return moved
