"""Users' labels as short plain text."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

from bayesmtd.errors import GAP, printable, shortened

LONGEST = 28
_HEAD = 3


def text(label: Any, longest: int = LONGEST) -> str:
    """A label that stands alone. A long one loses its middle."""
    return _without_mathematics(shortened(printable(label), longest))


def texts(labels: Iterable[Any], longest: int = LONGEST) -> list[str]:
    return [_without_mathematics(own) for own in told_apart(labels, longest)]


def told_apart(labels: Iterable[Any], longest: int) -> list[str]:
    """Labels that stand together, and so must stay apart: by the part that differs, by length, or else by number."""
    whole = [printable(label) for label in labels]
    short = [shortened(own, longest) for own in whole]
    for room in (longest, 2 * longest):
        for alike in _alike(short):
            shared = _shared_start([whole[i] for i in alike])
            for i in alike:
                short[i] = _from_difference(whole[i], shared, room)
    while groups := _alike(short):
        for number, i in enumerate(groups[0], 1):
            short[i] += f" ({number})"
    return short


def text_of_each(labels: Iterable[Any], longest: int = LONGEST) -> dict[Any, str]:
    distinct = list(dict.fromkeys(labels))
    return dict(zip(distinct, texts(distinct, longest), strict=True))


def letter_widths(words: str) -> int:
    """In Latin letters, of which a Chinese one is as wide as two."""
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in words)


def _alike(short: list[str]) -> list[list[int]]:
    repeated = [own for own, count in Counter(short).items() if count > 1]
    return [[i for i, other in enumerate(short) if other == own] for own in repeated]


def _shared_start(group: list[str]) -> str:
    first, last = min(group), max(group)
    return next((first[:i] for i, sign in enumerate(first) if sign != last[i]), first)


def _from_difference(words: str, shared: str, longest: int) -> str:
    """The first letters, and then from the word in which it parts from the others."""
    if len(words) <= longest:
        return words
    start = max(shared.rfind(" ") + 1, len(shared) - longest // 4)
    kept = words if start <= _HEAD else f"{words[:_HEAD]}{GAP}{words[start:]}"
    return kept if len(kept) <= longest else kept[: longest - 1].rstrip() + GAP


def _without_mathematics(words: str) -> str:
    return words.replace("$", r"\$")
