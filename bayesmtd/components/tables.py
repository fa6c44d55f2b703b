"""Tables of probabilities that a hidden chain chooses among."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_of_one
from bayesmtd.components.together import Components
from bayesmtd.data.container import Data
from bayesmtd.data.states import encode
from bayesmtd.errors import listing
from bayesmtd.inference.problem import Method
from bayesmtd.sources.regressors import NO_REGRESSORS, Regressors


class Tables(Components):
    """``P(y = c | column, past)`` is the sum over parts ``g`` of ``parts[column, g, the row of g, c]``.

    That row has the states at the lags ``lags_of[g]`` as its digits. There is a part for each lag, or just one.
    """

    def __init__(
        self,
        states: pd.Index,
        lags: tuple[int, ...],
        by_lag: bool,
        labels: pd.Index,
        regressors: Regressors = NO_REGRESSORS,
    ) -> None:
        super().__init__(lags, labels, regressors=regressors)
        self.states, self.by_lag = states, by_lag and bool(lags)
        self.lags_of = self.lags[:, None] if self.by_lag else self.lags[None, ::-1].copy()

    def read(self, data: Data) -> Ints:
        return encode(data, self.states).codes

    def patterns(self, codes: Ints, rows: Ints) -> tuple[Ints, Ints, Ints]:
        """The distinct rows of the parts with their targets, and which of them each of ``rows`` has."""
        m, numbers = len(self.states), np.zeros(len(rows), dtype=np.int64)
        for lag in (0, *self.lags):
            numbers = pd.factorize(numbers * m + codes[rows - lag])[0]
        examples = np.empty(numbers.max(initial=-1) + 1, dtype=np.int64)
        examples[numbers] = rows
        return self.sources(codes, examples), codes[examples].astype(np.int64), numbers

    def sources(self, codes: Ints, rows: Ints) -> Ints:
        digits = len(self.states) ** np.arange(self.lags_of.shape[1])[::-1]
        return codes[rows[:, None, None] - self.lags_of].astype(np.int64) @ digits

    @abstractmethod
    def parts(self, batch: Mapping[str, Any], xp: Any = np) -> Any:
        """By draw, column, part, row and state; in NumPy or PyTensor."""

    def _laws(self, arguments: Sequence[Tensor], sources: Ints) -> Tensor:
        """By row of ``sources``, column and state."""
        import pytensor.tensor as pt

        parts = self.parts(batch_of_one(self.report(arguments, pt)), pt)[0]
        return parts[:, np.arange(sources.shape[1]), sources].sum(axis=2).swapaxes(0, 1)

    def table_data(self, rows: Ints) -> tuple[list[np.ndarray], Ints]:
        sources, targets, patterns = self.patterns(self.seen.values, rows)
        return [sources, targets], patterns

    def log_graph(self, arguments: Sequence[Tensor], rows: Ints) -> Tensor:
        import pytensor.tensor as pt

        sources, targets, _ = self.patterns(self.seen.values, rows)
        return pt.log(self._laws(arguments, sources)[np.arange(len(targets)), :, targets])

    def observe(self, log_weights: Tensor, arguments: Sequence[Tensor], observed: Any, total: Tensor | None) -> None:
        import pytensor.tensor as pt

        from bayesmtd.inference.observed import observe_states

        terms, weights = self.seen.terms, pt.exp(log_weights)
        sources, _, patterns = self.patterns(self.seen.values, terms.rows[terms.observations])
        observe_states((weights[:, :, None] * self._laws(arguments, sources)[patterns]).sum(axis=1), observed, total)

    @cached_property
    def counts(self) -> Floats:
        """By part, row and state."""
        (values, rows), m = (self.seen.values, self.seen.examples), len(self.states)
        size = m ** (self.lags_of.shape[1] + 1)
        each = [np.bincount(own * m + values[rows], self.seen.counts, size) for own in self.sources(values, rows).T]
        return np.reshape(each, (len(each), -1, m))

    def optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        unseen = ~self.counts.any(axis=(0, 2))
        if not unseen.any() or method == "map":
            return []
        histories = listing(self.coords["from_state"][unseen], 5)
        return [f"The rows for {histories} are arbitrary, since nothing follows that past."]
