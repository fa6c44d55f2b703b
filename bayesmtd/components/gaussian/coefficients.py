"""What one autoregression reads, and its coefficients as a linear map of standard normals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.params.blocks import ToTensor


@dataclass(frozen=True)
class Autoregressor:
    """Components that are equal here can swap their parameters without changing the model.

    Attributes
    ----------
    places
        Where its lags are among the model's.
    unit_root
        Whether its slopes sum to one.
    n_squares
        How many of the first lags enter its variance.
    is_wide
        Whether it is there for outliers.
    """

    places: tuple[int, ...]
    unit_root: bool = False
    intercept: bool = False
    n_squares: int = 0
    is_wide: bool = False


@dataclass(frozen=True, eq=False)
class Affine:
    offset: Floats
    matrix: Floats

    def __call__(self, free: Any, to_tensor: ToTensor) -> Any:
        return to_tensor(self.offset) + (to_tensor(self.matrix) * free).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The intercepts and slopes from independent standard normals, each of which has one owner."""

    intercept: Affine
    slopes: Affine
    owners: Ints

    @classmethod
    def of(
        cls, parts: Sequence[Autoregressor], slots: Ints, center: float, level_sd: float, ar_scale: float
    ) -> "Coefficients":
        n_slots, members = len(slots), np.eye(len(parts))[slots[:, 0]].T
        offset, slopes, levels, owners = np.zeros(n_slots), [], [], []
        for k, part in enumerate(parts):
            own = (np.arange(n_slots) == np.flatnonzero(members[k])[:, None]).astype(np.float64)
            if part.unit_root:
                offset, own = offset + own[0], own[1:] - own[0]
            slopes += [*ar_scale * own, *[np.zeros(n_slots)] * part.intercept]
            levels += [0.0] * len(own) + [level_sd] * part.intercept
            owners += [k] * (len(own) + part.intercept)
        matrix = np.reshape(slopes, (len(owners), n_slots)).T.copy()
        own_levels = np.equal.outer(np.arange(len(members)), owners) * np.array(levels)
        intercept = Affine(center * (1 - members @ offset), own_levels - center * members @ matrix)
        return cls(intercept, Affine(offset, matrix), np.array(owners, dtype=np.int64))
