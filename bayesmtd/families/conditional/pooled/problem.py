"""A pooled MTD bound to its data.

A group's *effects* are its log probabilities in an orthonormal basis of contrasts: those of the weights, then of each
row. The likelihood's point holds all groups' weights, and then all their matrices.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmtd.arrays import Floats, Params
from bayesmtd.errors import DataError
from bayesmtd.families.conditional.core.problem import STEP, ConditionalProblem
from bayesmtd.families.conditional.core.scheme import Scheme
from bayesmtd.families.conditional.pooled.layout import SD_LOG_SD, PooledLayout
from bayesmtd.families.conditional.pooled.shrinkage import shrunk
from bayesmtd.families.conditional.tables.layout import TableLayout
from bayesmtd.families.conditional.tables.problem import TableProblem
from bayesmtd.families.conditional.tables.products import Products
from bayesmtd.inference.coordinates import contrasts
from bayesmtd.inference.em import SimplexEM
from bayesmtd.inference.information import delta_method, simplex_directions, simplex_steps
from bayesmtd.inference.problem import OBSERVED, LikelihoodForm, Method, Mode, Optimum
from bayesmtd.inference.settings import SEARCH_SEED, Seed

if TYPE_CHECKING:
    import pymc as pm


class PooledProblem(ConditionalProblem[PooledLayout]):
    methods = ("mle", "map")

    @cached_property
    def _common(self) -> TableProblem:
        """The same MTD, with no groups."""
        scheme: Scheme = replace(self.scheme, reading=replace(self.scheme.reading, groups=None))
        return TableProblem(TableLayout(scheme, self.layout.prior), self.terms)

    @property
    def _n_groups(self) -> int:
        return len(self.scheme.groups)

    @cached_property
    def _group(self) -> Any:
        """By pattern."""
        return self.inputs.groups[self.windows.units]

    @cached_property
    def _likelihood(self) -> Products:
        (n_lags, m), group, windows = (self.layout.n_sources, self.layout.n_states), self._group[:, None], self.windows
        entries = self._n_groups * n_lags + (group * m + windows.sources[:, :-1]) * m + windows.targets
        return Products.of(group * n_lags + np.arange(n_lags), entries, windows.counts)

    @cached_property
    def dimension(self) -> int:
        """That of the maximum, at which each group stands alone."""
        n_lags, free, sources = self.layout.n_sources, self.layout.n_states - 1, self.windows.sources[:, :-1]

        def n_distinct(groups: Any, values: Any) -> Any:
            return np.bincount(np.unique(np.column_stack([groups, values]), axis=0)[:, 0])

        rows, histories = n_distinct(self._group.repeat(n_lags), sources.ravel()), n_distinct(self._group, sources)
        return int(np.minimum(free * rows + n_lags - 1, free * histories).sum())

    def caveats(self) -> list[str]:
        if self._n_groups < 2:
            raise DataError(
                f"The column {self.scheme.reading.groups!r} is constant, so there is nothing to pool. Leave out "
                "groups=."
            )
        return super().caveats()

    def has_flat_prior(self) -> bool:
        return False

    def _split(self, point: Floats) -> tuple[Floats, Floats]:
        weights, rows = np.split(point, [self._n_groups * self.layout.n_sources])
        return weights.reshape(self._n_groups, -1), rows.reshape(self._n_groups, self.layout.n_states, -1)

    @cached_property
    def _sizes(self) -> Any:
        return np.repeat(
            [self.layout.n_sources, self.layout.n_states], [self._n_groups, self._n_groups * self.layout.n_states]
        )

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method == "map":
            raise DataError(
                f"The posterior mode of {self.label} shrinks the groups' spread to almost nothing, whatever the data "
                "say. Use fit, or mle for each group by itself."
            )
        return self._separate[1]

    @cached_property
    def _separate(self) -> tuple[Floats, Optimum]:
        """Each group's own maximum. The population's values are those of the model with no groups."""
        common, n_lags = self._common.maximize("mle", False).params, self.layout.n_sources
        search = SimplexEM(self._likelihood, self._sizes, np.zeros(self._sizes.sum()))
        rows = np.tile(0.9 * common["transition"] + 0.1 / self.layout.n_states, (self._n_groups, 1, 1))
        leaning = [
            0.9 * common["weights"] + 0.1 / n_lags,
            *(0.8 * np.eye(n_lags) + 0.2 / n_lags)[: n_lags * (n_lags > 1)],
        ]
        found = [search.ascend(np.append(np.tile(own, self._n_groups), rows), precisely=False).point for own in leaning]
        heights = [
            np.bincount(
                self._group, self.pattern_counts * self.logliks_at(self._report(point, common))[:, 0], self._n_groups
            )
            for point in found
        ]
        best = np.argmax(heights, axis=0), np.arange(self._n_groups)
        peak = search.refine(np.append(*(np.array(part)[best] for part in zip(*map(self._split, found), strict=True))))
        informed = search.totals(search.measure(peak.point)[1]) > 0
        n_params = np.count_nonzero(peak.point[informed]) - informed[np.cumsum(self._sizes) - 1].sum()
        caveat = (
            "The likelihood alone does not pool: each group has its own maximum, and the deviations have none. Use fit."
        )
        return peak.point, Optimum(
            self._report(peak.point, common), peak.height, int(n_params), peak.converged, caveats=(caveat,)
        )

    def _report(self, point: Floats, common: Params) -> Params:
        values = common | dict(zip(("group_weights", "group_transition"), self._split(point), strict=True))
        return {name: values.get(name, np.array(np.nan)) for name in self.dims}

    def standard_errors(self, params: Params, method: Method) -> Params:
        point, common = self._separate[0], self._common.maximize("mle", False).params
        steps = simplex_steps(point, simplex_directions(point, self._sizes))
        errors = delta_method(lambda at: self._likelihood(at)[1], lambda at: self._report(at, common), point, steps)
        return errors | self._common.standard_errors(common, "mle")

    def _bases(self, hold: Callable[[Any], Any]) -> tuple[Any, Any]:
        return hold(contrasts(self.layout.n_sources)), hold(contrasts(self.layout.n_states))

    def _effects(self, weights: Any, rows: Any, bases: tuple[Any, Any], xp: ModuleType) -> Any:
        by_row = (xp.log(rows)[:, :, None] * bases[1]).sum(axis=1)
        return xp.concatenate([(xp.log(weights)[:, None] * bases[0]).sum(axis=0), by_row.ravel()])

    def _probabilities(self, effects: Any, bases: tuple[Any, Any], softmax: Callable[..., Any]) -> tuple[Any, Any]:
        """Each group's weights and matrix."""
        n_free, m = bases[0].shape[1], bases[1].shape[0]
        by_row = effects[:, n_free:].reshape((effects.shape[0], m, m - 1))[:, :, None]
        logs = (effects[:, None, :n_free] * bases[0]).sum(axis=-1), (by_row * bases[1]).sum(axis=-1)
        return softmax(logs[0], axis=-1), softmax(logs[1], axis=-1)

    def _centre(self) -> tuple[Floats, Callable[[Floats], Params]]:
        from scipy.special import softmax

        def report(effects: Floats) -> Params:
            weights, rows = self._probabilities(effects[None], bases, softmax)
            return {"weights": weights[0], "transition": rows[0]}

        bases, params = self._bases(np.asarray), self._common.modes(False)[0].params
        return self._effects(params["weights"], params["transition"], bases, np), report

    @cached_property
    def _evidence(self) -> tuple[Floats, Floats]:
        """By group and effect, the information and the pull of `shrunk`, from one scoring step."""
        centre, report = self._centre()

        def next_states(effects: Floats) -> Floats:
            rule = self._common.rule({name: values[None] for name, values in report(effects).items()})
            return rule.probabilities(self.windows.sources, self.windows.x, 0 * self.windows.units)[0, :, 0]

        base, seen = next_states(centre), (np.arange(len(self._group)), self.windows.targets[:, 0])
        information, score = np.empty((2, self._n_groups, len(centre)))
        for k, step in enumerate(STEP * np.eye(len(centre))):
            slopes = (next_states(centre + step) - base) / STEP
            information[:, k] = np.bincount(
                self._group, self.pattern_counts * (slopes**2 / base).sum(axis=1), self._n_groups
            )
            score[:, k] = np.bincount(self._group, self.pattern_counts * (slopes / base)[seen], self._n_groups)
        return information, score + information * centre

    @property
    def _kinds(self) -> Any:
        """For each effect, whether its deviation is that of the weights, 0, or of the rows, 1."""
        return np.repeat([0, 1], [self.layout.n_sources - 1, self.layout.n_states * (self.layout.n_states - 1)])

    def modes(self, progressbar: bool) -> list[Mode]:
        return [Mode(0.0, {}, self._common.modes(progressbar)[0])]

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        own = self._common.start_near(mode.point, rng)
        weights, rows = own["raw_weights"][0], own["raw_rows"]
        spreads = self.layout.scale * np.exp(rng.normal(0, 0.3, 2))
        noise = rng.normal(0, 0.5, self._evidence[0].shape)
        return {"weights": weights, "transition": rows, "spreads": spreads, "standard_effects": noise}

    def pymc_model(self, likelihood: LikelihoodForm) -> "pm.Model":
        import pymc as pm
        import pytensor
        import pytensor.tensor as pt

        layout, hold = self.layout, pytensor.shared if likelihood == "total" else pt.as_tensor_variable
        shapes, bases = self._common.layout.shapes, self._bases(hold)
        with pm.Model(coords=dict(self.coords)) as model:
            if layout.n_sources > 1 or likelihood == "total":
                weights = pm.Dirichlet("weights", hold(shapes["raw_weights"][0]), dims="lag")
            else:
                weights = pm.Deterministic("weights", pt.ones(1), dims="lag")
            rows = pm.Dirichlet("transition", hold(shapes["raw_rows"]), dims=self.dims["transition"])
            spreads = pm.LogNormal("spreads", hold(np.full(2, np.log(layout.scale))), SD_LOG_SD)
            information, pull = map(hold, self._evidence)
            centre = self._effects(weights, rows, bases, pt) + pt.zeros_like(pull)
            sigma = spreads[hold(self._kinds)] / np.sqrt(2)
            mean, deviation = shrunk(centre, sigma, information, pull)
            standard = pm.Normal("standard_effects", (centre - mean) / deviation, sigma / deviation)
            effects = mean + deviation * standard
            own_weights, own_rows = self._probabilities(effects, bases, pt.special.softmax)
            derived = {
                "weights_sd": spreads[0],
                "transition_sd": spreads[1],
                "group_weights": own_weights,
                "group_transition": own_rows,
            }
            for name, value in derived.items():
                if name in self.dims:
                    pm.Deterministic(name, value, dims=self.dims[name])
            total = self._likelihood.total(pt.concatenate([own_weights.ravel(), own_rows.ravel()]))
            if likelihood == "total":
                pm.Potential(OBSERVED, total)
            else:
                parts = own_weights[self._group, :, None] * own_rows[self._group[:, None], self.windows.sources[:, :-1]]
                self._observe_states(parts.sum(axis=1, keepdims=True), total if likelihood == "both" else None)
        return model
