"""The hidden Markov model, with a hidden MTD above order 1 (Berchtold & Raftery 2002, section 6.3)."""

from dataclasses import dataclass, field

import pandas as pd

from bayesmtd.errors import DataError, whole_number
from bayesmtd.families.hidden.states.double_chain import DoubleChainLayout
from bayesmtd.families.hidden.states.model import StatesModel
from bayesmtd.mixing.hidden_chain import HiddenChain, checked_stickiness
from bayesmtd.weights.base import describe_dirichlet


@dataclass(frozen=True, repr=False)
class RegimeModel(StatesModel):
    n_hidden: int
    stickiness: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        if self.n_hidden == 1:
            raise DataError("n_hidden must be 2 or more. With one, use Independence, MarkovChain or MTD.")
        self._set(n_hidden=whole_number(self.n_hidden, "n_hidden", 2), stickiness=checked_stickiness(self.stickiness))
        self._set(hidden_order=int(self._hidden.order))
        super().__post_init__()

    @property
    def _hidden(self) -> HiddenChain:
        return HiddenChain(self.n_hidden, vars(self)["hidden_order"], self.stickiness, "hidden")


@dataclass(frozen=True, repr=False)
class HMM(RegimeModel):
    """Each state is drawn from the law of a hidden state, which follows a chain of its own.

    ``P(y[t] = c | h[t]) = emission[h[t], c]``

    Parameters
    ----------
    n_hidden
        The number of hidden states.
    hidden_order
        Above 1, the hidden chain is an MTD of this order.
    stickiness
        Added to the diagonal of the hidden matrix's Dirichlet prior, to favour long stays.
    concentration
        The Dirichlet prior on each row of ``emission``: one number, or one for each state.
    """

    hidden_order: int = 1

    @property
    def _memory(self) -> int:
        return 0

    def _layout(self, states: pd.Index) -> DoubleChainLayout:
        return DoubleChainLayout(states, self._hidden, (), None, self.concentration)

    def _describe(self) -> list[str]:
        return [
            "P(y[t] = c | h[t]) = emission[h[t], c]",
            *self._hidden.describe(),
            f"each row of emission ~ {describe_dirichlet(self.concentration)}",
        ]
