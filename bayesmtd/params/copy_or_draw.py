"""Pegram's transition matrix: repeat a state, or draw a new one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor, first_of
from bayesmtd.errors import DataError
from bayesmtd.params import given
from bayesmtd.params.tables import TableForm


@dataclass(frozen=True, eq=False)
class CopyOrDraw(TableForm):
    """The point is (persistence, 1 - persistence) and then the marginal."""

    concentration: Floats

    @property
    def n_rows(self) -> int:
        return len(self.states)

    @property
    def coords(self) -> dict[str, pd.Index]:
        return {"from_state": self.states, "to_state": self.states}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {"persistence": (), "marginal": ("to_state",), "transition": ("from_state", "to_state")}

    @property
    def optional(self) -> tuple[str, ...]:
        return ("transition",)

    @property
    def sizes(self) -> Ints:
        return np.array([2, len(self.states)])

    @property
    def shapes(self) -> Floats:
        return np.append([1.0, 1.0], self.concentration)

    def tables(self, points: Floats) -> Floats:
        return points[..., 0, None, None] * np.eye(self.n_rows) + points[..., 1, None, None] * points[..., None, 2:]

    def pullback(self, point: Floats, gradient: Floats) -> Floats:
        by_column = gradient.sum(axis=0)
        return np.append([gradient.trace(), by_column @ point[2:]], point[1] * by_column)

    def report(self, points: Floats) -> Params:
        return {"persistence": points[:, 0], "marginal": points[:, 2:], "transition": self.tables(points)}

    def points(self, batch: Params) -> Floats:
        return np.column_stack([batch["persistence"], 1 - batch["persistence"], batch["marginal"]])

    def checked(self, params: Mapping[Any, Any]) -> Params:
        persistence, marginal = (
            given.aligned(params[name], name, self.dims[name], self.coords) for name in ("persistence", "marginal")
        )
        if not 0 <= persistence <= 1:
            raise DataError(f"params['persistence'] must lie between 0 and 1; got {persistence:g}.")
        point = np.append([persistence, 1 - persistence], given.probabilities(marginal, "The marginal"))
        values = first_of(self.report(point[None]))
        given.check_derived(params, "transition", values, self.dims, self.coords)
        return values

    def start(self, counts: Floats) -> Floats:
        return np.append([1.0, 1.0], counts.sum(axis=0))

    def variable(self, prefix: str) -> Tensor:
        import pymc as pm

        persistence = pm.Beta("persistence", 1.0, 1.0)
        marginal = pm.Dirichlet("marginal", self.concentration, dims="to_state")
        table = persistence * np.eye(self.n_rows) + (1 - persistence) * marginal
        return pm.Deterministic("transition", table, dims=self.dims["transition"])

    def free_values(self, prefix: str, point: Floats) -> Params:
        return {"persistence": np.asarray(point[0]), "marginal": point[2:]}

    def dimension(self, read: Bools) -> int:
        return len(self.states) if read.sum() > 1 else len(self.states) - 1
