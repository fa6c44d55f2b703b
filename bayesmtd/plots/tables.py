"""From a result's tables to what a picture shows."""

from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.base_model import sources_of
from bayesmtd.data.container import Data
from bayesmtd.data.derived import CLOCK, DURATION, Clock, Duration
from bayesmtd.errors import DataError, listing, show
from bayesmtd.results.implied import ImpliedOnData


def check_result(result: Any) -> None:
    if not isinstance(result, ImpliedOnData):
        raise DataError(f"This picture takes what fit, map or mle returns; got {result!r:.60}.")


def centre(table: pd.DataFrame) -> pd.Series:
    return table["mean" if "mean" in table else "estimate"]


def interval_words(table: pd.DataFrame, ci_prob: float) -> str:
    return f", with {ci_prob:.0%} intervals" if "lower" in table else ""


def parts(table: Any, level: str) -> dict[Any, Any]:
    """The rows for each label of a level; or all rows, under None, if there is no such level."""
    if level not in table.index.names:
        return {None: table}
    return {label: table.xs(label, level=level) for label in table.index.unique(level)}


def one_sequence(table: pd.DataFrame, data: Data, sequence: Any) -> tuple[pd.DataFrame, Ints, Any]:
    """The table's rows for a sequence, by default its first; that sequence's rows of the data; and its label."""
    if "sequence" not in table.index.names:
        if sequence is not None and sequence not in data.ids:
            raise DataError("These data are one sequence. Leave out sequence=.")
        return table, np.arange(len(data)), None
    known = table.index.unique("sequence")
    sequence = known[0] if sequence is None else sequence
    if sequence not in known:
        raise DataError(f"There is no result for a sequence {show(sequence)}. Choose among {listing(known)}.")
    i = data.ids.get_loc(sequence)
    return table.xs(sequence, level="sequence"), np.arange(data.bounds[i], data.bounds[i + 1]), sequence


def check_time_order(data: Data) -> None:
    if data.pattern_order is not None:
        raise DataError("A table of patterns has no order in time. Fit the series itself for this picture.")


def covariate_frame(result: ImpliedOnData) -> pd.DataFrame:
    """The fitted data's columns, with any derived covariates."""
    data, conditions = result._problem.terms.data, sources_of(result.model).conditions
    derived = [own for own in (Duration(), Clock()) if own.column in conditions]
    return data.frame.assign(**{own.column: own.values(data).astype(float) for own in derived})


def typical_covariates(result: ImpliedOnData) -> dict[str, Any]:
    """The median of each measurement, and the commonest level of any other covariate."""
    frame, found = covariate_frame(result), {}
    for name in (*sources_of(result.model).other_columns, DURATION, CLOCK):
        if name in frame:
            values = frame[name].dropna()
            is_measured = values.dtype.kind in "iuf" and values.nunique() > 2
            found[name] = values.quantile(0.5, "lower") if is_measured else values.mode().iloc[0]
    return found


def settings_words(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} = {f'{value:.4g}' if isinstance(value, float) else value}" for name, value in values.items()
    )
