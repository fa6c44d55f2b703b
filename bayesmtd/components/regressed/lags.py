"""One regressed component at each of some lags, or alone at order 0."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Params, Tensor, batch_size
from bayesmtd.components.lagged import scaled
from bayesmtd.components.regressed.base import Regressed
from bayesmtd.components.regressed.laws import NO_LOGS, Points, RegressedLaws
from bayesmtd.components.together import Components, leaning_weights
from bayesmtd.data.container import Data
from bayesmtd.inference.parameters import Measure
from bayesmtd.inference.problem import Method, Mode
from bayesmtd.params.blocks import Block, StandardNormal
from bayesmtd.sources.known import Known
from bayesmtd.sources.regressors import Regressors

_DRAWS_TO_REVIEW = 20


class RegressedLags(Components):
    """The blocks are those of the component, and then the standardised slopes of each of its effects in turn."""

    has_repeats = True

    def __init__(
        self, lags: tuple[int, ...], labels: pd.Index, component: Regressed, known: Known, regressors: Regressors
    ) -> None:
        super().__init__(lags, labels, float(component.measure.kind == "mass"), regressors)
        self.component: Regressed = scaled(component, known, component.read)
        self.choices, self.holds_counts = asdict(self.component), bool(self.step)
        # The steps back at which a term reads a point: its own, and each component's.
        self.reach = np.array([0, *(lags or [0])], dtype=np.int64)
        self.own_blocks, x = self.component.blocks(len(lags)), regressors.x
        self.names = [name for name, block in self.own_blocks.items() if block.size]
        self.dims = {name: ("lag",) * (name in component.by_lag) for name in self.names}
        if x.size:
            self.dims |= {prefix + x.name: (x.dim,) for prefix in component.effects} | {x.center: (x.dim,)}
            self.fixed[x.center] = np.ones(x.size, dtype=bool)
        self.points = Points(self.component, self.reach)

    @property
    def measure(self) -> Measure:
        return self.component.measure

    @property
    def term_cost(self) -> float:
        return self.component.term_cost

    def read(self, data: Data) -> Floats:
        return self.component.read(data)

    @property
    def defaults(self) -> dict[str, Any]:
        x = self.regressors.x
        return {x.center: 0.0} | {prefix + x.name: 0.0 for prefix in self.component.effects[1:]}

    def valid(self, values: Params) -> Params:
        self.component.check(values)
        return values

    def laws(self, batch: Params) -> RegressedLaws:
        return RegressedLaws(self, batch)

    def without_dependence(self, params: Params) -> Params | None:
        return self.component.without_dependence(params, bool(self.regressors.x.size))

    def settings(self) -> dict[str, Any]:
        return self.component.settings(len(self.lags))

    def blocks(self) -> Sequence[Block]:
        slopes = StandardNormal("raw_coefficient", np.eye(len(self.component.effects) * self.regressors.x.size))
        return *self.own_blocks.values(), slopes

    def arguments(self, values: Sequence[Any], xp: ModuleType) -> Sequence[Any]:
        """The kernel takes slopes for the weights, whether or not the mixing has any."""
        return values if self.regressors.z.size else [np.zeros(0), *values]

    def pull(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        return gradients[-len(values) :]

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        rows, own = self.seen.examples[patterns], self.regressors
        points, cells = self.points.of(self.seen.table[:, : 1 + own.x.size], rows)
        points = np.column_stack([points[:, :2], own.x.standard(points[:, 2:])])
        form = np.array([self.component.form], dtype=np.int64)
        data = [points, cells, self.seen.counts[patterns], self.switching_columns(rows), form, NO_LOGS]
        return self.component.kernel, data

    def _own(self, values: Sequence[Any]) -> dict[str, Any]:
        named = {name: own for name, own in zip(self.own_blocks, values, strict=False) if name in self.names}
        return self.component.reported(named)

    def _slopes(self, free: Any) -> dict[str, Any]:
        """By effect, in the covariates' own units."""
        x = self.regressors.x
        unit = x.standardisation[1] * self.component.effect_unit
        return {own: unit * free[..., i * x.size + np.arange(x.size)] for i, own in enumerate(self.component.effects)}

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        found = {name: own if self.dims[name] else own[0] for name, own in self._own(values).items()}
        if not (x := self.regressors.x).size:
            return found
        slopes = {prefix + x.name: own for prefix, own in self._slopes(values[-1]).items()}
        return found | slopes | {x.center: x.standardisation[0] + 0 * values[-1][0]}

    def observe(self, log_weights: Tensor, arguments: Sequence[Tensor], observed: Any, total: Tensor | None) -> None:
        import pytensor.tensor as pt

        from bayesmtd.inference.observed import observe, pick

        terms, component, values = self.seen.terms, self.component, arguments[-1 - len(self.own_blocks) :]
        at = self.seen.table[terms.rows[terms.observations, None] - self.reach]
        params = {name: own if self.dims[name] else own[..., :1] for name, own in self._own(values).items()}
        x = self.regressors.x_of(at) - self.regressors.x.standardisation[0]
        for prefix, slopes in self._slopes(values[-1]).items():
            effects = (x * slopes[..., None, :]).sum(axis=-1) if x.size else pt.zeros(at.shape[:2])
            params |= {f"{prefix}effect": effects[:, :1], f"{prefix}past_effect": effects[:, 1:]}
        is_single = [not (self.dims.get(name) or "past_" in name) for name in params]

        def logp(value: Tensor, past: Tensor, log_weights: Tensor, *own: Tensor) -> Tensor:
            each = [part[..., 0][..., None] if single else part for part, single in zip(own, is_single, strict=True)]
            logs = component.logp(value.astype("float64")[..., None], past, dict(zip(params, each, strict=True)))
            return pt.logsumexp(log_weights + logs, axis=-1)

        def random(*arrays: Floats, rng: np.random.Generator, size: Any) -> Floats:
            shape = np.broadcast_shapes(*(array.shape for array in arrays), (*(size or ()), 1))
            past, log_weights, *own = (np.broadcast_to(array, shape) for array in arrays)
            chosen = pick(np.exp(log_weights), rng, None)[..., None]
            past, *own = (np.take_along_axis(array, chosen, axis=-1)[..., 0] for array in (past, *own))
            return component.draw(past, rng, dict(zip(params, own, strict=True)))

        axes = ",".join(["(k)", "(k)", *("(one)" if single else "(k)" for single in is_single)])
        observe(observed, [at[:, 1:, 0], log_weights, *params.values()], axes, logp, random, total)

    def starts(self, rng: np.random.Generator) -> Iterable[tuple[Floats, Sequence[Floats]]]:
        at = self.seen.table[self.seen.terms.rows[:, None] - self.reach[: 1 + bool(len(self.lags))]]
        x = self.regressors.x.standard(self.regressors.x_of(at))
        others = self.component.slope_starts(at[..., 0], x) if x.size else []
        each = [
            [*(np.full(block.size, own[name]) for name, block in self.own_blocks.items()), slopes]
            for own in self.component.starts(self._windows[0], len(self.lags))
            for slopes in (np.zeros(self.blocks()[-1].size), *others)
        ]
        return product(leaning_weights(len(self.labels)), each)

    def units(self, params: Params) -> Mapping[str, float]:
        return {name: max(np.abs(params[name]).max(), 1.0) for name in self.dims} | {"size": np.inf}

    def n_params(self, values: Sequence[Floats], active: Bools, n_mixing: int) -> int:
        by_name = dict(zip(self.own_blocks, values, strict=False))
        own = sum(
            int(active.sum()) if self.dims[name] else int(name == "mu" or by_name[name][0] != 0) for name in self.names
        )
        return own + len(values[-1]) + n_mixing * self._has_past(by_name)

    def _has_past(self, params: Params) -> bool:
        """A shared ``rho`` of zero leaves the weights nothing to choose among."""
        return self.dims.get("rho") != () or bool(np.any(params["rho"]))

    @property
    def _windows(self) -> tuple[Floats, Floats]:
        """The terms' values, and those at their lags."""
        rows = self.seen.terms.rows
        return self.seen.values[rows], self.seen.values[rows[:, None] - self.lags]

    def caveats(self) -> list[str]:
        x, rows = self.regressors.x_of(self.seen.table), self.seen.terms.rows
        return self.component.caveats(*self._windows, np.abs(x[rows] - x[rows - self.reach[1]]).max(axis=0))

    def _running_off(self, params: Params) -> str | None:
        return self.component.running_off(params, *self._windows)

    def is_sound(self, params: Params) -> bool:
        return self._running_off(params) is None

    def doubt(self, params: Params) -> str | None:
        how = self._running_off(params)
        return how and f"The maximum describes no series, so its log-likelihood, AIC and BIC mislead: {how}."

    def optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        if len(self.lags) > 1 and not self._has_past(params):
            return ["At this estimate the next value does not depend on the past, so the lag weights are arbitrary."]
        if passed_over is not None and self.caveats():
            return [f"A higher maximum was passed over, at which {self._running_off(passed_over)}."]
        return []

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        chosen = np.unique(np.linspace(0, batch_size(draws) - 1, _DRAWS_TO_REVIEW).astype(int))
        found = [how for i in chosen if (how := self._running_off({name: own[i] for name, own in draws.items()}))]
        return [f"In many draws {how}." for how in found[:1] if len(found) > len(chosen) / 5]
