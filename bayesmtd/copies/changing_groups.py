"""A mixture of numbers whose group may change from step to step, where each value feeds the next."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.copies.process import NumberCopies
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.process.stretches import fill_in_turn


class ChangingGroups(NumberCopies):
    def _drawing(self, draws: slice, series: Floats, groups: Ints, rng: np.random.Generator) -> Callable[[Ints], None]:
        """What fills rows of a series, a run of one group at a time. ``groups`` are by row."""
        laws = {group: self.member(group, draws).laws for group in np.unique(groups)}

        def draw(rows: Ints) -> None:
            for start, stop in pairwise([0, *np.flatnonzero(np.diff(groups[rows])) + 1, len(rows)]):
                laws[groups[rows[start]]].draw(series, rows[start:stop], True, rng)

        return draw

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Floats:
        if not free_running:
            return super().predict(terms, free_running, rng)
        (listed, _, rows), one, found = listed_in_full(terms, np.arange(len(terms.data))), self.member(0, slice(1)), []
        table, groups = one.components.table(terms.data)[listed], self.copies.candidates(terms.data)[listed, 0]
        for draws in blocks(self.size, table.size):
            series = np.tile(table, (draws.stop - draws.start, 1, 1))
            draw = self._drawing(draws, series, groups, rng)
            fill_in_turn(series, rows, listed[rows], one.regressors.spells(terms.data), draw)
            found.append(series[:, rows, 0])
        return one.laws.as_values(np.concatenate(found))

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Floats:
        """Without a past, the first group's process makes one."""
        if not len(groups := self.copies.candidates(table)[:, 0]):
            return np.empty(0)
        first = self.member(groups[0])
        stretch, memory = first.start(past, table, rng), first.memory
        series = stretch.series(stretch.values[None], memory, len(groups))
        stretch.run(series, memory, memory, self._drawing(slice(1), series, np.pad(groups, (memory, 0), "edge"), rng))
        return first.laws.as_values(series[0, memory:, 0])
