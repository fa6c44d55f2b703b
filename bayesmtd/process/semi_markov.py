"""States whose next one depends on how long the latest has lasted. There is one series."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.errors import DataError
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.sources.context_trees import all_contexts
from bayesmtd.sources.spells import Spells, lengthened


def _conditions(coded: CodedSources, states: Ints, columns: Floats) -> tuple[Ints, Floats]:
    """The sources and the covariates, from the states at the lags and the columns of `CodedSources.spells`."""
    n_levels = len(coded.factors) + 1
    return np.column_stack([states, columns[:, :n_levels]]).astype(np.int32), columns[:, n_levels:]


def by_spells(law: TransitionLaw, coded: CodedSources, inputs: Inputs, spells: Spells, ahead: Ints) -> Floats:
    """As `recursions.by_margins`, from the joint law of the duration and the history."""
    m, memory, lags = len(coded.states), max(coded.sources.memory, 1), np.array(coded.sources.lags, dtype=np.int64)
    if m**memory > limits.MAX_FORECAST_HISTORIES:
        raise DataError(
            f"That needs all {m}^{memory} histories, and the limit is {limits.MAX_FORECAST_HISTORIES:,}. "
            "Use forecast_paths."
        )
    states = all_contexts(memory, m)[:, lags - 1]
    forecasts = np.empty((law.size, *ahead.shape, 1, m))
    for s, rows in enumerate(ahead):
        history = inputs.codes[rows[0] - memory : rows[0], 0] @ m ** np.arange(memory)[::-1]
        for draws in blocks(law.size, 4 * len(rows) * m ** (memory + 1)):
            own, durations = law.take(draws), spells.durations[rows[:1]]
            joint = np.tile(np.arange(m**memory) == history, (own.size, 1, 1)).astype(np.float64)
            for step, row in enumerate(rows):
                columns = spells.at(row, durations).repeat(len(states), axis=0)
                sources, x = _conditions(coded, np.tile(states, (len(durations), 1)), columns)
                each = own.probabilities(sources, x, np.full(len(x), inputs.units[row]))
                with_next = joint[..., None] * each.reshape(*joint.shape, m)
                forecasts[draws, s, step, 0] = with_next.sum(axis=(1, 2))
                joint, durations = lengthened(with_next, durations)
    return forecasts


def draw_spells(
    law: TransitionLaw,
    coded: CodedSources,
    inputs: Inputs,
    spells: Spells,
    rows: Ints,
    origins: Ints,
    draws: Ints,
    rng: Any,
) -> Ints:
    """A path through ``rows`` of the inputs for each of ``draws``. ``origins`` are those rows in the spells' data."""
    n_units, lags = law.weights.shape[1], np.array(coded.sources.lags, dtype=np.int64)
    # With each draw's parameters as units of one draw, all paths take a step in one call.
    weights, tables = (own.reshape(1, -1, *own.shape[2:]) for own in (law.weights, law.tables))
    flat, values = (
        replace(law, weights=weights, tables=tables),
        np.tile(inputs.codes[:, 0].astype(np.int16), (len(draws), 1)),
    )
    for row, columns in spells.along(values, rows, origins):
        sources, x = _conditions(coded, values[:, row - lags], columns)
        below = flat.probabilities(sources, x, draws * n_units + inputs.units[row])[0, :, 0].cumsum(axis=1)
        values[:, row] = (rng.random((len(draws), 1)) * below[:, -1:] >= below[:, :-1]).sum(axis=1)
    return values[:, rows]
