"""Counting each distinct (history, next state) once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms


@dataclass(frozen=True, eq=False)
class Patterns:
    """Distinct patterns, sorted, so that the order of the data does not matter.

    ``example`` is a row of the data at which each pattern ends, and ``of_row`` the pattern of each scored row.
    """

    example: Ints
    counts: Floats
    of_row: Ints


def count_patterns(coded: Coded, terms: Terms, lags: Sequence[int]) -> Patterns:
    of_row, example = _rank_windows(coded, terms.rows, [*reversed(lags), 0])
    counts = np.bincount(of_row, weights=terms.weights).astype(np.float64)
    return Patterns(example, counts, of_row)


def distinct_histories(coded: Coded, terms: Terms, lags: Sequence[int]) -> Ints:
    """The states at ``lags`` (columns) of each history that occurs, sorted by the oldest state first."""
    _, example = _rank_windows(coded, terms.rows, lags[::-1])
    return np.stack([coded.codes[example - lag] for lag in lags], axis=1)


def _rank_windows(coded: Coded, rows: Ints, lags: Sequence[int]) -> tuple[Ints, Ints]:
    ranks, example = rank_rows((coded.codes[rows - lag] for lag in lags), len(rows), len(coded.states))
    return ranks, rows[example]


def rank_rows(columns: Iterable[Ints], n_rows: int, base: int) -> tuple[Ints, Ints]:
    """Number the distinct rows of a table in sorted order, and find one row of each number.

    The table comes a column at a time, with entries below ``base``.
    """
    keys = np.zeros(n_rows, dtype=np.int64)
    bound = 1
    for column in columns:
        if bound * base >= 2**63:
            keys, distinct = pd.factorize(keys, sort=True)
            bound = len(distinct)
        keys *= base
        keys += column
        bound *= base
    ranks, distinct = pd.factorize(keys, sort=True)
    example = np.empty(len(distinct), dtype=np.int64)
    example[ranks] = np.arange(n_rows)
    return ranks, example


def row_codes(table: Floats) -> Ints:
    """Equal for equal rows of numbers, from 0 in the order of their first appearance."""
    codes = np.zeros(len(table), dtype=np.int64)
    for column in table.T:
        own, distinct = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes
