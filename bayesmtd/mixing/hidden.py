"""What a problem gains when a hidden chain chooses its components."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

from bayesmtd.arrays import Floats, Params
from bayesmtd.data.steps import Steps
from bayesmtd.data.terms import Terms
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.process import Derived
from bayesmtd.mixing.filtering import Filtering, Observed, check_length


class HiddenMixing(Problem):
    """The `Filtered` protocol. A term's likelihood depends on all earlier values, so each is a pattern of its own."""

    skips_history = False

    def _follow(self, values: Any, memory: int, n_hidden: int) -> None:
        """``values`` are the response as codes or numbers, and ``n_hidden`` the chain's number of joint states."""
        self._memory, self._seen = memory, Observed.of(self.terms.data, values, memory)
        self._one_pattern_each()
        check_length(Steps.of(self.terms, memory), n_hidden)

    @abstractmethod
    def _filtering(self, batch: Params, skipping: Terms | None) -> Filtering: ...

    @cached_property
    def _steps(self) -> Steps:
        return Steps.of(self.terms, self.terms.condition_on if self.skips_history else self._memory)

    def _steps_for(self, patterns: Any) -> Steps:
        """A part of a recursion is as many steps from its start."""
        return self._steps if isinstance(patterns, slice) else self._steps.earliest(len(patterns))

    def skipping_history(self) -> Self:
        old = self.held_out(self.terms)
        old.skips_history = self.terms.condition_on > self._memory
        return old

    def process(self, batch: Params, is_sample: bool = True) -> Any:
        return self._filtering(batch, self.terms if self.skips_history else None)

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return (logliks for _, logliks in self.process(batch).over_terms(self.terms, self._seen))

    def responsibilities(self, batch: Params) -> Derived:
        return self.process(batch).hidden_states(self.terms.data, self.terms.rows)
