"""The covariates at which a user asks for transition matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import given_columns
from bayesmtd.data.covariates import Covariate, own_spelling
from bayesmtd.data.derived import CLOCK, DURATION
from bayesmtd.data.states import MISSING
from bayesmtd.errors import DataError, listing, show
from bayesmtd.sources.coding import CodedSources, Inputs


@dataclass(frozen=True, eq=False)
class CovariateSettings:
    """``inputs`` has a row for each case, and ``sources`` the levels by case, from-state and source."""

    inputs: Inputs
    sources: Ints
    from_states: pd.Index | None
    index: pd.Index | None


def cases_of(
    values: Any, covariates: Sequence[Covariate], series: Sequence[str] = (), others: Sequence[str] = ()
) -> tuple[Data, pd.Index | None]:
    """Each case as a short sequence, whose last row has its covariates; and the cases' labels, if there are several.

    The ``series`` and the ``others`` are columns that may be left out. ``duration`` and ``season`` name the derived
    covariates.
    """
    columns = list(dict.fromkeys([*(covariate.column for covariate in covariates), *others]))
    names = list(
        dict.fromkeys(
            [
                *columns,
                *(own.name for own in covariates if not own.is_derived),
                *series[: len(series) * (len(series) > 1)],
            ]
        )
    )
    short = {name.removesuffix("()"): name for name in (CLOCK, DURATION) if name in names and name[:-2] not in names}
    supplied = given_columns(values, [*names, *short])
    chosen = {
        short.get(name, name): supplied[own] for name in [*names, *short] if (own := own_spelling(name, supplied))
    }
    varying = {name: column.reset_index(drop=True) for name, column in chosen.items() if isinstance(column, pd.Series)}
    if len({len(column) for column in varying.values()}) > 1 or any(column.empty for column in varying.values()):
        raise DataError(f"The lists for {listing(varying)} must be equally long: each row is one case.")
    table = pd.DataFrame(chosen | varying, index=pd.RangeIndex(max(map(len, varying.values()), default=1)))
    if table.isna().any(axis=None):
        raise DataError(f"A value of {listing(table.columns[table.isna().any()])} is missing. Fill it in.")
    if DURATION in table and not (
        table[DURATION].dtype.kind in "iuf" and ((table[DURATION] >= 1) & (table[DURATION] % 1 == 0)).all()
    ):
        raise DataError("A duration must be a whole number of steps, 1 or more.")
    index = None
    if varying:
        index = (
            pd.MultiIndex.from_frame(table[list(varying)]) if len(varying) > 1 else pd.Index(table[next(iter(varying))])
        )
    return _as_sequences(table, covariates, series, columns), index


def settings_of(coded: CodedSources, values: Any) -> CovariateSettings:
    data, index = cases_of(values, coded.sources.covariates, list(coded.series), coded.sources.columns)
    inputs = coded.inputs(data).take(data.bounds[1:] - 1)
    levels = inputs.codes[:, None, coded.source_columns]
    if not coded.n_state_sources:
        return CovariateSettings(inputs, levels, None, index)
    free = np.flatnonzero(_shared_states(coded, inputs.codes[0, : len(coded.series)] == MISSING))
    return CovariateSettings(inputs, np.where(levels == MISSING, free[:, None], levels), coded.states[free], index)


def _as_sequences(
    table: pd.DataFrame, covariates: Sequence[Covariate], series: Sequence[str], columns: Sequence[str]
) -> Data:
    """A lagged covariate takes its column's value, unless it has one of its own."""
    length = 1 + max((covariate.lag for covariate in covariates), default=0)
    frame = table.reindex(columns=[*series, *columns]).loc[table.index.repeat(length)].reset_index(drop=True)
    for covariate in covariates:
        if covariate.lag and covariate.name in table:
            frame[covariate.column] = frame[covariate.column].astype(object)
            frame.loc[length - 1 - covariate.lag :: length, covariate.column] = table[covariate.name].to_numpy()
        elif covariate.column not in table:
            raise DataError(
                f"The matrix depends on {show(covariate.name)}. Give its value: "
                f"transition_at({{{covariate.column if covariate.is_derived else covariate.name!r}: ...}})."
            )
    bounds = np.arange(len(table) + 1) * length
    return Data(frame, tuple(series), bounds, table.index, np.ones(len(table), dtype=np.int64))


def _shared_states(coded: CodedSources, is_free: Any) -> Any:
    if not is_free.any():
        raise DataError("Every series is held, so no from_state is left. Leave one out, or use forecast(1, history).")
    has = coded.has[is_free]
    if (has != has[0]).any():
        raise DataError(
            f"The series {listing(coded.series[is_free])} have different states, so they cannot all be in one "
            f"from_state. Hold all but one, as in transition_at({{{coded.series[is_free][-1]!r}: ...}})."
        )
    return has[0]
