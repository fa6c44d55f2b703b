"""The variable-length Markov chain."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayesmtd.errors import DataError
from bayesmtd.families.bases.moves import MovesModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.mixture.tables.layouts import tables_of_lags
from bayesmtd.sources import contexts as ctx
from bayesmtd.sources.context_trees import Lookup
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import checked_order
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.tree_search import found_contexts


@dataclass(frozen=True, repr=False)
class VLMC(MovesModel):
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
    concentration, absorbing, forbidden
        As in `MarkovChain`.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Bühlmann & Wyner (1999), Variable length Markov chains.

    Examples
    --------
    >>> sorted(bm.VLMC(4).mle(list("aab" * 50)).params["from_state"].values.tolist())
    ['a>a', 'b', 'b>a']
    """

    max_order: int | None = None
    _: KW_ONLY
    contexts: Sequence[ctx.ContextLike] | None = None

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
    def _sources(self) -> Sources:
        return self._reading(tuple(range(1, 1 + (self.max_order or max(ctx.longest_history(self.contexts), 1)))))

    def _parameters(self, known: Known) -> Parameters:
        states, is_found = known.coded.states, self.contexts is None
        if self.max_order is None:
            contexts = ctx.coded_contexts(self.contexts, states)
        elif known.to_fit is None:
            contexts = ctx.contexts_in(known.params, "transition", "from_state", states, self.max_order)
        else:
            contexts = found_contexts(known, self.max_order)
        if not ctx.cover_everything(contexts, len(states)):
            contexts = [*contexts, ((),)]
        parts = {"transition": {"from_state": ctx.context_labels(contexts, states)}}
        rows = self._rows(states, parts, ctx.context_priors(contexts, self._row_prior(known)), expects_unread=is_found)
        lookup = Lookup(
            known.sources.lags[: max(ctx.longest_history(contexts), 1)], ctx.context_tree(contexts, len(states))
        )
        return tables_of_lags(known.coded, [lookup], rows, choices=contexts if is_found else None)

    def _describe(self) -> list[str]:
        found = [] if self.contexts else [f"the contexts are those of least BIC, up to length {self.max_order}"]
        formula = "P(y[t] = c | past) = transition[the longest context that matches, c]"
        return [formula, *found, self._describe_rows("each row of transition")]
