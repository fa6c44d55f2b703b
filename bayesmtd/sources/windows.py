"""The distinct patterns of sources, covariates and next states."""

from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Floats, Ints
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
    def of(cls, scheme: CodedSources, inputs: Inputs, terms: Terms) -> "Windows":
        rows = terms.rows
        sources = inputs.codes[scheme.source_rows(terms.data, rows), scheme.source_columns]
        x, units, targets = inputs.x[rows], inputs.units[rows], inputs.codes[rows, : len(scheme.series)]
        columns = [units, *(np.unique(column, return_inverse=True)[1] for column in x.T[1:]), *sources.T, *targets.T]
        of_row, example = rank_rows(columns, len(rows), max(int(column.max()) for column in columns) + 1)
        counts = np.bincount(of_row, weights=terms.frequencies).astype(np.float64)
        return cls(sources[example], x[example], units[example], targets[example], counts, of_row)

    def conditions(self, patterns: slice | Ints = slice(None)) -> tuple[Ints, Floats, Ints]:
        """The arguments of a rule."""
        return self.sources[patterns], self.x[patterns], self.units[patterns]
