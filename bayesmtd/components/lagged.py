"""One `Component` at each of some lags."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor
from bayesmtd.components.base import Component
from bayesmtd.components.checks import disagreements
from bayesmtd.components.long_run import LongRun
from bayesmtd.components.predictive import Predictive, Simulated, mixture_moments, simulated_moments
from bayesmtd.components.routes import route_of
from bayesmtd.components.together import Components, Laws, leaning_weights
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_counts, as_numbers, check_range
from bayesmtd.data.terms import values_so_far
from bayesmtd.errors import DataError
from bayesmtd.inference.problem import Method
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.params.blocks import Block
from bayesmtd.sources.known import Known
from bayesmtd.spec import arguments_of, frozen

# For each support: its ends, and a value inside from which a simulation can start.
SUPPORTS = {
    "real": (-np.inf, np.inf, 0.0),
    "positive": (0.0, np.inf, 1.0),
    "unit": (0.0, 1.0, 0.5),
    "counts": (0.0, np.inf, 1.0),
}
_SIMULATED_VALUES = 8000
_COST_OF_A_LAG = 25.0


def scaled(component: Any, known: Known, read: Callable[[Data], Floats]) -> Any:
    """With the settings that a saved fit has, or else those that the data give."""
    if known.choices is not None:
        return replace(component, **{name: frozen(value) for name, value in known.choices.items()})
    return (
        component if known.terms is None else component.scaled_to(*values_so_far(read(known.terms.data), known.terms))
    )


class Lagged(Components):
    has_repeats = True

    def __init__(self, lags: tuple[int, ...], component: Component, known: Known) -> None:
        super().__init__(lags, pd.Index(lags, name="lag"), float(component.support == "counts"))
        self.support, self.holds_counts = component.support, component.support == "counts"
        component = scaled(component, known, self.read)
        self.route, self.choices = route_of(component, lags), arguments_of(component)
        self.is_fused = self.route.is_fused
        self.dims = {name: ("lag",) * (name in component.by_lag) for name in self.route.names}

    @property
    def term_cost(self) -> float:
        return _COST_OF_A_LAG * len(self.lags)

    def read(self, data: Data) -> Floats:
        if self.support == "counts":
            return as_counts(data.response, data.place)
        return check_range(as_numbers(data.response, data.place), *SUPPORTS[self.support][:2], data.place)

    def valid(self, values: Params) -> Params:
        self.route.check(values)
        return values

    def laws(self, batch: Params) -> "LaggedLaws":
        return LaggedLaws(self, batch)

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in self.choices.items() if isinstance(value, float)}

    def caveats(self) -> list[str]:
        if self.is_fused:
            return []
        rng, past = as_generator(SEARCH_SEED), np.quantile(self.seen.values[self.seen.examples], 0.75, method="lower")
        draws = {name: block.draws(101, rng) for name, block in zip(self.route.names, self.route.blocks, strict=True)}
        # At a median of zero, a slip in a slope would not show.
        points = ({name: np.quantile(own, level, axis=0) for name, own in draws.items()} for level in (0.5, 0.75))
        return next(filter(None, (disagreements(self.route, own, float(past), rng) for own in points)), [])

    def blocks(self) -> Sequence[Block]:
        return self.route.blocks

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        return self.route.kernel(self.seen.values, self.seen.examples[patterns], self.seen.counts[patterns])

    def plain_total(self, arguments: Sequence[Tensor], data: Sequence[Floats]) -> Tensor:
        """The kernel's value in PyTensor, where it is not fused."""
        import pytensor.tensor as pt

        y, past, counts = map(pt.as_tensor, data)
        return (counts * self.route.graph(arguments[0], self.route.over_lags(arguments[1:]), y, past)).sum()

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        return {name: own if self.dims[name] else own[0] for name, own in zip(self.route.names, values, strict=True)}

    def observe(self, log_weights: Tensor, arguments: Sequence[Tensor], observed: Any, total: Tensor | None) -> None:
        import pytensor.tensor as pt

        from bayesmtd.inference.observed import observe

        route, weights = self.route, pt.exp(log_weights)

        def logp(value: Tensor, past: Tensor, weights: Tensor, *values: Tensor) -> Tensor:
            return route.graph(weights, route.over_lags(values), value.astype("float64"), past)

        def random(past: Floats, weights: Floats, *values: Floats, rng: np.random.Generator, size: Any) -> Floats:
            past = np.broadcast_to(past, np.broadcast_shapes(past.shape, (*(size or ()), 1)))
            return route.draw(weights, dict(zip(route.names, values, strict=True)), past, rng)

        axes = ["(k)", "(k)", *("(k)" if self.dims[name] else "(one)" for name in route.names)]
        observe(
            observed, [self.past, weights, *arguments], ",".join(axes), logp, random, total if route.is_fused else None
        )

    def starts(self, rng: np.random.Generator) -> Iterable[tuple[Floats, Sequence[Floats]]]:
        own = self.route.starts(self.seen.values[self.seen.terms.rows], rng)
        return product(leaning_weights(len(self.lags)), own)

    def units(self, params: Params) -> Mapping[str, float]:
        return {name: max(np.abs(params[name]).max(), 1.0) for name in self.route.names}

    def n_params(self, values: Sequence[Floats], active: Bools, n_mixing: int) -> int:
        return self.route.n_params(values, int(active.sum()), n_mixing)

    def optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        return self.route.caveats(params)


class LaggedLaws(Laws):
    def __init__(self, components: Lagged, batch: Params) -> None:
        super().__init__(components, batch)
        self._route, (self._least, self._most, self.typical_value) = components.route, SUPPORTS[components.support]
        self._params = {name: np.asarray(batch[name], np.float64).reshape(self.size, -1) for name in self._route.names}
        self.has_light_tails = components.is_fused
        self.predictive_cost = len(self.lags) * max(self.size, 0 if components.is_fused else _SIMULATED_VALUES)

    def log_densities(self, series: Floats, rows: Ints) -> Floats:
        return self._route.log_densities(self._params, series[:, 0], rows[None])

    def _log_parts(self, series: Floats, rows: Ints) -> Floats:
        with np.errstate(divide="ignore"):
            return self._route.log_densities(self._params, series[:, 0], rows) + np.log(self.weights)[:, None]

    def logliks(self, series: Floats, rows: Ints) -> Floats:
        return np.logaddexp.reduce(self._log_parts(series, rows), axis=-1)

    def shares(self, series: Floats, rows: Ints) -> Floats:
        from scipy.special import softmax

        return softmax(self._log_parts(series, rows[None]), axis=-1)

    def predictive(self, series: Floats, rows: Ints) -> Predictive | Simulated:
        """Exact where the component says how, and simulated otherwise."""
        past, step = series[rows[:, None] - self.lags, 0], self.step
        by_term = {name: values[:, None] for name, values in self._params.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            exact = self._route.component.moments(past, **by_term)
            moments = None if exact is None else mixture_moments(*np.broadcast_arrays(self.weights[:, None], *exact))

        def cdf(values: Floats, items: Ints) -> Floats:
            with np.errstate(divide="ignore", invalid="ignore"):
                each = self._route.cdf(self._params, np.clip(values, self._least, self._most), past[items])
            each = np.broadcast_to(np.asarray(each), (self.size, *past[items].shape))
            return np.einsum("dk,dik->i", self.weights, each) / self.size * (values >= self._least)

        has_cdf = self._route.cdf(self._params, np.full(1, self.typical_value), past[:1]) is not None
        if has_cdf and moments is not None and np.isfinite(moments).all():
            return Predictive(*moments, cdf, step)
        draws, rng = (
            np.arange(self.size).repeat(-(-_SIMULATED_VALUES // self.size)),
            np.random.default_rng(int(rows[0])),
        )
        drawn = self._route.draw(self.weights[draws, None], {n: v[draws] for n, v in by_term.items()}, past, rng)
        moments = moments or simulated_moments(drawn)
        return Predictive(*moments, cdf, step, drawn) if has_cdf else Simulated(*moments, drawn, step)

    def _draw(self, series: Floats, rows: Ints, feeds_back: bool, rng: np.random.Generator) -> Floats:
        return self._route.run(self.weights, self._params, series[..., 0], rows, feeds_back, rng)

    def as_values(self, values: Floats) -> np.ndarray:
        return values.astype(np.int64) if self.step else values

    def recursion(self) -> tuple[Floats, Floats] | None:
        linear = self._route.linear_mean(self._params)
        return linear and ((self.weights * linear[0]).sum(axis=1), self.weights * linear[1])

    def long_run(self) -> LongRun:
        if (margin := self._route.margin(self._params)) is None:
            raise DataError(f"The long run of {type(self._route.component).__name__} is not known. Use simulate.")
        return LongRun(*margin)
