"""The double chain Markov model."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bayesmtd.errors import DataError, true_or_false
from bayesmtd.families.bases.regimes import RegimeModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.params.refusals import Refused, checked_prior, is_default
from bayesmtd.params.weights import describe_weights
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_history, describe_lags, few_lags, first_order_or_lags, lags_of
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import WeightPrior, describe_dirichlet
from bayesmtd.weights.dirichlet import Dirichlet


@dataclass(frozen=True, repr=False)
class DCMM(RegimeModel):
    """A hidden chain chooses which of several visible chains makes each step.

    ``P(y[t] = c | past, h[t]) = transition[h[t], the last states, c]``

    Parameters
    ----------
    order, lags
        Those of the visible chains.
    mtd, weights
        Make each visible chain an MTD, with this prior on its weights, rather than a full table.
    n_hidden, hidden_order, stickiness, switching, coefficient_scale, concentration
        As in `HMM`.
    groups, group_scale
        As in `MTD`. A group must be constant within a sequence.

    References
    ----------
    Berchtold (1999), The double chain Markov model.

    Examples
    --------
    >>> staying, switching = [[0.9, 0.1], [0.1, 0.9]], [[0.1, 0.9], [0.9, 0.1]]
    >>> params = {"hidden_transition": [[0.95, 0.05], [0.05, 0.95]], "transition": [staying, switching]}
    >>> y = bm.DCMM(2).simulate(500, params, random_seed=1)
    >>> bm.DCMM(2).loglik(y, params) > bm.MarkovChain(1).mle(y).loglik
    True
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
    def _sources(self) -> Sources:
        return self._with_formulas(Sources(self.label, tuple(range(1, lags_of(self)[-1] + 1)), needs_order=True))

    def _parameters(self, known: Known) -> Parameters:
        return self._mixture(known, lags_of(self), self.weights if self._is_mtd else None)

    def _describe(self) -> list[str]:
        law, priors = f"transition[h[t], {describe_history(lags_of(self))}, c]", []
        if self._is_mtd:
            law = f"sum over {describe_lags(lags_of(self))} of weights[h[t], g] * transition[h[t], y[t-g], c]"
            priors = [f"each row of {describe_weights('weights', self.weights)}"]
        priors.append(f"each row of transition ~ {describe_dirichlet(self.concentration)}")
        return [f"P(y[t] = c | past, h[t]) = {law}", *self._describe_chain(), *priors]
