"""Contexts: the recent histories, of any length, that have a row of their own.

A history is a tuple of state codes from the most recent back. A context is the histories that share a row.
The longest history that matches the past decides.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.data.states import plain
from bayesmtd.errors import DataError, listing, show
from bayesmtd.kernels.transitions import NONE
from bayesmtd.params import given
from bayesmtd.sources.context_trees import ContextTree
from bayesmtd.sources.histories import history_labels, separator

type History = tuple[int, ...]
type Context = tuple[History, ...]

ANY_OTHER = "(other)"
_EITHER = " or "
_FORMS = "A context is a list of states, oldest first, or text such as 'a>b'; 'a>b or b>b' share one row."


# As a user names one: text such as "a>b", a list of states, or a list of such lists that share a row.
type ContextLike = Hashable | Sequence[Hashable] | Sequence[Sequence[Hashable]]


def frozen_contexts(contexts: Any) -> tuple[tuple[tuple[Any, ...], ...], ...]:
    """A ``contexts=`` argument as nested tuples: by context, history and state, oldest state first."""
    if isinstance(contexts, str | dict) or not isinstance(contexts, Iterable):
        raise DataError(f"contexts must be a list; got {contexts!r}. {_FORMS}")
    frozen = tuple(map(_frozen_context, sorted(contexts, key=str) if isinstance(contexts, set) else contexts))
    if not frozen:
        raise DataError(f"contexts is empty. {_FORMS}")
    return frozen


def _frozen_context(context: Any) -> tuple[tuple[Any, ...], ...]:
    if isinstance(context, str):
        parts = context.split(_EITHER)
        return tuple(() if part == ANY_OTHER else tuple(word.strip() for word in part.split(">")) for part in parts)
    items = list(context) if isinstance(context, Iterable) else [context]
    nested = [pd.api.types.is_list_like(item) for item in items]
    if any(nested) and not all(nested):
        raise DataError(f"The context {context!r} mixes states and lists. {_FORMS}")
    histories = items if any(nested) else [items]
    # States are matched by their text, which is also what a saved fit can hold of any label.
    return tuple(tuple(_json_label(plain(state)) for state in history) for history in histories)


def _json_label(label: Any) -> Any:
    return label if isinstance(label, int | float | str) else str(label)


def contexts_text(frozen: Any) -> str:
    texts = (_EITHER.join(">".join(map(str, history)) or ANY_OTHER for history in context) for context in frozen)
    return repr(list(texts))


def longest_history(contexts: Any) -> int:
    return max(len(history) for context in contexts for history in context)


def coded_contexts(frozen: Any, states: pd.Index) -> list[Context]:
    codes = {str(form): code for code, state in enumerate(states) for form in (plain(state), state)}
    seen: set[History] = set()
    coded = []
    for context in frozen:
        if unknown := [state for history in context for state in history if str(state) not in codes]:
            raise DataError(
                f"A context has {show(unknown[0])}, which is none of the states {listing(states)}. {_FORMS}"
            )
        coded.append(tuple(tuple(codes[str(state)] for state in reversed(history)) for history in context))
        for history in coded[-1]:
            if history in seen:
                raise DataError(f"The history {context_labels([(history,)], states)[0]!r} is in contexts twice.")
            seen.add(history)
    return coded


def restored(choices: Any) -> list[Context]:
    """Contexts that have been through JSON."""
    return [tuple(tuple(history) for history in context) for context in choices]


def contexts_in(params: Any, name: str, dim: str, states: pd.Index, max_order: int) -> list[Context]:
    """The contexts that label the rows of a user's parameter, as `context_labels` wrote them."""
    labels = given.labels_of(params.get(name), dim) if isinstance(params, Mapping) else None
    if labels is None:
        raise DataError(
            f"The contexts come from the data, so params[{name!r}] needs them as labels, as in estimate.params. "
            "Or give the model contexts=."
        )
    mark = separator(states)
    contexts = coded_contexts([[() if label == ANY_OTHER else str(label).split(mark)] for label in labels], states)
    if longest_history(contexts) > max_order:
        raise DataError(f"params[{name!r}] has a context of more than {max_order} states, which is the model's order.")
    return contexts


def context_labels(contexts: Sequence[Context], states: pd.Index) -> pd.Index:
    texts = ((history_labels(_padded(context), states)) for context in contexts)
    return pd.Index([_EITHER.join(text or ANY_OTHER for text in own) for own in texts])


def context_tree(contexts: Sequence[Context], n_states: int, first_row: int = 0) -> ContextTree:
    rows = np.repeat(first_row + np.arange(len(contexts)), [len(context) for context in contexts])
    return ContextTree.of(_padded([history for context in contexts for history in context]), n_states, rows)


def context_priors(contexts: Sequence[Context], by_last_state: Any) -> Any:
    """Each context's prior: that of its most recent state, averaged where that is not fixed."""
    each = [[by_last_state[own[0]] if own else by_last_state.mean(axis=0) for own in context] for context in contexts]
    return np.array([np.mean(priors, axis=0) for priors in each]).reshape(len(contexts), len(by_last_state))


def cover_everything(contexts: Sequence[Context], n_states: int) -> bool:
    histories = {history for context in contexts for history in context}
    inner = {history[:depth] for history in histories for depth in range(len(history))}
    unsettled: list[History] = [()]
    while unsettled:
        node = unsettled.pop()
        if node not in histories:
            if node not in inner:
                return False
            unsettled += [(*node, state) for state in range(n_states)]
    return True


def _padded(histories: Sequence[History]) -> Ints:
    padded = np.full((len(histories), max(map(len, histories))), NONE)
    for row, history in zip(padded, histories, strict=True):
        row[: len(history)] = history
    return padded
