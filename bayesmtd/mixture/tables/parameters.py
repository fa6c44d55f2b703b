"""The parameters of any mixture of tables: ``P(state | past) = sum over g of weights[g] * table[row of g, state]``.

The kernels see the weights, each series' in turn, and one table of rows. The optimisers see a *point*: that of the
weights' form followed by that of the table's. Users see the named variables.
"""

from abc import abstractmethod
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor, batch_of_one, batch_size, first_of
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Parameters
from bayesmtd.mixture.tables.likelihood import Likelihood
from bayesmtd.params.reduced import Reduction
from bayesmtd.params.tables import FreeRows, TableForm
from bayesmtd.params.weights import FreeWeights, WeightForm


class TableMixture(Parameters):
    """``offsets`` holds the first row of the table that each series and component reads.

    With ``is_reduced``, results are in the reduced form. ``raw`` is the prefix of the sampled variables' names, where
    these are not the reported ones.
    """

    states: pd.Index
    # The dimension of the model, if components that share a lag make it less than their rows suggest.
    most_params: float = np.inf

    def __init__(self, weights: WeightForm, table: TableForm, offsets: Ints, is_reduced: bool, raw: str) -> None:
        self.weights, self.table, self.offsets, self.raw, self.states = weights, table, offsets, raw, table.states
        self.reduction = Reduction(offsets, table.exists) if is_reduced else None
        self.n_series, self.n_components = offsets.shape
        self.sizes = np.append(np.full(self.n_series, len(weights.shapes(for_mode=False))), table.sizes)
        self.n_weights = int(self.sizes[0]) * self.n_series
        self.shares_rows = len(np.unique(offsets)) < offsets.size
        self.is_signed = isinstance(weights, FreeWeights) and weights.is_signed

    @abstractmethod
    def likelihood(self, values: Any, terms: Terms) -> Likelihood: ...

    @property
    def n_free_states(self) -> int:
        """Over all series, the probabilities that one history can set freely."""
        return len(self.states) - 1

    def shapes(self, for_mode: bool) -> Floats:
        """The point's Dirichlet prior: for the posterior mode, or near enough to start the chains."""
        if for_mode and isinstance(self.table, FreeRows) and self.table.learns:
            raise DataError(
                "There is no posterior mode with a learned concentration: below 1, the density is unbounded as a "
                "probability goes to zero. Use fit for the posterior mean, or mle."
            )
        shapes = np.append(np.tile(self.weights.shapes(for_mode), self.n_series), self.table.shapes)
        # A vector of one entry is 1 whatever its prior.
        return np.where(np.repeat(self.sizes > 1, self.sizes), shapes, 1.0)

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        return points[..., : self.n_weights], points[..., self.n_weights :]

    def report(self, weight_points: Floats, table_points: Floats) -> Params:
        """From a batch of points to a batch of the variables that users see."""
        if not self.raw:
            return self.weights.report(weight_points) | self.table.report(table_points)
        return self.report_raw(weight_points, self.table.tables(table_points))

    def report_raw(self, weights: Any, table: Any, xp: ModuleType = np) -> dict[str, Any]:
        """From what the kernels take, in NumPy or PyTensor; for one set of parameters or a batch."""
        if self.reduction is None:
            return self.named(weights, None, table)
        return self.named(*self.reduction.reduce(weights, table, xp))

    def named(self, weights: Any, intercept: Any, table: Any, **others: Any) -> dict[str, Any]:
        assert isinstance(self.table, FreeRows)
        found = {name: table[..., rows, :] for name, (rows, _) in self.table.places.items()}
        found |= {"weights": weights, "intercept": intercept, **others}
        names = [name for name in self.dims if name in found]
        return {name: found[name].reshape((*[-1] * (table.ndim - 2), *self.shape(name))) for name in names}

    def points(self, batch: Params) -> tuple[Floats, Floats]:
        """The inverse of `report`: points that give the same probabilities."""
        size = batch_size(batch)
        weights, table = self.weights.points(batch).reshape(size, -1), self.table.points(batch)
        if self.reduction is None:
            return weights, table
        intercept = batch["intercept"].reshape(size, self.n_series, -1)
        weights, tables = self.reduction.expand(weights, intercept, self.table.tables(table))
        return weights, tables[:, self.table.exists]

    def unpack(self, batch: Params) -> tuple[Floats, Floats]:
        """The weights and the tables, as the kernels take them."""
        weight_points, table_points = self.points(batch)
        return np.ascontiguousarray(self.weights.weights(weight_points)), np.ascontiguousarray(
            self.table.tables(table_points)
        )

    def identified(self, params: Params) -> Params:
        return first_of(self.report(*self.points(batch_of_one(params))))

    def rows_among(self, vectors: Bools) -> Bools:
        """From marks on the point's vectors to marks on the rows of a table of free rows."""
        rows = self.table.exists.any(axis=1)
        rows[rows.copy()] = vectors[self.n_series :]
        return rows

    def at_estimate(self, point: Floats, informed: Bools) -> tuple[Params, int]:
        """A maximum's variables, and its number of free parameters.

        ``informed`` marks the point's vectors that the data bear on; the others are as the prior has them.
        """
        if (reduction := self.reduction) is None:
            n_params = np.count_nonzero(point[np.repeat(informed, self.sizes)]) - informed.sum()
            return first_of(self.report(*self.split(point[None]))), int(n_params)
        (weights, table_point), rows = self.split(point), self.rows_among(informed)
        weights, intercept, table = reduction.reduce(weights, reduction.tidied(self.table.tables(table_point), rows))
        rows &= reduction.used(weights)[reduction.owner] > 0
        n_params = sum(map(np.count_nonzero, (weights, intercept, table[rows]))) - rows.sum() - self.n_series
        return self.named(weights, intercept, table), int(min(n_params, self.most_params))

    def variables(self, n_obs: int) -> tuple[Tensor, Tensor]:
        """Add the parameters to the PyMC model in context; return the weights and the table."""
        table = self.table.variable(self.raw)
        return self.weights.variable(self.raw, n_obs, table), table

    def free_values(self, point: Floats) -> Params:
        """The values of the PyMC model's free variables."""
        weight_point, table_point = self.split(point)
        table = self.table.tables(table_point)
        weights = self.weights.free_values(self.raw, self._by_series(weight_point), table)
        return weights | self.table.free_values(self.raw, table_point)

    def _by_series(self, weight_point: Floats) -> Floats:
        return weight_point if self.weights.rows is None else weight_point.reshape(self.n_series, -1)
