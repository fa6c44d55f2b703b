"""What one autoregression reads, and its coefficients as a linear map of standard normals."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints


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

    def __call__(self, free: Any) -> Any:
        return self.offset + (self.matrix * free).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The intercepts and slopes from independent standard normals.

    Each of those has a *role*, the name of its variable with its place, and an owner. That of one which the components
    share is their number.
    """

    intercept: Affine
    slopes: Affine
    owners: Ints
    roles: Sequence[tuple[str, int]]

    @classmethod
    def of(
        cls, parts: Sequence[Autoregressor], slots: Ints, level: tuple[float, float], centres: Floats, scales: Floats
    ) -> "Coefficients":
        """``level`` is the prior's mean and deviation where each slot reads its centre. ``scales`` are by slot too."""
        n_slots, members = len(slots), np.eye(len(parts))[slots[:, 0]].T
        offset, slopes, roles, owners = np.zeros(n_slots), [], [], list[int]()
        for k, part in enumerate(parts):
            mine, n_lags = np.flatnonzero(members[k]), len(part.places)
            own = (np.arange(n_slots) == mine[:, None]).astype(np.float64)
            if part.unit_root:
                offset, own[1:n_lags] = offset + own[0], own[1:n_lags] - own[0]
            named = [("ar" if i < n_lags else "coefficient", int(place)) for i, place in enumerate(slots[mine, 1])]
            slopes += [*(own * scales)[part.unit_root :], *[np.zeros(n_slots)] * part.intercept]
            roles += named[part.unit_root :] + [("intercept", 0)] * part.intercept
            owners += [k] * (len(roles) - len(owners))
        matrix = np.reshape(slopes, (len(owners), n_slots)).T.copy()
        levels = np.equal.outer(np.arange(len(members)), owners) * [
            level[1] * (name == "intercept") for name, _ in roles
        ]
        intercept = Affine(level[0] - members @ (centres * offset), levels - members @ (centres[:, None] * matrix))
        return cls(intercept, Affine(offset, matrix), np.array(owners, dtype=np.int64), roles)

    def sharing(self, names: Collection[str]) -> tuple["Coefficients", Floats]:
        """With one normal for each role of those variables; and the matrix from those normals to the present ones."""
        n_parts = len(self.intercept.offset)
        keys = [
            (n_parts if role[0] in names else int(k), role) for k, role in zip(self.owners, self.roles, strict=True)
        ]
        kept = sorted(dict.fromkeys(keys), key=lambda key: key[0])
        ties = np.array([[key == own for own in kept] for key in keys], dtype=np.float64).reshape(len(keys), len(kept))
        pooled = np.full((n_parts, n_parts), 1 / n_parts) if "intercept" in names else np.eye(n_parts)
        intercept = Affine(pooled @ self.intercept.offset, pooled @ self.intercept.matrix @ ties)
        owners, roles = np.array([k for k, _ in kept], dtype=np.int64), [role for _, role in kept]
        return Coefficients(intercept, Affine(self.slopes.offset, self.slopes.matrix @ ties), owners, roles), ties
