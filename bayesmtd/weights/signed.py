"""Weights that may be negative (Raftery & Tavaré 1994)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.weights.base import FreePrior, Placement


def negative_room(table: Any) -> Any:
    """The largest total of negative weights under which every history has valid probabilities.

    At worst the positive weights all meet a column's smallest entry, and the negative ones its largest.
    """
    smallest, largest = table.min(axis=-2), table.max(axis=-2)
    return ((smallest + 1e-300) / (largest - smallest + 1e-300)).min(axis=-1)


@dataclass(frozen=True, repr=False)
class Signed(FreePrior):
    """Weights that sum to one and may be negative, as far as every history keeps valid probabilities.

    ``weights = (1 + N) * positive - N * negative``. Both parts are flat on the simplex, and ``N`` is uniform
    from 0 to the largest value that the transition matrix allows.

    Examples
    --------
    >>> bm.MTD(6, weights=bm.weights.Signed()) == bm.MTD(6, weights="signed")
    True
    """

    def _describe(self) -> str:
        return "(1 + N) * Dirichlet(1) - N * Dirichlet(1), with N uniform up to what transition allows"

    def _shapes(self, size: int) -> Floats:
        return np.ones(size)

    def _variable(self, place: Placement) -> Tensor:
        import pymc as pm

        parts = pm.Dirichlet(f"{place.name}_parts", np.ones((2, place.size)))
        negative = pm.Beta(f"{place.name}_room_used", 1.0, 1.0) * negative_room(place.table)
        return pm.Deterministic(place.name, (1 + negative) * parts[0] - negative * parts[1], dims=place.dims)

    def _free_values(self, name: str, weights: Floats, table: Floats) -> Params:
        parts = np.maximum([weights, -weights], 0) + 0.02 / len(weights)
        used = np.clip(parts[1].sum() / negative_room(table), 0.02, 0.9)
        return {f"{name}_parts": parts / parts.sum(axis=1, keepdims=True), f"{name}_room_used": np.asarray(used)}
