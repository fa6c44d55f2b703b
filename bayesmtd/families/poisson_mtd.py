"""The Poisson MTD."""

from dataclasses import dataclass

from bayesmtd.components.counts import Poisson
from bayesmtd.families.bases.numbers import CountModel


@dataclass(frozen=True, repr=False)
class PoissonMTD(CountModel):
    """Counts with a Poisson margin, from Holgate's bivariate Poisson distribution.

    Each case at the chosen lag is kept with probability ``rho``, and new ones arrive to hold the mean at ``mu``.

    Parameters
    ----------
    order, lags, weights, groups, group_scale
        As in `MTD`.
    covariates, switching, hidden_order, stickiness, coefficient_scale
        As in `CountMTD`. Covariates act on the log of the present step's ``mu``.
    mu_scale
        The prior median of ``mu``; by default the series' mean.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 3.4.

    Examples
    --------
    >>> y = bm.PoissonMTD(2).simulate(3000, {"weights": [0.8, 0.2], "mu": 5, "rho": 0.7}, random_seed=1)
    >>> round(float(bm.PoissonMTD(2).mle(y).params["rho"]), 1)
    0.7
    """

    _COMPONENT = Poisson
    _TRANSITION = "(Binomial(y[t-g], rho) + Poisson(mu * (1 - rho)))"
    _MARGIN = "Poisson(mu)"
