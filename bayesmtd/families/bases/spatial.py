"""The arguments of the models of sites, and their simulation."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from math import isqrt, prod
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.data.container import CovariatesLike, DataLike
from bayesmtd.data.in_memory import DEFAULT_NAME
from bayesmtd.data.neighbours import Neighbourhood, checked_neighbors
from bayesmtd.errors import DataError, whole_number
from bayesmtd.inference.settings import Seed, as_generator
from bayesmtd.model import Model
from bayesmtd.params.given import ParamsLike
from bayesmtd.params.refusals import Refused
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import checked_number

_SWEEPS = 500


@dataclass(frozen=True, repr=False)
class SpatialModel(Model):
    neighbors: str | Sequence[int] | Sequence[Sequence[int]]
    coords: Sequence[str] | None = field(default=None, kw_only=True)
    power: float | None = field(default=None, kw_only=True)

    def _check_space(self) -> None:
        if self.groups is not None or self.group_scale is not None:
            raise Refused.COPIES_OF_SITES.error(type(self).__name__)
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

    def _describe_power(self) -> list[str]:
        if self.power is None and self._neighbourhood.is_one_sided:
            return []
        return [f"the posterior has the pseudo-likelihood to {self.power or 'a power found from the sandwich matrix'}"]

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

    @property
    def _sources(self) -> Sources:
        return Sources(self.label, neighbourhood=self._neighbourhood)

    def simulate(
        self,
        n: int | tuple[int, int],
        params: ParamsLike,
        random_seed: Seed = None,
        *,
        states: Iterable[Hashable] | None = None,
        history: DataLike | None = None,
        covariates: CovariatesLike | None = None,
        sweeps: int = _SWEEPS,
    ) -> pd.Series | pd.DataFrame:
        """Draw the states of all sites, by Gibbs updates on a torus.

        Parameters
        ----------
        n
            The number of sites. For a lattice, its shape, or a number of sites to lay out in a square.
        params, random_seed, states
            As in `Model.simulate`.
        history, covariates
            Sites have none.
        sweeps
            How many times each site is updated.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            A sequence; or for a lattice a table, with a row for each site.

        Examples
        --------
        >>> bm.Potts("rook").simulate((4, 5), {"beta": 0.5}, 1, states=["oak", "ash"]).shape
        (20, 3)
        """
        if history is not None or covariates is not None:
            raise DataError(f"{self.label} has no history and no covariates. Leave them out.")
        (shape, size), process = self._shape(n), self._process_at(params, states)
        sweeps, rng = whole_number(sweeps, "sweeps", 1), as_generator(random_seed)
        codes = process.simulate_torus(shape, self._neighbourhood.offsets, sweeps, rng)[:size]
        drawn = pd.Series(pd.Categorical.from_codes(codes, process.states), name=DEFAULT_NAME)
        if len(shape) == 1:
            return drawn
        sites = np.indices(shape).reshape(len(shape), -1).T[:size]
        return pd.DataFrame(sites, columns=list(self._sources.other_columns)).join(drawn)
