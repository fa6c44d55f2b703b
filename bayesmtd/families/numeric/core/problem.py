"""A numeric mixture bound to its data: the part of the `Problem` protocol that all such families share."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor, blocks
from bayesmtd.data.terms import Terms
from bayesmtd.families.gradient_problem import GradientProblem
from bayesmtd.families.numeric.core.layout import NumericLayout
from bayesmtd.families.numeric.core.process import NumericProcess
from bayesmtd.inference.process import Derived


def values_so_far(series: Floats, terms: Terms) -> tuple[Floats, Ints]:
    """The observed values up to each sequence's last term, with their frequencies. Later ones are the future."""
    data = terms.data
    last = np.full(len(data.ids), -1)
    last[data.sequence_of(terms.rows)] = terms.rows
    kept = (np.arange(len(series)) <= np.repeat(last, data.lengths)) & ~np.isnan(series)
    return series[kept], np.repeat(data.frequencies, data.lengths)[kept]


class NumericProblem[L: NumericLayout](GradientProblem):
    """``examples`` holds a row of the data for each pattern."""

    examples: Ints

    def __init__(self, layout: L, terms: Terms, label: str) -> None:
        super().__init__(terms, label)
        self.layout, self.series = layout, layout.series(terms.data)
        self.dims, self.coords, self.fixed, self.measure = layout.dims, layout.coords, layout.fixed, layout.measure

    def total_by_group(self, arguments: Sequence[Tensor], groups: Sequence[Self]) -> Tensor:
        """The log-likelihood of some ``groups`` of these terms, where each argument has a row for each."""
        from bayesmtd.kernels.grouped import grouped_loglik

        return grouped_loglik(self.kernel(slice(1))[0], arguments, [own.kernel(slice(None))[1] for own in groups])

    def observed(self) -> Any:
        return self.series[self.terms.rows[self.terms.observations]]

    def caveats(self) -> list[str]:
        return self._few_observations()

    def process(self, batch: Params, is_sample: bool = True) -> NumericProcess:
        return self.layout.process(batch)

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        process = self.process(batch)
        for part in blocks(len(self.examples), batch["weights"].size):
            yield process.logliks(self.series, self.examples[None, part])

    def responsibilities(self, batch: Params) -> Derived:
        process = self.process(batch)
        parts = blocks(len(self.examples), 3 * batch["weights"].size)
        shares = (process.shares(self.series, self.examples[part]) for part in parts)
        index = self.terms.data.index_of(self.terms.rows)
        return Derived(shares, {self.layout.dim: self.layout.components}, index, self.pattern_of_row)

    def _idle_caveat(self, params: Params) -> list[str]:
        idle = [self.layout.component_name(int(k)) for k in np.flatnonzero(params["weights"] == 0)]
        if not idle or all(self.layout.dim not in dims for name, dims in self.dims.items() if name != "weights"):
            return []
        return [f"The weight is zero for {' and '.join(idle)}, whose other parameters are therefore arbitrary."]


def leaning_weights(size: int) -> list[Floats]:
    """Equal weights, then most of the weight on each component in turn."""
    return [np.full(size, 1 / size), *(0.2 / size + 0.8 * np.eye(size) if size > 1 else ())]
