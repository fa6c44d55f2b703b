"""The problem where a hidden chain chooses the components."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.data.steps import Steps
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import Seed, as_generator
from bayesmtd.mixing.hidden_chain import Chain
from bayesmtd.mixture.problem import MixtureProblem
from bayesmtd.process.filtering import Observed, check_length


class HiddenProblem(MixtureProblem):
    """The `Filtered` protocol. A term's likelihood depends on all earlier values, so each is a pattern of its own."""

    mixing: Chain
    skips_history = False

    def _find_patterns(self) -> tuple[Ints, Floats]:
        patterns = super()._find_patterns()
        self._memory = self.components.memory
        self._seen = Observed.of(self.components, self.terms.data, self.values)
        check_length(Steps.of(self.terms, self._memory), self.mixing.size**self.mixing.order)
        return patterns

    @cached_property
    def _steps(self) -> Steps:
        return Steps.of(self.terms, self.terms.condition_on if self.skips_history else self._memory)

    def skipping_history(self) -> Self:
        old = self.held_out(self.terms)
        old.skips_history = self.terms.condition_on > self._memory
        return old

    def process(self, batch: Params, is_sample: bool = True) -> Any:
        return self.parameters.process(batch, is_sample, self.terms if self.skips_history else None)

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return (logliks for _, logliks in self.process(batch).over_terms(self.terms, self._seen))

    def responsibilities(self, batch: Params) -> Derived:
        return self.process(batch).hidden_states(self.terms.data, self.terms.rows)

    @cached_property
    def dimension(self) -> int:
        """In short sequences, no more than that of a full chain on each term's whole past."""
        data, rows, in_full = self.terms.data, self.terms.rows, super().dimension
        if self.states is None or data.lengths.max() > in_full:
            return in_full
        pasts = {self.values[row - data.positions[row] : row].tobytes() for row in rows}
        return min(in_full, (len(self.states) - 1) * len(pasts))

    def _layout(self, patterns: Any) -> tuple[Ints, list[np.ndarray]]:
        """The mixing's data start with the pattern of each step, or -1 for one that lacks a value."""
        steps = self._steps if isinstance(patterns, slice) else self._steps.earliest(len(patterns))
        usable, numbers = self._seen.usable[steps.rows], np.full(len(steps.rows), -1)
        numbers[usable] = self.components.table_data(steps.rows[usable])[1]
        return steps.rows[usable], [numbers, steps.counts, steps.bounds, self._leaving(steps)]

    def _leaving(self, steps: Steps) -> Floats:
        """By step, the standardised columns that decide the move from it: those of the next row."""
        if self.mixing.switching is None:
            return np.empty((1, 0))
        return self.components.switching_columns(np.minimum(steps.rows + 1, len(self.terms.data) - 1))

    def kernel_with(self, counts: Floats) -> tuple[Callable[..., Any], list[Any]]:
        kernel, (*data, _, bounds, leaving) = self._whole_kernel
        return kernel, [*data, self._steps.counted(self.terms.rows, counts), bounds, leaving]

    def observe(self, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], total: Tensor | None) -> None:

        from bayesmtd.mixing.forward_graph import predicted_columns

        steps, own = self._steps, self._split_arguments(arguments)[1]
        rows, (patterns, *_) = self._layout(slice(None))
        logs = self.components.log_graph(own, rows)
        z = self._leaving(steps) / self.components.regressors.z.standardisation[1]
        columns = predicted_columns(self.mixing, reported, logs, patterns, steps, self.terms, z)
        self.components.observe(columns, own, self.observed(), total)

    def _edge_starts(self, seed: Seed) -> list[list[Floats]]:
        return [] if self.states is None else self._starts(as_generator(seed))
