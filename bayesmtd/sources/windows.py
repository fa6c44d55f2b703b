"""The distinct patterns of sources, covariates and next states."""

from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.patterns import rank_rows
from bayesmtd.data.terms import Terms
from bayesmtd.sources.coding import CodedSources, Inputs


@dataclass(frozen=True, eq=False)
class Windows:
    """By pattern, sorted by unit and then by covariates. ``of_row`` is the pattern of each term."""

    sources: Ints
    x: Floats
    units: Ints
    targets: Ints
    counts: Floats
    of_row: Ints

    @classmethod
    def of(cls, coded: CodedSources, inputs: Inputs, terms: Terms) -> "Windows":
        rows = terms.rows
        sources = inputs.codes[coded.source_rows(terms.data, rows), coded.source_columns]
        x, units, targets = inputs.x[rows], inputs.units[rows], inputs.codes[rows, : len(coded.series)]
        columns = [units, *(np.unique(column, return_inverse=True)[1] for column in x.T[1:]), *sources.T, *targets.T]
        of_row, example = rank_rows(columns, len(rows), max(int(column.max()) for column in columns) + 1)
        counts = np.bincount(of_row, weights=terms.weights).astype(np.float64)
        return cls(sources[example], x[example], units[example], targets[example], counts, of_row)

    def conditions(self, patterns: slice | Ints = slice(None)) -> tuple[Ints, Floats, Ints]:
        """The arguments of a law."""
        return self.sources[patterns], self.x[patterns], self.units[patterns]

    @property
    def history(self) -> Ints:
        """The number of each pattern's levels among the distinct ones."""
        return rank_rows(self.sources.T, len(self.sources), int(self.sources.max()) + 1)[0]

    def levels_read(self, coded: CodedSources) -> Bools:
        """By source and level."""
        read = np.zeros(coded.has_level.shape, dtype=bool)
        read[np.arange(len(read)), self.sources[:, :-1]] = True
        return read
