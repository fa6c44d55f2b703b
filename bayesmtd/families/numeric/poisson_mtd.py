"""The Poisson MTD (Raftery 1985; section 3.4 of Berchtold & Raftery 2002)."""

from dataclasses import dataclass

from bayesmtd.components.counts import Poisson
from bayesmtd.families.numeric.general.model import CountModel


@dataclass(frozen=True, repr=False)
class PoissonMTD(CountModel):
    """Counts with a Poisson margin, from Holgate's bivariate Poisson distribution.

    Each case at the chosen lag is kept with probability ``rho``, and new ones arrive to hold the mean at ``mu``.

    Parameters
    ----------
    order, lags
        Use the lags from 1 to ``order``, or just those in ``lags``.
    weights, mu_scale
        The prior on the weights, and the prior median of ``mu``, by default the series' mean.
    """

    _COMPONENT = Poisson
    _TRANSITION = "(Binomial(y[t-g], rho) + Poisson(mu * (1 - rho)))"
    _MARGIN = "Poisson(mu)"
