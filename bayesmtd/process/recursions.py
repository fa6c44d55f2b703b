"""Exact forecasts and long-run laws of several series.

In a mixture each source acts alone, so the series' own distributions follow a linear recursion. Other links need the
distribution of whole histories.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.errors import DataError
from bayesmtd.params.equilibrium import stationary_law
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.sources.context_trees import all_contexts
from bayesmtd.sources.histories import separator

_SINGULAR = 1e12


def _effects(law: TransitionLaw, x: Floats, units: Ints) -> Floats:
    """Each source's part at each of its levels: by draw, row of ``x``, level, series, source and state."""
    n_sources, n_levels = law.tables.shape[3:5]
    levels = np.tile(np.arange(n_levels)[:, None], (len(x), n_sources))
    parts = law.parts(levels, x.repeat(n_levels, axis=0), units.repeat(n_levels))
    return parts.reshape(law.size, len(x), n_levels, *parts.shape[2:])


def by_margins(law: TransitionLaw, coded: CodedSources, inputs: Inputs, ahead: Ints) -> Floats:
    """Probabilities by draw, sequence, step, series and state, at the rows ``ahead``."""
    memory, (n_series, m) = coded.sources.memory, law.has.shape
    codes = inputs.codes[ahead[:, :1] + np.arange(-memory, ahead.shape[1])]
    laws = np.repeat([codes[..., None] == np.arange(law.tables.shape[4])], law.size, axis=0).astype(np.float64)
    for t, rows in enumerate(ahead.T, memory):
        read = laws[:, :, t - coded.source_lags, coded.source_columns]
        laws[:, :, t, :n_series, :m] = np.einsum(
            "dsgl,dsljgc->dsjc", read, _effects(law, inputs.x[rows], inputs.units[rows])
        )
    return laws[:, :, memory:, :n_series, :m]


def _histories(coded: CodedSources, limit: int, remedy: str) -> Ints:
    """The sources' levels after every history. A history's number has the states as its digits, the oldest first."""
    (n_series, m), memory = coded.has.shape, coded.sources.memory
    if m ** (n_series * memory) > limit:
        raise DataError(f"That needs all {m}^{n_series * memory} histories, and the limit is {limit:,}. {remedy}")
    digits = all_contexts(n_series * memory, m)[:, ::-1].reshape(-1, memory, n_series)
    lags, columns = coded.source_lags[:-1], coded.source_columns[:-1]
    return np.column_stack([digits[:, memory - lags, columns], np.zeros(len(digits), dtype=np.int64)])


def _after(law: TransitionLaw, sources: Ints, x: Floats, unit: int = 0) -> Floats:
    return law.probabilities(sources, np.tile(x, (len(sources), 1)), np.full(len(sources), unit))


def _together(each: Floats) -> Floats:
    """The series' next states are independent given the past. The last two axes become one."""
    joint = each[..., 0, :]
    for j in range(1, each.shape[-2]):
        joint = (joint[..., None] * each[..., j, None, :]).reshape(*each.shape[:-2], -1)
    return joint


def by_histories(law: TransitionLaw, coded: CodedSources, inputs: Inputs, ahead: Ints) -> Floats:
    """As `by_margins`, for any link."""
    if ahead.shape[1] == 1:
        sources = inputs.codes[ahead - coded.source_lags, coded.source_columns]
        return law.probabilities(sources, inputs.x[ahead[:, 0]], inputs.units[ahead[:, 0]])[:, :, None]
    sources = _histories(coded, limits.MAX_FORECAST_HISTORIES, "Use one step, or forecast_paths.")
    (n_series, m), memory = law.has.shape, coded.sources.memory
    forecasts = np.empty((law.size, *ahead.shape, n_series, m))
    for draws in blocks(law.size, 3 * len(sources) * m**n_series):
        own = law.take(draws)
        for s, rows in enumerate(ahead):
            shares = np.zeros((own.size, len(sources)))
            window = inputs.codes[rows[0] - memory : rows[0], :n_series].ravel()
            shares[:, window @ m ** np.arange(n_series * memory)[::-1]] = 1
            for step, row in enumerate(rows):
                each = _after(own, sources, inputs.x[row], inputs.units[row])
                forecasts[draws, s, step] = np.einsum("dh,dhjc->djc", shares, each)
                shares = (shares[..., None] * _together(each)).reshape(own.size, m**n_series, -1).sum(axis=1)
    return forecasts


def after_histories(law: TransitionLaw, coded: CodedSources) -> tuple[pd.Index, Iterator[Floats]]:
    """Labels like ``a,x>b,y``, oldest first, and probabilities by draw, history, series and state."""
    sources = _histories(coded, limits.MAX_PARAMETERS // law.has.size, "Use forecast(1, history=...).")
    sources = sources[coded.has_level[np.arange(sources.shape[1] - 1), sources[:, :-1]].all(axis=1)]
    names = np.array([str(state) for state in coded.states])[
        sources[:, :-1].reshape(len(sources), -1, len(coded.series))
    ]
    labels = pd.Index([separator(coded.states).join(map(",".join, row[::-1])) for row in names], name="from_state")
    return labels, (_after(law, sources[part], np.ones(1)) for part in blocks(len(sources), law.size * law.has.size))


def long_run(law: TransitionLaw, coded: CodedSources) -> Floats:
    """The stationary laws, by draw, series and state."""
    return _linear_long_run(law, coded) if law.is_mixture else _enumerated_long_run(law, coded)


def _linear_long_run(law: TransitionLaw, coded: CodedSources) -> Floats:
    (n_series, m), effects = law.has.shape, _effects(law, np.ones((1, 1)), np.zeros(1, dtype=np.int64))[:, 0]
    reads = coded.source_columns[:-1, None] == np.arange(n_series)
    moves = np.einsum("dljgc,gk->djckl", effects[:, :, :, :-1], reads).reshape(law.size, n_series * m, -1)
    # Adding "each law sums to one" to both sides leaves a system that is singular only if the law is not unique.
    even = law.has / law.has.sum(axis=1, keepdims=True)
    system = (
        np.eye(n_series * m)
        - moves
        + np.einsum("jc,jk,kl->jckl", even, np.eye(n_series), law.has).reshape(moves.shape[1:])
    )
    if np.linalg.cond(system).max() > _SINGULAR:
        raise DataError("The stationary law is not unique: the long run depends on the start. Use forecast.")
    laws = np.linalg.solve(system, (even + effects[:, 0, :, -1]).reshape(law.size, -1, 1))
    return np.maximum(laws.reshape(law.size, n_series, m), 0.0)


def _enumerated_long_run(law: TransitionLaw, coded: CodedSources) -> Floats:
    sources = _histories(coded, limits.MAX_STATIONARY_HISTORIES, "Simulate a long series.")
    size, laws = len(sources), np.empty((law.size, *law.has.shape))
    for d in range(law.size):
        each = _after(law.take(slice(d, d + 1)), sources, np.ones(1))[0]
        joint, matrix = _together(each), np.zeros((size, size))
        np.put_along_axis(matrix, np.arange(joint.size).reshape(joint.shape) % size, joint, axis=1)
        laws[d] = np.einsum("h,hjc->jc", stationary_law(matrix), each)
    return laws
