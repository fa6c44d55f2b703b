"""From a problem to the sets that its chains visit, and from those to the columns that users see."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools
from bayesmtd.errors import DataError
from bayesmtd.inclusion.numbers import BlindWindows, NumberWalker
from bayesmtd.inclusion.prior import prior_inclusion
from bayesmtd.inclusion.runs import WalkerMaker, standard_errors
from bayesmtd.inclusion.tables import TableWalker, counted_by_series
from bayesmtd.inference.problem import Problem
from bayesmtd.mixture.groups import GroupProblem
from bayesmtd.mixture.problem import MixtureProblem
from bayesmtd.mixture.tables.of_contexts import ContextTables
from bayesmtd.mixture.tables.problem import TableProblem
from bayesmtd.params.tables import FreeRows

COLUMNS = ["inclusion", "inclusion_se", "bayes_factor"]


def walker_makers(problem: Problem[Any]) -> list[WalkerMaker]:
    """One for each series. A `DataError` says why there is none."""
    groups: list[Any] = problem.parts if isinstance(problem, GroupProblem) else [problem]
    common: Any = problem.common if isinstance(problem, GroupProblem) else problem
    if not has_inclusion(problem):
        raise DataError("it is no plain mixture of tables or of lags")
    if isinstance(common, TableProblem):
        table = common.parameters.table
        shapes = table.concentration if isinstance(table, FreeRows) else np.ones(table.exists.shape)
        return [
            partial(TableWalker, list(own))
            for own in zip(*(counted_by_series(part, shapes) for part in groups), strict=True)
        ]
    windows, mode = BlindWindows(common.components, [part.components.seen for part in groups]), common.modes(False)[0]
    return [lambda rng: NumberWalker(windows, common.values_near(mode, rng)[len(common.mixing.blocks) :], rng)]


def has_inclusion(problem: Problem[Any]) -> bool:
    common = problem.common if isinstance(problem, GroupProblem) else problem
    if isinstance(common, TableProblem):
        return "weights" in common.dims
    return type(common) is MixtureProblem and common.parameters.has_lag_weights


def candidates_of_lags(problem: Problem[Any], n_lags: int, n_candidates: int) -> Bools:
    """By candidate and lag, whether the one reads the other."""
    mixture = problem.parameters
    if isinstance(mixture, ContextTables) and "lag" not in mixture.coords:
        return np.array([[lag in own.lags for lag in mixture.contexts.lags] for own in mixture.contexts.lookups])
    return np.eye(n_candidates, n_lags, dtype=bool)


def inclusion_columns(present: Bools, reads: Bools) -> pd.DataFrame:
    """A row for each series and each column of ``reads``, which marks the candidates that it stands for."""
    any_present = (present.astype(np.float32) @ reads > 0).reshape(*present.shape[:2], -1)
    share, n_sweeps = any_present.mean(axis=(0, 1)), present.shape[0] * present.shape[1]
    prior = np.tile([prior_inclusion(len(reads), int(n)) for n in reads.sum(axis=0)], present.shape[2])
    # Half a sweep on each side keeps the factor finite, at about what so many sweeps can show.
    odds = (share * n_sweeps + 0.5) / ((1 - share) * n_sweeps + 0.5)
    columns = share, standard_errors(any_present), odds * (1 - prior) / prior
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
