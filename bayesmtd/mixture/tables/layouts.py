"""The two ways to lay out a mixture of tables: by lookups in one series' past, or with a table for each source."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats
from bayesmtd.errors import DataError
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.params.concentration import LEARNED
from bayesmtd.params.switched_weights import SwitchedWeights
from bayesmtd.params.switching import Switching
from bayesmtd.params.tables import FreeRows, TableForm, check_rows, row_prior
from bayesmtd.params.weights import NO_WEIGHTS, WeightForm, weight_form
from bayesmtd.sources.coding import CodedSources
from bayesmtd.sources.context_trees import Lookup, forest_of, row_for_each_level
from bayesmtd.sources.regressors import Regression
from bayesmtd.weights.base import WeightPrior


def tables_of_lags(
    coded: CodedSources,
    lookups: Sequence[Lookup],
    table: TableForm,
    weights: WeightForm = NO_WEIGHTS,
    *,
    exceptions: Lookup | None = None,
    own_tables: bool = False,
    level_prior: Floats | float = 1.0,
    switching: Regression | None = None,
    **options: Any,
) -> TableMixture:
    """A component for each lookup, and then for each factor, whose rows have the ``level_prior``.

    With ``own_tables``, each lookup has one. For the histories in ``exceptions``, all read one row of their own.
    """
    read = {lag for lookup in (*lookups, exceptions) if lookup for lag in lookup.lags}
    lags = tuple(sorted(read | ({1} if coded.sources.moves else set())))
    design = None if switching is None else switching.design
    coded = replace(coded, sources=replace(coded.sources, lags=lags), switching=design)
    sizes = [len(factor.levels) for factor in coded.factors]
    forest = forest_of(lookups, lags, table.n_rows + np.cumsum([0, *sizes])[:-1], exceptions)
    if coded.factors:
        assert isinstance(table, FreeRows)
        check_rows(table.n_rows + sum(sizes), coded.states, coded.sources.label)
        prior = np.vstack([table.concentration, level_prior * np.ones((sum(sizes), len(coded.states)))])
        parts = {**table.parts, "covariate_transition": {"level": coded.coords["level"]}}
        has = None if table.has is None else prior > 0
        table = replace(table, parts=parts, concentration=prior, has=has, joint_name="raw_rows")
        own = [f"lag{lag}" for lag in weights.labels] if weights.dim == "lag" else weights.labels
        weights = replace(weights, labels=pd.Index([*own, *coded.components[len(lags) :]], name="component"))
    if switching is not None:
        # Weights that vary tell the tables apart, so nothing can move between them.
        switched = SwitchedWeights(weights.labels, weights, Switching(switching, (weights.dim,), len(weights.labels)))
        return TableMixture(coded, forest, switched, table, False, **options)
    weights = replace(weights, rows=coded.series.rename("series")) if coded.factors else weights
    return TableMixture(coded, forest, weights, table, own_tables or bool(coded.factors), **options)


def tables_of_sources(
    coded: CodedSources, prior: WeightPrior | str, concentration: Any, shared: bool, power: float | None = None
) -> TableMixture:
    """Several series, factors alone, or neighbours. With ``shared``, those all read one matrix."""
    m, n_series, width = len(coded.states), len(coded.series), coded.has_level.shape[1]
    if np.ndim(concentration) > 1:
        raise DataError(f"Here concentration must be one number, or one for each of the {m} states.")
    # By table, its levels that are rows.
    is_row = coded.has_level if coded.factors else np.ones((1 if shared else coded.n_sources, width), dtype=bool)
    lengths = is_row.sum(axis=1)
    check_rows(int(lengths.sum()) * n_series, coded.states, coded.sources.label)
    offsets = np.resize(np.cumsum(lengths) - lengths, coded.n_sources) + lengths.sum() * np.arange(n_series)[:, None]
    has = (coded.has_level[: len(is_row)][is_row, None] & coded.has[:, None]).reshape(-1, m)
    dims = ("level",) if coded.factors else (*["series"] * (n_series > 1), *["component"] * (not shared), "from_state")
    table = FreeRows(
        coded.states,
        {"transition": {dim: coded.coords[dim] for dim in dims}},
        row_prior(concentration, coded.states)[0] * has,
        has=has if coded.is_ragged else None,
        joint_name="raw_rows",
        learns=concentration == LEARNED,
    )
    weights = weight_form(prior, coded.components.rename("component"), coded.series.rename("series"))
    return TableMixture(coded, row_for_each_level(offsets), weights, table, len(is_row) > 1, power=power)
