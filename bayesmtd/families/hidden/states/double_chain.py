"""The layout of HMM and DCMM: a visible chain, of order 0 or more, for each hidden state."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Params
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.core.histories import history_labels
from bayesmtd.families.hidden.core.chain import HiddenChain, free_entries
from bayesmtd.families.hidden.states.layout import StatesLayout
from bayesmtd.inference.coordinates import Simplices, Space
from bayesmtd.kernels.hidden_models import double_chain_loglik

_STARTS = 18


class DoubleChainLayout(StatesLayout):
    """``weight_shapes`` is the prior of a visible MTD; without it the visible chain is full."""

    kernel = staticmethod(double_chain_loglik)

    def __init__(
        self, states: pd.Index, hidden: HiddenChain, order: int, weight_shapes: Floats | None, concentration: Any
    ) -> None:
        super().__init__(states, order, weight_shapes is not None, (hidden.size, hidden.order, hidden.size))
        self._hidden, self.hidden_labels, self._table = hidden, hidden.labels, "transition" if order else "emission"
        self._weight_shapes = np.tile([1.0] if weight_shapes is None else weight_shapes, (hidden.size, 1))
        depth = self.lags_of.shape[1]
        if hidden.size * len(states) ** depth * (len(states) - 1) > limits.MAX_SEARCH_PARAMETERS:
            raise DataError(
                f"{hidden.size} tables of {len(states)}^{depth} rows for {len(states)} states have over "
                f"{limits.MAX_SEARCH_PARAMETERS:,} parameters, which is the limit. Use mtd=True, or a lower order."
            )
        self._shapes = self._row_shapes(concentration, hidden.size * len(states) ** depth)
        self.dims = {"weights": (hidden.dim, "lag")} if self.by_lag else {}
        self.dims |= {self._table: (hidden.dim, *["from_state"] * bool(order), "to_state")} | hidden.dims
        self.coords = hidden.coords | {"to_state": states}
        if order:
            contexts = np.array(list(product(range(len(states)), repeat=depth)))[:, ::-1]
            self.coords["from_state"] = states if depth == 1 else history_labels(contexts, states)
        if self.by_lag:
            self.coords["lag"] = pd.RangeIndex(1, order + 1)

    @property
    def _defaults(self) -> Params:
        return self._hidden.defaults

    def space(self) -> Space:
        own = Simplices("raw_weights", self._weight_shapes), Simplices("raw_tables", self._shapes)
        return Space(*self._hidden.blocks(), *own)

    def report(self, values: Sequence[Any]) -> dict[str, Any]:
        tables = values[4].reshape([len(self.coords[dim]) for dim in self.dims[self._table]])
        found = self._hidden.report(values) | {"weights": values[3], self._table: tables}
        return {name: found[name] for name in self.dims}

    def chain(self, batch: Mapping[str, Any], xp: Any = np) -> tuple[Any, Any, Any]:
        initial = batch["initial"]
        return initial, batch.get("hidden_weights", xp.ones_like(initial[:, :1])), batch["hidden_transition"]

    def parts(self, batch: Mapping[str, Any], xp: Any = np) -> Any:
        tables = batch["transition"][:, :, None] if self.order else batch["emission"][:, :, None, None]
        return tables * batch["weights"][:, :, :, None, None] if self.by_lag else tables

    def starts(self, counts: Floats, rng: np.random.Generator) -> list[list[Floats]]:
        size, n_lags = self._weight_shapes.shape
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
