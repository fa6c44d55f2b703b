"""A mixture of any component, bound to its data."""

from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.components.checks import disagreements
from bayesmtd.data.patterns import count_patterns
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.families.numeric.core.problem import NumericProblem, leaning_weights
from bayesmtd.families.numeric.general.process import ComponentLayout
from bayesmtd.inference.problem import Method
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.params.blocks import Space, ToTensor
from bayesmtd.params.weight_block import Weights
from bayesmtd.spec import arguments_of


class ComponentProblem(NumericProblem[ComponentLayout]):
    def __init__(self, layout: ComponentLayout, terms: Terms, label: str) -> None:
        super().__init__(layout, terms, label)
        self._route, self.choices = layout.route, arguments_of(layout.route.component)
        codes, distinct = pd.factorize(self.series, sort=True)
        patterns = count_patterns(Coded(codes, pd.Index(distinct)), terms, layout.lags.tolist())
        self.examples, self.pattern_of_row, self.pattern_counts = patterns.example, patterns.of_row, patterns.counts

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in self.choices.items() if isinstance(value, float)}

    def held_out(self, terms: Terms) -> Self:
        return type(self)(self.layout, terms, self.label)

    def observed(self) -> Any:
        return super().observed().astype(np.int64 if self.layout.step else np.float64)

    def caveats(self) -> list[str]:
        if self._route.is_fused:
            return super().caveats()
        rng, past = as_generator(SEARCH_SEED), np.quantile(self.series[self.examples], 0.75, method="lower")
        medians = dict(zip(self._route.names, self._route.starts(self.series, rng)[0], strict=True))
        return super().caveats() + disagreements(self._route, medians, float(past), rng)

    def _space(self) -> Space:
        return Space(Weights("weights", self.layout.weights), *self._route.blocks)

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        return self._route.kernel(self.series, self.examples[patterns], self.pattern_counts[patterns])

    def total(self, arguments: Sequence[Tensor]) -> Tensor:
        if self._route.is_fused:
            return super().total(arguments)
        return self._plain_total(arguments, self.kernel(slice(None))[1])

    def total_by_group(self, arguments: Sequence[Tensor], groups: Sequence[Self]) -> Tensor:
        if self._route.is_fused:
            return super().total_by_group(arguments, groups)
        from pytensor import shared

        data = [np.concatenate(arrays) for arrays in zip(*(own.kernel(slice(None))[1] for own in groups), strict=True)]
        owners = shared(np.repeat(np.arange(len(groups)), [len(own.examples) for own in groups]))
        return self._plain_total([values[owners] for values in arguments], data)

    def _plain_total(self, arguments: Sequence[Tensor], data: Sequence[Floats]) -> Tensor:
        from pytensor import shared

        y, past, counts = map(shared, data)
        return (counts * self._route.graph(arguments[0], self._route.over_lags(arguments[1:]), y, past)).sum()

    def report(self, values: Sequence[Any], to_tensor: ToTensor, xp: ModuleType) -> dict[str, Any]:
        named = zip(self._route.names, values[1:], strict=True)
        return {"weights": values[0]} | {name: own if self.dims[name] else own[0] for name, own in named}

    def observe(self, arguments: Sequence[Tensor], total: Tensor | None) -> None:
        from bayesmtd.inference.observed import observe

        route, past = self._route, self.series[self.terms.rows[self.terms.observations, None] - self.layout.lags]

        def logp(value: Tensor, past: Tensor, weights: Tensor, *values: Tensor) -> Tensor:
            return route.graph(weights, route.over_lags(values), value.astype("float64"), past)

        def random(past: Floats, weights: Floats, *values: Floats, rng: np.random.Generator, size: Any) -> Floats:
            past = np.broadcast_to(past, np.broadcast_shapes(past.shape, (*(size or ()), 1)))
            return route.draw(weights, dict(zip(route.names, values, strict=True)), past, rng)

        axes = ["(k)", "(k)", *("(k)" if self.dims[name] else "(one)" for name in route.names)]
        observe(self.observed(), [past, *arguments], ",".join(axes), logp, random, total if route.is_fused else None)

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        own = self._route.starts(self.series[self.terms.rows], rng)
        return [[weights, *values] for weights in leaning_weights(len(self.layout.lags)) for values in own]

    def _units(self, params: Params) -> Mapping[str, float]:
        return {name: max(np.abs(params[name]).max(), 1.0) for name in self._route.names}

    def _n_params(self, values: Sequence[Floats]) -> int:
        return self._route.n_params(values[0], values[1:])

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        return self._idle_caveat(params) + self._route.caveats(params)
