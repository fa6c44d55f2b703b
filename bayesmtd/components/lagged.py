"""One `Component` at each of some lags, or alone at order 0."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor, batch_size, pick
from bayesmtd.components.base import Component
from bayesmtd.components.checks import disagreements
from bayesmtd.components.lagged_laws import LaggedLaws
from bayesmtd.components.single import Single
from bayesmtd.components.together import Components, Pullback, leaning_weights
from bayesmtd.data.container import Data
from bayesmtd.data.patterns import row_codes
from bayesmtd.data.terms import values_so_far
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Measure
from bayesmtd.inference.problem import Method, Mode
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.kernels.weighing import FILL, PULL_BACK, WEIGH
from bayesmtd.params.blocks import Block, StandardNormal
from bayesmtd.sources.known import Known
from bayesmtd.sources.regressors import Regressors
from bayesmtd.spec import frozen

_DRAWS_TO_REVIEW, _PRIOR_STARTS = 20, 3
_COST_OF_A_LAG = 25.0
_NO_TABLE, _NO_SLOPES = np.empty((0, 0)), np.empty(0)


def _scaled(component: Component, known: Known) -> Component:
    """With the settings that a saved fit has, or else those that the data give."""
    if known.choices is not None:
        return replace(component, **{name: frozen(value) for name, value in known.choices.items()})
    terms = known.terms
    return component if terms is None else component.scaled_to(*values_so_far(component.read(terms.data), terms))


class Lagged(Components):
    """The blocks are the component's, and then the standardised slopes of each regressed parameter in turn."""

    has_repeats = True

    def __init__(
        self, lags: tuple[int, ...], labels: pd.Index, component: Component, known: Known, regressors: Regressors
    ) -> None:
        self.holds_counts = component.support == "counts"
        super().__init__(lags, labels, float(self.holds_counts), regressors)
        self.component = component = _scaled(component, known)
        self.single = Single(component, len(lags), bool(regressors.x.size))
        self.choices, self.is_compiled = component._arguments(), self.single.kernel is not None
        # The steps back at which a term reads the series: its own, and each component's.
        self.reach = np.array([0, *(lags or [0])], dtype=np.int64)
        self.dims, x = {name: ("lag",) * (name in component.by_lag) for name in self.single.names}, regressors.x
        if x.size:
            self.dims |= {prefix + x.name: (x.dim,) for prefix in self.single.regressed} | {x.center: (x.dim,)}
            self.fixed[x.center] = np.ones(x.size, dtype=bool)
        circle = self.measure
        # What a standardised effect of 1 is to the component: for directions, a radian.
        self.effect_unit = (circle.width or 1.0) / (2 * np.pi) if circle.kind == "circular" else 1.0
        self._latest: list[Any] = [None, None, None]

    @property
    def measure(self) -> Measure:
        return self.component.measure()

    @property
    def term_cost(self) -> float:
        return _COST_OF_A_LAG * len(self.lags) if self.single.kernel is None else self.single.kernel.cost

    def read(self, data: Data) -> Floats:
        return self.component.read(data)

    @property
    def defaults(self) -> dict[str, Any]:
        x = self.regressors.x
        return {x.center: 0.0} | {prefix + x.name: 0.0 for prefix in self.single.regressed if prefix}

    def valid(self, values: Params) -> Params:
        for name in self.single.names:
            self.single.blocks[name].check(name, values[name], is_open=name in self.component.regressed)
        if self.holds_counts and self.is_compiled and values["mu"] > limits.MAX_COUNT:
            raise DataError(f"params['mu'] is above the limit for counts, {limits.MAX_COUNT:,}.")
        return values

    def laws(self, batch: Params) -> LaggedLaws:
        return LaggedLaws(self, batch)

    def without_dependence(self, params: Params) -> Params | None:
        return self.component.without_dependence(params, bool(self.regressors.x.size))

    def settings(self) -> dict[str, Any]:
        if self.single.kernel is not None:
            return dict(self.single.kernel.settings)
        return {name: value for name, value in self.choices.items() if isinstance(value, float)}

    def blocks(self) -> Sequence[Block]:
        slopes = StandardNormal("raw_coefficient", np.eye(len(self.single.regressed) * self.regressors.x.size))
        return *self.single.blocks.values(), slopes

    def _slopes(self, free: Any) -> dict[str, Any]:
        """Of the standardised columns, by the prefix of each regressed parameter."""
        size = self.regressors.x.size
        return {
            prefix: self.effect_unit * free[..., i * size : (i + 1) * size]
            for i, prefix in enumerate(self.single.regressed)
        }

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        found = {name: value if self.dims[name] else value[0] for name, value in self.single.named(values).items()}
        if not (x := self.regressors.x).size:
            return found
        centre, unit = x.standardisation
        slopes = {prefix + x.name: unit * slopes for prefix, slopes in self._slopes(values[-1]).items()}
        return found | slopes | {x.center: centre + 0 * values[-1][0]}

    def points(self, series: Floats, rows: Ints) -> tuple[Floats, Ints]:
        """The distinct rows of a table that some terms read, without the columns of ``z``; and each term's cells."""
        # A chain over sets of lags asks for the same ones thousands of times.
        if (latest := tuple(self._latest))[0] is not series or not np.array_equal(latest[1], rows):
            read = series[(rows[:, None] - self.reach).ravel(), : 1 + self.regressors.x.size]
            cells = row_codes(read)
            distinct = np.empty((cells.max(initial=-1) + 1, read.shape[1]))
            distinct[cells] = read
            self._latest[:] = latest = series, rows, (distinct, cells.reshape(len(rows), len(self.reach)))
        return latest[2]

    def _read_at(self, rows: Ints) -> tuple[Floats, Floats]:
        """By term and step back: the values, and the standardised covariates."""
        at, x = self.seen.table[rows[:, None] - self.reach], self.regressors.x
        return at[..., 0], np.nan_to_num(x.standard(self.regressors.x_of(at)))

    def table_data(self, rows: Ints) -> tuple[list[np.ndarray], Ints]:
        if (kernel := self.single.kernel) is None:
            return [*self._read_at(rows)], np.arange(len(rows))
        points, cells = self.points(self.seen.table, rows)
        x = np.nan_to_num(self.regressors.x.standard(points[:, 1:]))
        form = np.array([kernel.form, WEIGH], dtype=np.int64)
        return [np.column_stack([*kernel.coded(points[:, 0]), x]), cells, form, _NO_TABLE], np.arange(len(rows))

    def fused_kernel(self, is_chain: bool) -> Callable[..., Any] | None:
        return None if is_chain or self.single.kernel is None else self.single.kernel.function

    def log_table(self, arguments: Sequence[Floats], data: Sequence[np.ndarray]) -> tuple[Floats, Pullback]:
        if self.single.kernel is None:
            return self._interpreted_table(arguments, *data)
        logs = np.empty((len(data[1]), len(self.labels)))
        self.run_kernel(FILL, arguments, data[0], data[1], logs)
        return logs, lambda shares: self.run_kernel(PULL_BACK, arguments, data[0], data[1], shares)

    def run_kernel(
        self, task: int, arguments: Sequence[Floats], points: Floats, cells: Ints, table: Floats
    ) -> Sequence[Floats]:
        """Fill the table with log-densities, or pull back the gradient that it holds."""
        kernel = self.single.kernel
        assert kernel is not None
        counts = table.sum(axis=1) if task == PULL_BACK else np.empty(len(cells))
        data = points, cells, np.array([kernel.form, task], dtype=np.int64), table, counts, np.empty((len(cells), 0))
        return kernel.function(np.empty(len(self.labels)), _NO_SLOPES, *arguments, *data)[3:]

    def _params(self, arguments: Sequence[Any], x: Floats) -> dict[str, Any]:
        """With the effects, so that they broadcast to term and lag; in NumPy or PyTensor."""
        params = self.single.named(arguments)
        params = {name: value if self.dims[name] else value[..., 0, None] for name, value in params.items()}
        return params | self.single.effects(self._slopes(arguments[-1]), x)

    def _interpreted_table(self, arguments: Sequence[Floats], windows: Floats, x: Floats) -> tuple[Floats, Pullback]:
        params = self._params(arguments, x)
        logs, slopes = self.single.logp_and_slopes(windows[:, :1], windows[:, 1:], params)

        def pullback(shares: Floats) -> list[Floats]:
            # A component that cannot make a value may have no slope there.
            each = {name: np.where(shares != 0, shares * slope, 0.0) for name, slope in slopes.items()}
            found = [
                each[name].sum(axis=0) if self.dims[name] else each[name].sum()[None] for name in self.single.names
            ]
            by_effect = [
                each[f"{prefix}effect"].sum(axis=1) @ x[:, 0] + np.tensordot(each[f"{prefix}past_effect"], x[:, 1:])
                for prefix in (self.single.regressed if x.size else ())
            ]
            return [*found, self.effect_unit * np.ravel(by_effect)]

        return logs, pullback

    def log_graph(self, arguments: Sequence[Tensor], rows: Ints) -> Tensor:
        windows, x = self._read_at(rows)
        return self.single.graph(windows[:, :1], windows[:, 1:], self._params(arguments, x))

    def observe(self, log_weights: Tensor, arguments: Sequence[Tensor], observed: Any, total: Tensor | None) -> None:
        import pytensor.tensor as pt

        from bayesmtd.inference.observed import observe

        terms = self.seen.terms
        windows, x = self._read_at(terms.rows[terms.observations])
        params = self._params(arguments, x)
        is_shared = [not (self.dims.get(name) or name.endswith("past_effect")) for name in params]

        def logp(value: Tensor, past: Tensor, log_weights: Tensor, *values: Tensor) -> Tensor:
            # PyMC forgets that an axis has length one, and the graph must broadcast along it.
            each = [part[..., 0, None] if shared else part for part, shared in zip(values, is_shared, strict=True)]
            logs = self.single.graph(value.astype("float64")[..., None], past, dict(zip(params, each, strict=True)))
            return pt.logsumexp(log_weights + logs, axis=-1)

        def random(*arrays: Floats, rng: np.random.Generator, size: Any) -> Floats:
            shape = np.broadcast_shapes(*(array.shape for array in arrays), (*(size or ()), 1))
            past, log_weights, *values = (np.broadcast_to(array, shape) for array in arrays)
            chosen = pick(np.exp(log_weights), rng)[..., None]
            past, *values = (np.take_along_axis(array, chosen, axis=-1)[..., 0] for array in (past, *values))
            return self.single.draw(past, rng, self.single.keywords(dict(zip(params, values, strict=True)), np))

        axes = ",".join(["(k)", "(k)", *("(one)" if shared else "(k)" for shared in is_shared)])
        observe(observed, [windows[:, 1:], log_weights, *params.values()], axes, logp, random, total)

    @property
    def _first_lag(self) -> tuple[Floats, Floats]:
        """As `_read_at`, for the terms and their first lag, if there is one."""
        windows, x = self._read_at(self.seen.terms.rows)
        return windows[:, : 1 + bool(len(self.lags))], x[:, : 1 + bool(len(self.lags))]

    def _prior_draws(self, rng: np.random.Generator) -> Params:
        return {name: self.single.priors[name].draws(101, rng) for name in self.single.names}

    def starts(self, rng: np.random.Generator) -> Iterable[tuple[Floats, Sequence[Floats]]]:
        if not (starts := self.component.starts(*self._first_lag)):
            draws = self._prior_draws(rng)
            starts = [{name: np.median(values, axis=0) for name, values in draws.items()}]
            starts += [{name: values[i] for name, values in draws.items()} for i in range(_PRIOR_STARTS)]
        blocks = dict(zip([*self.single.blocks, "slopes"], self.blocks(), strict=True))
        each = [[np.full(block.size, start.get(name, 0.0)) for name, block in blocks.items()] for start in starts]
        return product(leaning_weights(len(self.labels)), each)

    def units(self, params: Params) -> Mapping[str, float]:
        return {name: max(np.abs(params[name]).max(), 1.0) for name in self.dims} | {"size": np.inf}

    def n_params(self, values: Sequence[Floats], active: Bools, n_mixing: int) -> int:
        named = dict(zip(self.single.blocks, values, strict=False))
        sizes = (
            active.sum() if self.dims[name] else not self.single.blocks[name].on_edge(named[name]).any() or name == "mu"
            for name in self.single.names
        )
        return int(sum(sizes)) + len(values[-1]) + n_mixing * self._has_past(named)

    def _has_past(self, params: Params) -> bool:
        """A shared ``rho`` of zero leaves the weights nothing to choose among."""
        return self.dims.get("rho") != () or bool(np.any(params["rho"]))

    def caveats(self) -> list[str]:
        windows, x = self._first_lag
        caveats = self.component.caveats(windows, x)
        if self.is_compiled:
            return caveats
        rng, past = as_generator(SEARCH_SEED), np.quantile(windows[:, 0], 0.75, method="lower")
        draws = self._prior_draws(rng)
        # At a median of zero, a slip in a slope would not show.
        points = ({name: np.quantile(draws[name], level, axis=0)[:1] for name in draws} for level in (0.5, 0.75))
        slips = (disagreements(self.component, params, float(past), rng) for params in points)
        return caveats + next(filter(None, slips), [])

    def _degeneracy(self, params: Params) -> str | None:
        return self.component.degeneracy(params, self._first_lag[0])

    def is_sound(self, params: Params) -> bool:
        return self._degeneracy(params) is None

    def doubt(self, params: Params) -> str | None:
        how = self._degeneracy(params)
        return how and f"The maximum describes no series, so its log-likelihood, AIC and BIC mislead: {how}."

    def optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        if len(self.lags) > 1 and not self._has_past(params):
            return ["At this estimate the next value does not depend on the past, so the lag weights are arbitrary."]
        if passed_over is not None and self.caveats():
            return [f"A higher maximum was passed over, at which {self._degeneracy(passed_over)}."]
        return []

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        chosen, windows = (
            np.unique(np.linspace(0, batch_size(draws) - 1, _DRAWS_TO_REVIEW).astype(int)),
            self._first_lag[0],
        )
        each = (self.component.degeneracy({name: values[i] for name, values in draws.items()}, windows) for i in chosen)
        found = [*filter(None, each)]
        return [f"In many draws {how}." for how in found[:1] if len(found) > len(chosen) / 5]
