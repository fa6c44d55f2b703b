"""The parameters of a categorical mixture: their layout, labels and priors. No data here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.process.base import CategoricalProcess
from bayesmtd.families.categorical.process.infinite import InfiniteProcess
from bayesmtd.families.categorical.process.linear import LinearProcess
from bayesmtd.families.categorical.process.mixture import MixtureProcess
from bayesmtd.kernels.contexts import Forest
from bayesmtd.params import given
from bayesmtd.params.blocks import tensor_maker
from bayesmtd.params.tables import FreeRows, TableForm
from bayesmtd.params.weights import NO_WEIGHTS, FreeWeights, InfiniteWeights, WeightForm
from bayesmtd.sources.context_trees import Source, plant

# Published estimates on the edge of the valid range can be rounded just past it.
_ROUNDING = 2e-4


@dataclass(frozen=True, eq=False)
class TableMixture:
    """``P(state | past) = sum over g of weights[g] * table[row of source g, state]``.

    The kernels see the weights and one table of rows. The optimisers see a *point*: that of the weights' form
    followed by that of the table's. Users see the named variables.

    Attributes
    ----------
    exceptions
        Histories for which all components read one row of their own.
    propagates
        Whether a missing lag is replaced by its predictive distribution.
    """

    sources: Sequence[Source]
    table: TableForm
    weights: WeightForm = NO_WEIGHTS
    exceptions: Source | None = None
    propagates: bool = False
    choices: Any = None

    # The prefix of the sampled variables' names, where these are not the reported ones.
    raw: ClassVar[str] = ""

    @property
    def states(self) -> pd.Index:
        return self.table.states

    @cached_property
    def forest(self) -> Forest:
        return plant(self.sources, self.exceptions)

    @cached_property
    def lags(self) -> tuple[int, ...]:
        readers = [*self.sources, *([self.exceptions] if self.exceptions else [])]
        return tuple(sorted({lag for source in readers for lag in source.lags}))

    @property
    def offsets(self) -> Ints:
        return self.forest.offsets

    @property
    def shares_rows(self) -> bool:
        return len(set(self.offsets)) < len(self.sources)

    @property
    def is_signed(self) -> bool:
        return isinstance(self.weights, FreeWeights) and self.weights.is_signed

    @property
    def spare_prior(self) -> Floats | None:
        return self.table.spare_prior if isinstance(self.table, FreeRows) else None

    @cached_property
    def coords(self) -> dict[str, pd.Index]:
        return self.weights.coords | self.table.coords

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return self.weights.dims | self.table.dims

    @cached_property
    def sizes(self) -> Ints:
        return np.append(len(self.weights.shapes(for_mode=False)), self.table.sizes)

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        return points[..., : self.sizes[0]], points[..., self.sizes[0] :]

    def report(self, weight_points: Floats, table_points: Floats) -> Params:
        """From a batch of points to a batch of the variables that users see."""
        return self.weights.report(weight_points) | self.table.report(table_points)

    def points(self, batch: Params) -> tuple[Floats, Floats]:
        """The inverse of `report`: points that give the same probabilities."""
        return self.weights.points(batch), self.table.points(batch)

    def unpack(self, batch: Params) -> tuple[Floats, Floats]:
        """The weights and the tables, as the kernels take them."""
        weight_points, table_points = self.points(batch)
        return np.ascontiguousarray(self.weights.weights(weight_points)), np.ascontiguousarray(
            self.table.tables(table_points)
        )

    def checked(self, params: Mapping[Any, Any]) -> Params:
        optional = (*self.weights.optional, *self.table.optional)
        given.check_names(params, [name for name in self.dims if name not in optional], optional)
        values = self.weights.checked(params) | self.table.checked(params)
        if self.is_signed:
            table, negative = values["transition"], np.maximum(-values["weights"], 0).sum()
            smallest = ((1 + negative) * table.min(axis=0) - negative * table.max(axis=0)).min()
            if smallest < -_ROUNDING:
                raise DataError(
                    f"These signed weights give some history the probability {smallest:.3g}. Make the negative "
                    "weights smaller, or the rows of transition more alike."
                )
        return values

    def at_estimate(self, point: Floats, informed: Bools) -> tuple[Params, int]:
        """A maximum as a batch of one, and its number of free parameters.

        ``informed`` marks the point's vectors that the data bear on; the others are as the prior has them.
        """
        n_params = np.count_nonzero(point[np.repeat(informed, self.sizes)]) - informed.sum()
        return self.report(*self.split(point[None])), int(n_params)

    def variables(self, for_sampler: bool, n_obs: int) -> tuple[Tensor, Tensor]:
        """Add the parameters to the PyMC model in context; return the weights and the table."""
        to_tensor = tensor_maker(for_sampler)
        table = self.table.variable(self.raw, to_tensor, flat=for_sampler)
        return self.weights.variable(self.raw, to_tensor, n_obs, table), table

    def free_values(self, point: Floats) -> Params:
        """The values of the PyMC model's free variables."""
        weight_point, table_point = self.split(point)
        table = self.table.tables(table_point)
        weights = self.weights.free_values(self.raw, weight_point, table)
        return weights | self.table.free_values(self.raw, table_point)

    def process(self, batch: Params, is_sample: bool) -> CategoricalProcess:
        weights, tables = self.unpack(batch)
        if isinstance(self.weights, InfiniteWeights):
            return InfiniteProcess(self.states, self.weights.prior, weights, tables)
        if not self.lags:
            return LinearProcess(
                self.states, np.array([1]), self.offsets, weights, tables.repeat(len(self.states), axis=1)
            )
        if self.exceptions is None and all(source.is_one_lag for source in self.sources):
            return LinearProcess(self.states, self.forest.lags[:, 0].copy(), self.offsets, weights, tables)
        return MixtureProcess(self.states, self.lags, self.forest, weights, tables, self.spare_prior, is_sample)
