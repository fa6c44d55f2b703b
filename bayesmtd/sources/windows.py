"""The distinct patterns of sources, covariates and next states."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.patterns import rank_rows, row_codes
from bayesmtd.data.terms import Terms
from bayesmtd.sources.coding import CodedSources, Inputs


@dataclass(frozen=True, eq=False)
class Windows:
    """By pattern, sorted by unit, by covariates and then by the sources' levels.

    ``of_row`` is the pattern of each term, and ``example`` a row of the data at which each pattern ends. Where gaps are
    filled, the level ``~0`` is a state before the start, and ``~(1 + i)`` the missing one whose own sources and
    covariates are row ``i`` of ``gap_sources`` and ``gap_x``. Gaps that agree in those share a number.
    """

    sources: Ints
    x: Floats
    units: Ints
    targets: Ints
    counts: Floats
    of_row: Ints
    example: Ints
    gap_sources: Ints
    gap_x: Floats

    @classmethod
    def of(cls, coded: CodedSources, inputs: Inputs, terms: Terms) -> "Windows":
        data, codes, rows, fills_gaps = terms.data, inputs.codes.T.copy(), terms.rows, coded.sources.fills_gaps
        every = list(range(coded.n_sources + 1))
        numbered = np.array(every)
        neighbours = coded.source_rows(data, np.arange(len(data))) if coded.sources.neighbourhood else None

        def levels(rows: Ints | int, sources: Ints | int) -> Ints:
            read = rows - coded.source_lags[sources] if neighbours is None else neighbours[rows, sources]
            if not fills_gaps:
                return codes[coded.source_columns[sources]].take(read)
            is_inside = data.positions[rows] >= rows - read
            return np.where(is_inside, codes[coded.source_columns[sources], read * is_inside], ~0)

        gaps: dict[bytes, tuple[int, int]] = {}
        for row in np.flatnonzero(coded.sources.fillable(data)).tolist():
            key = levels(row, numbered).tobytes() + inputs.x[row].tobytes()
            codes[0, row] = ~gaps.setdefault(key, (1 + len(gaps), row))[0]
        gap_rows = np.array([row for _, row in gaps.values()], dtype=np.int64)

        # One column at a time, since a long series has far fewer patterns than terms.
        numbers = (np.unique(column[rows], return_inverse=True)[1] for column in inputs.x.T[1:])
        conditions = [inputs.units[rows]] * (len(inputs.groups) > 1) + list(numbers)
        order = every[-2::-1] if coded.sources.is_own_past else every[:-1]
        shift = (1 + len(gaps)) * fills_gaps
        columns = chain(
            conditions,
            (levels(rows, s) + shift for s in order),
            (own.take(rows) for own in codes[: len(coded.has)]),
        )
        base = max([coded.has_level.shape[1] + shift, *(int(column.max()) + 1 for column in conditions)])
        of_row, example = rank_rows(columns, len(rows), base)
        counts, ends = np.bincount(of_row, weights=terms.weights).astype(np.float64), rows[example]
        sources, targets = np.column_stack([levels(ends, s) for s in every]), inputs.codes[ends, : len(coded.has)]
        gap_sources, gap_x = np.column_stack([levels(gap_rows, s) for s in every]), inputs.x[gap_rows]
        return cls(sources, inputs.x[ends], inputs.units[ends], targets, counts, of_row, ends, gap_sources, gap_x)

    def conditions(self, patterns: slice | Ints = slice(None)) -> tuple[Ints, Floats, Ints]:
        """The arguments of a law."""
        return self.sources[patterns], self.x[patterns], self.units[patterns]

    @property
    def has_gaps(self) -> bool:
        return bool(self.sources.min() < 0)

    @cached_property
    def history(self) -> Ints:
        """The number of each pattern's levels and covariates among the distinct ones."""
        columns = [row_codes(self.x[:, 1:]), *self.sources.T[::-1]]
        return rank_rows(columns, len(self.sources), max(int(column.max()) for column in columns) + 1)[0]

    def levels_read(self, coded: CodedSources) -> Bools:
        """By source and level."""
        sources = self.sources[:, :-1]
        read = np.zeros(coded.has_level.shape, dtype=bool)
        read[np.nonzero(sources >= 0)[1], sources[sources >= 0]] = True
        return read
