"""The variable-length Markov chain (Bühlmann & Wyner 1999)."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd

from bayesmtd.arrays import Params
from bayesmtd.data.states import Coded
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.mixture.layout import TableMixture
from bayesmtd.families.categorical.mixture.model import MixtureModel
from bayesmtd.params.tables import FreeRows
from bayesmtd.sources import contexts as ctx
from bayesmtd.sources.context_trees import Source
from bayesmtd.sources.lags import checked_order
from bayesmtd.sources.tree_search import best_contexts


@dataclass(frozen=True, repr=False)
class VLMC(MixtureModel):
    """A row of transition probabilities for each context: a recent history that is as long as it needs to be.

    The longest context that matches the past decides. The posterior is conjugate, and is drawn exactly.

    Parameters
    ----------
    max_order
        Find the contexts from the data, up to this length: the tree of least BIC when every context is charged
        its full ``states - 1`` parameters, zeros included. The posterior is that of the rows given the tree.
    contexts
        Or name them. Each is a list of states, oldest first, or text such as ``"a>b"``. Histories joined as in
        ``"a>b or b>b"`` share a row. Whatever no context matches shares the row ``(other)``.
    concentration
        As in `MarkovChain`.
    """

    max_order: int | None = None
    _: KW_ONLY
    contexts: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        if (self.max_order is None) == (self.contexts is None):
            raise DataError(
                "Give either a largest order, as in VLMC(5), or contexts, as in VLMC(contexts=['a', 'a>b'])."
            )
        if self.contexts is None:
            self._set(max_order=checked_order(self.max_order, "max_order"))
        else:
            self._set(contexts=ctx.frozen_contexts(self.contexts))
        super().__post_init__()

    def _argument_text(self, name: str, value: Any) -> str:
        return ctx.contexts_text(value) if name == "contexts" else super()._argument_text(name, value)

    @property
    def _lags(self) -> tuple[int, ...]:
        return tuple(range(1, 1 + (self.max_order or max(ctx.longest_history(self.contexts), 1))))

    def _describe(self) -> list[str]:
        found = [] if self.contexts else [f"the contexts are those of least BIC, up to length {self.max_order}"]
        formula = "P(y[t] = c | past) = transition[the longest context that matches, c]"
        return [formula, *found, self._describe_rows("each row of transition")]

    def _layout(self, states: pd.Index) -> TableMixture:
        return self._over(ctx.coded_contexts(self.contexts, states), states)

    def _layout_for_data(self, coded: Coded, terms: Terms, choices: Any) -> TableMixture:
        if self.max_order is None:
            return self._layout(coded.states)
        found = best_contexts(coded, terms, self.max_order) if choices is None else ctx.restored(choices)
        return self._over(found, coded.states)

    def _layout_for_params(self, states: pd.Index, params: Mapping[Any, Any]) -> tuple[TableMixture, Params]:
        if self.max_order is None:
            return super()._layout_for_params(states, params)
        layout = self._over(ctx.contexts_in(params, "transition", "from_state", states, self.max_order), states)
        return layout, layout.checked(params)

    def _over(self, contexts: list[ctx.Context], states: pd.Index) -> TableMixture:
        if not ctx.cover_everything(contexts, len(states)):
            contexts = [*contexts, ((),)]
        is_found = self.contexts is None
        parts = {"transition": {"from_state": ctx.context_labels(contexts, states)}}
        rows = FreeRows(states, parts, ctx.context_priors(contexts, self._row_prior(states)), expects_unread=is_found)
        source = Source(self._lags[: max(ctx.longest_history(contexts), 1)], ctx.context_tree(contexts, len(states)))
        return TableMixture([source], rows, choices=contexts if is_found else None)
