"""The hidden Markov model, with a hidden MTD above order 1."""

from dataclasses import dataclass

from bayesmtd.families.bases.regimes import RegimeModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import describe_dirichlet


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
    switching, coefficient_scale
        Regressors of the log odds of the hidden chain's moves, as a list of columns or a formula; and the prior
        deviation of a standardised one's effect. ``hidden_transition`` is then the matrix at their fitted means.
    concentration
        The Dirichlet prior on each row of ``emission``: one number, or one for each state.
    groups, group_scale
        As in `MTD`. A group must be constant within a sequence.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 6.3.

    Examples
    --------
    >>> params = {"hidden_transition": [[0.9, 0.1], [0.3, 0.7]], "emission": [[0.9, 0.1], [0.1, 0.9]]}
    >>> bm.HMM(2).at(params, states=["dry", "wet"]).stationary().values.ravel().round(2)
    array([0.7, 0.3])
    """

    hidden_order: int = 1

    @property
    def _sources(self) -> Sources:
        return self._with_formulas(Sources(self.label, needs_order=True))

    def _parameters(self, known: Known) -> Parameters:
        return self._mixture(known, (), None)

    def _describe(self) -> list[str]:
        return [
            "P(y[t] = c | h[t]) = emission[h[t], c]",
            *self._describe_chain(),
            f"each row of emission ~ {describe_dirichlet(self.concentration)}",
        ]
