"""Labels for histories of several states, such as ``a>b``: oldest first."""

from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.errors import DataError, listing, show
from bayesmtd.kernels.transitions import NONE


def separator(states: pd.Index) -> str:
    used = set("".join(map(str, states)))
    return next(mark for mark in (">", "|", "~", *map(chr, range(0x2192, 0x3000))) if mark not in used)


def history_labels(contexts: Ints, states: pd.Index) -> pd.Index:
    """``contexts`` run from the most recent state back, and short ones are padded with `NONE`."""
    names, mark = [str(state) for state in states], separator(states)
    return pd.Index([mark.join(names[code] for code in row if code != NONE) for row in contexts[:, ::-1].tolist()])


def parse_histories(labels: Any, states: pd.Index, depth: int) -> Ints:
    """The inverse of `history_labels`, for histories of ``depth`` states."""
    codes, mark = {str(state): code for code, state in enumerate(states)}, separator(states)
    contexts = np.empty((len(labels), depth), dtype=np.int64)
    for i, label in enumerate(labels):
        parts = str(label).split(mark)
        if len(parts) != depth or not set(parts) <= set(codes):
            raise DataError(
                f"{show(label)} is not a history of {depth} of the states {listing(states)}, joined by {mark!r} "
                "with the oldest first."
            )
        contexts[i] = [codes[part] for part in reversed(parts)]
    return contexts
