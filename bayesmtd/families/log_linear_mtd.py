"""Lags that add on the scale of log-probabilities."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from bayesmtd.families.bases.log_odds import LogOddsModel
from bayesmtd.families.bases.moves import RuleModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.links.additive import LagEffects
from bayesmtd.sources.known import Known
from bayesmtd.sources.lags import describe_lags, lags_of, order_or_lags
from bayesmtd.sources.listing import Sources
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class LogLinearMTD(RuleModel, LogOddsModel):
    """The log-linear model with no interaction between lags: a multinomial logit on the lagged states.

    ``P(y[t] = c | past)`` is proportional to ``exp(intercept[c] + sum over g of effect[g, y[t-g], c])``. The
    intercept sums to zero, and so does every row and column of each lag's effects.

    Parameters
    ----------
    order, lags
        As in `MTD`.
    scale
        The standard deviation of the normal prior on the intercept and the effects, before they are centred.
    covariates, coefficient_scale
        As in `MarkovChain`. They add ``x[t] @ coefficient``, where each covariate's coefficients sum to zero.
    absorbing, forbidden
        As in `MTD`. The effects of an absorbing state, and at lag 1 that of a forbidden move, are 0.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 6.2.

    Examples
    --------
    >>> y = np.random.default_rng(0).choice(["a", "b", "c"], 300)
    >>> bm.LogLinearMTD(2).mle(y).n_params
    10
    """

    order: int | None = None
    _: KW_ONLY
    lags: Sequence[int] | None = None
    scale: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            **order_or_lags(self.order, self.lags, "LogLinearMTD"),
            scale=checked_number(self.scale, "scale", above=1e-9),
        )

    @property
    def _sources(self) -> Sources:
        return self._reading(lags_of(self), formula=self._formula)

    def _parameters(self, known: Known) -> Parameters:
        return LagEffects(known.coded, known.to_fit, lags_of(self), (self.scale, self._slope_scale))

    def _describe(self) -> list[str]:
        effects = f"sum over {describe_lags(lags_of(self))} of effect[g, y[t-g], c]"
        priors = f"intercept, each lag's effect ~ ZeroSumNormal({self.scale:g})"
        if self.covariates is None:
            return [f"P(y[t] = c | past) = softmax(intercept[c] + {effects})", priors]
        formula = f"P(y[t] = c | past, x) = softmax(intercept[c] + {effects} + x[t] @ coefficient[c])"
        return [formula, priors, self._describe_slopes()]
