"""Runs of observations that one component explains best."""

import numpy as np
import pandas as pd

from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.process import Derived


def segment_table(shares: Derived, terms: Terms) -> pd.DataFrame:
    """``shares`` has an entry for each of ``terms.rows``. A run ends at a gap, and with its sequence."""
    if len(shares.coords) > 1:
        raise DataError("Each of several series has components of its own. See responsibilities().")
    data, rows, ((dim, labels),) = terms.data, terms.rows, shares.coords.items()
    means = np.concatenate([block.mean(axis=0) for block in shares.blocks])
    means = means if shares.item_of is None else means[shares.item_of]
    best, sequences = means.argmax(axis=1), data.sequence_of(rows)
    starts = np.flatnonzero(np.append(True, (np.diff(best) != 0) | (np.diff(rows) != 1) | (np.diff(sequences) != 0)))
    lengths = np.diff(starts, append=len(rows))
    columns = {
        "start": data.times_of(rows[starts]),
        "end": data.times_of(rows[starts + lengths - 1]),
        "length": lengths,
        dim: labels[best[starts]],
        "probability": np.add.reduceat(means.max(axis=1), starts) / lengths,
    }
    own = {"sequence": data.ids[sequences[starts]]} if len(data.ids) > 1 else {}
    return pd.DataFrame(own | columns).rename_axis("segment")
