"""What a mixture's likelihood provides. It is a function of the weights and the table."""

from collections.abc import Iterator
from typing import Protocol

from bayesmtd.arrays import Bools, Floats, Ints, Tensor


class Likelihood(Protocol):
    of_row: Ints
    counts: Floats
    targets: Ints

    def value_and_gradients(self, weights: Floats, table: Floats) -> tuple[float, Floats, Floats]: ...

    def cell_counts(self, component: int) -> Floats:
        """How often one component is seen to read each entry of the table."""

    def rows_read(self) -> Bools: ...

    def probabilities(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        """By draw and pattern, in blocks of patterns."""

    def parts(self, weights: Floats, tables: Floats) -> Iterator[Floats]:
        """Each component's share of those, on a third axis."""

    def total(self, weights: Tensor, table: Tensor) -> Tensor:
        """The log-likelihood in PyTensor, through a fused kernel."""

    def next_state(self, weights: Tensor, table: Tensor) -> Tensor:
        """The probability of every state after each pattern's history, in plain PyTensor."""
