"""The arguments that make states absorbing, or forbid moves."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from bayesmtd.arrays import Floats
from bayesmtd.errors import DataError, listing
from bayesmtd.families.bases.tables import RowsModel
from bayesmtd.params.concentration import LEARNED
from bayesmtd.params.tables import FreeRows, row_prior
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.moves import Moves, absorbing_in, checked_moves


@dataclass(frozen=True, repr=False)
class MovesModel(RowsModel):
    """A model of one series of states, whose next state may have to obey a rule on the latest."""

    absorbing: Sequence[Hashable] | None = field(default=None, kw_only=True)
    forbidden: Sequence[Sequence[Hashable]] | Literal["repeats"] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(**checked_moves(self.absorbing, self.forbidden))
        super().__post_init__()
        if self._moves and self.concentration == LEARNED:
            raise DataError("With absorbing or forbidden, the rows differ in length. Give concentration as a number.")

    @property
    def _moves(self) -> Moves | None:
        return Moves(tuple(self.absorbing or ()), self.forbidden or ()) if self.absorbing or self.forbidden else None

    def _reading(self, lags: tuple[int, ...], **options: Any) -> Sources:
        return Sources(self.label, tuple(sorted({1, *lags})) if self._moves else lags, moves=self._moves, **options)

    def _row_prior(self, known: Known, is_whole_law: bool = True, absorbing_rows: bool = True) -> Floats:
        """By a row's latest state and the next. A shape of 0 holds an entry at 0.

        A forbidden entry is 0 only where the row alone gives the law of the next state. Elsewhere an older lag may need
        it. Without ``absorbing_rows`` there are none for those states, as nothing reads them.
        """
        prior = row_prior(self.concentration, known.coded.states)
        if known.allowed is None:
            return prior
        ends = absorbing_in(known.allowed)[:, None]
        return prior * np.where(ends, known.allowed & absorbing_rows, known.allowed | (not is_whole_law))

    def _rows(self, *arguments: Any, **options: Any) -> FreeRows:
        rows = super()._rows(*arguments, **options)
        rows = replace(rows, expects_unread=True) if self.absorbing else rows
        return rows if rows.concentration.all() else replace(rows, has=rows.concentration > 0, joint_name="raw_rows")

    def __str__(self) -> str:
        rules = [f"{listing(self.absorbing or ())} is never left"] * bool(self.absorbing)
        rules += ["forbidden moves have probability 0, and the others are rescaled"] * bool(self.forbidden)
        return "\n  ".join([super().__str__(), *rules])
