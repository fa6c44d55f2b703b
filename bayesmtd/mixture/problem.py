"""Any components under any mixing, bound to their data. The mixing's blocks come first."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor, batch_of_one, blocks, first_of
from bayesmtd.components.together import Observations, Swappable
from bayesmtd.data.patterns import count_patterns, row_codes
from bayesmtd.data.states import Coded
from bayesmtd.errors import DataError, listing
from bayesmtd.inference import relabelling
from bayesmtd.inference.gradient_problem import GradientProblem
from bayesmtd.inference.problem import Method, Mode
from bayesmtd.inference.process import Derived
from bayesmtd.mixing.base import ByWeights
from bayesmtd.mixing.hidden_chain import Chain
from bayesmtd.mixture.parameters import ComponentMixture
from bayesmtd.params.blocks import Space


class MixtureProblem(GradientProblem[ComponentMixture]):
    """By itself it serves constant weights."""

    def _find_patterns(self) -> tuple[Ints, Floats]:
        components, self.mixing = self.parameters.components, self.parameters.mixing
        self._examples, (of_row, counts) = self.terms.rows.astype(np.int64), super()._find_patterns()
        self._table = components.regressors.table(self.terms.data, self.values)
        if components.has_repeats and not isinstance(self.mixing, Chain):
            codes, distinct = pd.factorize(
                row_codes(self._table) if components.regressors.size else self.values, sort=True
            )
            patterns = count_patterns(Coded(codes, pd.Index(distinct)), self.terms, components.lags.tolist())
            self._examples, of_row, counts = patterns.example.astype(np.int64), patterns.of_row, patterns.counts
        self.components: Any = components.on(
            Observations(self.terms, self.values, self._table, self._examples, counts, self._shares)
        )
        return of_row, counts

    def _shares(self, params: Params) -> Floats:
        return np.concatenate(list(self.responsibilities(batch_of_one(params)).blocks), axis=1)[0]

    def _split(self, values: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
        return values[: len(self.mixing.blocks)], values[len(self.mixing.blocks) :]

    def _split_arguments(self, arguments: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
        return arguments[: self.mixing.n_arguments], arguments[self.mixing.n_arguments :]

    def _space(self) -> Space:
        return Space(*self.mixing.blocks, *self.components.blocks())

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        rows, mixing_data = self._layout(patterns)
        data = self.components.table_data(rows)[0]
        return self._joined(len(data)), [*data, *mixing_data]

    def _layout(self, patterns: Any) -> tuple[Ints, list[np.ndarray]]:
        """The rows whose log-densities the mixing needs, and its own data."""
        rows = self._examples[patterns]
        return rows, [self.pattern_counts[patterns], self.components.switching_columns(rows)]

    def _joined(self, n_data: int) -> Callable[..., Any]:
        """The components' table under the mixing: fused if they have that shortcut, and else by the general route."""
        if fused := self.components.fused_kernel(isinstance(self.mixing, Chain)):
            return fused
        first = -n_data - len(self._layout(slice(1))[1])

        def general(*inputs: np.ndarray) -> tuple[Any, ...]:
            (mixing, arguments), data = self._split_arguments(inputs[:first]), inputs[first:]
            logs, pullback = self.components.log_table(arguments, data[:n_data])
            total, *gradients, shares = self.mixing.kernel(*mixing, logs, *data[n_data:])
            return total, *gradients, *pullback(shares)

        return general

    def arguments(self, values: Sequence[Any], xp: ModuleType) -> Sequence[Any]:
        mixing, own = self._split(values)
        return [*self.mixing.arguments(mixing), *self.components.arguments(own, xp)]

    def _pullback(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        mixing, own = self._split_arguments(gradients)
        return [*self.mixing.pullback(mixing), *self.components.pullback(self._split(values)[1], own)]

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        mixing, own = self._split(values)
        return self.mixing.report(mixing) | self.components.report(own, xp)

    def kernel_with(self, counts: Floats) -> tuple[Callable[..., Any], list[Any]]:
        kernel, (*data, _, z) = self._whole_kernel
        return kernel, [*data, counts, z]

    @cached_property
    def _whole_kernel(self) -> tuple[Callable[..., Any], list[Any]]:
        return self.kernel(slice(None))

    @property
    def is_compiled(self) -> bool:
        return self.components.is_compiled

    def total(self, arguments: Sequence[Tensor]) -> Tensor:
        if self.is_compiled:
            return super().total(arguments)
        (mixing, own), (rows, data) = self._split_arguments(arguments), self._layout(slice(None))
        return self.mixing.total(mixing, self.components.log_graph(own, rows), data)

    def observe(self, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], total: Tensor | None) -> None:
        mixing, own = self._split_arguments(arguments)
        assert isinstance(self.mixing, ByWeights)
        z = self.components.switching_columns(self.terms.rows[self.terms.observations])
        self.components.observe(self.mixing.graph(mixing, z), own, self.observed(), total)

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        laws = self.components.laws(batch)
        for part in blocks(len(self._examples), laws.weights.size):
            yield laws.logliks(self._table, self._examples[None, part])

    def responsibilities(self, batch: Params) -> Derived:
        laws, labels = self.components.laws(batch), self.components.labels
        shares = (
            laws.shares(self._table, self._examples[part])
            for part in blocks(len(self._examples), 3 * laws.weights.size)
        )
        return Derived(
            shares, {str(labels.name): labels}, self.terms.data.index_of(self.terms.rows), self.pattern_of_row
        )

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        starts = enumerate(self.components.starts(rng))
        return [[*self.mixing.start(number, shares, rng), *own] for number, (shares, own) in starts]

    def _active(self, params: Params) -> Bools:
        return self.mixing.occupancy(batch_of_one(params))[0] > 0

    def _n_params(self, values: Sequence[Floats]) -> int:
        mixing, own = self._split(values)
        return self.components.n_params(own, self._active(self.params_at(values)), self.mixing.n_free(mixing))

    def settings(self) -> Mapping[str, Any]:
        return self.components.settings()

    def caveats(self) -> list[str]:
        if self.states is not None and len(self.states) == 1:
            raise DataError(
                f"The only state is {listing(self.states)}, so there is nothing for {self.label} to explain."
            )
        return self.components.caveats() + super().caveats()

    def has_flat_prior(self) -> bool:
        return all(block.is_flat for block in reversed(self.space.blocks))

    def _units(self, params: Params) -> Mapping[str, float]:
        slopes = 5 * self.components.regressors.z.standardisation[1].max(initial=0)
        return {**self.components.units(params), "initial": np.inf, "switching_coefficient": slopes}

    def _is_sound(self, params: Params) -> bool:
        return self.components.is_sound(params)

    def _doubt(self, params: Params) -> str | None:
        return self.components.doubt(params)

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        return self.components.review(draws, modes)

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        own, caveats = self.components, self.components.optimum_caveats(params, passed_over, method)
        idle = " and ".join(own.name_of(int(k)) for k in np.flatnonzero(~self._active(params)))
        if idle and any(own.dim in dims for dims in own.dims.values()):
            return [f"The weight is zero for {idle}, whose other parameters are therefore arbitrary.", *caveats]
        return caveats

    @cached_property
    def _swappable(self) -> list[Ints]:
        if not isinstance(self.components, Swappable):
            return []
        return relabelling.exchangeable(list(zip(self.components.kinds, self.mixing.kinds, strict=True)))

    @property
    def has_labels_that_swap(self) -> bool:
        return bool(self._swappable)

    def _arrangement(self, params: Params) -> Callable[[Params], Params]:
        if not self._swappable:
            return super()._arrangement(params)
        order = relabelling.by_size(self.components.sort_keys(params), self._swappable)[None]
        return lambda params: first_of(relabelling.reordered(batch_of_one(params), self.dims, order))

    def label_order(self, draws: Params, pivot: Params) -> Ints:
        each, centres = (
            self.components.features(own, self.mixing.occupancy(own)) for own in (draws, batch_of_one(pivot))
        )
        return relabelling.nearest_labels(each, centres[0], self._swappable)

    def reordered(self, draws: Params, order: Ints) -> Params:
        moved = self.mixing.reordered_free(relabelling.reordered(draws, self.dims, order), order)
        return self.components.reordered_free(moved, order)
