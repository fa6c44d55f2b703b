"""The parameters of any mixture of tables: ``P(state | past) = sum over g of weights[g] * table[row of g, state]``.

The kernels see the weights, each series' in turn, and one table of rows. The optimisers see a *point*: that of the
weights' form followed by that of the table's. Users see the named variables.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Params, Tensor, batch_of_one, batch_size, first_of
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.process import Derived
from bayesmtd.kernels.conditional import MIXTURE
from bayesmtd.kernels.transitions import NONE, Forest
from bayesmtd.mixture.of_sources import OfSources
from bayesmtd.mixture.tables.general import GeneralLikelihood, RescaledLikelihood
from bayesmtd.mixture.tables.infinite import InfiniteLikelihood
from bayesmtd.mixture.tables.likelihood import Likelihood, PatternLikelihood
from bayesmtd.params import given
from bayesmtd.params.reduced import Reduction, with_intercept
from bayesmtd.params.switched_weights import SwitchedWeights
from bayesmtd.params.tables import FreeRows, TableForm
from bayesmtd.params.weights import FreeWeights, InfiniteWeights, WeightForm
from bayesmtd.process.chain import ChainProcess
from bayesmtd.process.infinite import InfiniteProcess
from bayesmtd.process.stepping import SteppedProcess
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources, Inputs
from bayesmtd.sources.context_trees import row_for_each_level
from bayesmtd.sources.windows import Windows

# Published estimates on the edge of the valid range can be rounded just past it.
_ROUNDING = 2e-4


class TableMixture(OfSources):
    """The ``forest`` says which row of the table each series and component reads.

    With ``is_reduced``, results are in the reduced form. ``raw`` is the prefix of the sampled variables' names, where
    these are not the reported ones. ``most_params`` is the dimension of the model, if components that share a lag make
    it less than their rows suggest.
    """

    link = MIXTURE

    def __init__(
        self,
        coded: CodedSources,
        forest: Forest,
        weights: WeightForm,
        table: TableForm,
        is_reduced: bool,
        *,
        choices: Any = None,
        most_params: float = np.inf,
        power: float | None = None,
    ) -> None:
        self.forest, self.offsets, self.weights, self.table = forest, forest.offsets, weights, table
        self.choices, self.most_params, self.power = choices, most_params, power
        self.reduction = Reduction(self.offsets, table.exists) if is_reduced else None
        self.raw, self.n_components = "raw_" * (is_reduced or weights.rows is not None), self.offsets.shape[1]
        self.spare_prior = table.spare_prior if isinstance(table, FreeRows) else None
        self.weight_sizes = (
            weights.sizes if isinstance(weights, SwitchedWeights) else np.array([len(weights.shapes(False))])
        )
        self.sizes = np.append(np.tile(self.weight_sizes, len(self.offsets)), table.sizes)
        self.n_weights = int(self.weight_sizes.sum()) * len(self.offsets)
        self.shares_rows = len(np.unique(self.offsets)) < self.offsets.size
        self.is_signed = isinstance(weights, FreeWeights) and weights.is_signed
        self.switches, self.has_exceptions = isinstance(weights, SwitchedWeights), forest.exceptions != NONE

        fixed: dict[str, Any] = {"weights": True} if weights.rows is not None and self.n_components == 1 else {}
        fixed |= {"intercept": ~coded.has} | (weights.switching.fixed if isinstance(weights, SwitchedWeights) else {})
        if isinstance(table, FreeRows) and table.has is not None:
            is_set = ~table.has | (table.has.sum(axis=1, keepdims=True) == 1) & (not coded.is_ragged)
            fixed |= {name: is_set[rows].reshape(shape) for name, (rows, shape) in table.places.items()}
        dims = weights.dims | ({"intercept": ("series", "to_state")} if is_reduced else {}) | table.dims
        self._name(coded, dims, fixed, weights.coords | table.coords)

    def likelihood(self, values: Inputs, terms: Terms) -> Likelihood:
        if isinstance(self.weights, InfiniteWeights):
            return InfiniteLikelihood(self.weights.curve, self.coded, values.codes[:, 0], terms)
        windows = Windows.of(self.coded, values, terms)
        if self.switches or windows.has_gaps:
            return GeneralLikelihood(self.coded, self.forest, self.table, windows)
        plain = PatternLikelihood(self.forest, self.table, windows)
        return RescaledLikelihood(self.coded, self.forest, self.table, windows) if self._is_rescaled(plain) else plain

    def _is_rescaled(self, plain: PatternLikelihood) -> bool:
        """Whether a row that is read gives some probability to a forbidden move."""
        if self.coded.allowed is None:
            return False
        is_open = np.append(self.table.exists, np.zeros((1, self.n_states), dtype=bool), axis=0)
        is_forbidden = ~self.coded.allowed[plain.patterns.sources[:, 0]]
        return bool((is_open[np.minimum(plain.rows, self.table.n_rows)] & is_forbidden[:, None]).any())

    def law(self, batch: Params) -> TransitionLaw:
        (arguments, tables), coded = self.unpack(batch), self.coded
        shape = len(tables), 1, *self.offsets.shape
        weights, size = arguments[:, : self.offsets.size].reshape(shape), self.offsets.size
        slopes = arguments[:, size:].reshape(*shape, -1) if self.switches else None
        arrays = weights, tables[:, None, :, None], self.forest, coded.has
        return TransitionLaw(*arrays, MIXTURE, coded.allowed, slopes, self.spare_prior)

    def process(self, batch: Params, is_sample: bool = True) -> SteppedProcess:
        coded = self.coded
        if isinstance(self.weights, InfiniteWeights):
            return InfiniteProcess(coded, self.weights.curve, *self.unpack(batch))
        if not coded.n_sources:
            # Independent states are the chain whose rows are all alike.
            chain, law = replace(coded, sources=replace(coded.sources, lags=(1,))), self.law(batch)
            law = replace(law, tables=law.tables.repeat(self.n_states, axis=2), forest=row_for_each_level(self.offsets))
            return ChainProcess(chain, lambda *_: law, batch)
        return super().process(batch, is_sample)

    def checked(self, params: Mapping[Any, Any]) -> Params:
        if self.spare_prior is not None and "transition" in params:
            # A full chain's table may come with an axis for each lag.
            table = given.as_floats(params["transition"], "transition")
            params = {**params, "transition": table.reshape(-1, self.n_states)} if table.ndim > 2 else params
        if self.raw:
            return self._checked_reduced(params)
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

    def _checked_reduced(self, params: Mapping[Any, Any]) -> Params:
        values = self.aligned(params, {"intercept": 0.0} | ({"weights": 1.0} if "weights" in self.fixed else {}))
        if self.coded.is_ragged:
            values["transition"] = self._rows_of_probabilities(values, "transition")
        else:
            values |= self.table.checked(params)
        if self.reduction is None:
            return values | {"weights": given.probabilities(values["weights"], "The weights")}
        if values["intercept"][self.fixed["intercept"]].any():
            raise DataError("params['intercept'] gives a probability to a state that its series does not have.")
        return values | with_intercept(values)

    @property
    def is_chosen_by_data(self) -> bool:
        return self.choices is not None

    @property
    def has_lag_weights(self) -> bool:
        return "weights" in self.dims and ("lag" in self.coords or super().has_lag_weights)

    @property
    def sources_read(self) -> Bools:
        """By component and source, whether the one reads the other."""
        return (self.forest.reads[:, :, None] == np.arange(self.coded.n_sources)).any(axis=1)

    def reads(self, lags: Sequence[int]) -> Bools:
        """The same, for some of the lags of one series."""
        return self.sources_read[:, np.searchsorted(self.coded.sources.lags, lags)]

    def lag_weights(self, batch: Params) -> Derived | None:
        if not self.has_lag_weights:
            return None
        if self.weights.dim == "lag":
            return Derived([batch["weights"][:, None]], {"lag": self.coords["lag"]})
        lags = pd.Index(self.coded.sources.lags)
        lags = lags[self.reads(lags).any(axis=0)]
        return Derived([(batch["weights"] @ self.reads(lags))[:, None]], {"lag": lags})

    @property
    def n_free_states(self) -> int:
        """Over all series, the probabilities that one history can set freely."""
        return int(self.coded.has.sum()) - self.n_series

    def n_saturated(self, likelihood: Likelihood) -> float:
        """The parameters of the full chain on the same histories, under the same rule."""
        if not isinstance(likelihood, PatternLikelihood | GeneralLikelihood) or likelihood.patterns.has_gaps:
            return np.inf
        one_of_each = np.unique(likelihood.patterns.history, return_index=True)[1]
        if isinstance(likelihood, PatternLikelihood) or self.coded.allowed is None:
            return len(one_of_each) * self.n_free_states
        return int((self.coded.allowed[likelihood.patterns.sources[one_of_each, 0]].sum(axis=1) - 1).sum())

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
            return self.named(weights[..., : self.offsets.size], None, table)
        return self.named(*self.reduction.reduce(weights, table, xp))

    def named(self, weights: Any, intercept: Any, table: Any) -> dict[str, Any]:
        assert isinstance(self.table, FreeRows)
        found = {name: table[..., rows, :] for name, (rows, _) in self.table.places.items()}
        found |= {"weights": weights, "intercept": intercept}
        if self.coded.is_ragged:
            # A variable of a PyMC model must depend on a free one, even if it is constant.
            found["has_state"] = self.coded.has.ravel() + 0 * weights[..., :1]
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
        if isinstance(self.weights, SwitchedWeights):
            weights, table = self.weights.arguments(batch), self.table.points(batch)
        else:
            points, table = self.points(batch)
            weights = self.weights.weights(points)
        return np.ascontiguousarray(weights), np.ascontiguousarray(self.table.tables(table))

    def identified(self, params: Params) -> Params:
        return params if self.switches else first_of(self.report(*self.points(batch_of_one(params))))

    def rows_among(self, vectors: Bools) -> Bools:
        """From marks on the point's vectors to marks on the rows of a table of free rows."""
        rows = self.table.exists.any(axis=1)
        rows[rows.copy()] = vectors[len(vectors) - len(self.table.sizes) :]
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
        return self.weights.variable(self.raw, n_obs, table).ravel(), table

    def free_values(self, point: Floats) -> Params:
        """The values of the PyMC model's free variables."""
        weight_point, table_point = self.split(point)
        table = self.table.tables(table_point)
        weights = self.weights.free_values(self.raw, self._by_series(weight_point), table)
        return weights | self.table.free_values(self.raw, table_point)

    def _by_series(self, weight_point: Floats) -> Floats:
        return weight_point if self.weights.rows is None else weight_point.reshape(self.n_series, -1)

    def bind(self, terms: Terms, label: str, values: Any = None) -> Problem[Any]:
        from bayesmtd.mixture.tables.problem import TableProblem

        return TableProblem(self, terms, label, values)
