"""The arguments that spatial families share, and their simulation."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isqrt, prod
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Ints, batch_of_one
from bayesmtd.data.neighbours import DEFAULT_COORDS, Neighbourhood, checked_neighbors
from bayesmtd.data.table import DEFAULT_NAME
from bayesmtd.errors import DataError, whole_number
from bayesmtd.families.conditional.core.model import ConditionalModel
from bayesmtd.inference.settings import Seed, as_generator
from bayesmtd.sources.coding import Inputs
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import checked_number

_SWEEPS = 500


@dataclass(frozen=True, repr=False)
class SpatialModel(ConditionalModel):
    neighbors: str | Sequence[Any]
    coords: Sequence[str] | None = field(default=None, kw_only=True)
    power: float | None = field(default=None, kw_only=True)

    def _check_space(self) -> None:
        self._set(neighbors=checked_neighbors(self.neighbors))
        if self.coords is not None:
            names = [] if isinstance(self.coords, str) or not isinstance(self.coords, Iterable) else list(self.coords)
            if len(set(names)) != 2 or len(names) != 2 or not Neighbourhood.of(self.neighbors, None).is_lattice:
                raise DataError(
                    f"coords names the two columns of a lattice, whose neighbors are pairs; got {self.coords!r}."
                )
            self._set(coords=tuple(map(str, names)))
        if self.power is not None:
            self._set(power=checked_number(self.power, "power"))

    @property
    def _neighbourhood(self) -> Neighbourhood:
        return Neighbourhood.of(self.neighbors, self.coords)

    @property
    def _reading(self) -> Sources:
        return Sources(self.label, neighbourhood=self._neighbourhood)

    @property
    def _other_columns(self) -> tuple[str, ...]:
        return tuple(self.coords or DEFAULT_COORDS) if self._neighbourhood.is_lattice else ()

    def _describe_power(self) -> list[str]:
        if self.power is None and self._neighbourhood.is_one_sided:
            return []
        return [f"the posterior has the pseudo-likelihood to {self.power or 'a power found from the sandwich matrix'}"]

    def simulate(
        self,
        n: int | tuple[int, int],
        params: Mapping[Any, Any],
        random_seed: Seed = None,
        *,
        states: Iterable[Any] | None = None,
        history: Any = None,
        covariates: Any = None,
        sweeps: int = _SWEEPS,
    ) -> pd.Series | pd.DataFrame:
        """A sequence of ``n`` sites, or a table of a lattice, after ``sweeps`` rounds of Gibbs updates on a torus.

        For a lattice, ``n`` is its shape, or a number of sites to lay out in a square.
        """
        if history is not None or covariates is not None:
            raise DataError(f"{self.label} has no history and no covariates. Leave them out.")
        shape, size = self._shape(n)
        layout, values = self._layout_at(params, states, None)
        rng, sites = as_generator(random_seed), np.indices(shape).reshape(len(shape), -1).T
        codes = np.column_stack([rng.integers(layout.n_states, size=len(sites)), np.zeros(len(sites))]).astype(np.int32)
        inputs = Inputs(
            codes, np.ones((len(sites), 1)), np.zeros(len(sites), dtype=np.int64), np.zeros(1, dtype=np.int64)
        )
        around: Ints = np.ravel_multi_index(
            tuple((sites[:, None] + self._neighbourhood.offsets).T), shape, mode="wrap"
        ).T
        rule, rows = layout.rule(batch_of_one(values), inputs.groups, None), np.arange(len(sites))
        reads = (np.ascontiguousarray(np.column_stack([around, rows])), layout.scheme.source_columns)
        rule.draw(0, inputs, codes, rows, reads, whole_number(sweeps, "sweeps", 1), rng)
        drawn = pd.Series(pd.Categorical.from_codes(codes[:size, 0], layout.scheme.states), name=DEFAULT_NAME)
        return drawn if len(shape) == 1 else pd.DataFrame(sites[:size], columns=list(self._other_columns)).join(drawn)

    def _shape(self, n: Any) -> tuple[tuple[int, ...], int]:
        is_lattice = self._neighbourhood.is_lattice
        if is_lattice and isinstance(n, tuple | list) and len(n) == 2:
            shape = tuple(whole_number(side, "Each side", 1) for side in n)
            size = prod(shape)
        else:
            size = whole_number(n, "n", 1)
            width = isqrt(size - 1) + 1
            shape = (-(-size // width), width) if is_lattice else (size,)
        if size > limits.MAX_SIMULATED_SITES:
            raise DataError(
                f"That is {size:,} sites, and the limit for a simulation is {limits.MAX_SIMULATED_SITES:,}."
            )
        return shape, size
