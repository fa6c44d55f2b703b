"""Data in which each value keeps its covariates and its group, and follows the past of some other value."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.covariates import Covariate, column_of
from bayesmtd.data.derived import DURATION, Clock, Duration
from bayesmtd.data.design import Design, Factor
from bayesmtd.data.terms import Terms
from bayesmtd.sources.listing import Sources

# Larger blocks take a steep trend for dependence; smaller ones keep too much of the true past.
_BLOCK = 10


def kept_covariates(sources: Sources) -> list[Covariate]:
    """A duration is part of the past."""
    return [covariate for covariate in sources.covariates if not isinstance(covariate, Duration)]


def shuffles(
    terms: Terms, sources: Sources, within_sequences: bool, rng: np.random.Generator
) -> Iterator[tuple[Terms, Ints]]:
    """Without end: the shuffled terms, and the place that each original term has among them.

    A model may offset the effect of a lag by that of a trend, a season or a group. So values change places only within
    their group, and in blocks whose covariates foretell a similar past.
    """
    data, kept = terms.data, kept_covariates(sources)
    columns = dict.fromkeys(Clock() if isinstance(covariate, Clock) else covariate for covariate in kept)
    frame = data.frame.assign(**{covariate.name: covariate.values(data) for covariate in columns})
    if within_sequences:
        strata = data.sequence_of(terms.rows)
    else:
        strata = pd.factorize(column_of(data, sources.groups))[0][terms.rows] if sources.groups else 0 * terms.rows
    # A last value was no past, so the fit may be wild after it. It stays, unless that leaves too few to shuffle.
    sizes = terms.rows_per_sequence
    last = np.cumsum(sizes)[sizes > _BLOCK] - 1
    strata[last] = -1 - last
    foretold, ranked = _foretold_past(terms, sources) if kept else np.zeros(len(strata)), np.sort(strata)
    blocks = np.searchsorted(ranked, ranked)
    if kept:
        blocks += (np.arange(len(blocks)) - blocks) // _BLOCK
    while True:
        places, rows = np.lexsort((rng.random(len(strata)), foretold, strata)), np.arange(len(data))
        order = np.empty_like(places)
        order[places] = places[np.lexsort((rng.random(len(strata)), blocks))]
        rows[terms.rows] = terms.rows[order]
        yield replace(terms, data=replace(data, frame=frame.iloc[rows].set_axis(frame.index))), np.argsort(order)


def _foretold_past(terms: Terms, sources: Sources) -> Floats:
    """By term, the regression of the value before it on its covariates."""
    data, columns = terms.data, [np.ones(len(terms.rows))]
    for formula in sources.formulas:
        design = Design.of(formula, data)
        columns.append(design.matrix(data)[terms.rows][:, [DURATION[:-1] not in label for label in design.labels]])
    for parts in sources.factors:
        if kept := [part for part in parts if not isinstance(part, Duration)]:
            columns.append(pd.get_dummies(Factor.of(kept, data).codes(data)[terms.rows]).to_numpy())
    x, response = np.column_stack(columns), data.frame[data.columns[0]]
    ranks = pd.Series(pd.factorize(response, sort=sources.response != "states")[0]).rank().to_numpy()
    # Equal covariates must tie exactly, so that chance and not rounding puts them in order.
    return np.round(x @ np.linalg.lstsq(x, ranks[np.maximum(terms.rows - 1, 0)])[0], 6)
