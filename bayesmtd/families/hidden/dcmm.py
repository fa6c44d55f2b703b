"""The double chain Markov model (Berchtold 1999; Berchtold & Raftery 2002, section 6.3)."""

from dataclasses import dataclass, field

import pandas as pd

from bayesmtd.arrays import Floats
from bayesmtd.errors import DataError, true_or_false
from bayesmtd.families.hidden.hmm import RegimeModel
from bayesmtd.families.hidden.states.double_chain import DoubleChainLayout
from bayesmtd.families.lags import few_lags
from bayesmtd.weights import Dirichlet, WeightPrior
from bayesmtd.weights.base import describe_dirichlet
from bayesmtd.weights.names import dirichlet_prior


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

    order: int = 1
    hidden_order: int = 1
    mtd: bool = False
    weights: WeightPrior | str = field(default=Dirichlet(), kw_only=True)

    def __post_init__(self) -> None:
        if self.order == 0:
            raise DataError("order must be 1 or more. For order 0, use HMM.")
        self._set(order=few_lags(self.order, None, "DCMM")["order"], mtd=true_or_false(self.mtd, "mtd"))
        self._set(weights=dirichlet_prior(self.weights, "DCMM"))
        if self._weight_shapes is None and self.weights != Dirichlet():
            raise DataError("weights is the prior of a visible MTD. Pass mtd=True and an order of 2 or more.")
        super().__post_init__()

    @property
    def _weight_shapes(self) -> Floats | None:
        return dirichlet_prior(self.weights, "DCMM")._shapes(self.order) if self.mtd and self.order > 1 else None

    @property
    def _memory(self) -> int:
        return self.order

    def _layout(self, states: pd.Index) -> DoubleChainLayout:
        return DoubleChainLayout(states, self._hidden, self.order, self._weight_shapes, self.concentration)

    def _describe(self) -> list[str]:
        law, priors = f"transition[h[t], {f'y[t-{self.order}] to ' * (self.order > 1)}y[t-1], c]", []
        if self._weight_shapes is not None:
            law = f"sum over g = 1 to {self.order} of weights[h[t], g] * transition[h[t], y[t-g], c]"
            priors = [f"each row of weights ~ {dirichlet_prior(self.weights, 'DCMM')._describe()}"]
        priors.append(f"each row of transition ~ {describe_dirichlet(self.concentration)}")
        return [f"P(y[t] = c | past, h[t]) = {law}", *self._hidden.describe(), *priors]
