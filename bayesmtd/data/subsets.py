"""Some of a panel's sequences, as data of their own."""

import numpy as np

from bayesmtd.arrays import Floats, Ints, concatenated_ranges
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms


class Subpanel(Data):
    """It is a panel even with one sequence, and its survey weights stay relative to those of the whole."""

    @property
    def _relative_weights(self) -> Floats:
        return np.ones(len(self.ids)) if self.weights is None else self.weights


def subpanel(data: Data, sequences: Ints) -> Data:
    """``sequences`` are in rising order."""
    if len(sequences) == len(data.ids):
        return data
    lengths = data.lengths[sequences]
    rows = concatenated_ranges(data.bounds[sequences], lengths)
    return Subpanel(
        data.frame.iloc[rows].reset_index(drop=True),
        data.columns,
        np.append(0, np.cumsum(lengths)),
        data.ids[sequences],
        data.frequencies[sequences],
        None if data.times is None else data.times[rows],
        data.pattern_order,
        data.read_options,
        weights=None if data.weights is None else data._relative_weights[sequences],
    )


def subpanel_terms(terms: Terms, places: Ints) -> Terms:
    """Those at some ``places`` of its rows, on no more than the sequences that they lie in."""
    data, rows = terms.data, terms.rows[places]
    sequences, numbers = np.unique(data.sequence_of(rows), return_inverse=True)
    part = subpanel(data, sequences)
    return Terms(part, part.bounds[numbers] + data.positions[rows], terms.condition_on, terms.mean_weight)
