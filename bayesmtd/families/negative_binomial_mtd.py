"""The negative binomial MTD."""

from dataclasses import dataclass

from bayesmtd.components.counts import NegativeBinomial
from bayesmtd.families.bases.numbers import CountModel


@dataclass(frozen=True, repr=False)
class NegativeBinomialMTD(CountModel):
    """Overdispersed counts, from Johnson and Kotz's bivariate negative binomial distribution.

    The margin has the mean ``mu`` and the variance ``mu / (1 - rho)``.

    Parameters
    ----------
    order, lags, weights, mu_scale, groups, group_scale
        As in `PoissonMTD`.
    covariates, switching, hidden_order, stickiness, coefficient_scale
        As in `PoissonMTD`.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 3.4.

    Examples
    --------
    >>> y = bm.NegativeBinomialMTD(1).simulate(5000, {"mu": 4, "rho": 0.5}, random_seed=1)
    >>> round(y.var() / y.mean())
    2
    """

    _COMPONENT = NegativeBinomial
    _TRANSITION = "NegativeBinomial(size nu + y[t-g], mean rho * (nu + y[t-g]))"
    _MARGIN = "NegativeBinomial(size nu, mean mu), where nu = mu * (1 - rho) / rho"
