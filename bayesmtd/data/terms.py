"""Which observations enter the likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, concatenated_ranges
from bayesmtd.data.container import Data, is_weighted
from bayesmtd.data.numbers import as_numbers
from bayesmtd.errors import DataError, counted, listing, warn, whole_number

_FEWEST_SEQUENCES = 30


@dataclass(frozen=True, eq=False)
class Terms:
    """The rows of ``data`` that are scored. A row stands for as many observations as its frequency.

    ``mean_weight`` is that of the sequences that count. It stays as it is in any part of the terms.
    """

    data: Data
    rows: Ints
    condition_on: int
    mean_weight: float = 0.0

    def __post_init__(self) -> None:
        if not self.mean_weight:
            object.__setattr__(self, "mean_weight", self._mean_weight() if self.data.weights is not None else 1.0)

    def _mean_weight(self) -> float:
        weights = self.data._relative_weights
        counted = self.data.frequencies * (self.rows_per_sequence > 0) * (weights > 0)
        return round(float(np.average(weights, weights=counted)), 10) if counted.any() else 1.0

    @cached_property
    def sequence_weights(self) -> Floats:
        """The survey weight of each sequence, with a mean of 1 among those that count."""
        return self.data._relative_weights / self.mean_weight

    @property
    def used_sequences(self) -> tuple[Ints, Floats]:
        """The frequency and the survey weight of each sequence that has terms."""
        used = self.rows_per_sequence > 0
        return self.data.frequencies[used], self.sequence_weights[used]

    @cached_property
    def frequencies(self) -> Ints:
        return np.repeat(self.data.frequencies, self.rows_per_sequence)

    @cached_property
    def weights(self) -> Floats:
        """What each row's log-likelihood is multiplied by: its frequency times its survey weight."""
        return np.repeat(self.data.frequencies * self.sequence_weights, self.rows_per_sequence)

    @property
    def effective_share(self) -> float:
        """The share of the information that unequal survey weights leave, by Kish's formula."""
        weights, sizes = self.sequence_weights, self.data.frequencies * self.rows_per_sequence
        return float(sizes @ weights / (sizes @ np.square(weights)))

    @cached_property
    def n_obs(self) -> int:
        return int(self.data.frequencies @ self.rows_per_sequence)

    @property
    def rows_per_sequence(self) -> Ints:
        return np.diff(self._bounds)

    @cached_property
    def _bounds(self) -> Ints:
        return np.searchsorted(self.rows, self.data.bounds)

    @cached_property
    def observations(self) -> Ints:
        """For each observation, its place in ``rows``, as if repeated sequences were listed in full."""
        return repeat_sequences(self._bounds, self.data.frequencies)

    def labels(self) -> dict[str, pd.Index]:
        """The sequence and time of each observation."""
        rows = self.rows[self.observations]
        return {"sequence": self.data.ids[self.data.sequence_of(rows)], "time": self.data.times_of(rows)}

    def same_as(self, other: "Terms") -> bool:
        """Whether both score the same values at the same time points."""
        ours, theirs = self.data, other.data
        return (
            np.array_equal(self.rows, other.rows)
            and np.array_equal(ours.bounds, theirs.bounds)
            and np.array_equal(ours.frequencies, theirs.frequencies)
            and (ours is theirs or np.array_equal(self._values(), other._values()))
        )

    def same_response(self, other: "Terms") -> bool:
        """Whether the values agree at the rows that both score. Data of another shape get the benefit of the doubt."""
        if self.data is other.data or not np.array_equal(self.data.bounds, other.data.bounds):
            return True
        rows = np.intersect1d(self.rows, other.rows)
        return np.array_equal(replace(self, rows=rows)._values(), replace(other, rows=rows)._values())

    def _values(self) -> np.ndarray:
        return self.data.frame[list(self.data.columns)].iloc[self.rows].to_numpy(dtype=object)


def repeat_sequences(bounds: Ints, frequencies: Ints) -> Ints:
    """The indices that list each sequence as often as its frequency."""
    copies = np.repeat(np.arange(len(frequencies)), frequencies)
    return concatenated_ranges(bounds[copies], np.diff(bounds)[copies])


def listed_in_full(terms: Terms, values: np.ndarray) -> tuple[np.ndarray, Ints, Ints]:
    """The values with each sequence as often as its frequency; their bounds; and where the observations are."""
    data = terms.data
    listed = repeat_sequences(data.bounds, data.frequencies)
    bounds = np.append(0, np.cumsum(np.repeat(data.lengths, data.frequencies)))
    return values[listed], bounds, np.flatnonzero(np.isin(listed, terms.rows))


def doubt_few_sequences(label: str, *parts: Terms) -> None:
    """In any of some parts of the terms, which are each estimated alone."""
    each = (terms.used_sequences for terms in parts)
    effective = min((counts @ weights) ** 2 / (counts @ np.square(weights)) for counts, weights in each)
    if effective < _FEWEST_SEQUENCES:
        where = " in one group" * (len(parts) > 1)
        warn(
            f"{label}: errors and intervals under survey weights rest on the spread between sequences. With their "
            f"weights these count as {effective:.0f}{where}, which are too few for that. They may be too narrow."
        )


def refuse_if_weighted(terms: Terms, what: str) -> None:
    if is_weighted(terms.data):
        raise DataError(
            f"{what} needs a likelihood, and a sum with survey weights is none. Choose the model without weight=, or "
            "by the score of held-out sequences."
        )


def check_varies(terms: Terms) -> None:
    """Refuse a series of numbers that is constant."""
    values = values_so_far(as_numbers(terms.data.response, terms.data.place), terms)[0]
    if values.min() == values.max():
        raise DataError(
            f"The series is constant: all {len(values):,} values, from {terms.data.place(0)} on, are "
            f"{values[0]:.12g}. There is no variation to model. Check that it is the right column."
        )


def values_so_far(series: Floats, terms: Terms) -> tuple[Floats, Ints]:
    """The observed values up to each sequence's last term, with their frequencies. Later ones are the future."""
    data = terms.data
    last = np.full(len(data.ids), -1)
    last[data.sequence_of(terms.rows)] = terms.rows
    kept = (np.arange(len(series)) <= np.repeat(last, data.lengths)) & ~np.isnan(series)
    return series[kept], np.repeat(data.frequencies, data.lengths)[kept]


def checked_condition(data: Data, largest_lag: int, condition_on: int | None, needs_lags: bool) -> int:
    if condition_on is not None and whole_number(condition_on, "condition_on", 0) < largest_lag and needs_lags:
        raise DataError(
            f"condition_on={condition_on} is less than the largest lag, {largest_lag}, with any in covariates. "
            f"Use {largest_lag} or more, or leave it out."
        )
    needed = largest_lag if condition_on is None else int(condition_on)
    if data.pattern_order is None:
        return needed
    if largest_lag > data.pattern_order:
        raise DataError(
            f"The table of patterns goes back {counted(data.pattern_order, 'lag')}, and the model needs lag "
            f"{largest_lag}. Use a lower order, or the series itself."
        )
    if needed > data.pattern_order:
        raise DataError(
            f"condition_on={needed} does not apply to a table of patterns, whose time points were fixed "
            "when they were counted. Leave it out."
        )
    return data.pattern_order


def report_unused(terms: Terms, lags: Sequence[int]) -> None:
    data = terms.data
    if not terms.rows.size:
        if data.lengths.max() <= terms.condition_on:
            raise DataError(
                f"Nothing is left to score: the longest sequence has {counted(int(data.lengths.max()), 'value')}, "
                f"and the first {terms.condition_on} only serve as history. Lower the order or condition_on."
            )
        raise DataError(
            f"Nothing is left to score: every value is missing, or lacks one of the lags [{listing(lags)}]. "
            "Check the missing values and the time column, or use fewer lags."
        )
    unused = data.ids[terms.rows_per_sequence == 0]
    if len(unused) and data.latest is None:
        noun = "sequences" if data.pattern_order is None else "patterns"
        warn(
            f"{len(unused):,} of {len(data.ids):,} {noun} went unused ({listing(unused, 5)}): too short or "
            f"too incomplete to give a term after {counted(terms.condition_on, 'value')} of history."
        )
