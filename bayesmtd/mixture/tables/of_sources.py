"""Mixtures of tables whose rows are chosen by other series, covariates or neighbours."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import ModuleType
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.problem import Graph, Method, Mode, Optimum
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.kernels.conditional import MIXTURE
from bayesmtd.mixture.of_sources import OfSources, SourceProblem
from bayesmtd.mixture.tables.cell_blocks import Products
from bayesmtd.mixture.tables.likelihood import Likelihood, PatternLikelihood
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.mixture.tables.problem import TableProblem
from bayesmtd.mixture.two_step import count_matrices, minimax_weights, plug_in_errors, plug_in_weights, seen_parts
from bayesmtd.params import given
from bayesmtd.params.blocks import Space
from bayesmtd.params.concentration import LEARNED
from bayesmtd.params.reduced import with_intercept
from bayesmtd.params.tables import FreeRows, check_rows, row_prior
from bayesmtd.params.weight_block import Weights
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources
from bayesmtd.sources.windows import Windows
from bayesmtd.weights.base import WeightPrior

_MINIMAX_CAVEAT = (
    "Every source's matrix nearly reproduces the states' frequencies, so the minimax weights turn on the first and "
    "last values of the series, and do not measure influence. Prefer method='two-step', or the joint fit."
)


class SourceTables(OfSources, TableMixture):
    """Each source has a table, except that with ``shared`` all lags or neighbours read one matrix."""

    link = MIXTURE

    def __init__(
        self,
        coded: CodedSources,
        prior: WeightPrior | str,
        concentration: Any,
        shared: bool,
        power: float | None = None,
    ) -> None:
        n_own, m = coded.n_state_sources, len(coded.states)
        self.power, self._by_level = power, "covariate_transition" if n_own else "transition"
        # By source: its levels that are rows of the table, and whether an earlier source has the same table.
        self.in_table = coded.has_level | (np.arange(coded.n_sources) < n_own)[:, None] & (
            np.arange(coded.has_level.shape[1]) < m
        )
        repeats = np.array([shared and 0 < g < n_own for g in range(coded.n_sources)])
        lengths = self.in_table.sum(axis=1) * ~repeats
        check_rows(int(lengths.sum()) * len(coded.series), coded.states, coded.sources.label)
        offsets = (np.cumsum(lengths) - lengths) * ~repeats + lengths.sum() * np.arange(len(coded.series))[:, None]
        exists = coded.has_level[~repeats][self.in_table[~repeats], None] & coded.has[:, None]
        is_reduced = (~repeats).sum() > 1

        # Groups are the only reason for lags alone to be here, and their weights are by lag as in the plain model.
        source = "lag" if coded.sources.lags and coded.n_sources == len(coded.sources.lags) else "component"
        dims = {"weights": ("series", source)} | ({"intercept": ("series", "to_state")} if is_reduced else {})
        each = () if shared else ("lag",) if coded.factors else (source,)
        rows = {"transition": ("series", *each, "from_state", "to_state")} if n_own else {}
        rows |= {self._by_level: ("level", "to_state")} if coded.factors else {}
        fixed = {"weights": coded.n_sources == 1, "intercept": ~coded.has}
        fixed |= {"transition": ~exists.reshape(len(exists), -1, m, m)} if coded.is_ragged else {}
        self._name(coded, dims | rows, fixed)

        parts = {name: {dim: self.coords[dim] for dim in self.dims[name][:-1]} for name in rows}
        has, shapes = exists.reshape(-1, m), row_prior(concentration, coded.states)
        if np.ndim(concentration) > 1:
            raise DataError(f"Here concentration must be one number, or one for each of the {m} states.")
        table = FreeRows(
            coded.states,
            parts,
            shapes[0] * has,
            has=has if coded.is_ragged else None,
            joint_name="raw_rows",
            learns=concentration == LEARNED,
        )
        TableMixture.__init__(self, self.weights_by_series(prior), table, offsets, is_reduced, "raw_")
        self.space = Space(Weights("raw_weights", self.weights), *(block for block, _ in table.simplices))

    @property
    def n_free_states(self) -> int:
        return int(self.coded.has.sum()) - self.n_series

    def named(self, weights: Any, intercept: Any, table: Any, **others: Any) -> dict[str, Any]:
        # A variable of a PyMC model must depend on a free one, even if it is constant.
        return super().named(weights, intercept, table, has_state=self.coded.has.ravel() + 0 * weights[..., :1])

    def likelihood(self, values: Windows, terms: Terms) -> Likelihood:
        return PatternLikelihood(self.table, values.sources[:, None, :-1] + self.offsets, values.targets, values)

    def _fill(self, law: TransitionLaw, batch: Params) -> None:
        tables, n_own, m = law.tables[:, 0, :, :, :, 0], self.coded.n_state_sources, self.n_states
        law.weights[:, 0, :, :-1], law.weights[..., -1] = self.by_series(batch, "weights"), 1.0
        if n_own:
            tables[:, :, :n_own, :m] = batch["transition"].reshape(law.size, self.n_series, -1, m, m)
        if self.coded.factors:
            tables[:, 0, n_own:-1][:, self.in_table[n_own:]] = batch[self._by_level]
        if self.reduction:
            tables[:, :, -1, 0] = self.by_series(batch, "intercept")

    def checked(self, params: Mapping[Any, Any]) -> Params:
        values = self.aligned(params, {"intercept": 0.0} | ({"weights": 1.0} if self.n_sources == 1 else {}))
        values |= {name: self._rows_of_probabilities(values, name) for name in values if name.endswith("transition")}
        if self.reduction is None:
            return values | {"weights": given.probabilities(values["weights"], "The weights")}
        if values["intercept"][self.fixed["intercept"]].any():
            raise DataError("params['intercept'] gives a probability to a state that its series does not have.")
        return values | with_intercept(values)


class SourceTableProblem(SourceProblem[SourceTables], TableProblem[SourceTables]):
    @cached_property
    def likelihood(self) -> Any:
        return self.parameters.likelihood(self.windows, self.terms)

    @property
    def methods(self) -> tuple[Method, ...]:  # type: ignore[override]
        if self.parameters.n_series > 1:
            return "mle", "map", "two-step", "minimax"
        return (
            ("mle", "map") if self.parameters.shares_rows or self.measure.kind != "mass" else ("mle", "map", "two-step")
        )

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method not in ("two-step", "minimax"):
            return super().maximize(method, progressbar, seed)
        matrices = count_matrices(self.coded, self.windows)[0]
        if method == "minimax":
            weights = minimax_weights(self.coded, self.values, self.terms.data, matrices)
        else:
            weights = plug_in_weights(seen_parts(self.windows, matrices), self.pattern_counts)
        params, rows = self._named(weights, 0.0, matrices), (weights > 0)[:, :, None] & self.levels_read
        free = (np.count_nonzero(matrices, axis=-1) * rows - rows).sum(axis=(1, 2)) + (weights > 0).sum(axis=1) - 1
        dimension = (self.coded.has.sum(axis=1) - 1) * (1 + rows.sum(axis=(1, 2)) - (weights > 0).sum(axis=1))
        caveats = (_MINIMAX_CAVEAT,) * (method == "minimax")
        return Optimum(params, self.loglik_at(params), int(np.minimum(free, dimension).sum()), True, caveats=caveats)

    def _named(self, weights: Floats, intercept: float, matrices: Floats) -> Params:
        table = matrices[:, self.parameters.in_table].reshape(self.parameters.table.exists.shape)
        return self.parameters.named(weights.ravel(), np.full(self.coded.has.shape, intercept), table)

    def standard_errors(self, params: Params, method: Method) -> Params:
        if method not in ("two-step", "minimax"):
            return super().standard_errors(params, method)
        matrices, binomial = count_matrices(self.coded, self.windows)
        weights = params["weights"].reshape(self.parameters.n_series, -1)
        own = plug_in_errors(seen_parts(self.windows, matrices), self.pattern_counts, weights)
        return self._named(own if method == "two-step" else np.nan * own, np.nan, binomial)

    @cached_property
    def _modes(self) -> list[Mode]:
        return self._search.modes(False)

    def modes(self, progressbar: bool) -> list[Mode]:
        return [replace(mode, height=mode.height * self.power) for mode in self._modes]

    def _centre(self) -> tuple[Floats, Callable[[Floats], Params]]:
        search = self._search
        return np.log(self._modes[0].point), lambda logs: search.report(np.exp(logs) / search.totals(np.exp(logs)))

    def _graph(self) -> Graph:
        import pytensor.tensor as pt

        weights, table = self.parameters.variables(self.terms.n_obs)
        return Graph(
            self.parameters.report_raw(weights.ravel(), table, pt),
            self.likelihood.total(weights.ravel(), table, self.power),
            lambda total: self._observe_states(self.likelihood.next_state(weights, table), total),
        )

    # The `Poolable` protocol.

    @property
    def space(self) -> Space:
        return self.parameters.space

    def values_near(self, mode: Mode, rng: np.random.Generator | None) -> list[Floats]:
        weights, table = self.parameters.split(mode.point if rng is None else self._search.point_near(mode, rng))
        return [weights[None], self.parameters.table.tables(table)]

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        return self.parameters.report_raw(values[0][..., 0, :], values[1], xp)

    def params_at(self, values: Sequence[Floats]) -> Params:
        return self.report(values, np)

    def graph_by_group(self, values: Sequence[Tensor], groups: Ints, parts: Mapping[int, Self]) -> Graph:
        import pytensor.tensor as pt

        from bayesmtd.inference.observed import observe_states

        weights, tables = values[0][:, 0], values[1]
        cells = np.concatenate([own.likelihood.cells for own in parts.values()]).astype(np.int64)
        owners = np.repeat(list(parts), [len(own.pattern_counts) for own in parts.values()])[:, None]
        products = Products.of(
            owners * cells.shape[1] + np.arange(cells.shape[1]),
            owners * self.parameters.table.exists.size + cells,
            np.concatenate([own.pattern_counts for own in parts.values()]),
        )

        def observe(total: Tensor | None) -> None:
            own, rows = groups[self.terms.observations], self.likelihood.rows.astype(np.int64)
            read = tables[own[:, None], rows[self.pattern_of_row[self.terms.observations]]]
            observe_states((weights[own, :, None] * read).sum(axis=1), self.observed(), total)

        return Graph(self.report(values, pt), products.total(weights.ravel(), tables.ravel()), observe)
