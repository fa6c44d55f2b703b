"""One row a pattern: the states at some lags, and the state that followed."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmtd.data.container import Data
from bayesmtd.data.layouts.request import Request, sequences_by_row
from bayesmtd.data.table import Table


def lag_columns(names: Sequence[str]) -> dict[int, str]:
    """The columns named ``lag1``, ``lag_2`` and so on, by lag."""
    matches = ((re.fullmatch(r"lag[ _]?([1-9]\d*)", name.strip(), flags=re.IGNORECASE), name) for name in names)
    return {int(match[1]): name for match, name in matches if match}


def pattern_data(table: Table, request: Request) -> Data:
    lags, (column,), n_patterns = lag_columns(table.names), request.columns, len(table.frame)
    order, oldest_first = max(lags), sorted(lags, reverse=True)
    values = table.responses([*(lags[lag] for lag in oldest_first), column], request.states)
    slots = np.add.outer(np.arange(n_patterns) * (order + 1), order - np.array([*oldest_first, 0]))
    frame = values.set_axis(slots.ravel()).reindex(pd.RangeIndex(n_patterns * (order + 1))).to_frame(column)
    ids = pd.Index(table.frame.index.to_numpy()) if table.is_text else pd.RangeIndex(n_patterns)
    bounds, patterns = np.arange(n_patterns + 1) * (order + 1), sequences_by_row(table, request)
    return Data(frame, (column,), bounds, ids, patterns.frequencies, pattern_order=order, weights=patterns.weights)
