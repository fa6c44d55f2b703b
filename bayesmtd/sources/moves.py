"""States that are never left, and moves that never happen. The rule is on the latest state, at any order."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.states import MISSING, codes_in, encode, plain
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, listing, show

REPEATS = "repeats"
# With fewer stays than this, a state that was never left may just be rare.
_MANY_STAYS = 10


def checked_moves(absorbing: Any, forbidden: Any) -> dict[str, Any]:
    """Both arguments as tuples, or None if they are empty."""
    if absorbing is not None:
        absorbing = tuple(map(_label, absorbing if pd.api.types.is_list_like(absorbing) else [absorbing]))
    if forbidden is not None and not (isinstance(forbidden, str) and forbidden == REPEATS):
        pairs: list[Any] = list(forbidden) if pd.api.types.is_list_like(forbidden) else [None]
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            raise DataError(
                f"forbidden must list pairs of states, as in [('ill', 'well')], or be 'repeats'; got {forbidden!r}."
            )
        forbidden = tuple(tuple(map(_label, pair)) for pair in pairs)
    return {"absorbing": absorbing or None, "forbidden": forbidden or None}


def _label(state: Any) -> Any:
    if not isinstance(state := plain(state), str | int | float):
        raise DataError(f"In absorbing and forbidden, a state must be text or a number; got {state!r}.")
    return state


@dataclass(frozen=True)
class Moves:
    absorbing: tuple[Hashable, ...]
    forbidden: Any

    def allowed(self, states: pd.Index) -> Bools:
        """By the latest state and the next."""
        allowed = (
            ~np.eye(len(states), dtype=bool) if self.forbidden == REPEATS else np.ones((len(states),) * 2, dtype=bool)
        )
        for pair in () if self.forbidden == REPEATS else self.forbidden:
            allowed[*state_codes(pair, states, "forbidden")] = False
        ends = state_codes(self.absorbing, states, "absorbing")
        allowed[ends] = np.eye(len(states), dtype=bool)[ends]
        if (stuck := ~allowed.any(axis=1)).any():
            raise DataError(
                f"Every move from {listing(states[stuck])} is forbidden. If it ends a sequence, name it in absorbing=."
            )
        return allowed


def state_codes(labels: Iterable[Hashable], states: pd.Index, argument: str) -> Ints:
    return codes_in(
        pd.Series(list(labels), dtype=object), states, lambda i: f"position {i} of {argument}", "The states are"
    )


def absorbing_in(allowed: Bools) -> Bools:
    return allowed.diagonal() & (allowed.sum(axis=1) == 1)


def check_obeyed(allowed: Bools, codes: Ints, data: Data, states: pd.Index) -> None:
    """Across a gap, only that an absorbing state is not left can be checked."""
    rows = np.flatnonzero(codes != MISSING)
    before, after = rows[:-1], rows[1:]
    is_end, is_same_sequence = absorbing_in(allowed)[codes[before]], data.positions[after] >= after - before
    broken = ~allowed[codes[before], codes[after]] & is_same_sequence & (is_end | (after - before == 1))
    if broken.any():
        i = int(broken.argmax())
        start, end = show(states[codes[before[i]]]), show(states[codes[after[i]]])
        cause = f"{start} is absorbing" if is_end[i] else "that move is forbidden"
        raise DataError(
            f"At {data.place(after[i])}, {end} follows {start}, and {cause}. Correct the data, or the model."
        )


def uncertain_terms(terms: Terms, moves: Moves | None, states: pd.Index | None) -> Terms:
    """Without those after an absorbing state. They only pad a sequence, and must not count as evidence."""
    if moves is None or states is None:
        return terms
    has_ended = np.append(absorbing_in(moves.allowed(states)), False)[encode(terms.data, states).codes]
    rows = terms.rows[~has_ended[terms.rows - 1]]
    return replace(terms, rows=rows) if 0 < len(rows) < len(terms.rows) else terms


def never_left(codes: Ints, data: Data, n_states: int) -> Bools:
    """The states that often follow themselves, and that no other state ever follows."""
    rows = np.flatnonzero((data.positions > 0) & (codes != MISSING) & (np.roll(codes, 1) != MISSING))
    counts, stays = data.frequencies[data.sequence_of(rows)], codes[rows] == codes[rows - 1]
    stayed, left = (np.bincount(codes[rows - 1][own], counts[own], n_states) for own in (stays, ~stays))
    return (stayed >= _MANY_STAYS) & (left == 0) & (n_states > 1)
