"""Own rows for some contexts, and the MTD elsewhere (Berchtold & Raftery 2002, sections 5.6 and 6.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Params
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.mixture.layout import TableMixture
from bayesmtd.families.categorical.mixture.model import MixtureModel
from bayesmtd.params.refusals import Refused, checked_prior
from bayesmtd.params.tables import FreeRows
from bayesmtd.params.weights import describe_weights, weight_form
from bayesmtd.sources import contexts as ctx
from bayesmtd.sources.context_trees import ContextTree, Source
from bayesmtd.sources.lags import describe_lags, lags_of, order_or_lags
from bayesmtd.sources.tree_search import best_contexts
from bayesmtd.weights import Dirichlet, WeightPrior


@dataclass(frozen=True, repr=False)
class MTDVLMC(MixtureModel):
    """A history that matches a context has that context's row of ``context_transition``. Any other has the MTD's.

    Parameters
    ----------
    order
        The MTD's order.
    contexts
        As in `VLMC`; they may be longer than the order. By default they are the contexts of ``VLMC(order)``
        that are shorter than the order: the rows which that model can simplify.
    weights, concentration
        As in `MTD`.
    """

    order: int | None = None
    contexts: Sequence[Any] | None = None
    _: KW_ONLY
    lags: Sequence[int] | None = None
    weights: WeightPrior | str = Dirichlet()  # noqa: RUF009 (it is immutable)

    def __post_init__(self) -> None:
        self._set(**order_or_lags(self.order, self.lags, "MTDVLMC"))
        self._set(weights=checked_prior(self.weights, len(lags_of(self)), "MTDVLMC", Refused.SIGNED_MATRICES))
        if self.lags and self.contexts is None:
            raise DataError("The search for contexts goes up to an order. With lags=, name them in contexts=.")
        if self.contexts is not None:
            self._set(contexts=ctx.frozen_contexts(self.contexts))
        super().__post_init__()

    def _argument_text(self, name: str, value: Any) -> str:
        return ctx.contexts_text(value) if name == "contexts" else super()._argument_text(name, value)

    @property
    def _lags(self) -> tuple[int, ...]:
        return tuple(
            sorted({*lags_of(self), *range(1, 1 + (ctx.longest_history(self.contexts) if self.contexts else 0))})
        )

    def _describe(self) -> list[str]:
        return [
            "P(y[t] = c | past) = context_transition[the longest context that matches, c] or, if none does,",
            f"  sum over {describe_lags(lags_of(self))} of weights[g] * transition[y[t-g], c]",
            describe_weights("weights", self.weights),
            self._describe_rows("each row of transition and of context_transition"),
        ]

    def _layout(self, states: pd.Index) -> TableMixture:
        return self._over(ctx.coded_contexts(self.contexts, states), states)

    def _layout_for_data(self, coded: Coded, terms: Terms, choices: Any) -> TableMixture:
        if self.contexts is not None:
            return self._layout(coded.states)
        leaves = best_contexts(coded, terms, self._memory) if choices is None else ctx.restored(choices)
        return self._over([leaf for leaf in leaves if len(leaf[0]) < self._memory], coded.states)

    def _layout_for_params(self, states: pd.Index, params: Mapping[Any, Any]) -> tuple[TableMixture, Params]:
        if self.contexts is not None:
            return super()._layout_for_params(states, params)
        has_contexts = isinstance(params, Mapping) and "context_transition" in params
        contexts = (
            ctx.contexts_in(params, "context_transition", "context", states, self._memory) if has_contexts else []
        )
        layout = self._over(contexts, states)
        return layout, layout.checked(params)

    def _over(self, contexts: list[ctx.Context], states: pd.Index) -> TableMixture:
        m, prior, lags = len(states), self._row_prior(states), lags_of(self)
        parts, exceptions = {"transition": {"from_state": states}}, None
        if contexts:
            parts["context_transition"] = {"context": ctx.context_labels(contexts, states)}
            exceptions = Source(self._lags[: ctx.longest_history(contexts)], ctx.context_tree(contexts, m, first_row=m))
        rows = FreeRows(states, parts, np.concatenate([prior, ctx.context_priors(contexts, prior)]))
        tree, weights = ContextTree.complete(1, m), weight_form(self.weights, pd.Index(lags, name="lag"))
        choices = contexts if self.contexts is None else None
        return TableMixture([Source((lag,), tree) for lag in lags], rows, weights, exceptions, choices=choices)
