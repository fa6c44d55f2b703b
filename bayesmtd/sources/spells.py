"""Columns that read ``duration()``, for paths that each have spells of their own."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import Covariate, column_of, columns_of
from bayesmtd.data.derived import CLOCK, DURATION, Clock, Duration

# A formula takes about as long for this many rows as for one, so each call works out some steps ahead.
_ROWS_A_CALL = 2000


def has_spells(covariates: Sequence[Covariate]) -> bool:
    return any(isinstance(covariate, Duration) for covariate in covariates)


class Spells:
    """``code`` turns data into the columns, by row. An *origin* is a row of ``data``."""

    def __init__(self, data: Data, covariates: Sequence[Covariate], code: Callable[[Data], Floats]) -> None:
        columns = {name: column_of(data, name) for name in columns_of(covariates)}
        columns |= {CLOCK: Clock().values(data)} if any(isinstance(own, Clock) for own in covariates) else {}
        self.durations = Duration().values(data).to_numpy(np.int64, na_value=0)
        self._data, self._frame, self._code = data, pd.DataFrame(columns, pd.RangeIndex(len(data))), code
        self._depth = max(covariate.lag for covariate in covariates)
        self._keys, self._columns = np.array([-1]), np.empty((1, 0))

    def at(self, origin: int, durations: Ints) -> Floats:
        """A row for each of the durations."""
        keys = durations * len(self._data) + origin
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        if (self._keys[places] != keys).any():
            self._work_out(origin, np.unique(durations))
            places = np.searchsorted(self._keys, keys)
        return self._columns[places]

    def _work_out(self, origin: int, durations: Ints) -> None:
        """For the next few rows, at every duration that they can reach."""
        data, length = self._data, self._depth + 1
        reach = int(min(np.sqrt(_ROWS_A_CALL), _ROWS_A_CALL / len(durations) + 1))
        steps = range(min(reach, data.bounds[data.sequence_of(origin) + 1] - origin))
        each = [np.append(np.arange(1, step + 1), durations + step) * len(data) + origin + step for step in steps]
        self._keys = np.unique(np.concatenate(each))
        spells, origins = np.divmod(self._keys, len(data))
        frame = self._frame.iloc[np.maximum(origins[:, None] + np.arange(1 - length, 1), 0).ravel()]
        frame = frame.reset_index(drop=True).assign(**{DURATION: spells.repeat(length)})
        bounds = np.arange(len(origins) + 1) * length
        windows = Data(frame, (), bounds, pd.RangeIndex(len(origins)), np.ones(len(origins), dtype=np.int64))
        self._columns = self._code(windows)[bounds[1:] - 1]

    def along(self, values: Any, rows: Ints, origins: Ints) -> Iterator[tuple[int, Floats]]:
        """Each of ``rows`` with its columns by path. The caller fills that row of ``values``, which are by path too."""
        durations, before = np.zeros(len(values), dtype=np.int64), -2
        for row, origin in zip(rows.tolist(), origins.tolist(), strict=True):
            if row == before + 1:
                durations = np.where(values[:, before] == values[:, before - 1], durations + 1, 1)
            else:
                durations = np.full(len(values), self.durations[origin])
            yield (before := row), self.at(origin, durations)


def lengthened(joint: Floats, durations: Ints) -> tuple[Floats, Ints]:
    """One step of an exact forecast, whose law is by draw, duration, any further axes, history and next state.

    A history's last digit is its latest state. The result is the law a step later, without the last axis.
    """
    n_histories, m = joint.shape[-2:]
    stays = np.arange(n_histories)[:, None] % m == np.arange(m)
    both = np.concatenate([(joint * ~stays).sum(axis=1, keepdims=True), joint * stays], axis=1)
    return both.reshape(*both.shape[:-2], m, n_histories).sum(axis=-2), np.append(1, durations + 1)
