"""Own rows for some contexts, and the MTD elsewhere."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.errors import DataError
from bayesmtd.families.bases.moves import MixedRowsModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.params.refusals import Refused, checked_prior
from bayesmtd.params.weights import describe_weights, weight_form
from bayesmtd.sources import contexts as ctx
from bayesmtd.sources.context_trees import Lookup
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_lags, lags_of, order_or_lags
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.tree_search import found_contexts
from bayesmtd.weights.base import WeightPrior
from bayesmtd.weights.dirichlet import Dirichlet


@dataclass(frozen=True, repr=False)
class MTDVLMC(MixedRowsModel):
    """A history that matches a context has that context's row of ``context_transition``; any other has the MTD's.

    Parameters
    ----------
    order, lags
        Those of the MTD.
    contexts
        As in `VLMC`; they may be longer than the order. By default they are the contexts of ``VLMC(order)``
        that are shorter than the order: the rows which that model can simplify.
    weights, concentration, absorbing, forbidden, switching, coefficient_scale
        As in `MTD`.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 5.6.

    Examples
    --------
    >>> y = np.random.default_rng(0).choice(["a", "b"], 200)
    >>> bm.MTDVLMC(2, contexts=["a>a>a"]).mle(y).params["context_transition"].shape
    (1, 2)
    """

    order: int | None = None
    contexts: Sequence[ctx.ContextLike] | None = None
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

    def _n_weights(self) -> int:
        return len(lags_of(self))

    def _argument_text(self, name: str, value: Any) -> str:
        return ctx.contexts_text(value) if name == "contexts" else super()._argument_text(name, value)

    @property
    def _sources(self) -> Sources:
        longest = ctx.longest_history(self.contexts) if self.contexts else 0
        return self._reading(tuple(sorted({*lags_of(self), *range(1, 1 + longest)})))

    def _contexts(self, known: Known) -> list[ctx.Context]:
        states, depth = known.coded.states, known.sources.memory
        if self.contexts is not None:
            return ctx.coded_contexts(self.contexts, states)
        if known.params is None:
            return [leaf for leaf in found_contexts(known, depth) if len(leaf[0]) < depth]
        if "context_transition" not in known.params:
            return []
        return ctx.contexts_in(known.params, "context_transition", "context", states, depth)

    def _parameters(self, known: Known) -> Parameters:
        states, contexts, lags = known.coded.states, self._contexts(known), lags_of(self)
        m, prior = len(states), self._row_prior(known, is_whole_law=False)
        parts, exceptions = {"transition": {"from_state": states}}, None
        if contexts:
            parts["context_transition"] = {"context": ctx.context_labels(contexts, states)}
            tree = ctx.context_tree(contexts, m, first_row=m)
            exceptions = Lookup(known.sources.lags[: ctx.longest_history(contexts)], tree)
        rows = self._rows(states, parts, np.concatenate([prior, ctx.context_priors(contexts, prior)]))
        weights = weight_form(self.weights, pd.Index(lags, name="lag"))
        lookups, choices = [Lookup((lag,)) for lag in lags], contexts if self.contexts is None else None
        return self._mixture_of(known, lookups, rows, weights, exceptions=exceptions, choices=choices)

    def _describe(self) -> list[str]:
        return [
            "P(y[t] = c | past) = context_transition[the longest context that matches, c] or, if none does,",
            f"  sum over {describe_lags(lags_of(self))} of weights[g] * transition[y[t-g], c]",
            describe_weights("weights", self.weights),
            self._describe_rows("each row of transition and of context_transition"),
            *self._describe_switching("the weights"),
        ]
