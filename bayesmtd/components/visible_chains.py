"""The components of HMM and DCMM: a visible chain, of order 0 or more, for each hidden state."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, Params
from bayesmtd.components.tables import Tables
from bayesmtd.errors import DataError
from bayesmtd.inference import relabelling
from bayesmtd.kernels.hidden_models import double_chain_loglik
from bayesmtd.params import given
from bayesmtd.params.blocks import Block, Simplices, free_entries
from bayesmtd.params.tables import row_prior
from bayesmtd.params.weight_block import Weights
from bayesmtd.params.weights import weight_form
from bayesmtd.sources.context_trees import all_contexts
from bayesmtd.sources.histories import history_labels
from bayesmtd.sources.regressors import Regressors
from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.dirichlet import Dirichlet

_STARTS = 18
_BY_HIDDEN = dict.fromkeys(["raw_weights", "raw_weights_logits", "raw_weights_shares", "first_weight"], ("hidden",))


class VisibleChains(Tables):
    """``prior`` is that of a visible MTD's weights; without it the visible chain is full."""

    def __init__(
        self,
        states: pd.Index,
        labels: pd.Index,
        lags: tuple[int, ...],
        prior: WeightPrior | str | None,
        concentration: Any,
        regressors: Regressors,
    ) -> None:
        super().__init__(states, lags, prior is not None or len(lags) == 1, labels, regressors)
        self._table, self.kinds = "transition" if lags else "emission", [0] * len(labels)
        self._weights = weight_form(prior or Dirichlet(), pd.Index([1] if prior is None else lags, name="lag"), labels)
        depth, m = self.lags_of.shape[1], len(states)
        if len(labels) * m**depth * (m - 1) > limits.MAX_SEARCH_PARAMETERS:
            raise DataError(
                f"{len(labels)} tables of {m}^{depth} rows for {m} states have over "
                f"{limits.MAX_SEARCH_PARAMETERS:,} parameters, which is the limit. Use mtd=True, or a lower order."
            )
        self._shapes = np.tile(row_prior(concentration, states)[0], (len(labels) * m**depth, 1))
        self.dims = {} if prior is None else dict(self._weights.dims)
        self.dims |= {self._table: (self.dim, *["from_state"] * bool(lags), "to_state")}
        self.coords = ({} if prior is None else self.coords) | {"to_state": states}
        if lags:
            self.coords["from_state"] = states if depth == 1 else history_labels(all_contexts(depth, m), states)

    def completed(self, params: Mapping[Any, Any]) -> Mapping[Any, Any]:
        return {**params, **self._weights.checked(params)} if "decay" in self.dims and "decay" in params else params

    def valid(self, values: Params) -> Params:
        return values | {
            name: given.probabilities(values[name], f"Each row of {name}") for name in self.dims.keys() - {"decay"}
        }

    def blocks(self) -> Sequence[Block]:
        return Weights("raw_weights", self._weights), Simplices("raw_tables", self._shapes)

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        tables = values[1].reshape([len(self.labels), *(len(self.coords[dim]) for dim in self.dims[self._table][1:])])
        return {self._table: tables} | ({"weights": values[0]} if "weights" in self.dims else {})

    def parts(self, batch: Mapping[str, Any], xp: Any = np) -> Any:
        tables = batch["transition"][:, :, None] if self.memory else batch["emission"][:, :, None, None]
        return tables * batch["weights"][:, :, :, None, None] if "weights" in batch else tables

    def fused_kernel(self, is_chain: bool) -> Callable[..., Any]:
        return double_chain_loglik

    def starts(self, rng: np.random.Generator) -> Iterable[tuple[Floats, Sequence[Floats]]]:
        size, n_lags = len(self.labels), len(self._weights.labels)
        for number in range(_STARTS):
            leaning = rng.integers(n_lags, size=size) if number % 2 else np.full(size, number // 2 % n_lags)
            rows = self.counts[leaning] + 1
            noise = rng.gamma(1.0 + 3 * (number % 4 > 1), size=rows.shape) + 0.02
            tables = (rows / rows.sum(axis=-1, keepdims=True) + 0.05) * noise
            tables = (tables / tables.sum(axis=-1, keepdims=True)).reshape(self._shapes.shape)
            yield np.full(size, 1 / size), [0.4 / n_lags + 0.6 * np.eye(n_lags)[leaning], tables]

    def n_params(self, values: Sequence[Floats], active: Bools, n_mixing: int) -> int:
        return n_mixing + free_entries(values[0], values[1][np.tile(self.counts.any(axis=(0, 2)), len(self.labels))])

    def sort_keys(self, params: Params) -> Floats:
        """The commonest hidden state comes first."""
        return -(self.seen.counts @ self.seen.shares(params)).round(4)

    def features(self, batch: Params, occupancy: Floats) -> Floats:
        own = [batch[name] for name in (self._table, "weights") if name in batch]
        own += [occupancy, np.diagonal(batch["hidden_transition"], axis1=1, axis2=2)]
        return np.sqrt(np.concatenate([values.reshape(*values.shape[:2], -1) for values in own], axis=-1))

    def reordered_free(self, draws: Params, order: Ints) -> Params:
        owners = {"raw_tables": np.arange(len(self.labels)).repeat(self.counts.shape[1])}
        return relabelling.reordered_by_owner(relabelling.reordered(draws, _BY_HIDDEN, order), owners, order)
