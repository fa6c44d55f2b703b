"""The parameters of a categorical mixture: their layout, labels and priors. No data here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Params, Tensor, batch_size
from bayesmtd.families.categorical import given
from bayesmtd.families.categorical.sources import Source, plant
from bayesmtd.kernels.contexts import Forest
from bayesmtd.weights import WeightPrior

_TABLE = "table"


@dataclass(frozen=True, eq=False)
class Mixture:
    """``P(state | past) = sum over g of weights[g] * table[row of source g, state]``.

    The kernels see the weights and one table of rows. Users see the variables ``weights`` and
    ``transition``; a subclass may report them in another form.

    Attributes
    ----------
    row_labels
        The dimensions of ``transition`` before ``to_state``, with their labels.
    concentration
        The Dirichlet prior of each row of the table.
    weight_labels, weight_prior
        None for a model with one component and no ``weights``.
    spare_prior
        The prior of the rows after the table's end, which serve histories that have no parameters.
    """

    states: pd.Index
    sources: Sequence[Source]
    row_labels: Mapping[str, pd.Index]
    concentration: Floats
    weight_labels: pd.Index | None = None
    weight_prior: WeightPrior | None = None
    spare_prior: Floats | None = None

    # The prefix of the sampled variables' names, where these are not the reported ones.
    raw = ""

    @cached_property
    def forest(self) -> Forest:
        return plant(self.sources)

    @property
    def n_components(self) -> int:
        return len(self.sources)

    @property
    def shares_rows(self) -> bool:
        return len({source.first_row for source in self.sources}) < self.n_components

    @property
    def weight_concentration(self) -> Floats:
        return np.ones(1) if self.weight_prior is None else self.weight_prior._concentration(self.n_components)

    @cached_property
    def coords(self) -> dict[str, pd.Index]:
        weights = {} if self.weight_labels is None else {str(self.weight_labels.name): self.weight_labels}
        return {**weights, **self.row_labels, "to_state": self.states}

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        weights = {} if self.weight_labels is None else {"weights": (str(self.weight_labels.name),)}
        return {**weights, "transition": (*self.row_labels, "to_state")}

    @property
    def transition_shape(self) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.dims["transition"])

    def report(self, weights: Floats, tables: Floats) -> Params:
        """From a batch of weights and tables to a batch of the variables that users see."""
        variables = {"weights": weights, "transition": tables.reshape(len(tables), *self.transition_shape)}
        return {name: variables[name] for name in self.dims}

    def unpack(self, batch: Params) -> tuple[Floats, Floats]:
        """The inverse of `report`: weights and tables that give the same probabilities."""
        size = batch_size(batch)
        weights = batch.get("weights", np.ones((size, 1)))
        return weights, batch["transition"].reshape(size, -1, len(self.states))

    def checked(self, params: Mapping[Any, Any]) -> Params:
        """A user's values as valid arrays."""
        optional = {"weights": np.ones(1)} if self.n_components == 1 and "weights" in self.dims else {}
        given.check_names(params, [name for name in self.dims if name not in optional], optional)
        values = {**optional, **params}
        what = {"weights": "The weights", "transition": "Each row of the transition probabilities"}
        return {
            name: given.probabilities(given.aligned(values[name], name, dims, self.coords), what[name])
            for name, dims in self.dims.items()
        }

    def at_estimate(self, weights: Floats, table: Floats, informed: Bools) -> tuple[Params, int]:
        """A maximum as a batch of one, and its number of free parameters.

        ``informed`` marks the rows that the data bear on; the others are as the prior has them.
        """
        n_params = np.count_nonzero(table[informed]) - informed.sum() + np.count_nonzero(weights) - 1
        return self.report(weights[None], table[None]), int(n_params)

    def variables(self, flat: bool) -> tuple[Tensor, Tensor]:
        """Add the parameters to the PyMC model in context; return the weights and the table.

        With ``flat`` the free variable is the table itself, so that every layout has the same graph.
        """
        import pymc as pm
        import pytensor.tensor as pt
        from pytensor import shared

        weights = pt.ones(1)
        if self.weight_prior is not None:
            name, (dim,) = f"{self.raw}weights", self.dims["weights"]
            if self.n_components > 1:
                weights = self.weight_prior._variable(name, dim, self.n_components)
            else:
                weights = pm.Deterministic(name, weights, dims=dim)
        name, dims = f"{self.raw}transition", self.dims["transition"]
        if not flat:
            return weights, pm.Dirichlet(name, shared(self.concentration.reshape(self.transition_shape)), dims=dims)
        table = pm.Dirichlet(_TABLE, shared(self.concentration))
        pm.Deterministic(name, table.reshape(self.transition_shape), dims=dims)
        return weights, table

    def free_values(self, weights: Floats, table: Floats) -> Params:
        """The values of the flat PyMC model's free variables."""
        values = {_TABLE: table}
        if self.weight_prior is not None:
            values |= self.weight_prior._free_values(f"{self.raw}weights", weights)
        return values
