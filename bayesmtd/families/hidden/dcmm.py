"""The double chain Markov model (Berchtold 1999; Berchtold & Raftery 2002, section 6.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayesmtd.errors import DataError, true_or_false
from bayesmtd.families.hidden.hmm import RegimeModel
from bayesmtd.families.hidden.states.double_chain import DoubleChainLayout
from bayesmtd.params.refusals import Refused, checked_prior, is_default
from bayesmtd.params.weights import describe_weights
from bayesmtd.sources.lags import describe_history, describe_lags, few_lags, first_order_or_lags, lags_of
from bayesmtd.weights import Dirichlet, WeightPrior
from bayesmtd.weights.base import describe_dirichlet


@dataclass(frozen=True, repr=False)
class DCMM(RegimeModel):
    """A hidden chain chooses which of several visible chains makes each step.

    ``P(y[t] = c | past, h[t]) = transition[h[t], the last states, c]``

    Parameters
    ----------
    order
        That of the visible chains.
    mtd
        Make each visible chain an MTD, with a Dirichlet prior ``weights``, rather than a full table.
    n_hidden, hidden_order, stickiness, concentration
        As in `HMM`.
    """

    order: int | None = 1
    hidden_order: int = 1
    mtd: bool = False
    lags: Sequence[int] | None = field(default=None, kw_only=True)
    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)

    def __post_init__(self) -> None:
        if self.order == 0:
            raise DataError("order must be 1 or more. For order 0, use HMM.")
        self._set(**few_lags(**first_order_or_lags(self.order, self.lags, "DCMM"), family="DCMM"))
        self._set(mtd=true_or_false(self.mtd, "mtd"))
        if not (self._is_mtd or is_default(self.weights)):
            raise DataError("weights is the prior of a visible MTD. Pass mtd=True and an order of 2 or more.")
        self._set(weights=checked_prior(self.weights, len(lags_of(self)), "DCMM", Refused.SIGNED_MATRICES))
        super().__post_init__()

    @property
    def _is_mtd(self) -> bool:
        return self.mtd and len(lags_of(self)) > 1

    @property
    def _memory(self) -> int:
        return lags_of(self)[-1]

    def _layout(self, states: pd.Index) -> DoubleChainLayout:
        prior = self.weights if self._is_mtd else None
        return DoubleChainLayout(states, self._hidden, lags_of(self), prior, self.concentration)

    def _describe(self) -> list[str]:
        law, priors = f"transition[h[t], {describe_history(lags_of(self))}, c]", []
        if self._is_mtd:
            law = f"sum over {describe_lags(lags_of(self))} of weights[h[t], g] * transition[h[t], y[t-g], c]"
            priors = [f"each row of {describe_weights('weights', self.weights)}"]
        priors.append(f"each row of transition ~ {describe_dirichlet(self.concentration)}")
        return [f"P(y[t] = c | past, h[t]) = {law}", *self._hidden.describe(), *priors]
