"""The layout of HMM and DCMM: a visible chain, of order 0 or more, for each hidden state."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Params
from bayesmtd.errors import DataError
from bayesmtd.families.hidden.states.layout import StatesLayout
from bayesmtd.kernels.hidden_models import double_chain_loglik
from bayesmtd.mixing.hidden_chain import HiddenChain, free_entries
from bayesmtd.params import given
from bayesmtd.params.blocks import Simplices, Space
from bayesmtd.params.weight_block import Weights
from bayesmtd.params.weights import weight_form
from bayesmtd.sources.histories import history_labels
from bayesmtd.weights import Dirichlet, WeightPrior

_STARTS = 18


class DoubleChainLayout(StatesLayout):
    """``prior`` is that of a visible MTD's weights; without it the visible chain is full."""

    kernel = staticmethod(double_chain_loglik)

    def __init__(
        self,
        states: pd.Index,
        hidden: HiddenChain,
        lags: tuple[int, ...],
        prior: WeightPrior | str | None,
        concentration: Any,
    ) -> None:
        super().__init__(states, lags, prior is not None or len(lags) == 1, (hidden.size, hidden.order, hidden.size))
        self._hidden, self.hidden_labels, self._table = hidden, hidden.labels, "transition" if lags else "emission"
        labels = pd.Index([1] if prior is None else lags, name="lag")
        self._weights = weight_form(prior or Dirichlet(), labels, hidden.labels)
        depth = self.lags_of.shape[1]
        if hidden.size * len(states) ** depth * (len(states) - 1) > limits.MAX_SEARCH_PARAMETERS:
            raise DataError(
                f"{hidden.size} tables of {len(states)}^{depth} rows for {len(states)} states have over "
                f"{limits.MAX_SEARCH_PARAMETERS:,} parameters, which is the limit. Use mtd=True, or a lower order."
            )
        self._shapes = self._row_shapes(concentration, hidden.size * len(states) ** depth)
        self.dims = {} if prior is None else dict(self._weights.dims)
        self.dims |= {self._table: (hidden.dim, *["from_state"] * bool(lags), "to_state")} | hidden.dims
        self.coords = hidden.coords | {"to_state": states}
        if lags:
            contexts = np.array(list(product(range(len(states)), repeat=depth)))[:, ::-1]
            self.coords["from_state"] = states if depth == 1 else history_labels(contexts, states)
        if prior is not None:
            self.coords["lag"] = labels

    @property
    def _defaults(self) -> Params:
        return self._hidden.defaults

    def checked(self, params: Mapping[Any, Any]) -> Params:
        if "decay" not in self.dims:
            return super().checked(params)
        given.check_names(params, ["decay"], self.dims)
        return super().checked({**params, **self._weights.checked(params)})

    def space(self) -> Space:
        own = Weights("raw_weights", self._weights), Simplices("raw_tables", self._shapes)
        return Space(*self._hidden.blocks(), *own)

    def report(self, values: Sequence[Any]) -> dict[str, Any]:
        tables = values[4].reshape([len(self.coords[dim]) for dim in self.dims[self._table]])
        return (
            self._hidden.report(values)
            | {self._table: tables}
            | ({"weights": values[3]} if "lag" in self.coords else {})
        )

    def chain(self, batch: Mapping[str, Any], xp: Any = np) -> tuple[Any, Any, Any]:
        initial = batch["initial"]
        return initial, batch.get("hidden_weights", xp.ones_like(initial[:, :1])), batch["hidden_transition"]

    def parts(self, batch: Mapping[str, Any], xp: Any = np) -> Any:
        tables = batch["transition"][:, :, None] if self.lags else batch["emission"][:, :, None, None]
        return tables * batch["weights"][:, :, :, None, None] if "weights" in batch else tables

    def starts(self, counts: Floats, rng: np.random.Generator) -> list[list[Floats]]:
        size, n_lags = self._hidden.size, len(self._weights.labels)
        starts = []
        for number in range(_STARTS):
            leaning = rng.integers(n_lags, size=size) if number % 2 else np.full(size, number // 2 % n_lags)
            rows = counts[leaning] + 1
            noise = rng.gamma(1.0 + 3 * (number % 4 > 1), size=rows.shape) + 0.02
            tables = (rows / rows.sum(axis=-1, keepdims=True) + 0.05) * noise
            tables = (tables / tables.sum(axis=-1, keepdims=True)).reshape(self._shapes.shape)
            starts.append([*self._hidden.start(number, rng), 0.4 / n_lags + 0.6 * np.eye(n_lags)[leaning], tables])
        return starts

    def n_params(self, values: Sequence[Floats], counts: Floats) -> int:
        return free_entries(*values[:4], values[4][np.tile(counts.any(axis=(0, 2)), self._hidden.size)])

    def features(self, batch: Params) -> Floats:
        own = [batch[name] for name in (self._table, "weights") if name in batch]
        own += [self._hidden.occupancy(batch), np.diagonal(batch["hidden_transition"], axis1=1, axis2=2)]
        return np.sqrt(np.concatenate([values.reshape(*values.shape[:2], -1) for values in own], axis=-1))
